"""The subproblem with routings: batching and sequencing all machines together, by branch and bound.

The master has left each job one machine or a few. Batches are added in the order of their starts, so no remaining job
starts before the last batch did. A partial plan is pruned if an earlier one made the same jobs and left the shop in no
worse a state. This is the cutset rule of Demeulemeester and Herroelen (1992).
"""

from typing import NamedTuple

import numpy as np

from scheduler.jit import helper, inlined, lean
from scheduler.lbbd.dated.instance import (
    NOWHERE,
    DatedInstance,
    batch_times,
    is_useful_batch,
    lateness_cost,
    least_load,
    mounted_at,
)
from scheduler.timing.rows import Numbers, Row, Rows, from_columns, record_type
from scheduler.units import NEVER

CHILDREN_AT_ONCE = 48
MEMORY_NUMBERS = 6_000_000
MOST_DOMINANCE_CHECKS = 200
"""A partial plan is compared with at most this many earlier ones."""
_NEXT, _COST, _LENGTH, _MOVES, _NOW, _TIES, _TIMES = range(7)


class Place(NamedTuple):
    """A slot that some job or some machine's exit can use. The search numbers only these."""

    slot: int
    machine: int
    first: int
    end: int
    """The places of its machine run from `first` up to `end`."""
    jobs: int
    is_exit: int


class ShopJob(NamedTuple):
    """What the search precomputes for one job."""

    routing: int
    """The column of `ShopSearch.times` that says when the next step of the job's routing can start."""
    successor: int
    options: int
    must_move: int
    load: int


class PartialPlan(NamedTuple):
    """A node of the search: a partial plan that has made the set of jobs `made`."""

    made: int
    cost: int
    length: int
    moves: int
    now: int
    """The start of its last batch."""
    ties: int
    """The number of its jobs that start at `now`."""
    available: int
    """The set of unmade jobs whose predecessors are made."""
    latest_start: int
    place: int
    batch: int
    """`place` and `batch` say which next batch is to be listed next."""
    children: int


class NextBatch(NamedTuple):
    """A child of a node: one more batch in one place."""

    place: int
    batch: int
    start: int
    end: int
    cost: int
    length: int
    """`cost` and `length` are lower bounds for every plan that continues with this batch."""
    moves: int
    """The number of moves whose cost is included in `length`."""


class ShopProgress(NamedTuple):
    """The scalar state of the search."""

    depth: int
    """The depth of the current node. It is negative once the search is over."""
    steps: int
    remembered: int


class ShopSearch(NamedTuple):
    """The whole state of the search, in arrays that kernels can use."""

    progress: Rows
    places: Rows
    jobs: Rows
    options: Numbers
    """By job, its places, the quickest first."""
    plans: Rows
    times: Numbers
    """By depth, when each place can have its configuration mounted, followed by when each routing can continue."""
    children: Rows
    """By depth, the listed children that are still to be tried, with the best last."""
    last_remembered: Numbers
    """By set of jobs made, the first row of its linked list in `memory`, or 0 if it has none."""
    memory: Numbers
    best: Numbers
    """By job, the position and the slot of its batch in the best plan found."""


