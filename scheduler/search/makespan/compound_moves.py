"""Moves that lift a few orders out and put them back greedily.

They can open and close slots, and are undone if refused.
"""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.blocks.model import NONE, Blocks
from scheduler.jit import helper, inlined
from scheduler.search.makespan.layout import Layout, cheapest_detour, put, recycle, take, tightest_batch
from scheduler.search.makespan.objective import Objective, fill_change, load_change, moves_added
from scheduler.search.random_numbers import RandomState, below

MOST_LIFTED = 12


class Lifted(NamedTuple):
    """The orders of one move, and what it takes to undo it."""

    order: Ints
    first_slot: Ints
    last_slot: Ints
    """Each order may go to any slot from `first_slot` up to this one.

    If none is eligible, it may go to any slot in use.
    """
    old_slot: Ints
    old_batch: Ints
    old_load: Ints
    """By machine, its load before the move, or NONE if the move has not touched it."""
    old_paths: Ints
    touched: Ints
    """A stack of the machines that the move has touched. Its first element is its height."""


def new_lifted(layout: Layout) -> Lifted:
    """Allocate the working space for compound moves on this layout."""
    per_order = (np.zeros(MOST_LIFTED, dtype=np.int64) for _ in range(5))
    touched = np.zeros(len(layout.load) + 1, dtype=np.int64)
    return Lifted(*per_order, np.full_like(layout.load, NONE), layout.changeover_paths.copy(), touched)  # type: ignore[call-arg]


@inlined
def _lift(lifted: Lifted, count: int, order: int, first_slot: int, last_slot: int) -> int:
    for index in range(count):
        if lifted.order[index] == order:
            return count
    lifted.order[count], lifted.first_slot[count], lifted.last_slot[count] = order, first_slot, last_slot
    return count + 1


@helper
def choose_orders(blocks: Blocks, layout: Layout, lifted: Lifted, rng: RandomState, order: int, other: int) -> int:
    """Pick one kind of move around two orders, and return how many orders it lifts."""
    slot, other_slot = layout.slot_of[order], layout.slot_of[other]
    machine, other_machine = blocks.machine_of[slot], blocks.machine_of[other_slot]
    first, last = blocks.first_slot[machine], blocks.first_slot[machine + 1]
    kind, count = below(rng, 8), 0
    if kind < 3:  # trade machines, each order taking the slot that suits it
        count = _lift(lifted, count, order, blocks.first_slot[other_machine], blocks.first_slot[other_machine + 1])
        return _lift(lifted, count, other, first, last)
    if kind == 3:  # go to any machine, idle ones too
        target = below(rng, len(layout.load))
        return _lift(lifted, count, order, blocks.first_slot[target], blocks.first_slot[target + 1])
    if kind == 4:  # share out a few orders of two slots
        for _ in range(2):
            count = _lift(lifted, count, layout.members[slot, below(rng, layout.member_count[slot])], 0, 0)
            count = _lift(lifted, count, layout.members[other_slot, below(rng, layout.member_count[other_slot])], 0, 0)
        return count
    whole_slot = kind > 5 and layout.member_count[slot] <= MOST_LIFTED
    target = first + below(rng, last - first)
    for index in range(layout.member_count[slot]):
        member = layout.members[slot, index]
        if whole_slot:  # change the block's configuration; to the same one means sharing it out
            count = _lift(lifted, count, member, target, target + int(target != slot))
        elif layout.batch_of[member] == layout.batch_of[order] and count < MOST_LIFTED:  # share out a batch
            count = _lift(lifted, count, member, 0, 0)
    return count


