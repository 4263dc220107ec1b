"""Bringing the twin into line with a floor report, and inferring what no report said."""

from collections.abc import Mapping

from scheduler.model.jobs import order_of
from twin.simulation import shifts, transitions
from twin.simulation.floor import Floor
from twin.simulation.next_activity import (
    batch_activity,
    change_activity,
    changeover_path,
    needs_service,
    service_activity,
)
from twin.state import late_scrap
from twin.state.records import KnownBatch, QueuedBatch, TracedActivity, UnconfirmedBatch, with_pieces
from twin.state.shop_state import ShopState, Work


def make_way(floor: Floor, index: int) -> None:
    """End a machine's activity, because a report about other work shows that the activity must be over."""
    state, machine = floor.state, floor.state.machines[index]
    if (work := machine.work) and work.kind == "batch":
        end = work.paused_at if work.paused_at is not None else min(state.clock, work.expected_end)
        transitions.finish_batch(state, index, work, max([end, work.start, *(until for _, until in work.pauses)]))
    machine.work = None
    floor.review(index)


def start(floor: Floor, index: int, name: str, known: KnownBatch, started: int) -> None:
    """Start the batch `name` now, on a report that it began at the tick `started`."""
    state, machine = floor.state, floor.state.machines[index]
    _end_earlier_steps(floor, known)
    make_way(floor, index)
    batch = _claim(state, index, name, known)
    _trace_preparation(state, index, batch, state.clock)
    upcoming = batch_activity(state, index, batch)._replace(start=state.clock)
    work = transitions.begin(state, index, upcoming)
    # The trace starts the batch now, since it is never rewritten, but the expected end uses the reported start.
    began = min(state.clock, max(started, machine.last_start))
    work.expected_end = shifts.after(state.shop, index, began, upcoming.duration)
    machine.mounted, machine.last_start = batch.configuration, started
    floor.review(index)


def fill_in(floor: Floor, index: int, name: str, known: KnownBatch, good: Mapping[str, int] | None) -> None:
    """Enter a batch that ran without a start report, in the gap before now or before the running batch.

    `good` has the good pieces of each job, or is None if no report has given them.
    """
    state, machine = floor.state, floor.state.machines[index]
    _end_earlier_steps(floor, known)
    running: Work | None = machine.work if machine.work and machine.work.kind == "batch" else None
    end, skipped = running.start if running else state.clock, machine.skipped
    upcoming = batch_activity(state, index, batch := _claim(state, index, name, known))
    nominal_start = shifts.before(state.shop, index, end, upcoming.duration, machine.traced_until)
    since = max(nominal_start, min(end, _earlier_steps_over(state, batch)))
    _trace_preparation(state, index, batch, since)
    transitions.finish_batch(state, index, transitions.begin(state, index, upcoming._replace(start=since)), end, good)
    if running:
        _trace_preparation(state, index, QueuedBatch("", running.configuration, ()), end)
        machine.work, machine.skipped = running, skipped
    else:
        machine.mounted = batch.configuration
    floor.review(index)


def confirm(state: ShopState, name: str, good: Mapping[str, int]) -> None:
    """Take in a report on a batch that has already ended. It can lower the counts of good pieces, never raise them."""
    ended = state.past.unconfirmed[name]
    least = tuple(min(presumed, good[job]) for job, presumed in zip(ended.jobs, ended.good, strict=True))
    for job, presumed in zip(ended.jobs, ended.good, strict=True):
        if presumed > good[job]:
            late_scrap.scrap(state, name, order_of(job), job, presumed - good[job])
    state.past.unconfirmed[name] = UnconfirmedBatch(ended.jobs, least, reported=True)


