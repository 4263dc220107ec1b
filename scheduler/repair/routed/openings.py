"""Openings: the places where an unplaced lot could go in a sequence, estimated from the sensitivities of other lots."""

from typing import NamedTuple

import numpy as np

from scheduler.jit import inlined
from scheduler.repair.routed.sensitivity import added_tardiness
from scheduler.timing.rows import Numbers, Row, Rows, mixed_record_type
from scheduler.timing.rule import change_time
from scheduler.timing.shifts import earliest_run, open_time_until
from scheduler.timing.tables import TimingTables
from scheduler.units import NEVER

LEVELLING = 0.1
"""The cost of a tick of a lot's end even below the makespan, since its later steps and later orders need the time."""

_CLOSED = -2
"""Stands for a machine's last lot once the machine has no more openings for the job."""
OPENING = mixed_record_type("slot place last_place joins start end open_end spent", "tardiness cost")


class Workspace(NamedTuple):
    """The sequence that is being completed, and the arrays that the insertion kernel works in."""

    lots: Rows
    spare_lots: Rows
    sensitivities: Rows
    spare_sensitivities: Rows
    openings: Rows
    """The shortlist, best first.

    The last two rows are the best opening at a lane's end, and the one being estimated.
    """
    sources: Numbers
    """By place, where its lot stood before the last move."""
    times: Numbers
    """By slot, the time of one piece of the job being placed. It is negative where the job may not go."""
    by_machine: Numbers
    by_job: Numbers
    first_starts: Numbers
    open_first_starts: Numbers
    """By machine, when the job could start there at the earliest, in plant time and in open time."""
    crowding: Numbers
    """By machine, the work inserted since the sensitivities were last computed."""


