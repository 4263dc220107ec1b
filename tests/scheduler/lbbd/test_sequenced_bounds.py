"""The bounds for problems in which the order of batches matters, against brute force and worked cases."""

import random
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest

from scheduler import Budget, Plant
from scheduler.bounds.assignment_relaxation import AssignmentRelaxation, fits_assignment_relaxation
from scheduler.bounds.capacity_relaxation import CapacityRelaxation
from scheduler.bounds.demands import Demands
from scheduler.bounds.modes import modes_of
from scheduler.bounds.open_time import OpenTime, with_closed_hours
from scheduler.bounds.workload import tardiness_bound, workload_bound
from scheduler.budget import Meter
from scheduler.lbbd.best_plan import BestPlan
from scheduler.lbbd.sequenced_bounds import TARDINESS_SHARE, prove_quickly, prove_tardiness
from scheduler.model.problem import Problem
from scheduler.result import Request
from tests.support.brute_force import optimal_makespan, optimal_score
from tests.support.routed_brute_force import all_answers
from tests.support.tiny import ALL_SWITCHES, some, tiny_plant, tiny_problem
from tests.support.tiny_routed import tiny_routed_plant

TICKS = 1000
WEIGHTED_TICKS = 1_000_000
SEEDS = range(30)


def tardiness_bounds(problem, horizon):
    """Return three bounds: the unavoidable tardiness, the capacity relaxation and the assignment relaxation."""
    demands = Demands(problem, horizon)
    if not demands.weight.any():
        return [tardiness_bound(demands)] * 3
    modes = modes_of(demands)
    times, by_orders = CapacityRelaxation(modes, horizon), 0.0
    *_, by_time = times.ascend(Meter(Budget(work=0.02)))
    if fits_assignment_relaxation(demands, modes):
        by_orders = AssignmentRelaxation(demands, modes, horizon).ascend(times.order_costs, Meter(Budget(work=0.02)))
    return [tardiness_bound(demands, beyond) for beyond in (0.0, by_time, by_orders)]


def proven(problem, work, **budget):
    request = Request(problem, Budget(work=work, **budget))
    best = BestPlan(request, meter := Meter(request.budget), "highs")
    prove_quickly(best)
    prove_tardiness(best, meter)
    return best


