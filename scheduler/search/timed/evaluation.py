"""Evaluating a move: the changed part of a lane is timed by the timing rule, and the rest is estimated or reused."""

from scheduler.jit import inlined
from scheduler.model.problem import NO_JOB
from scheduler.search.timed.tables import TimedTables
from scheduler.timing.rows import Row
from scheduler.timing.rule import change_time, free_after, place_batch
from scheduler.units import NEVER

KEEP = -1
"""As a piece's slot or batch, this means that its cells keep their own."""
ESTIMATE, EXACT, RECORD = range(3)


@inlined
def walk(tables: TimedTables, side: int, mode: int) -> bool:
    """Time one draft, and store its totals in it. Returns false if an order is not eligible for its slot.

    A batch that overflows is split. In ESTIMATE mode the walk may stop where the unchanged tail begins, and its
    tardiness is then never too high. In RECORD mode the times are also written to the cells.
    """
    cells, draft = tables.cells, tables.drafts[side]
    lane, head = tables.lanes[draft.machine], cells[tables.pieces[side, 0].begin]
    clock, mounted, busy, moves = head.clock, head.mounted, head.busy, head.moves
    tardiness, late_weight, fill = head.tardiness, head.late_weight, head.fill
    # A lane with optional rules is always timed from its start, so `free` equals `clock` wherever a walk begins.
    machine, free = tables.timing.machines[draft.machine], clock
    for slot in range(lane.first_slot, lane.first_slot + lane.slots * lane.has_rules):
        tables.slots[slot].wear = tables.timing.first_wear[slot]
    size = area = batch = first = dated = 0
    slot = work = release = 0
    for number in range(5):
        piece = tables.pieces[side, number]
        for index in range(piece.begin, piece.end):
            cell = cells[index]
            job, own_batch = tables.jobs[cell.job], cell.batch if piece.batch == KEEP else piece.batch
            own_slot = cell.slot if piece.slot == KEEP else piece.slot
            time = cell.time if piece.slot == KEEP else tables.times[cell.job, own_slot]
            if time < 0:
                return False
            slot_row = tables.slots[slot]
            if size and (own_batch != batch or area + job.area > slot_row.capacity or work + time > slot_row.max_work):
                clock, spent = _run(tables, machine, slot, free, mounted, work, release)
                free = free_after(tables.timing.slots[slot], clock)
                mounted, busy, fill = slot - lane.first_slot, busy + spent, fill + slot_row.fill_value * area * area
                for member in range(dated):
                    due = tables.jobs[tables.members[member]]
                    late = due.weight * (clock > due.due)
                    tardiness, late_weight = tardiness + late * (clock - due.due), late_weight + late
                if mode == RECORD:
                    cells[first].batch_end, cells[first].batch_area = index, area
                    for member in range(first, index):
                        due = tables.jobs[cells[member].job]
                        cells[member].lateness, cells[member].weight = clock - due.due, due.weight
                tables.state[0].steps += size + dated // 2 + 2 + lane.calendar_steps
                size = area = work = release = dated = 0
            if size == 0:
                slot, batch, first = own_slot, own_batch, index
                if mode == RECORD:
                    cell.clock, cell.mounted, cell.busy, cell.moves = clock, mounted, busy, moves
                    cell.tardiness, cell.late_weight, cell.fill = tardiness, late_weight, fill
                    cell.batch = index
                    if cell.job != NO_JOB:
                        cell.change = change_time(tables.timing, machine, mounted, slot)
                        if slot != lane.first_slot + mounted:
                            tables.slots[slot].cell = index
                if cell.job == NO_JOB or (
                    mode != RECORD
                    and number == 4
                    and cell.batch == index
                    and cell.mounted == mounted
                    and not lane.has_rules
                    and (clock == cell.clock or (mode == ESTIMATE and (clock > cell.clock or machine.always_open)))
                ):
                    draft.busy, draft.moves, draft.tardiness, draft.fill = busy, moves, tardiness, fill
                    _add_tail(draft, cell, cells[lane.end], clock)
                    return True
            if mode == RECORD:
                cell.batch, job.cell = first, index
            size, area, work, release = size + 1, area + job.area, work + time, max(release, job.release)
            moves += job.home >= 0 and job.home != slot
            tables.members[dated] = cell.job
            dated += job.due < NEVER
    return False


@inlined
def _add_tail(draft: Row, cell: Row, closing: Row, clock: int) -> None:
    """Add the unchanged tail to a draft.

    Tardiness is convex in a shift, so an estimate by its slope is never too high.
    """
    busy, shift = closing.busy - cell.busy, clock - cell.clock
    draft.exact = shift == 0 or cell.job == NO_JOB
    if shift > 0:
        shift = max(0, shift - (closing.clock - cell.clock - busy))
    tardiness = closing.tardiness - cell.tardiness + (closing.late_weight - cell.late_weight) * shift
    draft.tardiness += max(0.0, tardiness)
    draft.finish = closing.clock + shift if draft.length else 0
    draft.busy += busy
    draft.moves += closing.moves - cell.moves
    draft.fill += closing.fill - cell.fill


@inlined
def _run(
    tables: TimedTables, machine: Row, slot: int, clock: int, mounted: int, work: int, release: int
) -> tuple[int, int]:
    """Place a batch. Returns its end, and the machine time that it takes with its changes and service."""
    timing, row = tables.timing, tables.slots[slot]
    spent = change_time(timing, machine, mounted, slot) + timing.slots[slot].setup + work
    _, end, worn = place_batch(timing, machine, slot, clock, mounted, row.wear, work, release, tables.members[:0])
    if machine.wears:
        spent += timing.slots[slot].service_time if worn < row.wear + work else 0
        row.wear = worn
    return end, spent
