"""One machine's subproblem: batching and sequencing a set of jobs, by dynamic programming over its subsets.

It finds the least cost and, at that cost, every way to trade the plan's length against moves. Jobs on other machines
enter only through each job's earliest start and the least time that must follow it.
"""

from typing import NamedTuple

import numpy as np

from scheduler.jit import inlined, lean
from scheduler.lbbd.dated.instance import (
    MAX_FREE_JOBS,
    DatedInstance,
    batch_times,
    exit_costs,
    is_useful_batch,
    lateness_cost,
    least_load,
    mounted_at,
)
from scheduler.timing.rows import Numbers, Row, Rows, record_type
from scheduler.units import NEVER

PAUSED, OUT_OF_ROOM = -2, -3
"""These are returned in place of a label or a cut. A paused subproblem resumes if it is the next one asked for."""
MOST_LABELS = 1_000_000
FEWEST_JOBS_TO_LOOK_AHEAD = 9
DELAYS = 12


class Label(NamedTuple):
    """A partial plan that makes a subset of the jobs, and the time and configuration in which it ends."""

    clock: int
    mounted: int
    cost: int
    length: int
    moves: int
    """The number of its jobs that have moved from another slot of this machine."""
    batch: int
    """The last batch, as a bit for each member of the set."""
    parent: int
    next: int
    """The next label of the same subset, or -1."""


class Member(NamedTuple):
    """One job of the set that is being solved, with lower bounds on its times on this machine."""

    job: int
    least_work: int
    least_setup: int
    load: int
    ancestors: int
    leaves_home: int


class PartialBatch(NamedTuple):
    """A batch that is being filled, member by member."""

    members: int
    next_member: int
    area: int
    work: int
    ready: int


class RecursionState(NamedTuple):
    """Where the dynamic programme stands, so that it can resume after a pause."""

    machine: int
    jobs: int
    limit: int
    length_limit: int
    """These four fields are the arguments of the last call."""
    subset: int
    """The next subset to extend."""
    labels: int
    delay_step: int
    """The ticks between two columns of `SubsetTables.ahead`, or 0 if that table is not in use."""
    steps: int


class SubsetTables(NamedTuple):
    """The working space of `solve_machine`."""

    labels: Rows
    first_labels: Numbers
    members: Rows
    eligible: Numbers
    """By slot, a bit for each member that can go there."""
    batches: Rows
    loads: Numbers
    """By subset, a lower bound on the time by which all its members are made."""
    ahead: Numbers
    """By subset, and by its delay beyond `loads` in steps, a lower bound on the cost of the remaining members."""
    state: Rows


def new_subset_tables(jobs: int, slots: int) -> SubsetTables:
    """Allocate the working space for an instance of this size."""
    return SubsetTables(
        np.empty(min(MOST_LABELS, 64 << jobs), record_type(Label)),
        np.empty(1 << jobs, np.int64),
        np.empty(MAX_FREE_JOBS, record_type(Member)),
        np.empty(slots, np.int64),
        np.empty(MAX_FREE_JOBS + 1, record_type(PartialBatch)),
        np.empty(1 << jobs, np.int64),
        np.empty((1 << jobs, DELAYS), np.int64),
        np.array([RecursionState(-1, 0, 0, 0, 0, 0, 0, 0)], record_type(RecursionState)),
    )


