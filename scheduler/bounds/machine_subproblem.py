"""One machine's subproblem in the Lagrangian bound on makespan.

It finds the best knapsack that fits before a deadline, over every set of slots that the machine could use. The value
found is never below the true maximum, so the bound stays valid.

The search prunes with the dual bound of the knapsack. At a fixed `rate`, the value of a tick, an order's gain in a slot
is its multiplier minus `rate` times its weight, if that is positive. A set of slots is worth at most `rate` times the
time available, plus each order's best gain in the set.
"""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.blocks.model import NONE, Blocks
from scheduler.bounds.knapsack import Knapsack, fractional_value, load_candidates, whole_value
from scheduler.bounds.makespan_relaxation import Relaxation
from scheduler.jit import helper, inlined, lean

_MOST_SUBSETS = 1100
_MOST_SLOTS_IN_A_SET = 12


class SubsetSearch(NamedTuple):
    """Working space for a depth-first search over sets of slots."""

    taken: Floats
    """The solution: the fraction of each order that the machine makes."""
    chosen: Ints
    next_rank: Ints
    ranked: Ints
    slot_gain: Floats
    gainers: Ints
    """By slot, the orders that have a positive gain there."""
    gainer_count: Ints
    gain: Floats
    """By depth and order, the order's best gain among the chosen slots."""
    weight: Floats
    incomplete: Ints
    """One number, which counts the knapsacks with whole orders that reached their node limit."""


def new_subset_search(orders: int, widest: int) -> SubsetSearch:
    """Allocate the working space. `widest` is the largest number of slots on one machine."""
    chosen, next_rank = np.zeros((2, _MOST_SLOTS_IN_A_SET + 2), dtype=np.int64)
    ranked, gainer_count = np.zeros((2, widest), dtype=np.int64)
    return SubsetSearch(
        taken=np.zeros(orders),
        chosen=chosen,
        next_rank=next_rank,
        ranked=ranked,
        slot_gain=np.zeros(widest),
        gainers=np.zeros((widest, orders + 1), dtype=np.int64),
        gainer_count=gainer_count,
        gain=np.zeros((_MOST_SLOTS_IN_A_SET + 2, orders)),
        weight=np.zeros(orders),
        incomplete=np.zeros(1, dtype=np.int64),
    )


@lean
def machine_value(
    blocks: Blocks,
    relaxation: Relaxation,
    work: SubsetSearch,
    knapsack: Knapsack,
    multipliers: Floats,
    machine: int,
    deadline: float,
    node_limit: int,
    forced: int,
) -> float:
    """Return an upper bound on the sum of the multipliers of the orders that the machine can finish by `deadline`.

    The machine must use the slot `forced`, unless that is NONE. With a `node_limit` of zero, orders and batches may be
    split. A machine with too many sets of slots worth trying is marked in `relaxation.is_spread`, and gets a weaker
    bound that ignores `forced`.
    """
    if not relaxation.is_spread[machine]:
        value = _best_subset(blocks, relaxation, work, knapsack, multipliers, machine, deadline, node_limit, forced)
        if value < np.inf:
            return value
        relaxation.is_spread[machine] = True
    room = max(0.0, deadline - relaxation.lead_time[machine]) + 0.5
    count = load_candidates(knapsack, multipliers, relaxation.spread_weight[machine], room)
    value, relaxation.rate[machine] = fractional_value(knapsack, count, room)
    _keep_taken(work, knapsack, count)
    return value


@inlined
def _keep_taken(work: SubsetSearch, knapsack: Knapsack, count: int) -> None:
    for order in range(len(work.taken)):
        work.taken[order] = 0.0
    for index in range(count):
        work.taken[knapsack.order[index]] = knapsack.taken[index]


@helper
def _best_subset(
    blocks: Blocks,
    relaxation: Relaxation,
    work: SubsetSearch,
    knapsack: Knapsack,
    multipliers: Floats,
    machine: int,
    deadline: float,
    node_limit: int,
    forced: int,
) -> float:
    """Return the value of the best set of slots, or infinity if too many sets are worth trying."""
    first, size = blocks.first_slot[machine], blocks.first_slot[machine + 1] - blocks.first_slot[machine]
    rate, best, depth, subsets = relaxation.rate[machine], 0.0, 0, 0
    _keep_taken(work, knapsack, 0)
    _rank_slots(relaxation, work, multipliers, rate, first, size, forced)
    knapsack.operations[0] += size * len(multipliers)
    work.next_rank[0] = 0
    while depth >= 0:
        rank = work.next_rank[depth]
        if rank == size or (depth == 0 and rank > 0 and forced != NONE):
            depth -= 1
            continue
        subsets += 1
        if subsets > _MOST_SUBSETS or depth == _MOST_SLOTS_IN_A_SET:
            return np.inf
        work.next_rank[depth] = rank + 1
        work.chosen[depth] = first + work.ranked[rank]
        slots = work.chosen[: depth + 1]
        path, additive_path, setups = _least_overheads(blocks, relaxation, machine, slots)
        if path + setups > deadline:
            continue
        gain = _extend_gains(relaxation, work, multipliers, rate, depth, work.ranked[rank])
        if gain + rate * (deadline - path - setups) > best:
            best = _value_subset(
                blocks, relaxation, work, knapsack, multipliers, slots, deadline - path, setups, best, node_limit
            )
        # Gains are submodular: slots that are added together gain at most the sum of what each would gain alone. That
        # bounds every superset of these slots, so the search goes deeper only if one could be better.
        more, more_after_changes = 0.0, 0.0
        for later in range(rank + 1, size):
            slot = first + work.ranked[later]
            extra = _extra_gain(relaxation, work, multipliers, rate, depth + 1, work.ranked[later], slot)
            extra -= rate * relaxation.fixed_setup[slot]
            more += max(0.0, extra)
            more_after_changes += max(0.0, extra - rate * relaxation.least_change[slot])
            knapsack.operations[0] += 2 * work.gainer_count[work.ranked[later]] + 4
        knapsack.operations[0] += len(multipliers) / 2
        at_most = gain + rate * (deadline - setups) + min(more - rate * path, more_after_changes - rate * additive_path)
        if at_most > best:
            depth += 1
            work.next_rank[depth] = rank + 1
    return best


