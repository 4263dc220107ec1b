import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from scheduler.budget import Budget, Meter
from scheduler.model.plan import Batch
from scheduler.model.plant import Plant
from scheduler.model.problem import Problem
from scheduler.repair import repair
from scheduler.repair.rules import earliest_due_date, right_shift
from scheduler.search.timed.annealing import anneal
from scheduler.search.timed.mix import choose_mix
from scheduler.search.timed.quick_moves import list_open_choices
from scheduler.search.timed.search import improve
from scheduler.search.timed.tables import best_plan, tables_of
from scheduler.timing.timetable import lay_out
from tests.support.brute_force import optimal_score
from tests.support.tiny import ALL_SWITCHES, UNTIMED_SWITCHES, some, tiny_problem
from tests.support.validity import assert_valid


def improved(problem, work, seed=0, lower_bound=0, start=None, **options):
    meter = Meter(Budget(work=work))
    plan = improve(problem, start or right_shift(problem, None), meter, seed, lower_bound=lower_bound, **options)
    assert_valid(problem, plan)
    return plan, meter.work


@pytest.mark.parametrize("first_seed", range(0, 90, 30))
def test_tiny_cases_reach_the_optimum_of_brute_force(first_seed):
    for seed in range(first_seed, first_seed + 30):
        problem = tiny_problem(seed, *some(seed, ALL_SWITCHES), orders=3 + seed % 3, machines=1 + seed // 3 % 3)
        assert lay_out(problem, improved(problem, 3)[0]).score == optimal_score(problem), seed


def test_the_kernel_times_every_plan_it_visits_like_the_timetable():
    for seed in range(100):
        problem = tiny_problem(seed, *some(seed, ALL_SWITCHES), orders=25, machines=1 + seed % 4)
        if not problem.jobs:
            continue
        tables = tables_of(problem, repair(problem, None), seed)
        state = tables.state[0]
        for visit in range(5):
            # With all weights at zero every move is accepted. Resetting the best score makes the next plan be saved.
            state["best_tardiness"] = float("inf")
            anneal(tables, 3000, visit == 0)
            list_open_choices(tables)
            choose_mix(tables, is_sequencing=visit % 2 == 1, is_hot=False)
            assert_valid(problem, plan := best_plan(problem, tables))
            if state["best_tardiness"] < float("inf"):
                assert lay_out(problem, plan).score == (0, state["best_tardiness"], 0, state["best_cost"]), seed
            ends = tables.cells["clock"][tables.cells["batch_end"][tables.cells["batch"][tables.jobs["cell"]]]]
            assert ends.max() == state["makespan"]


@pytest.mark.parametrize("waits", [(), ("releases",), ("calendars", "service_life")])
def test_a_frozen_search_never_takes_a_quick_move_that_adds_tardiness(waits):
    gains = 0
    for seed in range(20):
        switches = ("dues", "priorities", *waits, *some(seed, UNTIMED_SWITCHES))
        problem = tiny_problem(seed, *switches, orders=30, machines=1 + seed % 3)
        tables = tables_of(problem, right_shift(problem, None), seed)
        anneal(tables, 0, True)
        list_open_choices(tables)
        choose_mix(tables, is_sequencing=False, is_hot=False)
        state = tables.state[0]
        state["per_tardiness"], state["quick_share"], state["run_share"], before = 1, 100, 40, state["tardiness"]
        anneal(tables, 200_000, False)
        assert state["uphill"] == 0, seed
        gains += state["tardiness"] < before
    assert gains >= 10, "six of them start with no order late"


def one_machine_with_changes(change_scale, orders=30):
    """Also the tardiness of a hidden sequence of quick changes, in which every order is a little late."""
    rng = random.Random(1)
    names = [f"C{number}" for number in range(orders)]
    changes = {a: {b: change_scale * rng.randint(50, 100) for b in names if b != a} for a in names}
    clock, listed, before = 0, [], None
    for name in rng.sample(names, orders):
        if before:
            changes[before][name] = change_scale * 50
        clock, before = clock + change_scale * 50 + (time := rng.randint(50, 100)), name
        listed.append({"id": name, "due": clock - 1, "processing_times": {"M": {name: time}}})
    hidden = (tuple(Batch(order["id"], (order["id"],)) for order in listed),)
    for order in listed[1::2]:
        order["due"] += rng.randint(0, 400) * max(1, change_scale)
    heads = [
        {"id": a, "single_order": True, "mount_time": change_scale * 50, "change_times": changes[a]} for a in names
    ]
    plant = Plant.model_validate({"machines": [{"id": "M", "configurations": heads}], "orders": listed})
    problem = Problem.from_plant(plant)
    return problem, lay_out(problem, hidden).score.tardiness


@pytest.mark.parametrize("change_scale", [0.1, 1, 10])
def test_a_hidden_sequence_is_matched_at_any_scale_of_changes(change_scale):
    problem, hidden = one_machine_with_changes(change_scale)
    start = (earliest_due_date(problem)[0][::-1],)
    assert lay_out(problem, start).score.tardiness > 2 * hidden
    assert lay_out(problem, improved(problem, 0.2, start=start)[0]).score.tardiness <= hidden


def test_it_stops_once_both_bounds_are_met():
    problem = tiny_problem(1, "dues", "priorities", orders=120, machines=4)
    timetable = lay_out(problem, start := earliest_due_date(problem))
    bounds = {"lower_bound": timetable.makespan, "tardiness_bound": timetable.score.tardiness}
    assert improved(problem, 1, start=start, **bounds)[1] < 0.01


def test_a_rivals_better_plan_is_taken_up():
    problem = tiny_problem(1, "dues", "priorities", orders=60, machines=4)
    rival = improved(problem, 0.3)[0]
    alone, helped = (improved(problem, 0.004, rival=offer)[0] for offer in (None, lambda: rival))
    assert lay_out(problem, helped).score <= lay_out(problem, rival).score < lay_out(problem, alone).score


def test_it_beats_the_due_date_rule_and_reports_only_gains():
    problem = tiny_problem(1, "dues", "priorities", "releases", orders=120, machines=4)
    start, seen = earliest_due_date(problem), []
    plan, work = improved(problem, 0.3, start=start, on_better=seen.append)
    scores = [lay_out(problem, better).score for better in (start, *seen)]
    assert seen[-1] == plan
    assert scores == sorted(set(scores), reverse=True)
    assert scores[-1].tardiness < 0.8 * scores[0].tardiness
    assert work == pytest.approx(0.3, abs=0.01)


def test_one_seed_gives_one_result_even_beside_another_thread():
    problem = tiny_problem(2, *ALL_SWITCHES, orders=80, machines=4)
    with ThreadPoolExecutor(2) as pool:
        first, again, other = pool.map(lambda seed: improved(problem, 0.05, seed), [1, 1, 2])
    assert first == again != other


def test_it_stops_at_the_bound_when_cancelled_and_on_a_small_problem():
    problem = tiny_problem(3, "releases", orders=100)
    start = repair(problem, None)
    assert improved(problem, 100, lower_bound=lay_out(problem, start).makespan - 1000, start=start)[1] < 1
    meter = Meter(Budget(work=100, cancelled=lambda: meter.work > 0.01))
    improve(problem, start, meter, 0, lower_bound=0)
    assert meter.work < 0.02
    assert improved(tiny_problem(3, "dues"), 0.35)[1] < 0.03


def test_a_problem_late_in_plant_time_is_solved_as_well():
    problem, late = tiny_problem(4, "dues", "priorities"), 10**12
    jobs = [replace(job, due=job.due and job.due + late) for job in problem.jobs]
    problem = Problem.build(problem.shop, jobs, [replace(start, ready=late) for start in problem.machines])
    assert lay_out(problem, improved(problem, 3)[0]).score == optimal_score(problem)


def test_a_shorter_plan_is_taken_up_when_its_tardiness_is_easily_mended():
    relaxed = tiny_problem(5, orders=150, machines=5)
    shorter = improved(relaxed, 0.3)[0]
    last = shorter[0][-1].orders[0]
    jobs = [replace(job, due=200_000) if job.id == last else job for job in relaxed.jobs]
    problem = Problem.build(relaxed.shop, jobs, relaxed.machines)
    alone, helped = (lay_out(problem, improved(problem, 0.02, shorter=plan)[0]).score for plan in (None, shorter))
    assert helped.tardiness == 0 < lay_out(problem, shorter).score.tardiness
    assert helped < alone
