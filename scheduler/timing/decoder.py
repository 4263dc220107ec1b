"""The decoder, which times a whole shop: it takes batches in precedence order and places each by the timing rule.

Everything here runs in plain Python and in kernels alike. A resource that machines share would be a new field of
`Decoding`, and would delay a batch's release in `decode_batch`.
"""

from typing import NamedTuple

import numpy as np

from scheduler.compilable import compilable, compilable_inline
from scheduler.timing.rows import Numbers, Rows
from scheduler.timing.rule import SEGMENT_WIDTH, change_over, change_time, free_after, pieces_for_next_batch, run_batch
from scheduler.timing.tables import TimingTables
from scheduler.units import NEVER


class Lot(NamedTuple):
    """Some pieces of one job in one slot. Neighbours in a sequence with the same `batch` share a batch."""

    job: int
    pieces: int
    slot: int
    """Negative while the lot has no slot. It then takes its processing time, but occupies no machine."""
    time: int
    """The processing time of one piece."""
    batch: int
    divisible: int
    """If this is set and the lot is alone in its batch, the decoder divides it to fit the machine's area and shifts."""


class Decoding(NamedTuple):
    """The decoder's working state, which holds the result once it has run."""

    starts: Numbers
    ends: Numbers
    """These two are by lot.

    They are NEVER for a lot that fits no shift, or that comes before its predecessor is complete.
    """
    job_ends: Numbers
    job_pieces: Numbers
    """By job, the pieces that have been timed."""
    clocks: Numbers
    """By machine, when it can begin its next activity."""
    mounted: Numbers
    """By machine, the position of the mounted configuration, as in `MachineRow`."""
    overheads: Numbers
    """By machine, its time in changes and setups."""
    wear: Numbers
    """By slot, the processing time since the last service."""
    log: Numbers
    """The segments that the timing rule writes, unless the array is empty.

    The last two numbers of a batch's segment are the index of its first lot, and the pieces of that lot in the batch.
    """


def new_decoding(lots: int, jobs: int, machines: int, slots: int, segments: int = 0) -> Decoding:
    """Allocate a `Decoding` for these counts. With no room for `segments`, nothing is logged."""
    log = (segments + 1) * SEGMENT_WIDTH if segments else 0
    sizes = (lots, lots, jobs, jobs, machines, machines, machines, slots, log)
    return Decoding(*(np.zeros(size, dtype=np.int64) for size in sizes))


@compilable
def decode(tables: TimingTables, jobs: Rows, lots: Rows, count: int, decoding: Decoding) -> int:
    """Time the first `count` lots, each as early as it can start. Returns how many batches they make."""
    reset(tables, decoding)
    first = batches = 0
    while first < count:
        first, made = decode_batch(tables, jobs, lots, first, count, decoding)
        batches += made
    return batches


@compilable_inline
def decode_batch(
    tables: TimingTables, jobs: Rows, lots: Rows, first: int, count: int, decoding: Decoding
) -> tuple[int, int]:
    """Time the batch that begins at the lot `first`. Returns the next lot's index, and how many batches were made."""
    lot, end, work, release = lots[first], first, 0, 0
    while end < count and lots[end].batch == lot.batch:
        job = jobs[lots[end].job]
        work, release = work + lots[end].pieces * lots[end].time, max(release, job.release)
        if job.predecessor >= 0:
            is_whole = decoding.job_pieces[job.predecessor] >= jobs[job.predecessor].pieces
            release = max(release, decoding.job_ends[job.predecessor] + job.lag) if is_whole else NEVER
        end += 1
    start, finish, batches = release, min(NEVER, release + work), 0
    if lot.slot >= 0 and release < NEVER:
        divides = lot.divisible != 0 and end == first + 1 and lot.pieces > 1
        start, finish, batches = _place(tables, lots, first, work, release, jobs[lot.job].area, divides, decoding)
    for index in range(first, end):
        decoding.starts[index], decoding.ends[index] = start, finish
        if finish < NEVER:
            number = lots[index].job
            decoding.job_ends[number] = max(decoding.job_ends[number], finish)
            decoding.job_pieces[number] += lots[index].pieces
    return end, batches