@helper
def _rank_slots(
    relaxation: Relaxation, work: SubsetSearch, multipliers: Floats, rate: float, first: int, size: int, forced: int
) -> None:
    """List the orders with a positive gain in each slot, and sort the slots by total gain, `forced` first."""
    for local in range(size):
        weight, gainers, count, total = relaxation.weight[first + local], work.gainers[local], 0, 0.0
        for order in range(len(multipliers)):
            gainers[count] = order
            count += multipliers[order] > rate * weight[order]
        for index in range(count):
            total += multipliers[gainers[index]] - rate * weight[gainers[index]]
        work.gainer_count[local], work.slot_gain[local] = count, np.inf if first + local == forced else total
        rank = local
        while rank > 0 and work.slot_gain[work.ranked[rank - 1]] < work.slot_gain[local]:
            work.ranked[rank] = work.ranked[rank - 1]
            rank -= 1
        work.ranked[rank] = local


@inlined
def _least_overheads(blocks: Blocks, relaxation: Relaxation, machine: int, slots: Ints) -> tuple[float, float, float]:
    """Return three lower bounds that hold for these slots and for every superset of them.

    The first is on the ready time plus the changes. The second is a weaker bound on the same sum, to which each further
    slot adds its `least_change`. The third is on the fixed setups.
    """
    first = blocks.first_slot[machine]
    tabulated = relaxation.paths[machine, 1] >= 0
    additive, setups, subset, farthest = relaxation.lead_time[machine], 0.0, 0, 0
    for slot in slots:
        additive, setups = additive + relaxation.least_change[slot], setups + relaxation.fixed_setup[slot]
        subset |= 1 << (slot - first) if tabulated else 0
        for other in slots:
            forth = blocks.entry[slot] + blocks.change[slot, other - first]
            farthest = max(farthest, min(forth, blocks.entry[other] + blocks.change[other, slot - first]))
    return float(relaxation.paths[machine, subset]) if tabulated else max(additive, float(farthest)), additive, setups


@inlined
def _extend_gains(
    relaxation: Relaxation, work: SubsetSearch, multipliers: Floats, rate: float, depth: int, local: int
) -> float:
    before, after, weight = work.gain[depth], work.gain[depth + 1], relaxation.weight[work.chosen[depth]]
    for order in range(len(multipliers)):
        after[order] = before[order]
    for order in work.gainers[local, : work.gainer_count[local]]:
        after[order] = max(after[order], multipliers[order] - rate * weight[order])
    total = 0.0
    for order in range(len(multipliers)):
        total += after[order]
    return total


@inlined
def _extra_gain(
    relaxation: Relaxation, work: SubsetSearch, multipliers: Floats, rate: float, depth: int, local: int, slot: int
) -> float:
    total = 0.0
    for order in work.gainers[local, : work.gainer_count[local]]:
        total += max(0.0, multipliers[order] - rate * relaxation.weight[slot, order] - work.gain[depth, order])
    return total


@helper
def _value_subset(
    blocks: Blocks,
    relaxation: Relaxation,
    work: SubsetSearch,
    knapsack: Knapsack,
    multipliers: Floats,
    slots: Ints,
    time: float,
    setups: float,
    best: float,
    node_limit: int,
) -> float:
    """Return the value of these slots within `time`, or `best` if that is greater."""
    for order in range(len(multipliers)):
        work.weight[order] = np.inf
    for slot in slots:
        for order in range(len(multipliers)):
            work.weight[order] = min(work.weight[order], relaxation.weight[slot, order])
    # True loads are whole ticks, so half a tick of extra room absorbs floating-point error.
    room = time - setups + 0.5
    count = load_candidates(knapsack, multipliers, work.weight, room)
    value, rate = fractional_value(knapsack, count, room)
    if value > best and node_limit:
        whole = whole_value(blocks, relaxation, knapsack, count, slots, time + 0.5, best, node_limit)
        if whole < np.inf:
            value = whole
        else:
            work.incomplete[0] += 1
            fractional_value(knapsack, count, room)
    if value <= best:
        return best
    relaxation.rate[blocks.machine_of[slots[0]]] = max(rate, 1e-9)
    _keep_taken(work, knapsack, count)
    return value
