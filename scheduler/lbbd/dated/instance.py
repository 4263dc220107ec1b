"""The problem that the master and its subproblems solve: a few free jobs, and the cost of delaying the fixed work.

The timing rule is relaxed in two ways. Heads do not wear, and a chain of changes that has begun may continue across a
break. As a result no valid schedule is better than the relaxed optimum, and removing a job never delays another job.
The cuts rely on both facts.
"""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.jit import helper, inlined
from scheduler.timing.rows import Numbers, Row, Rows
from scheduler.timing.rule import change_time
from scheduler.timing.shifts import earliest_run, end_of_work
from scheduler.timing.tables import DIRECT, TimingTables
from scheduler.units import NEVER

MAX_FREE_JOBS = 18
NOWHERE = -1


class FreeJob(NamedTuple):
    """A job that the master may place.

    It costs `weight` for each tick that it ends after `due`, and `second_weight` more for each tick after `second_due`.
    """

    release: int
    predecessor: int
    """The free job that must end `lag` ticks before this one starts, or -1."""
    lag: int
    area: int
    home: int
    """The slot that it can leave only at the cost of a move, or NOWHERE."""
    due: int
    weight: int
    second_due: int
    second_weight: int
    tail: int
    """The least time from its end to the end of the plan."""


class MachineExit(NamedTuple):
    """The fixed batch that follows a machine's free jobs.

    Its cost is computed like a `FreeJob`'s, but from the time at which the batch can start.
    """

    slot: int
    """The batch's slot, or NOWHERE if no batch follows."""
    due: int
    weight: int
    second_due: int
    second_weight: int
    tail: int


class SoloBounds(NamedTuple):
    """Lower bounds for one free job that hold wherever the other jobs go, and its place in its routing."""

    head: int
    """Its earliest start."""
    cost: int
    """Its cost if its order had the shop to itself."""
    reach: int
    """The least time from its end to the end of the plan, counting its free successors."""
    ancestors: int
    """A bit for each free job that comes before it in its routing."""
    last: int
    """The last free job of its routing."""
    to_last: int
    """The least time from its end to the end of `last`."""


class DatedInstance(NamedTuple):
    """The data of one master. The kernels of this package all read it."""

    timing: TimingTables
    """The shop's tables, with each machine's ready time and configuration as they are before its free jobs."""
    changing: Rows
    """A copy of the machines' rows that pauses over breaks. It is used to time a chain of changes."""
    least_hops: Numbers
    """By machine, the time of its shortest direct change."""
    jobs: Rows
    alone: Rows
    """By free job, its `SoloBounds`. `fill_alone` computes them."""
    work: Numbers
    """The processing time, by free job and slot. It is negative where the job may not go."""
    exits: Rows
    longest_delay: int
    """Lateness is counted only up to this many ticks, which keeps every sum within 64 bits."""
    move_cost: int
    least_length: int
    """The plan ends no sooner than this, wherever the free jobs go."""


def relaxed_machines(timing: TimingTables) -> tuple[TimingTables, Rows, Ints]:
    """Return the fields `timing`, `changing` and `least_hops` of a `DatedInstance`."""
    machines, changing = timing.machines, timing.machines.copy()
    changing["pauses"] = machines["first_window"] < machines["end_window"]
    hops = []
    for first, slots in machines[["first_changeover", "slots"]].tolist():
        direct = timing.changeovers[first : first + (slots + 1) ** 2, DIRECT].reshape(slots + 1, -1)[:, :-1]
        hops.append(direct.min(where=~np.eye(slots + 1, slots, dtype=np.bool_), initial=NEVER))
    return timing, changing, np.array(hops, dtype=np.int64)


@inlined
def mounted_at(instance: DatedInstance, machine: int, clock: int, mounted: int, slot: int) -> int:
    """Return a lower bound on when `slot` can be mounted, on a machine that is free at `clock` and holds `mounted`."""
    timing, row = instance.timing, instance.timing.machines[machine]
    clock, duration = max(clock, timing.slots[slot].usable_from), change_time(timing, row, mounted, slot)
    if row.always_open or duration == 0 or duration >= NEVER:
        return min(NEVER, clock + duration)
    direct = timing.changeovers[row.first_changeover + mounted * (row.slots + 1) + slot - row.first_slot, DIRECT]
    hop, changing = instance.least_hops[machine], instance.changing[machine]
    return _end_of_change(timing.windows, timing.maintenance, row, changing, clock, duration, direct, hop)


@helper
def _end_of_change(
    windows: Numbers, maintenance: Numbers, row: Row, changing: Row, clock: int, quickest: int, direct: int, hop: int
) -> int:
    """Return the earlier end of the direct change, which is timed exactly, and of a relaxed chain of changes.

    A chain has at least two hops, and only its first hop must fit into a shift.
    """
    end = earliest_run(windows, maintenance, row, clock, direct, direct)[1] if direct < NEVER else NEVER
    chain = max(quickest, 2 * hop)
    if end > clock + chain:
        start = earliest_run(windows, maintenance, row, clock, hop, hop)[0]
        if start < NEVER:
            end = min(end, end_of_work(windows, changing, start, chain))
    return min(end, NEVER)