def note_on_skipped_steps(state: ShopState, known: KnownBatch) -> str:
    """Return a remark for the revision's cause if the batch ran ahead of its routing, or else an empty string."""
    for job in known.jobs:
        record = state.orders.get(order_of(job))
        if record is None or record.cancelled or all(own.id != job for own in record.jobs):
            continue
        step = record.step_of(job)
        if record.kept_from(step):
            return f", without the pieces of {record.id} that an earlier step has yet to make good"
        if any(progress.waiting for progress in record.progress[:step]):
            return f", although {record.id} has not finished the step before"
    return ""


def _end_earlier_steps(floor: Floor, known: KnownBatch) -> None:
    """End the running batches of the earlier steps of this batch's orders, if no pieces of those steps still wait.

    The pieces can only have reached this step because those batches have ended.
    """
    state, ended = floor.state, set[str]()
    for job in known.jobs:
        if job in state.waiting:
            record, step = state.orders[order_of(job)], state.waiting[job].step
            if not any(progress.waiting for progress in record.progress[:step]):
                ended.update(earlier.id for earlier in record.jobs[:step])
    for index, machine in enumerate(state.machines):
        if machine.work and not ended.isdisjoint(machine.work.jobs):
            make_way(floor, index)


def _claim(state: ShopState, index: int, name: str, known: KnownBatch) -> QueuedBatch:
    """Return the reported batch with those of its pieces that can be in it.

    If it is not the next batch on the machine's dispatch list, the queue is unfrozen and a re-solve is asked for.
    """
    machine = state.machines[index]
    queued = [batch.id for batch in machine.queue]
    machine.skipped = tuple(queued[: queued.index(name)] if name in queued else queued[:1])
    if queued[:1] != [name]:
        machine.thaw()
        state.planning.note_change(state.clock)
    kept = {}
    for job, pieces in with_pieces(known.jobs, known.pieces):
        if waiting := state.waiting.get(job):
            at_hand = waiting.pieces - state.orders[waiting.order].kept_from(waiting.step)
            if at_hand > 0:
                kept[job] = min(pieces, at_hand)
    return QueuedBatch(name, known.configuration, known.jobs, pieces=known.pieces).keeping(kept)


def _earlier_steps_over(state: ShopState, batch: QueuedBatch) -> int:
    """Return the tick by which the finished earlier steps of the batch's orders had ended, with their waits."""
    over = 0
    for job in (state.waiting[name] for name in batch.jobs):
        record = state.orders[job.order]
        for earlier, progress in zip(record.jobs[: job.step], record.progress, strict=False):
            if progress.is_done:
                over = max(over, progress.ended + earlier.wait)
    return over


def _trace_preparation(state: ShopState, index: int, batch: QueuedBatch, until: int) -> None:
    """Trace the changes and the service that a batch must have needed, shortened to fit the time before `until`."""
    shop, machine, target = state.shop, state.machines[index], batch.configuration
    stops = changeover_path(shop, index, machine.traced_configuration, target, machine.configurations_down - {target})
    sources = [machine.traced_configuration, *stops]
    needed = [
        (change_activity(shop, index, source, stop), source) for source, stop in zip(sources, stops, strict=False)
    ]
    if batch.jobs and needs_service(state, index, batch):
        machine.set_wear(target, 0)
        machine.presumed_service = target
    if machine.presumed_service == target:
        needed.append((service_activity(shop, index, target), None))
        machine.presumed_service = None
    nominal = sum(upcoming.duration for upcoming, _ in needed)
    room = min(nominal, until - machine.traced_until)
    elapsed = 0
    for upcoming, source in needed:
        edges = [until - room + elapsed * room // max(1, nominal)]
        for _, ticks in upcoming.phases:
            elapsed += ticks
            edges.append(until - room + elapsed * room // max(1, nominal))
        steps = tuple(zip([step for step, _ in upcoming.phases], edges, edges[1:], strict=False))
        activity = TracedActivity(upcoming.kind, edges[0], edges[-1], upcoming.configuration, source)
        transitions.trace(state, index, activity._replace(steps=steps) if len(steps) > 1 else activity)
