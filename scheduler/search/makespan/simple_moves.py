"""Moves whose cost is known before they are made. Each is made if it costs less than `allowance`."""

from scheduler.blocks.model import NONE, Blocks
from scheduler.jit import helper, inlined
from scheduler.search.makespan.layout import Layout, arc, put, recycle, stop_at, take
from scheduler.search.makespan.objective import Objective, fill_change, load_change, moves_added
from scheduler.search.random_numbers import RandomState, below


@inlined
def _transfer_cost(
    layout: Layout, objective: Objective, first: int, gained: int, second: int, second_gained: int
) -> float:
    load = layout.load
    if first == second:
        return load_change(objective, first, load[first], load[first] + gained + second_gained)
    return load_change(objective, first, load[first], load[first] + gained) + load_change(
        objective, second, load[second], load[second] + second_gained
    )


@inlined
def try_swap(
    blocks: Blocks, layout: Layout, objective: Objective, order: int, mate: int, other: int, allowance: float
) -> bool:
    """Exchange an order, with a mate from its batch unless that is NONE, for an order of another batch."""
    slot, other_slot = layout.slot_of[order], layout.slot_of[other]
    batch, other_batch = layout.batch_of[order], layout.batch_of[other]
    area_out = blocks.areas[order] - blocks.areas[other] + (0 if mate == NONE else blocks.areas[mate])
    time_there, other_time_here = blocks.times[order, other_slot], blocks.times[other, slot]
    # The tests are joined with `|` into one branch, because the processor cannot predict any of them alone.
    if (
        (time_there < 0)
        | (other_time_here < 0)
        | (batch == other_batch)
        | (layout.batch_area[batch] - area_out > blocks.capacity[slot])
        | (layout.batch_area[other_batch] + area_out > blocks.capacity[other_slot])
    ):
        return False
    gained, other_gained = other_time_here - blocks.times[order, slot], time_there - blocks.times[other, other_slot]
    moves = moves_added(blocks, order, slot, other_slot) + moves_added(blocks, other, other_slot, slot)
    if mate != NONE:
        if blocks.times[mate, other_slot] < 0 or blocks.single_order[other_slot]:
            return False
        gained -= blocks.times[mate, slot]
        other_gained += blocks.times[mate, other_slot]
        moves += moves_added(blocks, mate, slot, other_slot)
    machine, other_machine = blocks.machine_of[slot], blocks.machine_of[other_slot]
    cost = (
        _transfer_cost(layout, objective, machine, gained, other_machine, other_gained) + objective.move_penalty * moves
    )
    cost += fill_change(blocks, objective, slot, layout.batch_area[batch], -area_out)
    cost += fill_change(blocks, objective, other_slot, layout.batch_area[other_batch], area_out)
    if cost >= allowance:
        return False
    _exchange(blocks, layout, order, other)
    if mate != NONE:
        take(blocks, layout, mate)
        put(blocks, layout, mate, other_slot, other_batch)
    return True


@inlined
def _exchange(blocks: Blocks, layout: Layout, order: int, other: int) -> None:
    slot, batch, place = layout.slot_of[order], layout.batch_of[order], layout.place[order]
    _replace(blocks, layout, other, order, layout.slot_of[other], layout.batch_of[other], layout.place[other])
    _replace(blocks, layout, order, other, slot, batch, place)


@inlined
def _replace(blocks: Blocks, layout: Layout, leaving: int, coming: int, slot: int, batch: int, place: int) -> None:
    layout.load[blocks.machine_of[slot]] += blocks.times[coming, slot] - blocks.times[leaving, slot]
    layout.batch_area[batch] += blocks.areas[coming] - blocks.areas[leaving]
    layout.members[slot, place] = coming
    layout.slot_of[coming], layout.batch_of[coming], layout.place[coming] = slot, batch, place


@inlined
def try_join(blocks: Blocks, layout: Layout, objective: Objective, order: int, other: int, allowance: float) -> bool:
    """Move an order into another's batch, or into a new batch beside it if there is no room."""
    slot, target = layout.slot_of[order], layout.slot_of[other]
    batch, target_batch = layout.batch_of[order], layout.batch_of[other]
    time_there, area = blocks.times[order, target], blocks.areas[order]
    if (time_there < 0) | (batch == target_batch) | (layout.member_count[slot] == 1):
        return False
    area_there = layout.batch_area[target_batch]
    if blocks.single_order[target] | (area_there + area > blocks.capacity[target]):
        target_batch, area_there, time_there = NONE, 0, time_there + blocks.setup[target]
    empties = layout.batch_size[batch] == 1
    saved = blocks.times[order, slot] + (blocks.setup[slot] if empties else 0)
    cost = _transfer_cost(layout, objective, blocks.machine_of[slot], -saved, blocks.machine_of[target], time_there)
    cost += fill_change(blocks, objective, slot, layout.batch_area[batch], -area)
    cost += fill_change(blocks, objective, target, area_there, area)
    if cost + objective.move_penalty * moves_added(blocks, order, slot, target) >= allowance:
        return False
    take(blocks, layout, order)
    put(blocks, layout, order, target, target_batch)
    if empties:
        recycle(layout, batch)
    return True


@helper
def try_resequence(
    blocks: Blocks, layout: Layout, objective: Objective, rng: RandomState, machine: int, allowance: float
) -> bool:
    """Exchange two neighbouring stretches of a machine's path through its slots."""
    length = layout.path_length[machine]
    start, middle, end = below(rng, length + 1), below(rng, length + 1), below(rng, length + 1)
    start, middle, end = (
        min(start, middle, end),
        max(min(start, middle), min(max(start, middle), end)),
        max(start, middle, end),
    )
    if start == middle or middle == end:
        return False
    path = layout.changeover_paths[machine]
    before, after = stop_at(layout, machine, start - 1), stop_at(layout, machine, end)
    added = arc(blocks, before, path[middle]) + arc(blocks, path[end - 1], path[start])
    added += arc(blocks, path[middle - 1], after) - arc(blocks, before, path[start])
    added -= arc(blocks, path[middle - 1], path[middle]) + arc(blocks, path[end - 1], after)
    if load_change(objective, machine, layout.load[machine], layout.load[machine] + added) >= allowance:
        return False
    for low, high in ((start, middle), (middle, end), (start, end)):
        for offset in range((high - low) // 2):
            path[low + offset], path[high - 1 - offset] = path[high - 1 - offset], path[low + offset]
    layout.load[machine] += added
    return True