@inlined
def lost_slack(goals: Rows, job: int, own: Row, end: int) -> float:
    """Return a penalty for a step that uses more than its share of the order's slack, which later steps need too."""
    steps = goals[job].last_job - job + 1
    return 0.5 * own.next_weight * max(0, min(end - own.end, own.slack) - own.slack // steps)


@inlined
def list_openings(
    tables: TimingTables,
    jobs: Rows,
    goals: Rows,
    space: Workspace,
    job: int,
    makespan: int,
    move_cost: int,
    overtaking: bool,
) -> int:
    """Shortlist the openings between the job's predecessor and its placed successors. Returns the lot's own index."""
    lots, sensitivities, count, lasts = space.lots, space.sensitivities, len(space.lots), space.by_machine
    here, low, high, ready = _range_of(jobs, goals, space, job)
    for index in range(len(space.openings)):
        space.openings[index].slot, space.openings[index].tardiness = -1, np.inf
    machines_left, index = _prepare_machines(tables, space, low, ready), low
    while machines_left:
        # Past the sequence, one more turn for each machine stands for the end of its lane.
        after, machine = min(index, count), index - count
        if index < count and lots[index].slot >= 0:
            machine = tables.slots[lots[index].slot].machine
        if machine >= 0 and lasts[machine] != _CLOSED:
            before, row = lasts[machine], tables.machines[machine]
            is_mate = 0 < index < count and lots[index].batch == lots[index - 1].batch
            is_passed = is_mate or (
                overtaking and before >= 0 and after < count and _is_hopeless(space, here, before, after, makespan)
            )
            for slot in range(row.first_slot, row.first_slot + row.slots * (not is_passed)):
                if space.times[slot] >= 0:
                    may_join = after < high and lots[after].slot == slot and _has_room(tables, jobs, space, here, after)
                    for joins in range(1 + may_join):
                        push = _estimate(tables, jobs, space, here, slot, before, after, joins, ready)
                        opening = space.openings[-1]
                        opening.place, opening.last_place = after if joins else max(low, before + 1), min(high, after)
                        _judge(goals[job], space, here, after, push, makespan, move_cost, overtaking)
                        opening.tardiness += lost_slack(goals, job, sensitivities[here], opening.end) * overtaking
                        _rank(space.openings, after == count)
            lasts[machine], machines_left = index if index < high else _CLOSED, machines_left - (index >= high)
        index += 1
    for index in range(len(space.openings) - 1):
        opening = space.openings[index]
        opening.place = _place(sensitivities, opening.place, opening.last_place, opening.start)
        while low < opening.place < count and lots[opening.place].batch == lots[opening.place - 1].batch:
            opening.place -= 1
    return here


@inlined
def _range_of(jobs: Rows, goals: Rows, space: Workspace, job: int) -> tuple[int, int, int, int]:
    """Return the index of the job's unplaced lot, the first and last place that it may take, and when it is ready."""
    lots, first, last = space.lots, job - (jobs[job].predecessor >= 0), goals[job].last_job
    here, low, high, ready = 0, 0, len(lots), jobs[job].release
    for index in range(len(lots)):
        if first <= lots[index].job <= last:
            lot = lots[index]
            if lot.job < job:
                low, ready = index + 1, max(ready, min(NEVER, space.sensitivities[index].end + jobs[job].lag))
            elif lot.job == job and lot.slot < 0:
                here = index
            elif lot.job > job and lot.slot >= 0:
                high = index
                break
    while 0 < low < len(lots) and lots[low].batch == lots[low - 1].batch:
        low += 1
    while 0 < high < len(lots) and lots[high].batch == lots[high - 1].batch:
        high -= 1
    return here, low, high, ready


@inlined
def _prepare_machines(tables: TimingTables, space: Workspace, low: int, ready: int) -> int:
    """Find each machine's first start for the job, and its last lot before `low`. Returns how many can take the job."""
    lasts, machines = space.by_machine, 0
    for machine in range(len(lasts)):
        row, lasts[machine] = tables.machines[machine], _CLOSED
        for slot in range(row.first_slot, row.first_slot + row.slots):
            if space.times[slot] >= 0:
                lasts[machine] = -1
        if lasts[machine] != _CLOSED:
            start = open_start = min(NEVER, max(ready, row.ready))
            if start < NEVER:
                start = open_start = earliest_run(tables.windows, tables.maintenance, row, start, 1, 1)[0]
            if start < NEVER and not row.runs_on:
                open_start = open_time_until(tables.windows, row, start)
            space.first_starts[machine], space.open_first_starts[machine], machines = start, open_start, machines + 1
    unseen = machines
    while unseen and low:
        low -= 1
        if space.lots[low].slot >= 0 and lasts[tables.slots[space.lots[low].slot].machine] == -1:
            lasts[tables.slots[space.lots[low].slot].machine], unseen = low, unseen - 1
    return machines


@inlined
def _is_hopeless(space: Workspace, here: int, before: int, after: int, makespan: int) -> bool:
    """Whether no opening between two batches can make the shortlist, even in the job's quickest slot."""
    own, earlier, later, worst = (
        space.sensitivities[here],
        space.sensitivities[before],
        space.sensitivities[after],
        space.openings[-3],
    )
    work = space.lots[here].pieces * space.lots[here].time
    end, push = earlier.end + work, work - (later.open_start - earlier.open_end)
    tardiness = added_tardiness(own, end - own.end) + added_tardiness(later, push)
    cost = makespan + max(0, end - own.end - own.room, push - later.room) + LEVELLING * end + work
    return tardiness > worst.tardiness or (tardiness == worst.tardiness and cost >= worst.cost)


@inlined
def _has_room(tables: TimingTables, jobs: Rows, space: Workspace, here: int, first: int) -> bool:
    lots, lot, limits = space.lots, space.lots[here], tables.slots[space.lots[first].slot]
    area, work = float(lot.pieces) * jobs[lot.job].area, lot.pieces * space.times[lots[first].slot]
    index = first
    while index < len(lots) and lots[index].batch == lots[first].batch:
        if limits.single_order or lots[index].job == lot.job:
            return False
        area += float(lots[index].pieces) * jobs[lots[index].job].area
        work, index = work + lots[index].pieces * lots[index].time, index + 1
    return area <= limits.capacity and work <= limits.max_work


@inlined
def _estimate(
    tables: TimingTables,
    jobs: Rows,
    space: Workspace,
    here: int,
    slot: int,
    before: int,
    after: int,
    joins: int,
    ready: int,
) -> int:
    """Fill in the times of the last row of `space.openings`.

    Returns by how much that opening delays the batch `after`.
    """
    lot, limits, opening, sensitivities = space.lots[here], tables.slots[slot], space.openings[-1], space.sensitivities
    machine, time, area = tables.machines[limits.machine], space.times[slot], jobs[lot.job].area
    opening.slot, opening.joins, opening.spent = slot, joins, lot.pieces * time
    if joins:
        push = opening.spent + max(0, ready - sensitivities[after].start)
        opening.start, opening.end, opening.open_end = (
            sensitivities[after].start,
            sensitivities[after].end + push,
            sensitivities[after].open_end + push,
        )
        return push
    clock, mounted = (
        (machine.ready, machine.mounted)
        if before < 0
        else (sensitivities[before].end, space.lots[before].slot - machine.first_slot)
    )
    per_batch = max(1, min(limits.capacity // area if area else NEVER, limits.max_work // time if time else NEVER))
    duration = opening.spent + limits.setup * ((lot.pieces - 1) // per_batch + 1)
    change = change_time(tables, machine, mounted, slot)
    start, open_start = space.first_starts[limits.machine], space.open_first_starts[limits.machine]
    if before >= 0:
        open_start = max(open_start, sensitivities[before].open_end + change)
    elif clock + change > start:
        open_start += clock + change - start
    start = min(NEVER, max(start, clock + change))
    if time > limits.max_work and start < NEVER:
        # A piece fits only into overtime, which may be far off or over already.
        first = limits.setup + time
        start = earliest_run(
            tables.windows, tables.maintenance, machine, start, first, limits.setup if machine.runs_on else first
        )[0]
        open_start = start if machine.runs_on or start >= NEVER else open_time_until(tables.windows, machine, start)
    opening.start, opening.end, opening.open_end = start, start + duration, open_start + duration
    opening.spent = duration + change
    if after == len(space.lots):
        return 0
    onward = change_time(tables, machine, slot - machine.first_slot, space.lots[after].slot)
    opening.spent += onward - change_time(tables, machine, mounted, space.lots[after].slot)
    push = opening.open_end + onward - sensitivities[after].open_start
    return push + space.crowding[limits.machine] if push > 0 else 0


@inlined
def _judge(
    goal: Row, space: Workspace, here: int, after: int, push: int, makespan: int, move_cost: int, overtaking: bool
) -> None:
    """Fill in the tardiness and the cost of the opening being estimated, which delays the batch `after` by `push`."""
    opening, own = space.openings[-1], space.sensitivities[here]
    delay = opening.end - own.end
    if goal.home >= 0 and goal.home != opening.slot:
        opening.spent += move_cost
    if not overtaking:
        opening.tardiness, opening.cost = push, opening.end
        return
    opening.tardiness, growth = added_tardiness(own, delay), max(0, delay - own.room)
    if push > 0:
        opening.tardiness += added_tardiness(space.sensitivities[after], push)
        growth = max(growth, push - space.sensitivities[after].room)
    opening.cost = makespan + growth + LEVELLING * opening.end + opening.spent
    if opening.start >= NEVER:
        opening.tardiness = 1e300


@inlined
def _place(sensitivities: Rows, low: int, high: int, start: int) -> int:
    """Return the place from `low` to `high` at which a lot with this start keeps the sequence in order of start."""
    while low < high:
        middle = (low + high) >> 1
        if sensitivities[middle].start <= start:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _rank(openings: Rows, ends_its_lane: bool) -> None:
    """Insert the opening being estimated into the shortlist, if it is good enough."""
    new, index = openings[-1], len(openings) - 2
    if ends_its_lane and _is_better(new, openings[index]):
        openings[index] = new
    while index and _is_better(new, openings[index - 1]):
        if index < len(openings) - 2:
            openings[index] = openings[index - 1]
        index -= 1
        openings[index] = new


@inlined
def _is_better(new: Row, old: Row) -> bool:
    return new.tardiness < old.tardiness or (new.tardiness == old.tardiness and new.cost < old.cost)
