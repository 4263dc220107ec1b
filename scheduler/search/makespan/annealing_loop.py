"""The inner loop of the local search: simulated annealing at one temperature."""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.blocks.model import NONE, Assignment, Blocks
from scheduler.jit import helper, inlined, lean
from scheduler.search.makespan.compound_moves import Lifted, choose_orders, try_reinsert
from scheduler.search.makespan.layout import Layout
from scheduler.search.makespan.objective import Objective, relevel
from scheduler.search.makespan.simple_moves import try_join, try_resequence, try_swap
from scheduler.search.random_numbers import RandomState, below, uniform
from scheduler.units import NEVER

_STEPS_PER_LEVELLING = 512
_JOIN_SHARE = 0.12
_TWO_FOR_ONE_SHARE = 0.12
_CORE_JOIN_SHARE = 0.2
_PARTNERS_TRIED = 4
_ALLOWANCES = -np.log((np.arange(1024) + 0.5) / 1024)


class Neighbours(NamedTuple):
    """The orders sorted by duration and by area, with each order's rank.

    Swaps between near ranks disturb a plan least.
    """

    by_duration: Ints
    duration_rank: Ints
    by_area: Ints
    area_rank: Ints
    reach: int


class Core(NamedTuple):
    """Pairs of order and slot that cost little more than the order's best, and the share of steps that try one."""

    order: Ints
    slot: Ints
    share: float


@lean
def anneal_steps(
    blocks: Blocks,
    layout: Layout,
    objective: Objective,
    near: Neighbours,
    core: Core,
    lifted: Lifted,
    rng: RandomState,
    compound_share: float,
    temperature: float,
    steps: int,
    best: Assignment,
    best_cost: int,
) -> int:
    """Try `steps` moves. Whenever the cost falls below `best_cost`, save the solution. Return the best cost."""
    orders = len(layout.slot_of)
    best_cost = _save_if_better(blocks, layout, best, best_cost)
    for step in range(steps):
        if step % _STEPS_PER_LEVELLING == 0:
            relevel(objective, layout.load)
        kind = uniform(rng)
        if uniform(rng) < core.share:
            pair = below(rng, len(core.order))
            order, slot = core.order[pair], core.slot[pair]
            if (layout.slot_of[order] == slot) | (layout.member_count[slot] == 0):
                continue
            other = _partner_in(blocks, layout, rng, order, slot)
            kind = 1.5 * compound_share if uniform(rng) < _CORE_JOIN_SHARE else kind
        else:
            order = below(rng, orders)
            other = _partner(layout, near, rng, order)
        allowance = temperature * _ALLOWANCES[below(rng, len(_ALLOWANCES))]
        if kind < compound_share:
            count = choose_orders(blocks, layout, lifted, rng, order, other)
            made = try_reinsert(blocks, layout, objective, lifted, count, allowance)
        elif kind < 1.5 * compound_share:
            made = try_resequence(blocks, layout, objective, rng, blocks.machine_of[layout.slot_of[order]], allowance)
        elif kind < 1.5 * compound_share + _JOIN_SHARE:
            made = try_join(blocks, layout, objective, order, other, allowance)
        else:
            mate = _batch_mate(layout, rng, order) if kind > 1 - _TWO_FOR_ONE_SHARE else NONE
            made = try_swap(blocks, layout, objective, order, mate, other, allowance)
        if made and layout.load[blocks.machine_of[layout.slot_of[order]]] < best_cost:
            best_cost = _save_if_better(blocks, layout, best, best_cost)
    return best_cost


@inlined
def _partner(layout: Layout, near: Neighbours, rng: RandomState, order: int) -> int:
    """Draw a second order for a move: one in the same slot, one of similar duration or area, or any."""
    kind, orders = uniform(rng), len(layout.slot_of)
    if kind < 0.2:
        slot = layout.slot_of[order]
        return layout.members[slot, below(rng, layout.member_count[slot])]
    offset = below(rng, 2 * near.reach + 1) - near.reach
    if kind < 0.55:
        return near.by_duration[min(max(near.duration_rank[order] + offset, 0), orders - 1)]
    if kind < 0.72:
        return near.by_area[min(max(near.area_rank[order] + offset, 0), orders - 1)]
    return below(rng, orders)


@inlined
def _partner_in(blocks: Blocks, layout: Layout, rng: RandomState, order: int, slot: int) -> int:
    """Return, of a few orders in `slot`, the one whose time grows least if it swaps with `order`."""
    count, source = layout.member_count[slot], layout.slot_of[order]
    index, room = below(rng, count), blocks.capacity[source] - layout.batch_area[layout.batch_of[order]]
    partner, least = layout.members[slot, index], NEVER
    for _ in range(min(count, _PARTNERS_TRIED)):
        other = layout.members[slot, index]
        there, area_in = blocks.times[other, source], blocks.areas[other] - blocks.areas[order]
        fits = (area_in <= room) & (layout.batch_area[layout.batch_of[other]] - area_in <= blocks.capacity[slot])
        loss = there - blocks.times[other, slot] if fits & (there >= 0) else NEVER
        partner, least = other if loss < least else partner, min(loss, least)
        index = index + 1 if index + 1 < count else 0
    return partner


@inlined
def _batch_mate(layout: Layout, rng: RandomState, order: int) -> int:
    """Return another order of the same batch, or NONE if a short look finds none."""
    slot, batch = layout.slot_of[order], layout.batch_of[order]
    count = layout.member_count[slot]
    index = below(rng, count)
    for _ in range(min(count, 32) if layout.batch_size[batch] > 1 else 0):
        mate = layout.members[slot, index]
        if layout.batch_of[mate] == batch and mate != order:
            return mate
        index = index + 1 if index + 1 < count else 0
    return NONE


@helper
def _save_if_better(blocks: Blocks, layout: Layout, best: Assignment, best_cost: int) -> int:
    cost = 0
    for load in layout.load:
        if load >= best_cost:
            return best_cost
        cost = max(cost, load)
    if blocks.move_cost:
        for order in range(len(layout.slot_of)):
            cost += blocks.move_cost * ((blocks.homes[order] != NONE) & (blocks.homes[order] != layout.slot_of[order]))
        if cost >= best_cost:
            return best_cost
    for order in range(len(layout.slot_of)):
        best.slot_of[order], best.batch_of[order] = layout.slot_of[order], layout.batch_of[order]
    for machine in range(len(layout.load)):
        for index in range(layout.changeover_paths.shape[1]):
            best.changeover_paths[machine, index] = layout.changeover_paths[machine, index]
    return cost
