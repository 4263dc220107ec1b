"""Each source of bounds alone, against brute force. A false bound is the worst fault a solver can have."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler.blocks.incumbents import IncumbentStore
from scheduler.blocks.model import blocks_of
from scheduler.bounds.counting import counting_bound
from scheduler.bounds.knapsack import new_knapsack
from scheduler.bounds.lagrangian import LagrangianBound
from scheduler.bounds.machine_subproblem import machine_value, new_subset_search
from scheduler.bounds.makespan_relaxation import relaxation_of
from scheduler.bounds.separate_slots import SeparateSlots
from scheduler.budget import Budget, Meter
from tests.scheduler.lbbd.cases import board_of, plenty, shortest_makespan, untimed_problem
from tests.support.brute_force import machine_finish, optimal_score
from tests.support.tiny import UNTIMED_SWITCHES, some, tiny_problem

seeds = st.integers(0, 10**6)
quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)


@quick
@given(seeds, st.booleans(), st.sampled_from(["split", "whole", "cut short", "spread", "separate"]))
def test_no_machine_can_collect_more_than_its_valuation(seed, tabulated, mode):
    problem = untimed_problem(seed, orders=4, configurations=2 + seed % 3)
    store, generator = board_of(problem), np.random.default_rng(seed)
    blocks, orders = store.blocks, len(problem.jobs)
    relaxation = relaxation_of(blocks, store.shares)
    if not tabulated:
        relaxation.paths[:] = -1
    relaxation.is_spread[:] = mode == "spread"
    relaxation.rate[:] = generator.uniform(0.01, 3)
    multipliers = generator.uniform(1000, 40_000, orders)
    work, knapsack = new_subset_search(orders, blocks.change.shape[1]), new_knapsack(orders, len(blocks.setup))
    machine = int(blocks.machine_of[store.best.slot_of[0]])
    options = [[None, *np.flatnonzero((row >= 0) & (blocks.machine_of == machine))] for row in blocks.times]
    loads = [{job: int(slot) for job, slot in enumerate(pick) if slot is not None} for pick in product(*options)][1:]
    finishes = np.array([machine_finish(problem, machine, load) - blocks.origin for load in loads])
    covered = np.array([multipliers[list(load)].sum() for load in loads])
    node_limit = {"whole": 10**6, "cut short": 3}.get(mode, 0)
    # A rounding error would show at a deadline that some load meets exactly.
    for index in generator.integers(len(loads), size=8):
        deadline, slot = float(finishes[index]), next(iter(loads[index].values()))
        for forced in (-1, slot):
            counts = (finishes <= deadline) & np.array([forced < 0 or forced in load.values() for load in loads])
            if mode == "separate":
                value = SeparateSlots(blocks, relaxation, machine).value(multipliers, deadline, work.taken)
            else:
                value = machine_value(
                    blocks, relaxation, work, knapsack, multipliers, machine, deadline, node_limit, forced
                )
            assert value >= covered[counts].max() * (1 - 1e-12)


@quick
@given(seeds, st.sampled_from(["split", "whole", "spread", "separate"]))
def test_the_price_bound_never_passes_the_optimum(seed, mode):
    problem = untimed_problem(seed, orders=6)
    store = board_of(problem)
    bound = LagrangianBound(store, store.effort.min(axis=0))
    bound.node_limit = 10**6 if mode == "whole" else 0
    bound.ascend((0.2, 0.002), 3, plenty(), spread=mode in ("spread", "separate"))
    if mode == "separate":
        assert bound.separate_crowded_slots()
        bound.ascend((0.2, 0.002), 2, plenty())
    assert store.lower_bound <= shortest_makespan(problem)


def test_the_price_bound_is_close_on_tiny_cases():
    ratios = []
    for seed in range(10):
        problem = untimed_problem(seed, orders=6)
        store = board_of(problem)
        bound = LagrangianBound(store, store.effort.min(axis=0))
        bound.node_limit = 10**6
        bound.ascend((0.2, 0.002), 6, plenty())
        ratios.append(store.lower_bound / shortest_makespan(problem))
    assert np.mean(ratios) > 0.97


@quick
@given(seeds)
def test_slots_ruled_out_by_prices_are_in_no_plan_that_meets_the_deadline(seed):
    problem = untimed_problem(seed, orders=4)
    store, optimum = board_of(problem), shortest_makespan(problem)
    bound = LagrangianBound(store, store.effort.min(axis=0))
    bound.ascend((0.2, 0.002), 3, plenty())
    deadline = int(optimum * 1.05)
    of_use, blocks = bound.slots_not_ruled_out(deadline, plenty()), store.blocks
    for slots in product(*(np.flatnonzero(row >= 0).tolist() for row in blocks.times)):
        if not of_use[list(slots)].all():
            loads = [{j: s for j, s in enumerate(slots) if blocks.machine_of[s] == m} for m in range(len(blocks.ready))]
            assert max(machine_finish(problem, m, load) for m, load in enumerate(loads)) - blocks.origin > deadline


@quick
@given(seeds)
def test_the_counting_bound_holds_with_release_dates(seed):
    problem = tiny_problem(seed, "releases", *some(seed, UNTIMED_SWITCHES), orders=4)
    if problem.jobs:
        store = board_of(problem)
        releases = np.maximum(0, np.array([job.release for job in problem.jobs]) - store.blocks.origin)
        assert store.blocks.origin + counting_bound(store.blocks, store.effort, releases) <= optimal_score(problem)[-1]


@pytest.mark.parametrize("work", [0, 1e-5, 3e-5])
def test_a_valuation_cut_short_proves_nothing(work):
    problem = untimed_problem(1, orders=6, machines=6)
    store = IncumbentStore(blocks_of(problem), board_of(problem).best)
    LagrangianBound(store, store.effort.min(axis=0)).ascend((0.1, 0.1), 1, Meter(Budget(work=work)))
    assert store.lower_bound == 0
