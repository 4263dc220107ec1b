"""The most that each machine can collect by a deadline, over every set of slots that it could open."""

from typing import NamedTuple

import numpy as np

from scheduler.jit import helper, inlined, lean
from scheduler.lbbd.blocks import Blocks, Floats
from scheduler.lbbd.knapsack import Sack, fractional_value, gather, whole_value
from scheduler.lbbd.layout import NONE
from scheduler.lbbd.market import Market
from scheduler.shop import Ints

_MOST_SUBSETS = 1100
_DEEPEST = 12


class Valuation(NamedTuple):
    """Working space for a depth-first search over sets of slots. `taken` is the answer, by order."""

    taken: Floats
    chosen: Ints
    next_rank: Ints
    ranked: Ints
    slot_gain: Floats
    gainers: Ints
    gainer_count: Ints
    gain: Floats
    """By depth and order: the most that the order earns above the going rate on a chosen slot."""
    weight: Floats
    incomplete: Ints
    """How often a search for whole orders has hit its node limit."""


def new_valuation(orders: int, widest: int) -> Valuation:
    chosen, next_rank = np.zeros((2, _DEEPEST + 2), dtype=np.int64)
    ranked, gainer_count = np.zeros((2, widest), dtype=np.int64)
    return Valuation(
        taken=np.zeros(orders),
        chosen=chosen,
        next_rank=next_rank,
        ranked=ranked,
        slot_gain=np.zeros(widest),
        gainers=np.zeros((widest, orders + 1), dtype=np.int64),
        gainer_count=gainer_count,
        gain=np.zeros((_DEEPEST + 2, orders)),
        weight=np.zeros(orders),
        incomplete=np.zeros(1, dtype=np.int64),
    )


@lean
def machine_value(
    blocks: Blocks,
    market: Market,
    work: Valuation,
    sack: Sack,
    prices: Floats,
    machine: int,
    deadline: float,
    node_limit: int,
    forced: int,
) -> float:
    """An upper bound on the prices that the machine can collect, using the slot `forced` unless that is NONE.

    With a `node_limit` of zero, orders and batches may be split.
    """
    if not market.spreads[machine]:
        value = _best_subset(blocks, market, work, sack, prices, machine, deadline, node_limit, forced)
        if value < np.inf:
            return value
        market.spreads[machine] = True
    room = max(0.0, deadline - market.head_start[machine]) + 0.5
    count = gather(sack, prices, market.spread_weight[machine], room)
    value, market.rate[machine] = fractional_value(sack, count, room)
    _keep_taken(work, sack, count)
    return value


@inlined
def _keep_taken(work: Valuation, sack: Sack, count: int) -> None:
    for order in range(len(work.taken)):
        work.taken[order] = 0.0
    for index in range(count):
        work.taken[sack.order[index]] = sack.taken[index]


@helper
def _best_subset(
    blocks: Blocks,
    market: Market,
    work: Valuation,
    sack: Sack,
    prices: Floats,
    machine: int,
    deadline: float,
    node_limit: int,
    forced: int,
) -> float:
    """Infinite if there are too many subsets worth trying."""
    first, size = blocks.first_slot[machine], blocks.first_slot[machine + 1] - blocks.first_slot[machine]
    rate, best, depth, subsets = market.rate[machine], 0.0, 0, 0
    _keep_taken(work, sack, 0)
    _rank_slots(market, work, prices, rate, first, size, forced)
    sack.operations[0] += size * len(prices)
    work.next_rank[0] = 0
    while depth >= 0:
        rank = work.next_rank[depth]
        if rank == size or (depth == 0 and rank > 0 and forced != NONE):
            depth -= 1
            continue
        subsets += 1
        if subsets > _MOST_SUBSETS or depth == _DEEPEST:
            return np.inf
        work.next_rank[depth] = rank + 1
        work.chosen[depth] = first + work.ranked[rank]
        slots = work.chosen[: depth + 1]
        path, additive_path, setups = _least_overheads(blocks, market, machine, slots)
        if path + setups > deadline:
            continue
        gain = _extend_gains(market, work, prices, rate, depth, work.ranked[rank])
        if gain + rate * (deadline - path - setups) > best:
            best = _value_subset(blocks, market, work, sack, prices, slots, deadline - path, setups, best, node_limit)
        # Gains are submodular: slots added together gain no more than the sum of what each would gain alone.
        more, more_after_changes = 0.0, 0.0
        for later in range(rank + 1, size):
            slot = first + work.ranked[later]
            extra = _extra_gain(market, work, prices, rate, depth + 1, work.ranked[later], slot)
            extra -= rate * market.fixed_setup[slot]
            more += max(0.0, extra)
            more_after_changes += max(0.0, extra - rate * market.least_change[slot])
            sack.operations[0] += 2 * work.gainer_count[work.ranked[later]] + 4
        sack.operations[0] += len(prices) / 2
        at_most = gain + rate * (deadline - setups) + min(more - rate * path, more_after_changes - rate * additive_path)
        if at_most > best:
            depth += 1
            work.next_rank[depth] = rank + 1
    return best