@compilable
def precedence_order(
    jobs: Rows, lots: Rows, lane_ends: Numbers, cursors: Numbers, taken: Numbers, order: Numbers
) -> int:
    """Merge lanes of lots into one sequence in which each batch follows all the pieces of its jobs' predecessors.

    `cursors` starts at each lane's first lot, and is left at the first lot that can never run. `taken` counts each
    job's merged pieces, and starts at zero. Returns how many lots' indices were written to `order`.
    """
    count, before = 0, -1
    while count > before:
        before = count
        for lane in range(len(lane_ends)):
            first = cursors[lane]
            while first < lane_ends[lane]:
                end, is_ready = first, True
                while is_ready and end < lane_ends[lane] and lots[end].batch == lots[first].batch:
                    predecessor = jobs[lots[end].job].predecessor
                    is_ready = predecessor < 0 or taken[predecessor] >= jobs[predecessor].pieces
                    end += 1
                if not is_ready:
                    break
                for index in range(first, end):
                    taken[lots[index].job] += lots[index].pieces
                    order[count] = index
                    count += 1
                first = end
            cursors[lane] = first
    return count


@compilable_inline
def reset(tables: TimingTables, decoding: Decoding) -> None:
    """Put the decoding back to where no job is timed and each machine is at its start."""
    for job in range(len(decoding.job_ends)):
        decoding.job_ends[job] = decoding.job_pieces[job] = 0
    for index in range(len(tables.machines)):
        machine = tables.machines[index]
        decoding.clocks[index], decoding.mounted[index], decoding.overheads[index] = machine.ready, machine.mounted, 0
        for slot in range(machine.first_slot, machine.first_slot + machine.slots * machine.wears):
            decoding.wear[slot] = tables.first_wear[slot]
    if len(decoding.log):
        decoding.log[0] = 0


@compilable_inline
def _place(
    tables: TimingTables, lots: Rows, first: int, work: int, release: int, area: int, divides: bool, decoding: Decoding
) -> tuple[int, int, int]:
    """Put a batch on its machine, in several parts if it `divides`. Returns the start, the end and the number of parts.

    If a part fits no shift, both times are NEVER and the machine is left as it was.
    """
    lot, log = lots[first], decoding.log
    index = tables.slots[lot.slot].machine
    machine, logged = tables.machines[index], log[0] if len(log) else 0
    clock = change_over(tables, machine, lot.slot, decoding.clocks[index], decoding.mounted[index], log)
    worn, left, start, end, batches = decoding.wear[lot.slot], lot.pieces, NEVER, clock, 0
    while left and clock < NEVER:
        pieces = left
        if divides:
            pieces = pieces_for_next_batch(tables, machine, lot.slot, max(clock, release), left, area, lot.time)
            work = pieces * lot.time
        begins, end, worn = run_batch(tables, machine, lot.slot, clock, worn, work, release, log)
        clock = free_after(tables.slots[lot.slot], end)
        if len(log) and (log[0] + 1) * SEGMENT_WIDTH <= len(log):
            after = (log[0] + 1) * SEGMENT_WIDTH
            log[after - 2], log[after - 1] = first, pieces
        left, start, batches = left - pieces, min(start, begins), batches + 1
    if clock >= NEVER:
        if len(log):
            log[0] = logged
        return NEVER, NEVER, 0
    change = change_time(tables, machine, decoding.mounted[index], lot.slot)
    decoding.overheads[index] += change + batches * tables.slots[lot.slot].setup
    decoding.clocks[index], decoding.mounted[index] = clock, lot.slot - machine.first_slot
    decoding.wear[lot.slot] = worn
    return start, end, batches