def new_shop_search(instance: DatedInstance) -> ShopSearch:
    """Start a search on an instance whose `work` allows only the machines that the master has left."""
    count, table, before = len(instance.jobs), instance.timing.slots, instance.jobs["predecessor"].tolist()
    is_exit = np.zeros(len(table) + 1, np.int64)
    is_exit[instance.exits["slot"]] = 1  # NOWHERE marks the spare last one.
    slots = np.flatnonzero((instance.work >= 0).any(axis=0) | is_exit[:-1])
    work, machines = instance.work[:, slots], table["machine"][slots]
    users = ((work >= 0) << np.arange(count)[:, None]).sum(axis=0)
    edges = np.searchsorted(machines, machines), np.searchsorted(machines, machines, side="right")
    jobs, width = np.zeros(count, record_type(ShopJob)), len(slots)
    jobs["options"], jobs["successor"] = (work >= 0).sum(axis=1), NOWHERE
    for job, earlier in enumerate(before):
        if earlier < 0:
            jobs["routing"][job], width = width, width + 1
        else:
            jobs["routing"][job], jobs["successor"][earlier] = jobs["routing"][earlier], job
    return ShopSearch(
        np.zeros(1, record_type(ShopProgress)),
        from_columns([slots, machines, *edges, users, is_exit[slots]], Place),
        jobs,
        np.ascontiguousarray(np.argsort(np.where(work >= 0, work + table["setup"][slots], NEVER), kind="stable")),
        np.zeros(count + 1, record_type(PartialPlan)),
        np.zeros((count + 1, width), np.int64),
        np.empty((count, CHILDREN_AT_ONCE + 1), record_type(NextBatch)),
        np.zeros(1 << count, np.int32),
        np.empty((min(8 << count, MEMORY_NUMBERS // (_TIMES + width)), _TIMES + width), np.int64),
        np.zeros((count, 2), np.int64),
    )


@lean
def search_shop(instance: DatedInstance, shop: ShopSearch, best: Rows, steps: int) -> None:
    """Continue the search for about `steps` steps.

    The one row of `best` holds the `cost` and the `length` to beat. A better plan updates them and adds to its
    `improvements`.
    """
    progress, incumbent = shop.progress[0], best[0]
    stop = progress.steps + steps
    if progress.steps == 0:
        _start(instance, shop)
    while progress.depth >= 0 and progress.steps < stop:
        depth, plan = progress.depth, shop.plans[progress.depth]
        if plan.children == 0:
            if plan.place == len(shop.places):
                progress.depth -= 1
            else:
                _list_children(instance, shop, depth, incumbent, stop)
            continue
        plan.children -= 1
        child = shop.children[depth, plan.children]
        if (child.cost, child.length) >= (incumbent.cost, incumbent.length):
            continue
        _follow(instance, shop, depth, child)
        if shop.plans[depth + 1].made + 1 == 1 << len(shop.jobs):
            incumbent.cost, incumbent.length = child.cost, child.length
            incumbent.improvements += 1
            _keep_as_best(shop, depth)
        elif _is_new(shop, depth + 1, child.length - instance.move_cost * child.moves):
            progress.depth += 1


@inlined
def _start(instance: DatedInstance, shop: ShopSearch) -> None:
    for index in range(len(shop.places)):
        place = shop.places[index]
        row = instance.timing.machines[place.machine]
        shop.times[0, index] = mounted_at(instance, place.machine, row.ready, row.mounted, place.slot)
    for index in range(len(shop.jobs)):
        job, home = shop.jobs[index], instance.jobs[index].home
        job.must_move, job.load = home >= 0 and instance.work[index, home] < 0, NEVER >> 5
        for option in range(job.options):
            job.load = min(job.load, least_load(instance, index, shop.places[shop.options[index, option]].slot))
        shop.plans[0].available |= (instance.jobs[index].predecessor < 0) << index
    shop.plans[0].length, shop.plans[0].now = instance.least_length, -NEVER
    shop.progress[0].steps = 1


@inlined
def _list_children(instance: DatedInstance, shop: ShopSearch, depth: int, incumbent: Row, stop: int) -> None:
    """List the next few batches that could follow the partial plan and lead to a better plan."""
    plan, progress, listed = shop.plans[depth], shop.progress[0], shop.children[depth]
    child = listed[CHILDREN_AT_ONCE]
    if plan.place == 0 and plan.batch == 0:
        plan.latest_start = _latest_start(instance, shop, depth)
        stop = max(stop, progress.steps + 1)  # Even the shortest slice must make progress.
    while plan.place < len(shop.places) and plan.children < CHILDREN_AT_ONCE and progress.steps < stop:
        place = shop.places[plan.place]
        options = place.jobs & plan.available
        batch = plan.batch if plan.batch else options & -options
        area, work, ready, size = 0, 0, shop.times[depth, plan.place], 0
        for index in range(len(shop.jobs) * (batch != 0)):
            if batch >> index & 1:
                job = instance.jobs[index]
                area, work, size = area + job.area, work + instance.work[index, place.slot], size + 1
                ready = max(ready, job.release, shop.times[depth, shop.jobs[index].routing])
        child.place, child.batch, child.end = plan.place, batch, NEVER
        progress.steps += 2
        if batch and is_useful_batch(instance, place.slot, size, area, work):
            child.start, child.end = batch_times(instance, place.machine, place.slot, ready, work)
        may_grow = child.end < NEVER and child.start <= plan.latest_start
        if may_grow and child.start >= plan.now:
            _follow(instance, shop, depth, child)
            if _may_beat(instance, shop, depth + 1, child, incumbent):
                at = plan.children
                while at and (listed[at - 1].cost, listed[at - 1].length, listed[at - 1].end) < (
                    child.cost,
                    child.length,
                    child.end,
                ):
                    listed[at], at = listed[at - 1], at - 1
                listed[at], plan.children = child, plan.children + 1
        # The subsets of `options` are counted through in binary. If a batch cannot grow, adding its lowest bit skips
        # the following subsets, which all contain it.
        plan.batch = ((batch | ~options) + (1 if may_grow else batch & -batch)) & options if batch else 0
        plan.place += plan.batch == 0


@inlined
def _latest_start(instance: DatedInstance, shop: ShopSearch, depth: int) -> int:
    """Return the latest start that the next batch needs to be tried at.

    By this time some available job could have been made, and its machine changed to any configuration. A plan whose
    next batch starts later is no better than one that makes this job first.
    """
    latest = NEVER
    for index in range(len(shop.jobs)):
        job = instance.jobs[index]
        ready = max(job.release, shop.times[depth, shop.jobs[index].routing])
        for option in range(shop.jobs[index].options * (shop.plans[depth].available >> index & 1)):
            at = shop.options[index, option]
            place = shop.places[at]
            is_free = job.home < 0 or job.home == place.slot or instance.move_cost == 0
            if is_free and instance.exits[place.machine].slot == NOWHERE:
                work, mounted = instance.work[index, place.slot], _position(instance, place)
                done = end = batch_times(instance, place.machine, place.slot, max(ready, shop.times[depth, at]), work)[
                    1
                ]
                for other in range(place.first, place.end if end < latest else 0):
                    done = max(done, mounted_at(instance, place.machine, end, mounted, shop.places[other].slot))
                latest = min(latest, done)
                shop.progress[0].steps += 2
    return latest


@inlined
def _position(instance: DatedInstance, place: Row) -> int:
    return place.slot - instance.timing.machines[place.machine].first_slot


@inlined
def _follow(instance: DatedInstance, shop: ShopSearch, depth: int, child: Row) -> None:
    """Write the partial plan at `depth`, extended by the batch `child`, to the next depth."""
    old, new, place = shop.plans[depth], shop.plans[depth + 1], shop.places[child.place]
    for column in range(shop.times.shape[1]):
        shop.times[depth + 1, column] = shop.times[depth, column]
    for other in range(place.first, place.end):
        shop.times[depth + 1, other] = mounted_at(
            instance, place.machine, child.end, _position(instance, place), shop.places[other].slot
        )
    new.made, new.available = old.made | child.batch, old.available & ~child.batch
    new.cost, new.length, new.moves = old.cost, old.length, old.moves
    new.now, new.ties = child.start, old.ties * (child.start == old.now)
    new.place = new.batch = new.children = 0
    for index in range(len(shop.jobs)):
        if child.batch >> index & 1:
            job, own = instance.jobs[index], shop.jobs[index]
            new.cost, new.length = (
                new.cost + lateness_cost(instance, job, child.end),
                max(new.length, child.end + job.tail),
            )
            new.moves += job.home >= 0 and job.home != place.slot and instance.move_cost > 0
            new.ties, shop.times[depth + 1, own.routing] = new.ties + 1, 0
            if own.successor != NOWHERE:
                shop.times[depth + 1, own.routing] = child.end + instance.jobs[own.successor].lag
                new.available |= 1 << own.successor
    shop.progress[0].steps += 4 + (place.end - place.first) // 2


@inlined
def _may_beat(instance: DatedInstance, shop: ShopSearch, depth: int, child: Row, incumbent: Row) -> bool:
    """Compute the child's bounds, and return whether it could lead to a plan that beats the incumbent.

    The bounds let each routing continue as if it had the shop to itself.
    """
    plan, progress = shop.plans[depth], shop.progress[0]
    cost, length, moves, load = plan.cost, plan.length, plan.moves, 0
    for first in range(len(shop.jobs)):
        index = first if plan.available >> first & 1 else NOWHERE
        ready = max(plan.now, shop.times[depth, shop.jobs[first].routing])
        while index != NOWHERE:
            job, own, end = instance.jobs[index], shop.jobs[index], NEVER
            ready = max(ready, job.release)
            for option in range(own.options):
                at = shop.options[index, option]
                place = shop.places[at]
                work = instance.work[index, place.slot]
                if ready + instance.timing.slots[place.slot].setup + work >= end:
                    break
                end = min(
                    end, batch_times(instance, place.machine, place.slot, max(ready, shop.times[depth, at]), work)[1]
                )
                progress.steps += 1
            cost, length = cost + lateness_cost(instance, job, end), max(length, end + job.tail)
            moves, load, index = moves + own.must_move, load + own.load, own.successor
            if end >= NEVER or (cost, length + instance.move_cost * moves) >= (incumbent.cost, incumbent.length):
                return False
            ready = end + instance.jobs[index].lag
    room, free, deadline = 0, NEVER, incumbent.length - instance.move_cost * moves - 1
    for at in range(len(shop.places)):
        place, time = shop.places[at], shop.times[depth, at]
        if place.is_exit:
            behind = instance.exits[place.machine]
            cost, length = cost + lateness_cost(instance, behind, time), max(length, time + behind.tail)
        if place.jobs & ~plan.made:
            free = min(free, max(time, plan.now))
        if at + 1 == place.end:
            room, free = min(load, room + max(0, deadline - free)), NEVER
    progress.steps += len(shop.places) >> 2
    child.cost, child.length, child.moves = cost, length + instance.move_cost * moves, moves
    # A plan of equal cost must be shorter, so the machines need time for all remaining work before the deadline.
    return cost < incumbent.cost or (cost == incumbent.cost and child.length < incumbent.length and room >= load)


@helper
def _is_new(shop: ShopSearch, depth: int, least_length: int) -> bool:
    """Return whether no remembered partial plan of the same jobs dominates this one. A new plan is remembered."""
    plan, progress, memory, width = shop.plans[depth], shop.progress[0], shop.memory, shop.times.shape[1]
    new, previous, other = progress.remembered + 1, 0, shop.last_remembered[plan.made]
    for column in range(width):
        time = max(shop.times[depth, column], plan.now)
        if column < len(shop.places) and shop.places[column].is_exit:
            time = shop.times[depth, column]
        elif column < len(shop.places) and not shop.places[column].jobs & ~plan.made:
            time = 0
        memory[new, _TIMES + column] = time
    progress.steps += width >> 1
    for _ in range(MOST_DOMINANCE_CHECKS):
        if other == 0:
            break
        progress.steps += 2
        cost, column = memory[other, _COST], _TIMES + width - 1
        is_short = memory[other, _LENGTH] <= least_length and memory[other, _MOVES] <= plan.moves
        is_cheap = cost < plan.cost or (cost == plan.cost and is_short)
        # Comparing starts and ties orders the partial plans. Without that order, two plans could each be pruned in
        # favour of a continuation of the other.
        if is_cheap and (memory[other, _NOW], memory[other, _TIES]) <= (plan.now, plan.ties):
            while column >= _TIMES and memory[other, column] <= memory[new, column]:
                column -= 1
            if column < _TIMES:
                if previous:
                    memory[previous, _NEXT] = memory[other, _NEXT]
                    memory[other, _NEXT], shop.last_remembered[plan.made] = shop.last_remembered[plan.made], other
                return False
        previous, other = other, memory[other, _NEXT]
    if new + 1 < len(memory):
        memory[new, _COST], memory[new, _LENGTH], memory[new, _MOVES] = plan.cost, plan.length, plan.moves
        memory[new, _NOW], memory[new, _TIES] = plan.now, plan.ties
        memory[new, _NEXT], shop.last_remembered[plan.made] = shop.last_remembered[plan.made], new
        progress.remembered = new
    return True


@inlined
def _keep_as_best(shop: ShopSearch, depth: int) -> None:
    for turn in range(depth + 1):
        child = shop.children[turn, shop.plans[turn].children]
        for job in range(len(shop.jobs)):
            if child.batch >> job & 1:
                shop.best[job, 0], shop.best[job, 1] = turn, shop.places[child.place].slot
