"""Optimality cuts: what a machine's subproblem has proven about a set of jobs.

A cut also holds for every larger set, because removing a job from a machine never delays another job.
"""

from typing import NamedTuple

import numpy as np

from scheduler.jit import inlined
from scheduler.lbbd.dated.instance import DatedInstance
from scheduler.lbbd.dated.machine_subproblem import OUT_OF_ROOM, SubsetTables, solve_machine
from scheduler.timing.rows import Numbers, Rows, record_type
from scheduler.units import NEVER

MOVE_COUNTS = 12
"""A cut stores a length for 0 to MOVE_COUNTS - 1 moves. A plan with more moves counts as having the last number."""
NO_CUT = -1


class Cut(NamedTuple):
    """A machine with at least these jobs has at least this `cost`.

    If it has exactly that cost, then the plan has at least this `length`.
    """

    machine: int
    jobs: int
    cost: int
    length: int
    """This includes the cost of moves between the machine's own slots."""
    limit: int
    length_limit: int
    """The limits that the subproblem was solved within. A cut that reaches them is only a bound, and is not exact."""


class CutPool(NamedTuple):
    """All cuts of one master, in arrays that kernels can use."""

    cuts: Rows
    lengths: Numbers
    """By cut and by the most moves allowed, the least length without the cost of those moves."""
    places: Numbers
    """A hash table that holds each cut's index plus 1, or 0 in an empty place."""
    size: Numbers


def new_cut_pool(jobs: int, machines: int) -> CutPool:
    """Allocate an empty pool for an instance of this size."""
    room = min(1 << 18, 1 << (jobs + machines.bit_length()))
    cuts, lengths = np.empty(room, record_type(Cut)), np.empty((room, MOVE_COUNTS), np.int64)
    return CutPool(cuts, lengths, np.zeros(2 * room, np.int32), np.zeros(1, np.int64))


@inlined
def find_cut(pool: CutPool, machine: int, jobs: int) -> tuple[int, int]:
    """Return the cut on exactly these jobs, or NO_CUT, and the place in the hash table that it has or would take."""
    mask = len(pool.places) - 1
    place = (jobs * 2654435761 + machine * 40503 * 97) >> 7 & mask
    while pool.places[place]:
        cut = pool.cuts[pool.places[place] - 1]
        if cut.machine == machine and cut.jobs == jobs:
            break
        place = (place + 1) & mask
    return pool.places[place] - 1, place


@inlined
def cut_for(
    instance: DatedInstance,
    pool: CutPool,
    space: SubsetTables,
    machine: int,
    jobs: int,
    limit: int,
    length_limit: int,
    best_cost: int,
    last_step: int,
) -> int:
    """Return the index of a cut that is exact within these limits, solving the subproblem if the pool has none.

    The result is PAUSED or OUT_OF_ROOM if the subproblem did not finish.
    """
    index, place = find_cut(pool, machine, jobs)
    if index != NO_CUT:
        known = pool.cuts[index]
        if known.cost < known.limit or (limit, length_limit) <= (known.limit, known.length_limit):
            return index
    elif pool.size[0] == len(pool.cuts):
        return OUT_OF_ROOM
    first = solve_machine(instance, space, machine, jobs, limit, length_limit, best_cost, last_step)
    if first < -1:
        return first
    if index == NO_CUT:
        index, pool.size[0] = pool.size[0], pool.size[0] + 1
        pool.places[place] = index + 1
    cut, label = pool.cuts[index], first
    cut.machine, cut.jobs, cut.cost, cut.limit, cut.length_limit = machine, jobs, limit, limit, length_limit
    while label >= 0:
        cut.cost, label = min(cut.cost, space.labels[label].cost), space.labels[label].next
    for moves in range(MOVE_COUNTS):
        # A plan that the subproblem pruned has a length of at least `length_limit`, counting the cost of its moves.
        pool.lengths[index, moves] = length_limit - instance.move_cost * moves if cut.cost == limit else NEVER
    cut.length, label = length_limit if cut.cost == limit else NEVER, first
    while label >= 0:
        found = space.labels[label]
        if found.cost == cut.cost:
            cut.length = min(cut.length, found.length + instance.move_cost * found.moves)
        for moves in range(min(found.moves, MOVE_COUNTS - 1) if found.cost == cut.cost else MOVE_COUNTS, MOVE_COUNTS):
            pool.lengths[index, moves] = min(pool.lengths[index, moves], found.length)
        label = found.next
    return index
