"""Solving the block problem: how the local search, the bounds and the masters share a budget and two threads."""

from collections.abc import Callable

import numpy as np

from scheduler.blocks.incumbents import IncumbentStore, ignore_report
from scheduler.blocks.model import blocks_of
from scheduler.bounds.counting import counting_bound
from scheduler.budget import Meter
from scheduler.errors import EngineError
from scheduler.lbbd.best_plan import BestPlan
from scheduler.lbbd.bounding import Bounding
from scheduler.lbbd.local_search import LocalSearch
from scheduler.lbbd.memory import SavedMultipliers
from scheduler.lbbd.restricted import RestrictedMasters
from scheduler.lbbd.subproblems.machines import Subproblems
from scheduler.lbbd.subproblems.packing import Packer
from scheduler.lbbd.threads import run_on_two_threads, uses_two_threads
from scheduler.lbbd.translation import assignment_of, plan_from
from scheduler.model.plan import Plan
from scheduler.result import Request
from scheduler.timing.timetable import Score


def solve_as_blocks(best: BestPlan, meter: Meter) -> Plan:
    """Return a plan of short makespan that disregards dates and shifts.

    The bounds, the counters and the multipliers for the next solve are recorded in `best`. The plan is not offered to
    it, since the caller may have to repair the plan first.
    """
    problem, history = best.problem, best.history
    blocks = blocks_of(problem)
    on_incumbent = ignore_report if problem.is_sequenced else history.incumbent
    store = IncumbentStore(blocks, assignment_of(problem, blocks, best.plan), on_incumbent, history.bound)
    releases = np.maximum(0, problem.columns["release"] - blocks.origin)
    store.prove(counting_bound(blocks, store.effort, np.zeros_like(releases)), "counting")
    if releases.any():
        history.bound("release dates", blocks.origin + counting_bound(blocks, store.effort, releases))
    if not meter.expired():
        best.memory = solve_blocks(store, best.request, best.engine, meter)
    best.counters.update(store.counters)
    best.block_bound = blocks.origin + store.lower_bound
    if store.move_cost and store.best_is_proven() and not problem.is_sequenced:
        best.least_score = Score(0, 0, 0, blocks.origin + store.cost)
    return plan_from(problem, blocks, store.best, best.plan if best.request.warm_start else None, Packer())


def solve_blocks(store: IncumbentStore, request: Request, engine: str, meter: Meter) -> SavedMultipliers:
    """Improve the store's incumbent and bounds until they meet or the budget ends. Return the multipliers to keep."""
    memory = request.memory if isinstance(request.memory, SavedMultipliers) else SavedMultipliers()
    subproblems = Subproblems(store.blocks, Packer(), engine)
    bounding = Bounding(store, subproblems, engine, request.seed % 2**31)
    meter = meter.portion(meter.remaining, store.best_is_proven)
    searches, has_masters = request.omit != "search", request.omit != "benders"
    # With dates or shifts the block problem is only a relaxation, so its restricted masters would be wasted.
    is_relaxation = request.problem.is_sequenced

    def generator(stream: int) -> np.random.Generator:
        return np.random.default_rng([request.seed % 2**63, stream])

    def new_search(stream: int) -> LocalSearch:
        return LocalSearch(store, subproblems, generator(stream), warm=request.warm_start is not None)

    def prove_then_improve(meter: Meter, share: float = 1.0) -> None:
        # `share` shortens the phases that prove, for when they must share one thread with the search.
        def phase(part: float, is_done: Callable[[], bool] = store.makespan_is_proven) -> Meter:
            return meter.portion(share * part * meter.remaining, is_done)

        if meter.expired():
            return
        search = new_search(0)
        if searches:
            search.run(phase(0.25), rounds=3)
        if meter.expired():
            return
        estimates = (store.effort * search.machine_weights()[store.blocks.machine_of, None]).min(axis=0)
        bounding.raise_lagrangian_bound(
            estimates, memory.multipliers_for(request.problem, estimates + 1e-3), phase(0.6)
        )
        bounding.raise_bound_with_whole_orders(phase(0.6))
        try:
            if has_masters:
                if searches and bounding.master_is_slow(meter) and not bounding.master_is_hopeless(phase(1.0)):
                    # A shorter plan rules out more slots, and so shrinks the master.
                    search.run(phase(0.5))
                # With a move cost only the whole master can prove optimality, so it gets twice the time.
                part = 2.0 if store.move_cost and not is_relaxation else 1.0
                bounding.run_benders(phase(part, store.best_is_proven), ignore_moves=is_relaxation)
            if has_masters and not is_relaxation:
                masters = RestrictedMasters(store, bounding.machine_rates(), subproblems.packer, engine, generator(2))
                if searches:
                    masters.run_beside(search, meter)
                else:
                    masters.run(meter)
        except EngineError:
            # The plan and the bound so far are still valid, so the failure is an error only if the user chose the
            # engine.
            if request.engine:
                raise
            store.counters["master_failures"] += 1
        if searches:
            search.run(meter)

    if searches and uses_two_threads(meter):
        # The first rounds are mostly Python, which two threads would only slow down, so they run on one.
        first = new_search(1)
        first.run(meter, rounds=1 if request.warm_start is None else 3)
        run_on_two_threads(meter, first.run, prove_then_improve)
    else:
        prove_then_improve(meter, share=0.35)
    if bounding.multipliers is None:
        return memory
    return SavedMultipliers(dict(zip(request.problem.job_index, bounding.multipliers.tolist(), strict=True)))
