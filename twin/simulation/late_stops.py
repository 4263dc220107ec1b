"""Handling a stop that is reported only after a later batch has begun, as when a gateway empties its buffer.

If the stop turns out to have ended before that batch began, the batch runs on. Until that is known, a batch that the
floor itself reported is kept, and a simulated batch is aborted in a way that can be undone.
"""

from copy import copy

from twin.simulation import transitions
from twin.simulation.floor import Floor
from twin.state import batches, pool
from twin.state.records import with_pieces
from twin.state.shop_state import DoubtedStop, ShopState


def note_if_backdated(floor: Floor, index: int, configuration: str | None, dated: int) -> bool:
    """If a stop is dated before the running batch began, remember it for `settle`, and return True."""
    machine = floor.state.machines[index]
    if (work := machine.work) is None or work.kind != "batch" or configuration not in (None, work.configuration):
        return False
    began = machine.last_start if floor.reported else work.start
    if dated >= began or work.paused_at is not None:
        return False
    machine.doubted_stop = DoubtedStop(configuration, began, floor.state.clock, copy(work), machine.wear)
    return True


def settle(floor: Floor, index: int, configuration: str | None, dated: int, *, is_over: bool) -> None:
    """Decide what becomes of the batch of a remembered stop, now that a further report has come.

    `is_over` tells whether that report, dated `dated`, says up or down. The batch is given up if the stop lasted past
    its start, and runs on if the stop was over by then.
    """
    state, machine = floor.state, floor.state.machines[index]
    stop = machine.doubted_stop
    if stop is None or stop.configuration != configuration or not (is_over or dated > stop.batch_began):
        return
    machine.doubted_stop = None
    if dated > stop.batch_began:
        if machine.work and machine.work.batch_id == stop.work.batch_id:
            transitions.give_up(state, index, machine.work)
    elif not floor.reported and machine.work is None and (configuration is None or machine.down is None):
        _undo_abort(state, index, stop)
    if (work := machine.work) and work.batch_id == stop.work.batch_id and (configuration is None or not machine.down):
        work.paused_at = None if work.paused_at == state.clock else work.paused_at
        transitions.resume(state, index, work)
    floor.review(index)


def _undo_abort(state: ShopState, index: int, stop: DoubtedStop) -> None:
    """Put an aborted batch back on its machine, paused, unless the machine or the pieces have been used since."""
    machine, work, activities = state.machines[index], copy(stop.work), state.past.activities
    lots = list(with_pieces(work.jobs, work.pieces))
    if machine.traced_until != stop.known_at or work.configuration in machine.configurations_down - {
        stop.configuration
    }:
        return
    if not all(job in state.waiting and state.waiting[job].pieces >= pieces for job, pieces in lots):
        return
    pool.take(state, index, lots)
    batches.mark(state, work.batch_id or "", "running", work.start)
    if traced := next((entry for entry in reversed(activities) if entry[1].batch_id == work.batch_id), None):
        activities.remove(traced)
    work.paused_at = stop.known_at
    machine.work, machine.wear, machine.traced_until = work, stop.wear, work.start
