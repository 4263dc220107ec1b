"""Restricted masters give valid plans and no bounds, and the Benders loop runs in every solve that has a budget."""

from collections import Counter
from dataclasses import replace

import pytest

from scenarios.generator import generate
from scheduler import Budget, Plant, check_schedule
from scheduler.budget import Meter
from scheduler.lbbd.best_plan import BestPlan
from scheduler.lbbd.dated.restricted import WindowMasters
from scheduler.lbbd.sequenced_bounds import prove_quickly
from scheduler.model.problem import Problem
from scheduler.repair import repair
from scheduler.result import Request, Result
from scheduler.solving import solve_request
from scheduler.timing.timetable import lay_out
from tests.support.every_schedule import tiny_dated_problem
from tests.support.tiny import ALL_SWITCHES, some
from tests.support.tiny_routed import tiny_routed_plant
from tests.support.validity import assert_valid


def offered_plans(problem, seed, windows=12):
    """The repaired plan, and every plan that the masters offer as they go on from the best so far."""
    plans = [repair(problem, None)]
    best = plans[:]

    def offer(plan):
        plans.append(plan)
        best[0] = min(best[0], plan, key=lambda plan: lay_out(problem, plan).score)
        return best[0] is plan

    masters = WindowMasters(problem, seed, Counter(), offer)
    for _ in range(windows * bool(problem.jobs)):
        masters.improve(best[0], Meter(Budget(work=1)))
    return plans


def pieces_by_job(problem, plan):
    batches = (batch for lane in plan for batch in lane)
    return sum((Counter(dict(zip(batch[1], problem.pieces(batch), strict=True))) for batch in batches), Counter())


@pytest.mark.parametrize("seed", range(40))
def test_plans_with_quantities_overtime_and_untimed_jobs_pass_the_checker(seed):
    plant = Plant.model_validate(tiny_routed_plant(seed, pieces=20))
    problem = Problem.from_plant(plant)
    first, *offered = offered_plans(problem, seed)
    for plan in offered:
        assert pieces_by_job(problem, plan) == pieces_by_job(problem, first)
        timetable = lay_out(problem, plan)
        if timetable.score <= lay_out(problem, first).score:
            assert check_schedule(plant, Result("lbbd", "", plan, timetable, 0, 0).to_schedule(problem)) == []


@pytest.mark.parametrize("seed", range(30))
def test_plans_in_mid_shift_are_valid(seed):
    switches, scale = some(seed, ALL_SWITCHES), (1, 0.01, 10_000)[seed % 3]
    problem = tiny_dated_problem(seed, "dues", *switches, orders=22, machines=3, linked=seed % 2 / 2, scale=scale)
    for plan in offered_plans(problem, seed, windows=6):
        assert_valid(problem, plan)


@pytest.mark.parametrize("steps", [1, 3])
def test_they_improve_a_repaired_plan_and_prove_nothing(steps):
    plant = generate(30, 3, 4, steps=steps, due_spread=0.5)
    request = Request(Problem.from_plant(plant), Budget(work=0.05), omit="search")
    start = BestPlan(request, Meter(request.budget), "highs")
    prove_quickly(start)
    result = solve_request(request)
    assert result.timetable.score < start.score and not result.optimal
    assert (result.lower_bound, result.tardiness_bound) == (start.history.lower_bound, start.tardiness_bound)
    assert check_schedule(plant, result.to_schedule(request.problem)) == []


@pytest.mark.parametrize("orders", [1, 7, 12, 30])
def test_a_plan_of_one_batch_stays_valid(orders):
    machine = {"id": "M", "configurations": [{"id": "C", "setup_time": 50}]}
    listed = [{"id": f"O{n}", "due": 60 + n, "processing_times": {"M": {"C": 10}}} for n in range(orders)]
    problem = Problem.from_plant(Plant.model_validate({"machines": [machine], "orders": listed}))
    plan, offered = repair(problem, ((("C", tuple(job.id for job in problem.jobs)),),)), []
    assert len(plan[0]) == 1
    WindowMasters(problem, 0, Counter(), offered.append).improve(plan, Meter(Budget(work=1)))
    for new in offered:
        assert_valid(problem, new)
    assert offered or orders != 7


@pytest.mark.parametrize(("orders", "steps"), [(12, 1), (4, 3), (300, 1), (100, 3)])
def test_a_master_runs_unless_there_is_no_budget(orders, steps):
    problem = Problem.from_plant(generate(orders, 3, 4, steps=steps, due_spread=0.3))
    request = Request(problem, Budget(work=0.02), warm_start=repair(problem, None))
    assert solve_request(request).counters["master_iterations"] > 0
    for budget in (Budget(work=0), Budget(seconds=5, cancelled=lambda: True)):
        assert solve_request(replace(request, budget=budget)).counters["master_iterations"] == 0


@pytest.mark.parametrize(("orders", "steps"), [(17, 1), (9, 2)])
def test_a_long_subproblem_keeps_to_the_budget_and_still_bounds_tardiness(orders, steps):
    problem = Problem.from_plant(generate(orders, 5, 1, steps=steps, due_spread=0.2))
    result = solve_request(Request(problem, Budget(work=0.1), omit="search"))
    assert not result.optimal and result.work < 0.11
    assert 0 < result.tardiness_bound < result.timetable.score.tardiness
