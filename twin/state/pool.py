"""The pool of open orders.

The pieces of each step wait, run, and are made or sent back, until their order is completed or cancelled.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from scheduler.model.jobs import NO_MACHINE, Job, order_of
from twin.state import learned_times, pins, time_scale
from twin.state.records import Completion, JobProgress, OrderRecord
from twin.state.shop_state import ShopState, remember

FINISHED_ORDERS_KEPT = 10_000
ABANDONED_ORDERS_KEPT = 500
CANCELLED_TOO_LATE = "completed, then cancelled"
_COMPLETIONS_BETWEEN_PRUNINGS = 256


def admit(state: ShopState, record: OrderRecord) -> None:
    """Add a new order to the pool, and count its jobs in the shop's mean processing time."""
    store(state, record)
    tally, classes = state.tally, state.tally.time_classes
    if tally.jobs_timed and not classes:  # A snapshot of release 1.0 has only the sums.
        classes = time_scale.with_jobs((), tally.jobs_timed, tally.job_ticks // tally.jobs_timed)
    for job in record.jobs:
        if len(slots := np.flatnonzero(job.times >= 0)):
            time = int(job.times[slots].sum()) // len(slots)
            pieces = min(job.pieces, state.shop.pieces_per_batch(slots.item(0), job.area, time))
            classes = time_scale.with_jobs(classes, 1, time * pieces)
    tally.time_classes, (tally.jobs_timed, tally.job_ticks) = classes, time_scale.without_outliers(classes)


def store(state: ShopState, record: OrderRecord, *, requeue: bool = False) -> None:
    """Store an open order, and update its jobs in `state.waiting`. With `requeue` it goes behind all other orders."""
    if requeue:
        _forget(state, record)
    state.orders[record.id], release = record, record.jobs[0].release
    for job, progress in zip(record.jobs, record.progress, strict=True):
        if progress.waiting and not record.cancelled:
            waiting = replace(job, obstacle=None) if job.obstacle and _is_past_obstacle(record) else job
            waiting = pins.pinned(state.shop, record, waiting) if record.pins else waiting
            waiting = replace(waiting, obstacle=record.hold) if record.hold else waiting
            state.waiting[job.id] = learned_times.as_planned(state, _waiting_job(waiting, progress, release))
            state.most_batches += progress.waiting
        else:
            state.waiting.pop(job.id, None)
        if job.wait and progress.is_done:
            release = max(release, progress.ended + job.wait)


def change(state: ShopState, record: OrderRecord) -> None:
    """Replace an order's record with a changed one. If nothing is left to make, the order is completed."""
    if old := state.orders.get(record.id):
        _forget(state, old)
    _settle(state, record, 0)


def retime_waiting(state: ShopState) -> None:
    """Give all waiting jobs the learned times now in force. Any proven bound is void after that."""
    for record in list(state.orders.values()):
        store(state, record)
    learned_times.drop_batches_that_no_longer_fit(state)
    state.tally.disruptions += 1


def plan_on_learned_times(state: ShopState, wanted: bool) -> None:
    """Turn planning on learned times on or off, and call for a repair if that changes any time."""
    if learned_times.switch(state, wanted):
        retime_waiting(state)
        state.planning.note_cause(None, f"learned times were turned {'on' if wanted else 'off'}", state.clock)


def is_ready(state: ShopState, job: Job) -> bool:
    """Return whether all pieces have ended the job's earlier steps. The waits after those are in its `release`."""
    return job.step == 0 or all(progress.is_done for progress in state.orders[job.order].progress[: job.step])


def can_start(state: ShopState, job: Job) -> bool:
    """Return whether a waiting job is released and all its pieces have ended the earlier steps."""
    return job.release <= state.clock and is_ready(state, job)


def cancel(state: ShopState, order: str) -> None:
    """Cancel an order. Its running batches run on. A completed order is only marked, in case a report reopens it."""
    if (record := state.orders.get(order)) and not record.cancelled:
        state.tally.cancelled += 1
        _settle(state, record._replace(cancelled=True), state.clock)
        for job in record.jobs:
            state.planning.promised.pop(job.id, None)
    is_complete = record is None and state.past.orders.get(order) in ("completed", CANCELLED_TOO_LATE)
    _note_outcome(state, order, CANCELLED_TOO_LATE if is_complete else "cancelled")


def is_cancelled(state: ShopState, order: str) -> bool:
    """Return whether an order is cancelled, as far as the twin still remembers it."""
    record = state.orders.get(order)
    return record.cancelled if record else state.past.orders.get(order) == "cancelled"


def open_order(state: ShopState, order: str) -> OrderRecord | None:
    """Return an order's record, or None if the order is unknown, completed or cancelled."""
    record = state.orders.get(order)
    return record if record and not record.cancelled else None


def take(state: ShopState, machine: int, lots: Iterable[tuple[str, int]]) -> None:
    """Move pieces from waiting to running on a machine. `lots` has each job's id with its pieces."""
    for name, pieces in lots:
        job = state.waiting[name]
        record = state.orders[job.order]
        waiting, running, ended, attempt, *_ = record.progress[job.step]
        progress = JobProgress(waiting - pieces, running + pieces, ended, attempt, machine)
        state.orders[job.order] = record.with_progress(job.step, progress)
        if progress.waiting:
            state.waiting[name] = replace(job, pieces=progress.waiting, begun_on=machine)
        else:
            del state.waiting[name]
            if record.pins and any(pin.turn and record.step_of(pin.job) > job.step for pin in record.pins):
                state.planning.note_cause(None, f"the next step of {record.id} is pinned to run next", state.clock)


def end(state: ShopState, job: str, pieces: int, good: int, time: int, *, failed: bool) -> None:
    """End running pieces of a job at `time`. The `good` ones are made, and the others wait again.

    `failed` tells pieces that were scrapped from those of an aborted batch, which do not count as an attempt.
    """
    record = state.orders[order_of(job)]
    step = record.step_of(job)
    waiting, running, ended, attempt, machine, spare, dropped = record.progress[step]
    back = pieces - good
    ended, attempt = max(ended, time) if good else ended, attempt + (failed and back > 0)
    progress = JobProgress(waiting, running - pieces, ended, attempt, machine, spare, dropped)
    progress = progress.sent_back(back) if back else progress
    record = record.with_progress(step, progress)
    if (
        back
        or record.cancelled
        or record.jobs[step].wait
        or (progress.is_done and all(p.is_done for p in record.progress))
    ):
        _settle(state, record, time, requeue=back > 0)
    else:
        state.orders[record.id] = record


def reopen(state: ShopState, order: str) -> OrderRecord | None:
    """Return the record of an order whose pieces turn out to have failed, undoing its completion if need be.

    The caller must store the record. Returns None if the order is cancelled or forgotten.
    """
    if record := state.orders.get(order):
        return None if record.cancelled else record
    if (record := state.past.completed.pop(order, None)) is None:
        return None
    time = max(progress.ended for progress in record.progress)
    counted = next((entry for entry in reversed(state.past.completions) if entry.order == order), None)
    state.tally.completed -= 1
    if counted is None:
        state.tally.tardiness -= record.tardiness(time)
    else:
        # The order's due date or priority may have changed since, so take back the tardiness that was counted then.
        state.past.completions.remove(counted)
        state.tally.tardiness -= 0 if counted.due is None else counted.weight * max(0, counted.end - counted.due)
    if state.past.orders.get(order) in ("cancelled", CANCELLED_TOO_LATE):
        state.past.orders[order] = "cancelled"
        state.tally.cancelled += 1
        return None
    state.past.orders.pop(order, None)
    return record


def _settle(state: ShopState, record: OrderRecord, time: int, *, requeue: bool = False) -> None:
    """Store the order, or close it if nothing of it is left to do."""
    if any(p.running or (p.waiting and not record.cancelled) for p in record.progress):
        store(state, record, requeue=requeue)
        return
    _forget(state, record)
    if not record.cancelled:
        _complete(state, record, max(time, *(progress.ended for progress in record.progress)))
    elif record.is_begun:
        remember(state.past.abandoned, record.id, record, ABANDONED_ORDERS_KEPT)


def _complete(state: ShopState, record: OrderRecord, time: int) -> None:
    job, past = record.jobs[0], state.past
    state.tally.completed += 1
    state.tally.tardiness += record.tardiness(time)
    for own in record.jobs:
        state.planning.promised.pop(own.id, None)
    available, attempts = min(time, max(record.arrived, job.release)), sum(p.attempt for p in record.progress)
    past.completions.append(Completion(job.order, available, time, job.due, job.weight, attempts))
    _note_outcome(state, job.order, "completed")
    past.completed[job.order] = record
    if state.tally.completed % _COMPLETIONS_BETWEEN_PRUNINGS == 0:
        past.completed = past.reopenable()


def _note_outcome(state: ShopState, order: str, outcome: str) -> None:
    forgotten = remember(state.past.orders, order, outcome, FINISHED_ORDERS_KEPT)
    if state.past.forgotten is not None:
        state.past.forgotten += forgotten


def _forget(state: ShopState, record: OrderRecord) -> None:
    state.orders.pop(record.id, None)
    for job in record.jobs:
        state.waiting.pop(job.id, None)


def _is_past_obstacle(record: OrderRecord) -> bool:
    """Return whether every waiting step can be made. A step that has become impossible may be finished already."""
    return all(job.times.max() >= 0 for job, p in zip(record.jobs, record.progress, strict=True) if p.waiting)


def _waiting_job(job: Job, progress: JobProgress, release: int) -> Job:
    if (progress.waiting, release) == (job.pieces, job.release):
        return job
    begun_on = progress.machine if progress.waiting < job.quantity else NO_MACHINE
    return replace(job, pieces=progress.waiting, release=release, begun_on=begun_on)