@helper
def _rank_slots(
    market: Market, work: Valuation, prices: Floats, rate: float, first: int, size: int, forced: int
) -> None:
    """List the orders that beat the going rate on each slot, and put the most promising slots first."""
    for local in range(size):
        weight, gainers, count, total = market.weight[first + local], work.gainers[local], 0, 0.0
        for order in range(len(prices)):
            gainers[count] = order
            count += prices[order] > rate * weight[order]
        for index in range(count):
            total += prices[gainers[index]] - rate * weight[gainers[index]]
        work.gainer_count[local], work.slot_gain[local] = count, np.inf if first + local == forced else total
        rank = local
        while rank > 0 and work.slot_gain[work.ranked[rank - 1]] < work.slot_gain[local]:
            work.ranked[rank] = work.ranked[rank - 1]
            rank -= 1
        work.ranked[rank] = local


@inlined
def _least_overheads(blocks: Blocks, market: Market, machine: int, slots: Ints) -> tuple[float, float, float]:
    """Lower bounds for these slots and any superset: the path, the path as a sum over slots, and fixed setups."""
    first = blocks.first_slot[machine]
    tabulated = market.paths[machine, 1] >= 0
    additive, setups, subset, farthest = market.head_start[machine], 0.0, 0, 0
    for slot in slots:
        additive, setups = additive + market.least_change[slot], setups + market.fixed_setup[slot]
        subset |= 1 << (slot - first) if tabulated else 0
        for other in slots:
            forth = blocks.entry[slot] + blocks.change[slot, other - first]
            farthest = max(farthest, min(forth, blocks.entry[other] + blocks.change[other, slot - first]))
    return float(market.paths[machine, subset]) if tabulated else max(additive, float(farthest)), additive, setups


@inlined
def _extend_gains(market: Market, work: Valuation, prices: Floats, rate: float, depth: int, local: int) -> float:
    before, after, weight = work.gain[depth], work.gain[depth + 1], market.weight[work.chosen[depth]]
    for order in range(len(prices)):
        after[order] = before[order]
    for order in work.gainers[local, : work.gainer_count[local]]:
        after[order] = max(after[order], prices[order] - rate * weight[order])
    total = 0.0
    for order in range(len(prices)):
        total += after[order]
    return total


@inlined
def _extra_gain(
    market: Market, work: Valuation, prices: Floats, rate: float, depth: int, local: int, slot: int
) -> float:
    total = 0.0
    for order in work.gainers[local, : work.gainer_count[local]]:
        total += max(0.0, prices[order] - rate * market.weight[slot, order] - work.gain[depth, order])
    return total


@helper
def _value_subset(
    blocks: Blocks,
    market: Market,
    work: Valuation,
    sack: Sack,
    prices: Floats,
    slots: Ints,
    time: float,
    setups: float,
    best: float,
    node_limit: int,
) -> float:
    """The greater of `best` and what these slots can collect in `time`."""
    for order in range(len(prices)):
        work.weight[order] = np.inf
    for slot in slots:
        for order in range(len(prices)):
            work.weight[order] = min(work.weight[order], market.weight[slot, order])
    # Half a tick of room covers rounding: true loads are whole ticks.
    room = time - setups + 0.5
    count = gather(sack, prices, work.weight, room)
    value, rate = fractional_value(sack, count, room)
    if value > best and node_limit:
        whole = whole_value(blocks, market, sack, count, slots, time + 0.5, best, node_limit)
        if whole < np.inf:
            value = whole
        else:
            work.incomplete[0] += 1
            fractional_value(sack, count, room)
    if value <= best:
        return best
    market.rate[blocks.machine_of[slots[0]]] = max(rate, 1e-9)
    _keep_taken(work, sack, count)
    return value
