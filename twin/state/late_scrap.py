"""Handling pieces that are reported as failed after their batch was taken to be good, or after later steps began."""

from twin.state import pool
from twin.state.records import OrderRecord, TracedActivity, with_pieces
from twin.state.shop_state import ShopState, Work


def scrap(state: ShopState, batch_id: str, order: str, job: str, pieces: int) -> None:
    """Mark pieces of a finished batch as failed, so that they are made again. A completed order is reopened."""
    _scrap_in_trace(state, job, pieces, batch_id)
    if record := pool.reopen(state, order):
        pool.change(state, _less_failed(record, job, pieces))
        withdraw_from_later_steps(state, batch_id, order, job, pieces)
        return
    for cancelled in (state.orders, state.past.abandoned):
        if order in cancelled:
            cancelled[order] = _less_failed(cancelled[order], job, pieces)


def _less_failed(record: OrderRecord, job: str, pieces: int) -> OrderRecord:
    for step, (own, progress) in enumerate(zip(record.jobs, record.progress, strict=True)):
        if own.id == job:
            failed = min(pieces, record.started(step) - progress.running)
            return record.with_progress(step, progress.sent_back(failed)._replace(attempt=progress.attempt + 1))
    return record


def withdraw_from_later_steps(state: ShopState, batch_id: str, order: str, job: str, pieces: int) -> None:
    """Take failed pieces out of the later steps that have begun, since they cannot really have passed those.

    Their replacements then go through each of those steps too.
    """
    record = state.orders.get(order)
    if record is None or record.cancelled or all(own.id != job for own in record.jobs):
        return
    first = record.step_of(job)
    for step in range(first + 1, len(record.jobs)):
        later = record.jobs[step]
        if not record.started(step):
            continue
        works = [machine.work for machine in state.machines if machine.work and later.id in machine.work.jobs]
        # Withdraw only as many pieces as cannot have reached this step and are not already counted as outstanding.
        out_of_reach = record.progress[first].unmade + _made_too_late(state, job, batch_id, later.id, works)
        outstanding = record.progress[step].waiting + sum(dict(work.missing).get(later.id, 0) for work in works)
        if (excess := min(pieces, out_of_reach - outstanding)) > 0:
            record = _withdraw(state, record, step, excess, works)
            pool.store(state, record, requeue=True)


def _made_too_late(state: ShopState, job: str, batch_id: str, later: str, works: list[Work]) -> int:
    """Count the good pieces of the job's other batches that ended after the `later` step last began a batch."""
    traced = [activity for _, activity in state.past.activities if not activity.aborted]
    starts = [*(work.start for work in works), *(activity.start for activity in traced if later in activity.jobs)]
    began = max(starts, default=state.clock)
    others = (activity for activity in traced if job in activity.jobs and activity.batch_id != batch_id)
    return sum(_good_pieces(activity)[job] for activity in others if activity.end > began)


def _withdraw(state: ShopState, record: OrderRecord, step: int, pieces: int, works: list[Work]) -> OrderRecord:
    """Take pieces out of what a step has made, and then out of what it is making."""
    job, progress = record.jobs[step], record.progress[step]
    made = min(pieces, record.started(step) - progress.running)
    _scrap_in_trace(state, job.id, made, None)
    pieces -= made
    for work in works:
        missing = dict(work.missing)
        if taken := min(pieces, dict(with_pieces(work.jobs, work.pieces))[job.id] - missing.get(job.id, 0)):
            work.missing, pieces = tuple((missing | {job.id: missing.get(job.id, 0) + taken}).items()), pieces - taken
    return record.with_progress(step, progress.sent_back(made))


def _scrap_in_trace(state: ShopState, job: str, pieces: int, batch_id: str | None) -> None:
    """Mark pieces as failed in the trace: in the batch `batch_id`, or if that is None in the job's latest batches.

    The batches' counts of good pieces fall too, so a later report cannot fail the same pieces again.
    """
    past = state.past
    for back, (machine, activity) in enumerate(reversed(past.activities), start=1):
        if pieces <= 0:
            return
        if job in activity.jobs and not activity.aborted and batch_id in (None, activity.batch_id):
            good = _good_pieces(activity)
            if lost := min(pieces, good[job]):
                good[job], pieces = good[job] - lost, pieces - lost
                past.activities[-back] = machine, activity._replace(good=tuple(good.values()))
                if (name := activity.batch_id or "") in past.unconfirmed:
                    past.unconfirmed[name] = past.unconfirmed[name]._replace(good=tuple(good.values()))


def _good_pieces(activity: TracedActivity) -> dict[str, int]:
    return dict(with_pieces(activity.jobs, activity.good or activity.pieces))
