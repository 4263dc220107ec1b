"""The master for all of a small dated problem: its conclusions, cuts and bounds against brute force."""

from collections import Counter

import pytest

from scheduler import Budget, Plant, check_schedule
from scheduler.budget import Meter
from scheduler.lbbd.dated import loop
from scheduler.lbbd.dated.cuts import Cut
from scheduler.lbbd.dated.loop import DatedBenders
from scheduler.lbbd.dated.whole import MAX_COST, least_makespan, whole_instance
from scheduler.model.problem import Problem
from scheduler.result import Request
from scheduler.solving import solve_request
from tests.support.brute_force import optimal_score
from tests.support.every_schedule import every_schedule, figures, tiny_dated_problem
from tests.support.routed_brute_force import all_answers
from tests.support.tiny import ALL_SWITCHES, some, tiny_problem
from tests.support.tiny_routed import tiny_routed_plant

RELAXED = {"calendars", "closed_windows", "service_life"}
NO_INCUMBENT = MAX_COST, MAX_COST


def plenty():
    return Meter(Budget(work=20))


def tiny_case(seed):
    switches = ["dues", *some(seed, ALL_SWITCHES)]
    switches = [switch for switch in switches if seed % 3 or switch not in RELAXED]
    scale, linked = (1, 1, 0.01, 10_000, 1)[seed % 5], (0, 0.5)[seed % 2]
    machines = (2, 1, 2, 3, 2, 1, 2)[seed % 7]
    orders = 3 if machines > 1 and "service_life" in switches else 4
    problem = tiny_dated_problem(seed, *switches, orders=orders, machines=machines, linked=linked, scale=scale)
    return problem, RELAXED.isdisjoint(switches)


def assert_cuts_hold(problem, benders, schedules, most_tardiness):
    """A cut must hold for every schedule that puts all of its jobs, and perhaps others, on its machine."""
    pool, machine_of = benders.search.pool, problem.shop.machine_of.tolist()
    for cut in map(Cut._make, pool.cuts[: pool.size[0]].tolist()):
        members = [job for job in range(len(problem.jobs)) if cut.jobs >> job & 1]
        for made in schedules:
            if all(machine_of[made[job].slot] == cut.machine for job in members):
                own_moves = sum(made[job].is_moved and machine_of[problem.homes[job]] == cut.machine for job in members)
                length = max((job.end for job in made), default=0) + problem.move_cost * own_moves
                cost = sum(made[job].tardiness for job in members)
                assert (cost, length) >= (cut.cost, cut.length) or figures(problem, made)[0] > most_tardiness


@pytest.mark.parametrize("seed", range(50))
def test_no_schedule_beats_a_conclusion_or_a_cut(seed):
    problem, is_exact = tiny_case(seed)
    schedules = every_schedule(problem)
    scores = sorted({figures(problem, made) for made in schedules})
    for incumbent in (NO_INCUMBENT, scores[len(scores) // 3], scores[0]):
        benders, conclusion = DatedBenders(whole_instance(problem), *incumbent, seed // 2 % 5), None
        while not (conclusion and conclusion.is_proven):
            conclusion = benders.run(Meter(Budget(work=loop.WORK_PER_MASTER + 2e-7)), Counter())
            assert conclusion.least_cost <= scores[0][0]
        assert conclusion[:2] == scores[0] if is_exact else conclusion[:2] <= scores[0]
        assert_cuts_hold(problem, benders, schedules, conclusion.cost)

    shortest = min(max(job.end for job in made) for made in schedules)
    bound = least_makespan(problem, MAX_COST, plenty(), Counter())
    assert bound == shortest if is_exact else bound <= shortest

    result = solve_request(Request(problem, Budget(work=0.05), seed))
    score = result.timetable.score
    assert result.tardiness_bound <= scores[0][0] and result.lower_bound <= shortest
    assert result.optimal or not is_exact
    assert not result.is_proven or (score.tardiness, score.cost) == scores[0]


@pytest.mark.parametrize("seed", range(40))
def test_claims_hold_with_routings_and_working_weeks(seed):
    document = tiny_routed_plant(1000 + seed, pieces=7)
    for order in document["orders"]:
        order["quantity"] = 1
    plant, every = Plant.model_validate(document), all_answers(document, any_preparation=True)
    problem = Problem.from_plant(plant)
    schedule = solve_request(Request(problem, Budget(work=0.05), seed, omit="search")).to_schedule(problem)
    assert check_schedule(plant, schedule) == []
    assert schedule.lower_bound <= min(answer.makespan for answer in every)
    assert schedule.tardiness_bound <= min(answer.tardiness for answer in every)
    if schedule.status == "optimal":
        assert (schedule.weighted_tardiness, schedule.makespan) == min((a.tardiness, a.makespan) for a in every)


@pytest.mark.parametrize("seed", range(3))
def test_a_machine_with_enough_jobs_to_look_ahead_is_solved_exactly(seed):
    problem = tiny_problem(seed, "dues", "priorities", "releases", "single_order", orders=9, machines=1)
    _, tardiness, _, cost = optimal_score(problem)
    conclusion = DatedBenders(whole_instance(problem), tardiness, cost + 1).run(plenty(), Counter())
    assert conclusion[:3] == (tardiness, cost, True)


@pytest.mark.parametrize("seed", range(40))
def test_the_two_subproblems_agree_beyond_the_reach_of_brute_force(seed):
    switches = ["dues", *some(seed, ALL_SWITCHES)]
    switches = [switch for switch in switches if switch not in ("unusable_heads", "move_costs")]
    problem = tiny_dated_problem(seed, *switches, orders=10 - seed % 3, machines=1 + seed % 3)
    by_machine = DatedBenders(whole_instance(problem), *NO_INCUMBENT).run(plenty(), Counter())
    conclusions = []
    for has_routings in (False, True):
        benders = DatedBenders(whole_instance(problem), by_machine.cost, by_machine.length + 5000)
        benders.search.state["has_routings"] = has_routings
        conclusions.append(benders.run(plenty(), Counter()))
    assert by_machine.is_proven and conclusions == [by_machine, by_machine]
