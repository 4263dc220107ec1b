"""The most that one machine can collect in a given time with a given set of slots. Never understated."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.jit import helper, inlined
from scheduler.lbbd.blocks import Blocks, Floats
from scheduler.lbbd.market import Market
from scheduler.shop import Ints


class Sack(NamedTuple):
    """Working space. The candidates are `order[:count]`; `taken` is the answer, by candidate."""

    order: Ints
    price: Floats
    weight: Floats
    ratio: Floats
    taken: Floats
    choice: Ints
    lightest_from: Floats
    slot_share: Floats
    operations: Floats


def new_sack(orders: int, slots: int) -> Sack:
    def floats(size: int = orders + 1) -> Floats:
        return np.zeros(size)

    order, choice = np.zeros((2, orders + 1), dtype=np.int64)
    return Sack(order, floats(), floats(), floats(), floats(), choice, floats(), floats(slots), floats(1))


@helper
def gather(sack: Sack, prices: Floats, weights: Floats, room: float) -> int:
    count = 0
    for order in range(len(prices)):
        sack.order[count], sack.price[count], sack.weight[count] = order, prices[order], weights[order]
        count += weights[order] <= room
    for index in range(count):
        sack.ratio[index] = sack.price[index] / (sack.weight[index] + 1e-12)
    sack.operations[0] += len(prices) + 12 * count
    return count


@inlined
def _swap(sack: Sack, first: int, second: int) -> None:
    sack.order[first], sack.order[second] = sack.order[second], sack.order[first]
    sack.price[first], sack.price[second] = sack.price[second], sack.price[first]
    sack.weight[first], sack.weight[second] = sack.weight[second], sack.weight[first]
    sack.ratio[first], sack.ratio[second] = sack.ratio[second], sack.ratio[first]


@helper
def fractional_value(sack: Sack, count: int, room: float) -> tuple[float, float]:
    """The value when orders may be split, and the critical price of a tick, found by selection."""
    low, high, left, rate = 0, count, room, 0.0
    while low < high:
        _swap(sack, (low + high) // 2, high - 1)
        pivot, split, better_weight = sack.ratio[high - 1], low, 0.0
        for index in range(low, high - 1):
            if sack.ratio[index] > pivot or (sack.ratio[index] == pivot and index % 2 == 1):
                better_weight += sack.weight[index]
                _swap(sack, index, split)
                split += 1
        _swap(sack, split, high - 1)
        if better_weight > left:
            high, rate = split, pivot
        elif better_weight + sack.weight[split] > left:
            left, low, rate = left - better_weight, split, pivot
            break
        else:
            left, low = left - better_weight - sack.weight[split], split + 1
    # By duality this is an upper bound at any rate, so it does not rest on the selection above.
    value = rate * room
    for index in range(count):
        value += max(0.0, sack.price[index] - rate * sack.weight[index])
        sack.taken[index] = 1.0 if index < low else 0.0
    if low < count:
        sack.taken[low] = min(1.0, left / (sack.weight[low] + 1e-12))
    return value, rate


@inlined
def _sort_by_ratio(sack: Sack, count: int) -> None:
    gap = count
    while gap > 1:
        gap = max(1, gap // 3)
        for index in range(gap, count):
            while index >= gap and sack.ratio[index - gap] < sack.ratio[index]:
                _swap(sack, index - gap, index)
                index -= gap
    sack.lightest_from[count] = np.inf
    for index in range(count - 1, -1, -1):
        sack.lightest_from[index] = min(sack.weight[index], sack.lightest_from[index + 1])


@inlined
def _most_to_come(sack: Sack, start: int, count: int, room: float) -> float:
    if room < sack.lightest_from[start]:
        return 0.0
    value = 0.0
    for index in range(start, count):
        if sack.weight[index] > room:
            return value + room * sack.price[index] / sack.weight[index]
        value, room = value + sack.price[index], room - sack.weight[index]
    return value


@inlined
def _shift_share(blocks: Blocks, market: Market, sack: Sack, slot: int, order: int, sign: int) -> float:
    """Add an order to a slot or take it out, and return the change in time, with whole setups."""
    before = sack.slot_share[slot]
    after = sack.slot_share[slot] = before + sign * market.share[slot, order]
    batches = max(1, math.ceil(after - 1e-7)) - max(1, math.ceil(before - 1e-7))
    return float(sign * blocks.times[order, slot] + batches * blocks.setup[slot])


@helper
def whole_value(
    blocks: Blocks, market: Market, sack: Sack, count: int, slots: Ints, time: float, to_beat: float, node_limit: int
) -> float:
    """The value with whole orders and whole batches in `time`, by branch and bound.

    Returns `to_beat` if nothing beats it, and infinity past the node limit.
    """
    _sort_by_ratio(sack, count)
    room = time
    for slot in slots:
        sack.slot_share[slot] = 0.0
        time, room = time - blocks.setup[slot], room - market.fixed_setup[slot]
    best, value, depth, nodes, skip = to_beat, 0.0, 0, 0, len(slots)
    sack.choice[0] = -1
    while depth >= 0 and nodes < node_limit:
        nodes += 1
        order, choice = sack.order[depth], sack.choice[depth]
        if 0 <= choice < skip:
            time -= _shift_share(blocks, market, sack, slots[choice], order, -1)
            value, room = value - sack.price[depth], room + market.weight[slots[choice], order]
        if choice == skip or depth == count or (choice < 0 and value + _most_to_come(sack, depth, count, room) <= best):
            depth -= 1
            continue
        choice += 1
        while choice < skip and market.weight[slots[choice], order] > room:
            choice += 1
        sack.choice[depth] = choice
        if choice < skip:
            time -= _shift_share(blocks, market, sack, slots[choice], order, 1)
            value, room = value + sack.price[depth], room - market.weight[slots[choice], order]
            if time < 0:
                continue
            if value > best:
                best = value
                for index in range(count):
                    sack.taken[index] = 1.0 if index <= depth and sack.choice[index] < skip else 0.0
        depth += 1
        sack.choice[depth] = -1
    sack.operations[0] += 8 * nodes + 20 * count
    return best if depth < 0 else np.inf