def one_machine(times, dues, weights, scale=1, **machine):
    orders = [
        {"id": f"O{n}", "due": due * scale, "priority": weight, "processing_times": {"M": {"C": time * scale}}}
        for n, (time, due, weight) in enumerate(zip(times, dues, weights, strict=True))
    ]
    machines = [{"id": "M", "configurations": [{"id": "C", "single_order": True}], **machine}]
    return Problem.from_plant(Plant.model_validate({"machines": machines, "orders": orders}))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_is_false_in_mid_shift(seed):
    switches = {*some(seed, ALL_SWITCHES), "dues"} - {"move_costs"}
    problem = tiny_problem(seed, *switches, orders=4 + seed % 2, machines=1 + seed // 2 % 2)
    if seed % 3:
        problem = replace(problem, jobs=tuple(replace(job, due=job.due and job.due // 2) for job in problem.jobs))
    undated = replace(problem, jobs=tuple(replace(job, due=None) for job in problem.jobs), committed_until=0)
    shortest, horizon = optimal_score(undated)[3], random.Random(seed).choice([20, 150, 300, 900]) * TICKS
    assert max(tardiness_bounds(problem, horizon)) <= optimal_score(problem)[1]
    assert workload_bound(Demands(problem, horizon)) <= shortest
    assert not problem.jobs or with_closed_hours(problem, optimal_makespan(undated), horizon) <= shortest


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_is_false_with_routings_and_quantities(seed):
    document, rng = tiny_routed_plant(seed, pieces=5), random.Random(seed)
    for order in document["orders"]:
        order["due"] = rng.randint(0, 200)
    problem = Problem.from_plant(Plant.model_validate(document))
    every, horizon = all_answers(document, any_preparation=True), rng.choice([100, 500, 6000]) * TICKS
    assert max(tardiness_bounds(problem, horizon)) <= min(answer.tardiness for answer in every) * WEIGHTED_TICKS
    assert workload_bound(Demands(problem, horizon)) <= min(answer.makespan for answer in every) * TICKS


@pytest.mark.parametrize("seed", range(10))
def test_no_bound_is_false_on_machines_that_are_alike(seed):
    document = tiny_plant(seed, *some(seed, ALL_SWITCHES), orders=5, machines=1, configurations=2).to_document()
    document["machines"].append(document["machines"][0] | {"id": "M2"})
    for order in document["orders"]:
        order["processing_times"]["M2"], order["due"] = order["processing_times"]["M1"], seed % 10 * 4
    problem = Problem.from_plant(Plant.model_validate(document))
    assert modes_of(Demands(problem, 200 * TICKS)).sizes.tolist() == [2]
    assert max(tardiness_bounds(problem, 200 * TICKS)) <= optimal_score(problem)[1]


@pytest.mark.parametrize("scale", [0.001, 1, 1000])
def test_multipliers_come_near_the_optimum_at_any_scale(scale):
    rng = random.Random(1)
    times, weights = ([rng.randint(1, most) for _ in range(60)] for most in (100, 10))
    # With everything due at once, Smith's rule is optimal.
    order = np.argsort(np.divide(times, weights))
    least = int(np.cumsum(np.take(times, order)) @ np.take(weights, order)) * scale * WEIGHTED_TICKS
    assert 0.98 * least <= proven(one_machine(times, [0] * 60, weights, scale), 5).tardiness_bound <= least


def test_rounding_up_proves_an_easy_case():
    assert proven(one_machine([10] * 12, [110] * 12, range(1, 13)), 5).tardiness_bound == 10 * WEIGHTED_TICKS


def test_an_order_that_misses_a_shift_is_late_by_the_night():
    calendar = {"period": 1000, "shifts": [{"start": 0, "end": 100}]}
    problem = one_machine([10] * 12, [100] * 12, [1] * 12, calendar=calendar, at_shift_end="pause")
    best = proven(problem, 5)
    assert 900 * WEIGHTED_TICKS <= best.tardiness_bound <= (910 + 920) * WEIGHTED_TICKS
    assert best.history.lower_bound == 1020 * TICKS


@pytest.mark.parametrize("seed", range(4))
def test_multipliers_on_orders_count_the_changes(seed):
    rng, names = random.Random(seed), "ABCDEFG"
    changes = {a: {b: rng.randint(50, 100) for b in names if b != a} for a in names}
    configurations = [{"id": a, "mount_time": 70, "change_times": changes[a]} for a in names]
    orders = [{"id": a, "due": 100, "processing_times": {"M": {a: 5}}} for a in names]
    plant = Plant.model_validate({"machines": [{"id": "M", "configurations": configurations}], "orders": orders})

    def tardiness(path):
        return int((np.cumsum([changes[a][b] + 5 for a, b in pairwise(path)]) - 25).sum())

    _, by_time, by_orders = tardiness_bounds(Problem.from_plant(plant), 700 * TICKS)
    assert by_time < by_orders <= min(map(tardiness, permutations(names))) * WEIGHTED_TICKS


def test_the_bound_keeps_to_its_share_and_stops_when_cancelled():
    problem = one_machine(range(1, 81), range(0, 800, 10), [1, 2] * 40)
    quick = proven(problem, 0).meter.work
    assert 0 < quick < proven(problem, 0.3).meter.work <= quick + 1.1 * TARDINESS_SHARE * 0.3
    assert proven(problem, 5, cancelled=lambda: True).meter.work == quick


def test_a_clock_stands_still_while_its_machine_is_closed():
    clock = OpenTime([(30, 50), (0, 5), (10, 20), (40, 60)])
    assert clock.at(np.array([0, 5, 10, 15, 20, 30, 60, 61])).tolist() == [0, 0, 5, 5, 5, 15, 15, 16]
    assert clock.reaches(np.array([0, 1, 5, 6, 15, 16])).tolist() == [0, 6, 10, 21, 30, 61]


@pytest.mark.parametrize(("rule", "end"), [("pause", 2050), ("finish", 2050), ("run_on", 2030)])
def test_work_is_stretched_over_closed_hours(rule, end):
    calendar = {"period": 1000, "shifts": [{"start": 0, "end": 100}]}
    problem = one_machine([10] * 25, [0] * 25, [0] * 25, calendar=calendar, at_shift_end=rule)
    assert with_closed_hours(problem, 250 * TICKS, 5000 * TICKS) == end * TICKS