@inlined
def batch_times(instance: DatedInstance, machine: int, slot: int, ready: int, work: int) -> tuple[int, int]:
    """Return the start and the end of a batch that is ready at `ready` and has `work` ticks of processing."""
    timing, row, setup = instance.timing, instance.timing.machines[machine], instance.timing.slots[slot].setup
    if row.always_open or ready >= NEVER:
        return ready, min(NEVER, ready + setup + work)
    attended = setup if row.runs_on else setup + work
    return earliest_run(timing.windows, timing.maintenance, row, ready, setup + work, attended)


@inlined
def is_useful_batch(instance: DatedInstance, slot: int, size: int, area: int, work: int) -> bool:
    """Return whether a batch of `size` jobs is allowed, and could be better than making its jobs one by one."""
    limits = instance.timing.slots[slot]
    shares = not limits.single_order and (limits.setup > 0 or instance.timing.machines[limits.machine].runs_on != 0)
    return area <= limits.capacity and (size == 1 or (shares and work <= limits.life))


@inlined
def least_load(instance: DatedInstance, job: int, slot: int) -> int:
    """Return a job's processing time plus its share of a setup by area, rounded down."""
    limits = instance.timing.slots[slot]
    share = 1.0 if limits.single_order else instance.jobs[job].area / max(1, limits.capacity)
    return instance.work[job, slot] + int(limits.setup * min(1.0, share) * (1 - 1e-12))


@inlined
def lateness_cost(instance: DatedInstance, terms: Row, time: int) -> int:
    """Return the cost of `terms`, which is a `FreeJob` or a `MachineExit`, at this time."""
    cost = terms.weight * min(instance.longest_delay, max(0, time - terms.due))
    return cost + terms.second_weight * min(instance.longest_delay, max(0, time - terms.second_due))


@inlined
def exit_costs(instance: DatedInstance, machine: int, clock: int, mounted: int) -> tuple[int, int]:
    """Return the cost of the fixed work after a machine's free jobs, and the length that this work gives the plan."""
    own = instance.exits[machine]
    if own.slot == NOWHERE:
        return 0, 0
    start = mounted_at(instance, machine, clock, mounted, own.slot)
    return lateness_cost(instance, own, start), start + own.tail


@inlined
def end_alone(instance: DatedInstance, job: int, machine: int, clock: int, mounted: int, ready: int) -> int:
    """Return a job's earliest end on a machine in the given state, if it goes next in a batch of its own."""
    row, best = instance.timing.machines[machine], NEVER
    for slot in range(row.first_slot, row.first_slot + row.slots):
        work = instance.work[job, slot]
        if work >= 0 and max(clock, ready) + work < best:
            start = max(ready, mounted_at(instance, machine, clock, mounted, slot))
            best = min(best, batch_times(instance, machine, slot, start, work)[1])
    return best


@inlined
def earliest_end(instance: DatedInstance, job: int, ready: int) -> int:
    """Return a job's earliest end on any machine, if it has the shop to itself."""
    best = NEVER
    for machine in range(len(instance.exits)):
        row = instance.timing.machines[machine]
        if row.ready < best:
            best = min(best, end_alone(instance, job, machine, row.ready, row.mounted, ready))
    return best


@inlined
def fill_alone(instance: DatedInstance) -> None:
    """Compute `instance.alone`, by one pass forwards through the routings and one pass backwards."""
    jobs, alone = instance.jobs, instance.alone
    for job in range(len(jobs)):
        own, before = alone[job], jobs[job].predecessor
        own.head, own.ancestors = jobs[job].release, 0
        if before >= 0:
            own.head = max(own.head, min(NEVER, alone[before].to_last + jobs[job].lag))
            own.ancestors = alone[before].ancestors | 1 << before
        # Until the backward pass, `to_last` holds the job's earliest end.
        own.to_last = earliest_end(instance, job, own.head)
        own.cost, own.reach, own.last = lateness_cost(instance, jobs[job], own.to_last), jobs[job].tail, job
    for job in range(len(jobs) - 1, -1, -1):
        own, before = alone[job], jobs[job].predecessor
        if own.last == job:
            own.to_last = 0
        if before >= 0:
            span = NEVER
            for slot in range(len(instance.timing.slots)):
                if instance.work[job, slot] >= 0:
                    span = min(span, jobs[job].lag + instance.timing.slots[slot].setup + instance.work[job, slot])
            earlier = alone[before]
            earlier.last, earlier.to_last, earlier.reach = (
                own.last,
                own.to_last + span,
                max(earlier.reach, own.reach + span),
            )
