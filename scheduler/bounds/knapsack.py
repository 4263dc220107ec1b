"""The knapsack inside the Lagrangian bound on makespan: which orders can a set of slots make in a given time?

An order's profit is its multiplier, and its weight is its time. Every value here is an upper bound on the true optimum,
which is what keeps the bound on makespan valid.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.blocks.model import Blocks
from scheduler.bounds.makespan_relaxation import Relaxation
from scheduler.jit import helper, inlined


class Knapsack(NamedTuple):
    """Working space. The candidate orders are `order[:count]`, and most other arrays have one entry for each."""

    order: Ints
    profit: Floats
    weight: Floats
    ratio: Floats
    taken: Floats
    """The solution: the fraction of each candidate that is packed."""
    choice: Ints
    """By depth of the branch and bound, the position of the slot that was chosen for the candidate."""
    lightest_from: Floats
    """The least weight among the candidates from this position on."""
    slot_share: Floats
    """By slot, the sum of the batch shares of the orders packed there."""
    operations: Floats
    """One number, which counts elementary steps for counted work."""


def new_knapsack(orders: int, slots: int) -> Knapsack:
    """Allocate the working space for a problem of this size."""

    def floats(size: int = orders + 1) -> Floats:
        return np.zeros(size)

    order, choice = np.zeros((2, orders + 1), dtype=np.int64)
    return Knapsack(order, floats(), floats(), floats(), floats(), choice, floats(), floats(slots), floats(1))


@helper
def load_candidates(knapsack: Knapsack, multipliers: Floats, weights: Floats, room: float) -> int:
    """Make candidates of the orders that fit into `room` on their own, and return their number."""
    count = 0
    for order in range(len(multipliers)):
        knapsack.order[count], knapsack.profit[count], knapsack.weight[count] = (
            order,
            multipliers[order],
            weights[order],
        )
        count += weights[order] <= room
    for index in range(count):
        knapsack.ratio[index] = knapsack.profit[index] / (knapsack.weight[index] + 1e-12)
    knapsack.operations[0] += len(multipliers) + 12 * count
    return count


@inlined
def _swap(knapsack: Knapsack, first: int, second: int) -> None:
    knapsack.order[first], knapsack.order[second] = knapsack.order[second], knapsack.order[first]
    knapsack.profit[first], knapsack.profit[second] = knapsack.profit[second], knapsack.profit[first]
    knapsack.weight[first], knapsack.weight[second] = knapsack.weight[second], knapsack.weight[first]
    knapsack.ratio[first], knapsack.ratio[second] = knapsack.ratio[second], knapsack.ratio[first]


@helper
def fractional_value(knapsack: Knapsack, count: int, room: float) -> tuple[float, float]:
    """Return the optimum with split orders, and the critical ratio of profit to weight, found by quickselect."""
    low, high, left, rate = 0, count, room, 0.0
    while low < high:
        _swap(knapsack, (low + high) // 2, high - 1)
        pivot, split, better_weight = knapsack.ratio[high - 1], low, 0.0
        for index in range(low, high - 1):
            if knapsack.ratio[index] > pivot or (knapsack.ratio[index] == pivot and index % 2 == 1):
                better_weight += knapsack.weight[index]
                _swap(knapsack, index, split)
                split += 1
        _swap(knapsack, split, high - 1)
        if better_weight > left:
            high, rate = split, pivot
        elif better_weight + knapsack.weight[split] > left:
            left, low, rate = left - better_weight, split, pivot
            break
        else:
            left, low = left - better_weight - knapsack.weight[split], split + 1
    # By LP duality this sum is an upper bound for any rate >= 0, so its validity does not depend on the selection.
    value = rate * room
    for index in range(count):
        value += max(0.0, knapsack.profit[index] - rate * knapsack.weight[index])
        knapsack.taken[index] = 1.0 if index < low else 0.0
    if low < count:
        knapsack.taken[low] = min(1.0, left / (knapsack.weight[low] + 1e-12))
    return value, rate


@inlined
def _sort_by_ratio(knapsack: Knapsack, count: int) -> None:
    gap = count
    while gap > 1:
        gap = max(1, gap // 3)
        for index in range(gap, count):
            while index >= gap and knapsack.ratio[index - gap] < knapsack.ratio[index]:
                _swap(knapsack, index - gap, index)
                index -= gap
    knapsack.lightest_from[count] = np.inf
    for index in range(count - 1, -1, -1):
        knapsack.lightest_from[index] = min(knapsack.weight[index], knapsack.lightest_from[index + 1])


@inlined
def _dantzig_bound(knapsack: Knapsack, start: int, count: int, room: float) -> float:
    """Return an upper bound on the profit that the candidates from `start` on can add within `room`."""
    if room < knapsack.lightest_from[start]:
        return 0.0
    value = 0.0
    for index in range(start, count):
        if knapsack.weight[index] > room:
            return value + room * knapsack.profit[index] / knapsack.weight[index]
        value, room = value + knapsack.profit[index], room - knapsack.weight[index]
    return value


@inlined
def _shift_share(blocks: Blocks, relaxation: Relaxation, knapsack: Knapsack, slot: int, order: int, sign: int) -> float:
    """Add an order to a slot (`sign` 1) or remove it (-1). Return the change in time, counting whole setups."""
    before = knapsack.slot_share[slot]
    after = knapsack.slot_share[slot] = before + sign * relaxation.share[slot, order]
    batches = max(1, math.ceil(after - 1e-7)) - max(1, math.ceil(before - 1e-7))
    return float(sign * blocks.times[order, slot] + batches * blocks.setup[slot])


@helper
def whole_value(
    blocks: Blocks,
    relaxation: Relaxation,
    knapsack: Knapsack,
    count: int,
    slots: Ints,
    time: float,
    to_beat: float,
    node_limit: int,
) -> float:
    """Return the optimum within `time` when orders and batches cannot be split, by branch and bound.

    The result is `to_beat` if no solution is better than that, and infinity if the node limit was reached.
    """
    _sort_by_ratio(knapsack, count)
    room = time
    for slot in slots:
        knapsack.slot_share[slot] = 0.0
        time, room = time - blocks.setup[slot], room - relaxation.fixed_setup[slot]
    best, value, depth, nodes, skip = to_beat, 0.0, 0, 0, len(slots)
    knapsack.choice[0] = -1
    while depth >= 0 and nodes < node_limit:
        nodes += 1
        order, choice = knapsack.order[depth], knapsack.choice[depth]
        if 0 <= choice < skip:
            time -= _shift_share(blocks, relaxation, knapsack, slots[choice], order, -1)
            value, room = value - knapsack.profit[depth], room + relaxation.weight[slots[choice], order]
        if (
            choice == skip
            or depth == count
            or (choice < 0 and value + _dantzig_bound(knapsack, depth, count, room) <= best)
        ):
            depth -= 1
            continue
        choice += 1
        while choice < skip and relaxation.weight[slots[choice], order] > room:
            choice += 1
        knapsack.choice[depth] = choice
        if choice < skip:
            time -= _shift_share(blocks, relaxation, knapsack, slots[choice], order, 1)
            value, room = value + knapsack.profit[depth], room - relaxation.weight[slots[choice], order]
            if time < 0:
                continue
            if value > best:
                best = value
                for index in range(count):
                    knapsack.taken[index] = 1.0 if index <= depth and knapsack.choice[index] < skip else 0.0
        depth += 1
        knapsack.choice[depth] = -1
    knapsack.operations[0] += 8 * nodes + 20 * count
    return best if depth < 0 else np.inf
