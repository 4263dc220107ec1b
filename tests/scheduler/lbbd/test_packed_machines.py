"""Plants that reduce to bin packing, because one slot has many batches or the machines are identical."""

import numpy as np
import pytest

from scheduler import Budget, Plant
from scheduler.bounds.counting import counting_bound
from scheduler.budget import Meter
from scheduler.lbbd.subproblems.packing import Packer
from scheduler.model.problem import Problem
from scheduler.result import Request
from scheduler.solving import solve_request
from tests.scheduler.lbbd.cases import board_of, shortest_makespan, untimed_problem
from tests.support.validity import assert_valid


def alike(times, machines):
    names = [f"M{number}" for number in range(machines)]
    shop = [{"id": name, "configurations": [{"id": "C", "mount_time": 3}]} for name in names]
    orders = [{"id": i, "processing_times": {name: {"C": int(t)} for name in names}} for i, t in enumerate(times)]
    return Problem.from_plant(Plant.model_validate({"machines": shop, "orders": orders}))


def by_counting(problem):
    store = board_of(problem)
    return counting_bound(store.blocks, store.effort, np.zeros(len(problem.jobs), dtype=np.int64))


def test_triplets_that_fill_their_batches_exactly_are_packed():
    generator = np.random.default_rng(0)
    large = generator.integers(380, 491, 40)
    small = generator.integers(250, (1000 - large) // 2 + 1)
    areas = np.concatenate((large, small, 1000 - large - small))
    batch_of = Packer().pack(areas, 1000, 40, Meter(Budget(work=2)))
    assert np.bincount(batch_of, areas).tolist() == [1000] * 40


@pytest.mark.parametrize("shortest", [1, 9000])
def test_long_times_on_like_machines_are_matched_to_the_unit(shortest):
    problem = alike(np.random.default_rng(0).integers(shortest, 10_001, 98), 5)
    result = solve_request(Request(problem, Budget(work=1), omit="benders"))
    assert_valid(problem, result.plan)
    assert result.optimal


def test_counting_sees_that_some_machines_take_one_order_more():
    assert by_counting(alike([10, 10, 11, 11, 12], 3)) == 24_000


@pytest.mark.parametrize("seed", range(30))
def test_counting_never_exceeds_the_optimum(seed):
    times = np.random.default_rng(seed).integers(8, 13, 4 + seed % 4)
    for problem in alike(times, 2 + seed % 3), untimed_problem(seed, orders=6, machines=1 + seed % 3):
        assert by_counting(problem) <= shortest_makespan(problem)
