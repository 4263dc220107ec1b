"""Timing a batch whose start and end the floor has both reported."""

import math

from scheduler.model.jobs import Job, order_of
from twin.simulation import shifts
from twin.state import pool
from twin.state.durations import BATCHES_KEPT, MeasuredBatch, estimates_of, has_moved
from twin.state.learned_times import basis_of
from twin.state.records import with_pieces
from twin.state.shop_state import ShopState, Work

ESTIMATED_AT_EACH_UP_TO, ESTIMATED_EVERY = 20, 5
"""A machine's estimates are renewed after each of its first 20 batches, and then after every fifth.

Estimating costs more than all the rest of a report, and one batch among many changes little.
"""
LEAST_SHARE_TIMED = 0.1
"""A batch that took less than this share of its nominal time is ignored: its start was keyed in with its end."""


def measure(state: ShopState, index: int, work: Work, end: int) -> None:
    """Record how long a reported batch took, and retime the waiting jobs if the learned times have moved.

    Call this before the batch is finished. `end` is the report's own date, however late the report came.
    """
    machine = state.machines[index]
    if (batch := _measured(state, index, work, end)) is None:
        return
    measured = (*machine.measured, batch)
    machine.measured = measured[ESTIMATED_EVERY:] if len(measured) > BATCHES_KEPT else measured
    count = len(machine.measured)
    if not state.plans_on_learned_times or (count > ESTIMATED_AT_EACH_UP_TO and count % ESTIMATED_EVERY):
        return
    if has_moved(machine.estimates, latest := estimates_of(machine.measured)):
        machine.estimates = latest
        pool.retime_waiting(state)
        state.planning.note_cause(None, f"the times learned for {state.shop.machine_ids[index]} changed", state.clock)


def _measured(state: ShopState, index: int, work: Work, end: int) -> MeasuredBatch | None:
    """Return the batch's measurement, or None if its real time is uncertain. The setup is taken to be nominal."""
    shop, slot = state.shop, state.shop.slot(index, work.configuration)
    lots = [(_nominal_job(state, name), pieces) for name, pieces in with_pieces(work.jobs, work.pieces)]
    times = [pieces * job.times.item(slot) for job, pieces in lots]
    start, nominal, setup = min(state.machines[index].last_start, work.start), sum(times), shop.setup.item(slot)
    if work.paused_at is not None or work.missing or nominal <= 0 or min(times) < 0 or end <= start:
        return None
    stopped = sum(shifts.worked(shop, index, min(since, end), min(until, end)) for since, until in work.pauses)
    real = shifts.worked(shop, index, start, end) - stopped - setup
    if real < LEAST_SHARE_TIMED * nominal or _may_have_ended_unseen(
        state, index, start + stopped + setup + nominal, end
    ):
        return None
    products, squares = tuple(sorted({job.product for job, _ in lots if job.product})), sum(time**2 for time in times)
    stated = math.sqrt(sum((job.spread * time) ** 2 for (job, _), time in zip(lots, times, strict=True)) / squares)
    basis = basis_of(shop, index, work.configuration, products)
    return MeasuredBatch(
        work.configuration, products, nominal, real, round(nominal**2 / squares, 2), round(stated, 3), basis
    )


def _nominal_job(state: ShopState, name: str) -> Job:
    record = state.orders[order_of(name)]
    return record.jobs[record.step_of(name)]


def _may_have_ended_unseen(state: ShopState, index: int, nominal_end: int, end: int) -> bool:
    """Return whether a shift opened between the nominal and the reported end.

    A batch that ends during closed hours is often reported only when the next shift opens.
    """
    if shifts.pauses_for_breaks(state.shop, index) or end <= nominal_end:
        return False
    opens = next((opens for opens, _ in state.shop.open_windows(index, nominal_end) if opens > nominal_end), None)
    return opens is not None and opens <= end
