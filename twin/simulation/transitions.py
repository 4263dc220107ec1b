"""How an activity begins, stops and ends, and what that does to the machine, the orders and the trace."""

from collections.abc import Mapping

from scheduler.model.calendars import Window, joined
from scheduler.model.jobs import order_of
from scheduler.units import NEVER
from twin.simulation import shifts
from twin.simulation.next_activity import NextActivity
from twin.state import batches, late_scrap, pool, queues
from twin.state.records import Phase, TracedActivity, UnconfirmedBatch, with_pieces
from twin.state.shop_state import ShopState, Work, remember


def begin(state: ShopState, index: int, upcoming: NextActivity, real_phases: tuple[Phase, ...] | None = None) -> Work:
    """Start an activity on a machine, and take a batch's pieces from the pool. `real_phases` has the noisy times."""
    machine, start, duration = state.machines[index], upcoming.start, upcoming.duration
    phases, source = real_phases or upcoming.phases, machine.mounted if upcoming.kind == "reconfigure" else None
    phase_end = shifts.after(state.shop, index, start, phases[0][1])
    end = shifts.after(state.shop, index, start, duration)
    work = Work(upcoming.kind, upcoming.configuration, source, start, phases, phase_end, end, end)
    if batch := upcoming.batch:
        work.batch_id, work.jobs, work.pieces = batch.id, batch.jobs, batch.pieces
        queue, known = machine.queue, state.past.batches.get(batch.id)
        if (at := next((n for n, queued in enumerate(queue) if queued.id == batch.id), None)) is not None:
            work.planned_end, machine.queue = queue[at].end, queues.without(queue, at)
            known = known or batches.as_known(queue[at])
        else:
            known = known or batches.find(state, batch.id) or batches.as_known(batch)
            # An operator took the batch from another machine's queue, where its id must not go on to claim other
            # pieces.
            for other in state.machines if batch.pieces else ():
                other.queue = tuple(queued for queued in other.queue if queued.id != batch.id)
        pool.take(state, index, with_pieces(batch.jobs, batch.pieces))
        batches.note(state, batch.id, known._replace(status="running", since=start))
        _wear(state, index, batch.configuration, duration - upcoming.phases[0][1])
    machine.work = work
    return work


def finish_preparation(state: ShopState, index: int, work: Work, *, presumed: bool) -> None:
    """End a change or a service. A `presumed` one enters the trace only when the next batch is reported."""
    machine = state.machines[index]
    machine.work, machine.mounted = None, work.configuration
    if work.kind == "service":
        machine.set_wear(work.configuration, 0)
        machine.presumed_service = work.configuration if presumed else None
    if not presumed:
        trace(state, index, activity_of(state, index, work, state.clock))


def finish_batch(state: ShopState, index: int, work: Work, end: int, good: Mapping[str, int] | None = None) -> None:
    """End a batch. `good` has the good pieces of each job, or is None if no report has given them."""
    assert work.batch_id is not None
    machine, planned, missing = state.machines[index], dict(with_pieces(work.jobs, work.pieces)), dict(work.missing)
    machine.work, machine.overrun = None, end - work.planned_end
    made = {job: min(n - missing.get(job, 0), n if good is None else good[job]) for job, n in planned.items()}
    unconfirmed = UnconfirmedBatch(work.jobs, tuple(made.values()), reported=good is not None)
    remember(state.past.unconfirmed, work.batch_id, unconfirmed, batches.UNCONFIRMED_BATCHES_KEPT)
    for job, pieces in planned.items():
        pool.end(state, job, pieces, made[job], end, failed=True)
        if failed := pieces - missing.get(job, 0) - made[job]:
            late_scrap.withdraw_from_later_steps(state, work.batch_id, order_of(job), job, failed)
    batches.mark(state, work.batch_id, "completed", end)
    state.tally.disruptions += end != work.expected_end
    if missing:
        state.planning.note_cause(None, f"pieces that failed earlier were missing from {work.batch_id}", state.clock)
    if work.jobs:
        state.tally.last_end = max(state.tally.last_end, end)
        activity = activity_of(state, index, work, end)
        trace(state, index, activity if made == planned else activity._replace(good=tuple(made.values())))


def abort(state: ShopState, index: int, work: Work) -> None:
    """Stop an activity for good, and trace it as aborted. An aborted change leaves nothing mounted."""
    machine, activity = state.machines[index], activity_of(state, index, work, state.clock, aborted=True)
    if work.kind == "reconfigure":
        machine.mounted = None
        activity = activity._replace(source=machine.traced_configuration)
    give_up(state, index, work)
    is_empty = work.kind == "batch" and not work.jobs
    if work.kind == "reconfigure" or (work.configuration == machine.traced_configuration and not is_empty):
        trace(state, index, activity)


