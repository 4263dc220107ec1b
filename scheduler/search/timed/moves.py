"""Random moves. Each exchanges two runs of cells, of which the second may be empty."""

import numpy as np

from scheduler.jit import inlined
from scheduler.search.timed.evaluation import KEEP
from scheduler.search.timed.tables import TimedTables
from scheduler.timing.rows import Row, Rows

NEW_BATCH = -2

# A number from 0 to 99 chooses the move. Each constant ends one move's range, and the rest changes a run's slot.
JOIN, SWAP, SWAP_UNEVENLY, SPLIT_OFF, MERGE, MOVE_RUN, SWAP_RUNS = 22, 58, 70, 78, 81, 91, 98


@inlined
def below(state: Row, limit: int) -> int:
    """Draw a whole number from 0 to `limit` - 1, from the high bits of a 64-bit linear congruential generator."""
    bits = np.uint64(state.random) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    state.random = np.int64(bits)
    return np.int64((bits >> np.uint64(32)) * np.uint64(limit) >> np.uint64(32))  # type: ignore[return-value]


@inlined
def propose(tables: TimedTables) -> int:
    """Draft a random move. Returns how many lanes it changes, which is 0 if the move is plainly of no use."""
    cells, state = tables.cells, tables.state[0]
    move, here = below(state, 100), _pick_cell(tables)
    job, own = tables.jobs[cells[here].job], cells[here].slot
    there, slot = _pick_target(tables, here, SWAP_UNEVENLY <= move < MOVE_RUN and below(state, 3) == 0)
    source, target = tables.lanes[tables.slots[own].machine], tables.lanes[tables.slots[slot].machine]
    batch, other = cells[here].batch, cells[there].batch
    begin, end, to_batch = here, here + 1, NEW_BATCH
    other_begin = other_end = other
    back_slot = back_batch = KEEP
    if move < SWAP_UNEVENLY and there < target.end and cells[there].slot == slot:
        if batch == other:
            return 0
        to_batch, back_slot, back_batch, growth = other, own, batch, job.area
        if move >= JOIN:
            other_begin, other_end = there, there + 1
            if move >= SWAP:
                other_begin = max(other, there - 1)
                other_end = min(other_begin + 2, cells[other].batch_end)
            for index in range(other_begin, other_end):
                if tables.times[cells[index].job, own] < 0:
                    return 0
                growth -= tables.jobs[cells[index].job].area
        if _overflows(tables.slots[slot], cells[other], growth) or _overflows(tables.slots[own], cells[batch], -growth):
            return 0
    elif move < SPLIT_OFF:
        if move >= SWAP_UNEVENLY and below(state, 4) == 0:
            begin, end = (batch, end) if below(state, 2) else (begin, cells[batch].batch_end)
        if there < target.end and below(state, 2):
            other_begin = other_end = cells[other].batch_end
    elif move < MERGE:
        if there == target.end or cells[there].slot != slot:
            return 0
        begin, end, to_batch = batch, cells[batch].batch_end, other
    else:
        begin, end = _pick_run(cells, state, source, batch, move >= SWAP_RUNS)
        to_batch = KEEP
        if move >= SWAP_RUNS:
            slot, target = source.first_slot + below(state, source.slots), source
            other_begin = other_end = end
        else:
            if there < target.end:
                other_begin, other_end = _pick_run(cells, state, target, other, False)
            if move < MOVE_RUN:
                other_begin = other_end = other_begin if below(state, 2) else other_end
            if source.begin != target.begin:
                back_slot = own
            elif below(state, 4):
                slot = KEEP
    return exchange(tables, source, begin, end, slot, to_batch, target, other_begin, other_end, back_slot, back_batch)


@inlined
def propose_tails(tables: TimedTables) -> int:
    """Draft two lanes exchanging their next few batches, or all their batches, from about the same moment on."""
    cells, state = tables.cells, tables.state[0]
    job = tables.jobs[below(state, len(tables.jobs))]
    own, slot = cells[job.cell].slot, tables.choices[job.first_choice + below(state, job.choices)]
    source, target = tables.lanes[tables.slots[own].machine], tables.lanes[tables.slots[slot].machine]
    if source.begin == target.begin:
        return 0
    begin, end, other_end = cells[job.cell].batch, source.end, target.end
    other_begin = _batch_nearest(cells, target.begin, target.end, cells[begin].clock)
    if below(state, 2):
        end = cells[cells[min(begin + below(state, 8), end - 1)].batch].batch_end
        other_end = _batch_nearest(cells, other_begin, other_end, cells[end].clock)
    return exchange(tables, source, begin, end, slot, KEEP, target, other_begin, other_end, own, KEEP)


@inlined
def _batch_nearest(cells: Rows, index: int, end: int, clock: int) -> int:
    while index < end and cells[index].clock + cells[cells[index].batch_end].clock < 2 * clock:
        index = cells[index].batch_end
    return index