@lean
def solve_machine(
    instance: DatedInstance,
    space: SubsetTables,
    machine: int,
    jobs: int,
    limit: int,
    length_limit: int,
    best_cost: int,
    last_step: int,
) -> int:
    """Find the non-dominated plans that make a set of jobs on one machine, including the cost of its exit.

    Args:
        instance: The problem.
        space: The working space. It holds the labels afterwards.
        machine: The machine.
        jobs: The set of jobs.
        limit: Plans that cost more than this are pruned.
        length_limit: A plan that costs exactly `limit` is pruned unless its length, with moves, is less than this.
        best_cost: The cost of the incumbent over all machines.
        last_step: The search pauses once its count of steps has passed this.

    Returns:
        The first label of the whole set, or -1 if every plan was pruned, or PAUSED, or OUT_OF_ROOM.
    """
    row, labels, count = instance.timing.machines[machine], space.labels, _list_members(instance, space, machine, jobs)
    everything, state = (1 << count) - 1, space.state[0]
    if (machine, jobs) != (state.machine, state.jobs) or (limit, length_limit) > (state.limit, state.length_limit):
        for subset in range(everything + 1):
            space.first_labels[subset] = -1
        start, space.first_labels[0] = labels[0], 0
        start.clock, start.mounted, start.parent, start.next = row.ready, row.mounted, -1, -1
        start.cost = start.length = start.moves = start.batch = 0
        state.machine, state.jobs, state.subset, state.labels, state.delay_step = machine, jobs, 0, 1, 0
        state.steps += everything >> 3
        if count >= FEWEST_JOBS_TO_LOOK_AHEAD:
            _look_ahead(instance, space, count, row.ready, length_limit)
    state.limit, state.length_limit, spare_cost = limit, length_limit, best_cost
    for job in range(len(instance.jobs)):
        spare_cost -= instance.alone[job].cost
    state.steps += 10 + row.slots * count // 4
    while state.subset < everything:
        subset, label, ready = state.subset, space.first_labels[state.subset], 0
        for member in range(count * (label >= 0)):
            ready |= (space.members[member].ancestors & ~subset == 0) << member
        while label >= 0:
            for slot in range(row.first_slot, row.first_slot + row.slots):
                options = space.eligible[slot] & ready & ~subset
                if options and not _extend(instance, space, label, count, slot, options, spare_cost):
                    state.machine = -1
                    return OUT_OF_ROOM
            label = labels[label].next
        state.subset += 1
        if state.steps > last_step:
            return PAUSED
    label, state.subset = space.first_labels[everything] if state.subset == everything else -1, everything + 1
    while label >= 0:
        last = labels[label]
        cost, length = exit_costs(instance, machine, last.clock, last.mounted)
        last.cost, last.length, label = last.cost + cost, max(last.length, length), last.next
    return space.first_labels[everything]


