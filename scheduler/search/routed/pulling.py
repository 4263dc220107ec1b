"""The priority rule's kernel.

Each machine that falls free takes the job and slot with the least cost, and fills a batch.
"""

import math
from typing import NamedTuple

from scheduler.jit import helper, inlined, lean
from scheduler.timing.decoder import Decoding, decode_batch, reset
from scheduler.timing.rows import Numbers, Rows
from scheduler.timing.rule import change_time
from scheduler.timing.tables import TimingTables
from scheduler.units import NEVER

WORD_BITS = 32
LOOK_AHEAD = 48
"""A machine chooses among this many of its most urgent jobs."""


class RuleTables(NamedTuple):
    """The data and the working space of one pass. A job's rank is its place in urgency, and costs are machine ticks."""

    timing: TimingTables
    jobs: Rows
    goals: Rows
    times: Numbers
    least_work: Numbers
    """By job and machine, the least processing time of all its pieces; NEVER if it cannot go there."""
    least: Numbers
    """By job, the least of `least_work` over the machines."""
    reach: Numbers
    """By job, the greatest `least_work` at which a machine may still take it."""
    ranked: Numbers
    rank_of: Numbers
    slot_costs: Numbers
    """By slot, a charge on each batch, which draws a machine to the configurations in which it is quick."""
    queues: Numbers
    """A bit set for each machine, by word and machine. It has the ranks of the jobs that are ready for the machine."""
    lengths: Numbers
    first_words: Numbers
    """By machine, an index before which no word of its queue has a bit set."""
    arrivals: Numbers
    """A heap of the jobs whose earlier step is placed: the time at which each is ready, and the job."""
    seen: Numbers
    lots: Rows
    decoding: Decoding


@lean
def pull_all(tables: RuleTables, rank_cost: float, change_weight: float, fill_bonus: float, move_cost: int) -> int:
    """Write a lot for every job to `tables.lots`, and time them. Returns the steps of work taken."""
    jobs, clocks = tables.jobs, tables.decoding.clocks
    reset(tables.timing, tables.decoding)
    count = waiting = steps = now = 0
    for job in range(len(jobs)):
        if jobs[job].predecessor < 0:
            waiting = _push(tables.arrivals, waiting, jobs[job].release, job)
    while count < len(jobs):
        free = 2 * NEVER
        for machine in range(len(clocks)):
            if tables.lengths[machine]:
                free = min(free, max(now, clocks[machine]))
        steps += len(clocks)
        if waiting and tables.arrivals[0, 0] <= free:
            now = max(now, tables.arrivals[0, 0])
            _set_queued(tables, tables.arrivals[0, 1], 1)
            waiting = _pop(tables.arrivals, waiting)
            continue
        now, least, job, slot = free, math.inf, 0, 0
        for machine in range(len(clocks)):
            if tables.lengths[machine] and clocks[machine] <= now:
                row, mounted = tables.timing.machines[machine], tables.decoding.mounted[machine]
                seen = _list_most_urgent(tables, machine)
                for option in range(row.first_slot, row.first_slot + row.slots):
                    fixed = tables.slot_costs[option] + change_weight * change_time(tables.timing, row, mounted, option)
                    for index in range(seen):
                        other, cost = tables.ranked[tables.seen[index]], fixed + rank_cost * tables.seen[index]
                        if cost >= least:
                            break
                        cost, steps = cost + _waste(tables, other, option, move_cost), steps + 4
                        if cost < least:
                            least, job, slot = cost, other, option
                steps += 2 * seen
        first, count = count, _fill(tables, count, job, slot, rank_cost, fill_bonus, move_cost)
        steps += 10 * decode_batch(tables.timing, jobs, tables.lots, first, count, tables.decoding)[1]
        for index in range(first, count):
            job = tables.lots[index].job
            steps += 3 * len(clocks) + 2 * LOOK_AHEAD
            if tables.goals[job].last_job != job:
                ready = max(jobs[job + 1].release, tables.decoding.job_ends[job] + jobs[job + 1].lag)
                waiting = _push(tables.arrivals, waiting, ready, job + 1)
    return steps