def give_up(state: ShopState, index: int, work: Work) -> None:
    """Free the machine and send a batch's pieces back to the pool, without an entry in the trace."""
    state.machines[index].work = None
    if work.batch_id is None:
        return
    slot, processing = state.shop.slot(index, work.configuration), 0
    for job, pieces in with_pieces(work.jobs, work.pieces):
        record = state.orders[order_of(job)]
        processing += pieces * max(0, record.jobs[record.step_of(job)].times.item(slot))
        pool.end(state, job, pieces, 0, state.clock, failed=False)
    left = shifts.worked(
        state.shop, index, state.clock if work.paused_at is None else work.paused_at, work.expected_end
    )
    _wear(state, index, work.configuration, -min(processing, max(0, left)))
    batches.mark(state, work.batch_id, "aborted", state.clock)


def postpone(state: ShopState, index: int, work: Work, ticks: int) -> None:
    """Add `ticks` of working time to a running activity."""
    work.phase_end, work.expected_end = (
        shifts.after(state.shop, index, t, ticks) for t in (work.phase_end, work.expected_end)
    )


def resume(state: ShopState, index: int, work: Work) -> None:
    """Let a paused activity go on from now, and move its ends by the time that it has lost."""
    if (stopped := work.paused_at) is not None:
        work.phase_end, work.expected_end = (
            _resumed(state, index, stopped, state.clock, t) for t in (work.phase_end, work.expected_end)
        )
        work.pauses, work.paused_at = (*work.pauses, (stopped, state.clock)), None


def simulated_end(state: ShopState, index: int, work: Work) -> int:
    """Return when the simulation will end an activity, with its noise, if no event intervenes."""
    return shifts.after(
        state.shop, index, work.phase_end, sum(ticks for _, ticks in work.phases[len(work.marks) + 1 :])
    )


def expected_end(state: ShopState, index: int) -> int:
    """Return when a machine is expected to be free. A repair with no expected end is taken to end now."""
    machine, now = state.machines[index], state.clock
    back = (machine.down.expected_end(now) if machine.down else None) or now
    if machine.work is None:
        return back
    if machine.work.paused_at is not None:
        return max(back, _resumed(state, index, machine.work.paused_at, back, machine.work.expected_end))
    return max(now, machine.work.expected_end)


def activity_of(
    state: ShopState, index: int, work: Work, end: int, *, back: int | None = None, aborted: bool = False
) -> TracedActivity:
    """Return the trace entry for an activity that stops at `end`. A pause in progress lasts until `back` or `end`."""
    pauses = work.pauses if work.paused_at is None else (*work.pauses, (work.paused_at, end if back is None else back))
    if shifts.pauses_for_breaks(state.shop, index):
        pauses = _with_breaks(state, index, pauses, work, end, aborted)
    steps = _steps(state, index, work, end) if work.kind == "reconfigure" and len(work.phases) > 1 else ()
    names = work.configuration, work.source, work.jobs, work.batch_id
    return TracedActivity(work.kind, work.start, end, *names, steps, pauses, aborted, (), work.pieces, work.setup)


def trace(state: ShopState, index: int, activity: TracedActivity) -> None:
    """Add a finished or aborted activity to the trace."""
    machine = state.machines[index]
    machine.traced_until = activity.end
    if activity.kind == "reconfigure":
        machine.traced_configuration = None if activity.aborted else activity.configuration
    state.past.activities.append((index, activity))


def _resumed(state: ShopState, index: int, stopped: int, back: int, time: int) -> int:
    """Return where a planned `time` moves to if its activity stops at `stopped` and goes on at `back`."""
    left = shifts.worked(state.shop, index, stopped, time)
    return shifts.after(state.shop, index, back, left) if left > 0 else back + left


def _with_breaks(
    state: ShopState, index: int, pauses: tuple[Window, ...], work: Work, end: int, aborted: bool
) -> tuple[Window, ...]:
    """Add the calendar's breaks to the pauses, except one in which the floor reports that the work began or ended."""
    breaks = shifts.breaks(state.shop, index, max(work.start, work.breaks_from), end)
    return tuple(joined([*pauses, *((a, b) for a, b in breaks if work.start < a and (b < end or aborted))]))


def _steps(state: ShopState, index: int, work: Work, end: int) -> tuple[tuple[str, int, int], ...]:
    edges = [work.start, *work.marks]
    for number in range(len(work.marks), len(work.phases)):
        if number == len(work.marks):
            edges.append(min(end, work.phase_end))
        elif edges[-1] < end:
            edges.append(min(end, shifts.after(state.shop, index, edges[-1], work.phases[number][1])))
    return tuple((name, since, until) for (name, _), since, until in zip(work.phases, edges, edges[1:], strict=False))


def _wear(state: ShopState, index: int, configuration: str, ticks: int) -> None:
    if state.shop.service_life.item(state.shop.slot(index, configuration)) < NEVER:
        machine = state.machines[index]
        machine.set_wear(configuration, machine.worn(configuration) + ticks)