@inlined
def _look_ahead(instance: DatedInstance, space: SubsetTables, count: int, ready: int, length_limit: int) -> None:
    """Fill `space.ahead` by sequencing the remaining members of each subset exactly, in a relaxed problem.

    There every job takes only its least load and no change is needed, so no real plan ends a job sooner.
    """
    state, everything, loads, ahead = space.state[0], (1 << count) - 1, space.loads, space.ahead
    loads[0], weight = ready, 0
    for index in range(count):
        weight += instance.jobs[space.members[index].job].weight
        for subset in range(1 << index):
            loads[subset | 1 << index] = loads[subset] + space.members[index].load
    step = max(1, (length_limit - loads[everything]) // DELAYS)
    state.delay_step = step if weight else 0
    for subset in range(everything if weight else -1, -1, -1):
        for delay in range(DELAYS):
            ahead[subset, delay] = NEVER if subset < everything else 0
        for index in range(count):
            if not subset >> index & 1:
                job, larger = instance.jobs[space.members[index].job], subset | 1 << index
                late, factor = loads[larger] - job.due, job.weight
                for delay in range(DELAYS):
                    cost = factor * min(instance.longest_delay, max(0, late + delay * step))
                    ahead[subset, delay] = min(ahead[subset, delay], cost + ahead[larger, delay])
        state.steps += count


@inlined
def _list_members(instance: DatedInstance, space: SubsetTables, machine: int, jobs: int) -> int:
    row, count = instance.timing.machines[machine], 0
    for slot in range(row.first_slot, row.first_slot + row.slots):
        space.eligible[slot] = 0
    for job in range(len(instance.jobs)):
        if jobs >> job & 1:
            member, home = space.members[count], instance.jobs[job].home
            member.job, member.least_work, member.least_setup, member.ancestors = job, NEVER, NEVER, 0
            member.load = NEVER
            member.leaves_home = row.first_slot <= home < row.first_slot + row.slots
            for earlier in range(count):
                member.ancestors |= (instance.alone[job].ancestors >> space.members[earlier].job & 1) << earlier
            for slot in range(row.first_slot, row.first_slot + row.slots):
                if instance.work[job, slot] >= 0:
                    space.eligible[slot] |= 1 << count
                    member.least_work = min(member.least_work, instance.work[job, slot])
                    member.load = min(member.load, least_load(instance, job, slot))
                    member.least_setup = min(member.least_setup, instance.timing.slots[slot].setup)
            count += 1
    return count


@inlined
def _extend(
    instance: DatedInstance, space: SubsetTables, parent: int, count: int, slot: int, options: int, spare_cost: int
) -> bool:
    """Extend a label by each batch of `options` that the slot can hold. Return False if the labels run out."""
    label, limits, batches, depth = space.labels[parent], instance.timing.slots[slot], space.batches, 0
    state, empty = space.state[0], batches[0]
    subset, limit = state.subset, state.limit
    empty.members = empty.next_member = empty.area = empty.work = 0
    empty.ready = mounted_at(instance, limits.machine, label.clock, label.mounted, slot)
    while depth >= 0:
        smaller, index = batches[depth], batches[depth].next_member
        while index < count and not options >> index & 1:
            index += 1
        if index == count:
            depth -= 1
            continue
        smaller.next_member, batch, job = index + 1, batches[depth + 1], space.members[index].job
        batch.members, batch.next_member = smaller.members | 1 << index, index + 1
        batch.area, batch.work = smaller.area + instance.jobs[job].area, smaller.work + instance.work[job, slot]
        batch.ready = max(smaller.ready, instance.alone[job].head)
        state.steps += 1
        if not is_useful_batch(instance, slot, depth + 1, batch.area, batch.work):
            continue
        end = batch_times(instance, limits.machine, slot, batch.ready, batch.work)[1]
        if end >= NEVER:
            continue
        if state.labels == len(space.labels):
            return False
        ahead, new, depth = 0, space.labels[state.labels], depth + 1
        if state.delay_step:
            delay = min(DELAYS - 1, (end - space.loads[subset | batch.members]) // state.delay_step)
            ahead = space.ahead[subset | batch.members, delay]
            state.steps += 1
        if label.cost + ahead > limit:
            continue
        new.clock, new.mounted = end, slot - instance.timing.machines[limits.machine].first_slot
        new.cost, new.length, new.moves, new.batch, new.parent = (
            label.cost,
            label.length,
            label.moves,
            batch.members,
            parent,
        )
        rest_cost, length = _add_costs(instance, space, new, subset, count, slot, spare_cost)
        if new.cost > limit:
            depth -= 1  # A fuller batch would only cost more.
        elif (new.cost + max(ahead, rest_cost), length + instance.move_cost * new.moves) < (limit, state.length_limit):
            _insert(instance, space, subset | batch.members, slot)
    return True


@inlined
def _add_costs(
    instance: DatedInstance, space: SubsetTables, new: Row, subset: int, count: int, slot: int, spare_cost: int
) -> tuple[int, int]:
    """Add the batch's cost to the label. Return lower bounds on the remaining members' cost and on the length."""
    rest_cost = rest_work = rest_load = rest_setup = length = 0
    least_reach = NEVER
    for index in range(count):
        if not subset >> index & 1:
            member = space.members[index]
            job, alone, end = instance.jobs[member.job], instance.alone[member.job], new.clock
            is_made = new.batch >> index & 1
            if not is_made:
                end = max(end, alone.head) + member.least_setup + member.least_work
            cost = lateness_cost(instance, job, end)
            if alone.last != member.job:
                # The order's cost is counted on its last job. But if this job is so late that the order's cost rules
                # out a better plan, a prohibitive cost prunes the label.
                onward = lateness_cost(instance, instance.jobs[alone.last], end + alone.to_last)
                cost += NEVER >> 5 if onward - instance.alone[alone.last].cost > spare_cost else 0
            if is_made:
                new.cost, new.length = new.cost + cost, max(new.length, end + alone.reach)
                new.moves += member.leaves_home and job.home != slot and instance.move_cost > 0
            else:
                rest_cost, rest_work = rest_cost + cost, rest_work + member.least_work
                rest_setup, least_reach = max(rest_setup, member.least_setup), min(least_reach, alone.reach)
                length, rest_load = max(length, end + alone.reach), rest_load + member.load
    if least_reach < NEVER:
        length = max(length, new.clock + max(rest_setup + rest_work, rest_load) + least_reach)
    space.state[0].steps += count >> 2
    return rest_cost, max(length, new.length, instance.least_length)


@inlined
def _insert(instance: DatedInstance, space: SubsetTables, subset: int, slot: int) -> None:
    """Keep the newest label unless another label of its subset dominates it, and drop the labels that it dominates."""
    labels, index = space.labels, space.state[0].labels
    new, machine, previous = labels[index], instance.timing.slots[slot].machine, -1
    other = space.first_labels[subset]
    while other >= 0:
        old = labels[other]
        space.state[0].steps += 1
        if _dominates(instance, machine, old, new):
            return
        if not _dominates(instance, machine, new, old):
            previous = other
        elif previous < 0:
            space.first_labels[subset] = old.next
        else:
            labels[previous].next = old.next
        other = old.next
    new.next, space.first_labels[subset] = space.first_labels[subset], index
    space.state[0].labels += 1


@inlined
def _dominates(instance: DatedInstance, machine: int, one: Row, other: Row) -> bool:
    """Return whether `one` is no worse, and can have the configuration of `other` mounted by the time `other` ends."""
    if one.clock > other.clock or one.cost > other.cost:
        return False
    if one.cost == other.cost and (one.moves > other.moves or one.length > other.length):
        return False
    slot = instance.timing.machines[machine].first_slot + other.mounted
    return mounted_at(instance, machine, one.clock, one.mounted, slot) <= other.clock
