"""The Benders loop with no help from the local search or the multipliers."""

from itertools import product

import numpy as np
import pytest

from scheduler import Plant
from scheduler.lbbd.benders import Benders
from scheduler.lbbd.bounding import Bounding
from scheduler.lbbd.cuts import batch_cuts, cycle_cut, path_cut
from scheduler.lbbd.master import Master
from scheduler.lbbd.subproblems.machines import Subproblems
from scheduler.lbbd.subproblems.packing import Packer
from scheduler.model.problem import Problem
from tests.scheduler.lbbd.cases import (
    board_of,
    plenty,
    problem_with_moves,
    rescaled,
    shortest_makespan,
    untimed_problem,
)
from tests.support.brute_force import optimal_score


def run_benders(problem, engine="highs"):
    store = board_of(problem)
    subproblems = Subproblems(store.blocks, Packer(), engine)
    Benders(store, store.blocks.times >= 0, store.cost, subproblems, engine).run(0, plenty())
    return store


@pytest.mark.parametrize("seed", range(30))
def test_converges_to_the_brute_force_optimum(seed):
    problem = untimed_problem(seed, orders=7, machines=1 + seed % 2, configurations=2 + seed % 4)
    store = run_benders(problem)
    assert store.lower_bound <= shortest_makespan(problem) == store.upper_bound
    assert store.makespan_is_proven()


@pytest.mark.parametrize("seed", [113, 187, 635])
def test_ends_with_a_true_bound_when_times_differ_by_eleven_orders_of_magnitude(seed):
    problem = rescaled(seed)
    store = run_benders(problem)
    assert 0.999 * store.upper_bound <= store.lower_bound <= shortest_makespan(problem)


@pytest.mark.parametrize("seed", range(20))
def test_converges_to_the_least_cost_with_moves(seed):
    problem = problem_with_moves(seed)
    store = run_benders(problem)
    assert store.blocks.origin + store.cost == optimal_score(problem)[-1]
    assert store.best_is_proven()
    assert store.cost_bound <= store.cost
    assert store.lower_bound <= shortest_makespan(problem)


def test_converges_on_cplex():
    pytest.importorskip("cplex")
    problem = untimed_problem(3, orders=7)
    store = run_benders(problem, "cplex")
    assert store.makespan_is_proven()
    assert store.upper_bound == shortest_makespan(problem)


def one_machine(configurations, orders, area=None):
    machine = {"id": "M", "area": area, "configurations": configurations}
    return Problem.from_plant(Plant.model_validate({"machines": [machine], "orders": orders}))


def test_a_batch_cut_closes_what_areas_alone_understate():
    # The areas sum to two full batches, but no subset of them fills a batch exactly, so three are needed.
    orders = [{"id": i, "area": a, "processing_times": {"M": {"C": 1}}} for i, a in enumerate([45, 45, 45, 23, 21, 21])]
    store = run_benders(one_machine([{"id": "C", "setup_time": 10}], orders, area=100))
    assert store.lower_bound == store.upper_bound == 36_000
    assert store.counters["cuts"] > 0


def test_a_path_cut_closes_what_a_cycle_understates():
    def head(name):
        times = {other: 1 if (name in "ABC") == (other in "ABC") else 50 for other in "ABCDEF" if other != name}
        return {"id": name, "mount_time": 50, "change_times": times}

    orders = [{"id": name, "processing_times": {"M": {name: 1}}} for name in "ABCDEF"]
    store = run_benders(one_machine([head(name) for name in "ABCDEF"], orders))
    assert store.lower_bound == store.upper_bound == 110_000
    assert store.counters["cuts"] > 0


def satisfies(row, values):
    def value_of(side):
        side = side.to_linear_expr()
        return side.constant + sum(factor * values[variable] for variable, factor in side.iter_terms())

    slack = value_of(row.left_expr) - value_of(row.right_expr)
    return {"LE": slack <= 1e-6, "GE": slack >= -1e-6, "EQ": abs(slack) <= 1e-6}[row.sense.name]


@pytest.mark.parametrize("seed", range(12))
def test_no_row_and_no_cut_excludes_any_real_plan(seed):
    problem = untimed_problem(seed, orders=4)
    store = board_of(problem)
    blocks = store.blocks
    master = Master(store, blocks.times >= 0)
    subproblems, every_plan = Subproblems(blocks, Packer(), "highs"), []
    for slots in product(*(np.flatnonzero(row >= 0).tolist() for row in blocks.times)):
        sequences = [sorted({s for s in slots if blocks.machine_of[s] == m}) for m in range(len(blocks.ready))]
        every_plan.append(subproblems.solve(np.array(slots), sequences, None, 1.0, plenty()))
    batchings = {(b.slot, b.orders.tobytes()): b for solved in every_plan for b in solved.batchings}.values()
    changeover_paths = {path for solved in every_plan for path in solved.changeover_paths}
    rows = [*master.model.iter_constraints(), *(path_cut(master, path) for path in changeover_paths)]
    rows += [cycle_cut(master, list(path.slots)) for path in changeover_paths if len(path.slots) > 1]
    rows += [cut for batching in batchings for cut in batch_cuts(master, batching)]
    for solved in every_plan:
        values = master.values_of(solved.assignment)
        assert all(satisfies(row, values) for row in rows)


@pytest.mark.parametrize("seed", range(8))
def test_a_master_that_ignores_moves_proves_the_least_makespan(seed):
    problem = problem_with_moves(seed)
    store = board_of(problem)
    bounding = Bounding(store, Subproblems(store.blocks, Packer(), "highs"), "highs", 0)
    bounding.raise_lagrangian_bound(store.effort.min(axis=0), None, plenty())
    bounding.run_benders(plenty(), ignore_moves=True)
    assert store.lower_bound == shortest_makespan(problem)