@inlined
def _fill(tables: RuleTables, first: int, job: int, slot: int, rank_cost: float, bonus: float, move_cost: int) -> int:
    """Write the job's batch, with the other jobs that cost no more once the saved setup counts.

    Returns the next index.
    """
    limits, count, area, work = tables.timing.slots[slot], first, 0.0, 0
    most = rank_cost * tables.rank_of[job] + _waste(tables, job, slot, move_cost) + bonus * limits.setup
    seen = _list_most_urgent(tables, limits.machine) if limits.setup and not limits.single_order else 0
    while job >= 0:
        lot = tables.lots[count]
        lot.job, lot.pieces, lot.slot, lot.time = job, tables.jobs[job].pieces, slot, tables.times[job, slot]
        lot.batch, lot.divisible, count = first, 1, count + 1
        area, work = area + float(lot.pieces) * tables.jobs[job].area, work + lot.pieces * lot.time
        _set_queued(tables, job, -1)
        least, taken, job = most, tables.rank_of[job], -1
        for index in range(seen):
            if tables.seen[index] == taken:
                tables.seen[index] = -1
            if tables.seen[index] >= 0 and rank_cost * tables.seen[index] < least:
                other = tables.ranked[tables.seen[index]]
                pieces = tables.jobs[other].pieces
                if area + float(pieces) * tables.jobs[other].area <= limits.capacity:
                    cost = rank_cost * tables.seen[index] + _waste(tables, other, slot, move_cost)
                    if cost < least and work + pieces * tables.times[other, slot] <= limits.max_work:
                        least, job = cost, other
    return count


@helper
def _waste(tables: RuleTables, job: int, slot: int, move_cost: int) -> float:
    """Return the machine time that a job takes in a slot beyond its least, with further setups and the move cost."""
    time, row, limits = tables.times[job, slot], tables.jobs[job], tables.timing.slots[slot]
    if time < 0:
        return math.inf
    waste, home = row.pieces * time - tables.least[job], tables.goals[job].home
    if row.pieces > 1 and row.area:
        waste += (row.pieces - 1) // max(1, limits.capacity // row.area) * limits.setup
    return float(waste + move_cost * (home >= 0) * (home != slot))


@helper
def _set_queued(tables: RuleTables, job: int, change: int) -> None:
    word, bit = tables.rank_of[job] // WORD_BITS, 1 << tables.rank_of[job] % WORD_BITS
    for machine in range(len(tables.lengths)):
        step = change * (tables.least_work[job, machine] <= tables.reach[job])
        tables.queues[word, machine] += step * bit
        tables.lengths[machine] += step
        tables.first_words[machine] = min(tables.first_words[machine], word if step else NEVER)


@helper
def _list_most_urgent(tables: RuleTables, machine: int) -> int:
    """Write the ranks of the machine's most urgent jobs to `tables.seen`, and return how many there are."""
    count, word, wanted = 0, tables.first_words[machine], min(LOOK_AHEAD, tables.lengths[machine])
    while count < wanted:
        bits = tables.queues[word, machine]
        if count == 0:
            tables.first_words[machine] = word
        while bits and count < wanted:
            tables.seen[count] = word * WORD_BITS + math.frexp(float(bits & -bits))[1] - 1
            bits, count = bits & (bits - 1), count + 1
        word += 1
    return count


@helper
def _push(heap: Numbers, size: int, time: int, job: int) -> int:
    index = size
    while index and heap[(index - 1) >> 1, 0] > time:
        parent = (index - 1) >> 1
        heap[index, 0], heap[index, 1], index = heap[parent, 0], heap[parent, 1], parent
    heap[index, 0], heap[index, 1] = time, job
    return size + 1


@inlined
def _pop(heap: Numbers, size: int) -> int:
    size, index, child = size - 1, 0, 1
    while child < size:
        child += child + 1 < size and heap[child + 1, 0] < heap[child, 0]
        if heap[child, 0] >= heap[size, 0]:
            break
        heap[index, 0], heap[index, 1], index, child = heap[child, 0], heap[child, 1], child, 2 * child + 1
    heap[index, 0], heap[index, 1] = heap[size, 0], heap[size, 1]
    return size