@helper
def try_reinsert(
    blocks: Blocks, layout: Layout, objective: Objective, lifted: Lifted, count: int, allowance: float
) -> bool:
    """Lift `count` orders and put each where it costs least.

    Returns true if that costs under `allowance`, or else undoes it.
    """
    cost, spare_height = 0.0, layout.spare_batches[0]
    for index in range(count):
        order = lifted.order[index]
        slot, batch = layout.slot_of[order], layout.batch_of[order]
        lifted.old_slot[index], lifted.old_batch[index] = slot, batch
        _remember(layout, lifted, blocks.machine_of[slot])
        cost += fill_change(blocks, objective, slot, layout.batch_area[batch], -blocks.areas[order])
        take(blocks, layout, order)
    for index in range(count):
        order = lifted.order[index]
        slot = _cheapest_slot(blocks, layout, objective, order, lifted.first_slot[index], lifted.last_slot[index])
        slot = lifted.old_slot[index] if slot == NONE else slot
        batch = tightest_batch(blocks, layout, order, slot)
        _remember(layout, lifted, blocks.machine_of[slot])
        cost += fill_change(
            blocks, objective, slot, 0 if batch == NONE else layout.batch_area[batch], blocks.areas[order]
        )
        cost += objective.move_penalty * moves_added(blocks, order, lifted.old_slot[index], slot)
        put(blocks, layout, order, slot, batch)
    for index in range(1, lifted.touched[0] + 1):
        machine = lifted.touched[index]
        cost += load_change(objective, machine, lifted.old_load[machine], layout.load[machine])
    if cost < allowance:
        _recycle_emptied(layout, lifted, count)
    else:
        _undo(blocks, layout, lifted, count)
        layout.spare_batches[0] = spare_height
    for index in range(1, lifted.touched[0] + 1):
        lifted.old_load[lifted.touched[index]] = NONE
    lifted.touched[0] = 0
    return cost < allowance


@helper
def _cheapest_slot(blocks: Blocks, layout: Layout, objective: Objective, order: int, first: int, last: int) -> int:
    best, least = NONE, np.inf
    for slot in range(first, last):
        if blocks.times[order, slot] >= 0:
            cost = _insertion_cost(blocks, layout, objective, order, slot, least)
            if cost < least:
                best, least = slot, cost
    if best != NONE:
        return best
    for machine in range(len(layout.load)):
        for index in range(layout.path_length[machine]):
            slot = layout.changeover_paths[machine, index]
            if blocks.times[order, slot] >= 0:
                cost = _insertion_cost(blocks, layout, objective, order, slot, least)
                if cost < least:
                    best, least = slot, cost
    return best


@inlined
def _insertion_cost(
    blocks: Blocks, layout: Layout, objective: Objective, order: int, slot: int, to_beat: float
) -> float:
    machine, added = blocks.machine_of[slot], blocks.times[order, slot]
    load = layout.load[machine]
    bonus = objective.move_penalty if slot == blocks.homes[order] else 0.0
    if load_change(objective, machine, load, load + added) - bonus >= to_beat:
        return np.inf
    if layout.member_count[slot] == 0:
        added += blocks.setup[slot] + cheapest_detour(blocks, layout, slot)[0]
    elif tightest_batch(blocks, layout, order, slot) == NONE:
        added += blocks.setup[slot]
    return load_change(objective, machine, load, load + added) - bonus


@inlined
def _remember(layout: Layout, lifted: Lifted, machine: int) -> None:
    if lifted.old_load[machine] == NONE:
        lifted.old_load[machine] = layout.load[machine]
        for index in range(layout.path_length[machine]):
            lifted.old_paths[machine, index] = layout.changeover_paths[machine, index]
        lifted.touched[0] += 1
        lifted.touched[lifted.touched[0]] = machine


@inlined
def _recycle_emptied(layout: Layout, lifted: Lifted, count: int) -> None:
    for index in range(count):
        batch, repeated = lifted.old_batch[index], False
        for earlier in range(index):
            repeated |= lifted.old_batch[earlier] == batch
        if layout.batch_size[batch] == 0 and not repeated:
            recycle(layout, batch)


@inlined
def _undo(blocks: Blocks, layout: Layout, lifted: Lifted, count: int) -> None:
    for index in range(count):
        take(blocks, layout, lifted.order[index])
    for index in range(count):
        put(blocks, layout, lifted.order[index], lifted.old_slot[index], lifted.old_batch[index])
    for height in range(1, lifted.touched[0] + 1):
        machine = lifted.touched[height]
        layout.load[machine] = lifted.old_load[machine]
        for index in range(layout.path_length[machine]):
            layout.changeover_paths[machine, index] = lifted.old_paths[machine, index]
