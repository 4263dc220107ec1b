"""The timing rule: how one batch is placed on a machine. The timetable, the repairs and the searches all call it.

A batch needs its configuration mounted, by the quickest chain of changes; then a service, if the head would not last;
then its setup and its work, once it is released. Each of these starts as early as the machine's shifts allow.

Everything here runs in plain Python and in kernels alike. Times are ticks, and the arguments have these meanings:
    machine: The `MachineRow` of the slot's machine.
    clock: When the machine is free.
    mounted: The position of the mounted configuration among the machine's own.
    worn: The slot's processing time since its last service.
    work: The processing time of all the batch's pieces, without the setup.
    release: The earliest start that the batch's jobs allow.
    log: An array to which each change, service and batch is appended as a segment, unless it is empty.
"""

from scheduler.compilable import compilable_inline
from scheduler.timing.rows import Numbers, Row
from scheduler.timing.shifts import earliest_run
from scheduler.timing.tables import DIRECT, FIRST_STOP, QUICKEST, TimingTables

CHANGE, SERVICE, BATCH = range(3)
SEGMENT_WIDTH = 7
"""A segment is its kind, slot, start, end and working time, and then two numbers that the caller fills in."""


@compilable_inline
def place_batch(
    tables: TimingTables,
    machine: Row,
    slot: int,
    clock: int,
    mounted: int,
    worn: int,
    work: int,
    release: int,
    log: Numbers,
) -> tuple[int, int, int]:
    """Return the batch's start and end, and the head's wear after it. The end is NEVER if no shift is long enough."""
    clock = change_over(tables, machine, slot, clock, mounted, log)
    return run_batch(tables, machine, slot, clock, worn, work, release, log)


@compilable_inline
def change_over(tables: TimingTables, machine: Row, slot: int, clock: int, mounted: int, log: Numbers) -> int:
    """Return when the slot's configuration is mounted.

    No change towards a failed head begins before the head is back.
    """
    clock = max(clock, tables.slots[slot].usable_from)
    if machine.always_open and len(log) == 0:
        return clock + change_time(tables, machine, mounted, slot)
    target = slot - machine.first_slot
    while mounted != target:
        row = machine.first_changeover + mounted * (machine.slots + 1)
        mounted = tables.changeovers[row + target, FIRST_STOP]
        duration = tables.changeovers[row + mounted, DIRECT]
        start, clock = _occupy(tables, machine, clock, duration, duration)
        _note(log, CHANGE, machine.first_slot + mounted, start, clock, duration)
    return clock


@compilable_inline
def run_batch(
    tables: TimingTables, machine: Row, slot: int, clock: int, worn: int, work: int, release: int, log: Numbers
) -> tuple[int, int, int]:
    """Like `place_batch`, for a configuration that is mounted already."""
    row = tables.slots[slot]
    if machine.wears:
        worn += work
        if worn > row.life:
            start, clock = _occupy(tables, machine, clock, row.service_time, row.service_time)
            _note(log, SERVICE, slot, start, clock, row.service_time)
            worn = work
    start, end = _batch_run(tables, machine, row.setup, max(clock, release), work)
    _note(log, BATCH, slot, start, end, row.setup + work)
    return start, end, worn


@compilable_inline
def free_after(slot_row: Row, end: int) -> int:
    """Return when a machine may begin its next activity, after a batch in this slot that ends at `end`.

    No rule holds a machine past a batch's end. Everything that times a lane asks here all the same, so that such a rule
    is written in this one place. The risk runs pass an array of ends, so the result must be plain arithmetic on `end`.
    """
    return end


@compilable_inline
def change_time(tables: TimingTables, machine: Row, mounted: int, slot: int) -> int:
    """Return the working time of the quickest chain of changes from `mounted` to the slot."""
    row = machine.first_changeover + mounted * (machine.slots + 1)
    return tables.changeovers[row + slot - machine.first_slot, QUICKEST]


@compilable_inline
def pieces_for_next_batch(
    tables: TimingTables, machine: Row, slot: int, ready: int, pieces: int, area: int, time: int
) -> int:
    """Return how many of a job's pieces to put in its next batch: as many as fit without making it start later."""
    row = tables.slots[slot]
    if area:
        pieces = min(pieces, row.capacity // area)
    if time:
        pieces = max(1, min(pieces, row.max_work // time))
    if machine.always_open or (machine.first_maintenance == machine.end_maintenance and machine.pauses):
        return pieces
    fitting, tried, start = 0, 1, 0
    while fitting < pieces:
        begins = _batch_run(tables, machine, row.setup, ready, tried * time)[0]
        if fitting == 0:
            fitting, start, tried = 1, begins, pieces
            continue
        if begins == start:
            fitting = tried
        else:
            pieces = tried - 1
        tried = (fitting + pieces + 1) >> 1
    return fitting


@compilable_inline
def _batch_run(tables: TimingTables, machine: Row, setup: int, ready: int, work: int) -> tuple[int, int]:
    return _occupy(tables, machine, ready, setup + work, setup if machine.runs_on else setup + work)


@compilable_inline
def _occupy(tables: TimingTables, machine: Row, ready: int, duration: int, attended: int) -> tuple[int, int]:
    if machine.always_open:
        return ready, ready + duration
    return earliest_run(tables.windows, tables.maintenance, machine, ready, duration, attended)


@compilable_inline
def _note(log: Numbers, kind: int, slot: int, start: int, end: int, duration: int) -> None:
    """Append a segment to the log. The log's first number counts all segments, even those that it had no room for."""
    if len(log):
        log[0] += 1
        at = log[0] * SEGMENT_WIDTH
        if at + SEGMENT_WIDTH <= len(log):
            log[at], log[at + 1], log[at + 2], log[at + 3], log[at + 4] = kind, slot, start, end, duration