@inlined
def _overflows(slot_row: Row, batch: Row, growth: int) -> bool:
    return 0 <= slot_row.capacity < batch.batch_area + growth


@inlined
def _pick_cell(tables: TimedTables) -> int:
    """Draw an order's cell, with a bias towards late orders."""
    state, cells = tables.state[0], tables.cells
    job = tables.jobs[below(state, len(tables.jobs))]
    if state.tardiness > 0:
        rival = tables.jobs[below(state, len(tables.jobs))]
        if cells[cells[cells[rival.cell].batch].batch_end].clock > rival.due and below(state, 2):
            return rival.cell
    return job.cell


@inlined
def _pick_target(tables: TimedTables, here: int, any_slot: bool) -> tuple[int, int]:
    """Draw a cell, and a slot of its machine that can take the order.

    Unless `any_slot`, try for the cell's own slot.
    """
    state, cells = tables.state[0], tables.cells
    number = cells[here].job
    job, source = tables.jobs[number], tables.lanes[tables.slots[cells[here].slot].machine]
    stays = below(state, 5) == 0
    slot = cells[here].slot if stays else tables.choices[job.first_choice + below(state, job.choices)]
    if job.home >= 0 and state.move_cost and below(state, 4) == 0:
        slot = job.home
    lane = tables.lanes[tables.slots[slot].machine]
    length = lane.end - lane.begin
    there = lane.begin + below(state, length + (any_slot or length == 0))
    if length > 8 and below(state, 2):
        # Aim about as far along the target lane as the order is along its own, since due dates seldom allow more.
        reach = 4 << below(state, 3)
        along = int((here - source.begin) * length / (source.end - source.begin)) + below(state, 2 * reach) - reach
        there = lane.begin + along if 0 <= along < length else there
    if any_slot or length == 0:
        return there, slot
    if tables.times[number, cells[there].slot] >= 0:
        return there, cells[there].slot
    for _ in range(min(length, 12)):
        there = cells[cells[there].batch].batch_end
        there = lane.begin if there == lane.end else there
        if tables.times[number, cells[there].slot] >= 0:
            there += below(state, cells[there].batch_end - there)
            return there, cells[there].slot
    return there, slot


@inlined
def _pick_run(cells: Rows, state: Row, lane: Row, batch: int, prefer_block: bool) -> tuple[int, int]:
    """Draw a range of cells: a batch, its whole block of one configuration, or that block up to or from the batch."""
    begin, end, slot = batch, cells[batch].batch_end, cells[batch].slot
    shape = below(state, 5 if prefer_block else 10)
    if shape < 3:
        while begin > lane.begin and cells[begin - 1].slot == slot:
            begin = cells[begin - 1].batch
    if 0 < shape < 4:
        while end < lane.end and cells[end].slot == slot:
            end = cells[end].batch_end
    return begin, end


@inlined
def exchange(
    tables: TimedTables,
    source: Row,
    begin: int,
    end: int,
    slot: int,
    batch: int,
    target: Row,
    other_begin: int,
    other_end: int,
    other_slot: int,
    other_batch: int,
) -> int:
    """Draft the exchange of the cells from `begin` to `end` for those from `other_begin` to `other_end`.

    The first run takes `slot` and `batch`, and the second takes `other_slot` and `other_batch`. Returns how many lanes
    change, which is 0 if the runs overlap or a lane has no room.
    """
    same_lane = source.begin == target.begin
    run, other = (begin, end, slot, batch), (other_begin, other_end, other_slot, other_batch)
    if same_lane and end > other_begin:
        if other_end > begin:
            return 0
        run, other = other, run
    for side in range(2 - same_lane):
        lane, leaving, coming = (source, run, other) if side == 0 else (target, other, run)
        pieces, draft = tables.pieces[side], tables.drafts[side]
        set_piece(pieces[0], (lane.begin if lane.has_rules else tables.cells[leaving[0]].batch, leaving[0], KEEP, KEEP))
        set_piece(pieces[1], coming)
        set_piece(pieces[2], (leaving[1], coming[0] if same_lane else leaving[1], KEEP, KEEP))
        set_piece(pieces[3], leaving if same_lane else (0, 0, KEEP, KEEP))
        set_piece(pieces[4], (coming[1] if same_lane else leaving[1], lane.end + 1, KEEP, KEEP))
        draft.machine = tables.slots[lane.first_slot].machine
        draft.length = lane.end - lane.begin + (0 if same_lane else coming[1] - coming[0] - leaving[1] + leaving[0])
        if lane.begin + draft.length > lane.limit:
            return 0
    return 2 - same_lane


@inlined
def set_piece(piece: Row, values: tuple[int, int, int, int]) -> None:
    """Write a piece's first cell, the end of its cells, its slot and its batch."""
    piece.begin, piece.end, piece.slot, piece.batch = values
