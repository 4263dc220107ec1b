"""The local search's working solution, and the edits that keep its loads exact."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.arrays import Ints
from scheduler.blocks.model import NONE, Blocks
from scheduler.jit import helper, inlined, lean


class Layout(NamedTuple):
    """A solution under search: each order's slot and batch, and each machine's path through its slots and its load."""

    slot_of: Ints
    batch_of: Ints
    members: NDArray[np.int32]
    """By slot, its orders. `place` gives each order's index in that row."""
    member_count: Ints
    place: Ints
    batch_area: Ints
    batch_size: Ints
    spare_batches: Ints
    """A stack of unused batch numbers. Its first element is its height."""
    changeover_paths: Ints
    path_length: Ints
    load: Ints


def empty_layout(blocks: Blocks) -> Layout:
    """Allocate a layout that holds no order yet."""
    orders, slots = blocks.times.shape
    machines, batches = len(blocks.ready), 2 * orders + 2

    def zeros(size: int) -> Ints:
        return np.zeros(size, dtype=np.int64)

    return Layout(
        slot_of=zeros(orders),
        batch_of=zeros(orders),
        members=np.zeros((slots, orders), dtype=np.int32),
        member_count=zeros(slots),
        place=zeros(orders),
        batch_area=zeros(batches),
        batch_size=zeros(batches),
        spare_batches=np.array([batches, *range(batches)], dtype=np.int64),
        changeover_paths=np.full((machines, blocks.change.shape[1]), NONE, dtype=np.int64),
        path_length=zeros(machines),
        load=zeros(machines),
    )


@inlined
def arc(blocks: Blocks, source: int, target: int) -> int:
    """Return the change time between two slots.

    NONE stands for the machine's start as `source`, and its end as `target`.
    """
    if target == NONE:
        return 0
    if source == NONE:
        return blocks.entry[target]
    return blocks.change[source, target - blocks.first_slot[blocks.machine_of[target]]]


@inlined
def stop_at(layout: Layout, machine: int, index: int) -> int:
    """Return the slot at this index of the machine's path, or NONE before its start and after its end."""
    return layout.changeover_paths[machine, index] if 0 <= index < layout.path_length[machine] else NONE


@helper
def cheapest_detour(blocks: Blocks, layout: Layout, slot: int) -> tuple[int, int]:
    """Return the least change time that an unused slot adds to its machine's path, and the index at which it does."""
    machine = blocks.machine_of[slot]
    least, where, before = 0, NONE, NONE
    for index in range(layout.path_length[machine] + 1):
        after = stop_at(layout, machine, index)
        added = arc(blocks, before, slot) + arc(blocks, slot, after) - arc(blocks, before, after)
        if where == NONE or added < least:
            least, where = added, index
        before = after
    return least, where


@helper
def open_slot(blocks: Blocks, layout: Layout, slot: int) -> None:
    """Insert an unused slot into its machine's path where that adds least change time."""
    machine = blocks.machine_of[slot]
    added, where = cheapest_detour(blocks, layout, slot)
    for index in range(layout.path_length[machine], where, -1):
        layout.changeover_paths[machine, index] = layout.changeover_paths[machine, index - 1]
    layout.changeover_paths[machine, where] = slot
    layout.path_length[machine] += 1
    layout.load[machine] += added


@helper
def close_slot(blocks: Blocks, layout: Layout, slot: int) -> None:
    """Remove a slot that has become empty from its machine's path."""
    machine, where = blocks.machine_of[slot], 0
    while layout.changeover_paths[machine, where] != slot:
        where += 1
    before, after = stop_at(layout, machine, where - 1), stop_at(layout, machine, where + 1)
    layout.load[machine] -= arc(blocks, before, slot) + arc(blocks, slot, after) - arc(blocks, before, after)
    for index in range(where, layout.path_length[machine]):
        layout.changeover_paths[machine, index] = stop_at(layout, machine, index + 1)
    layout.path_length[machine] -= 1


@helper
def take(blocks: Blocks, layout: Layout, order: int) -> None:
    """Lift an order out. An emptied batch keeps its number until `recycle`."""
    slot, batch = layout.slot_of[order], layout.batch_of[order]
    layout.batch_area[batch] -= blocks.areas[order]
    layout.batch_size[batch] -= 1
    layout.load[blocks.machine_of[slot]] -= blocks.times[order, slot]
    if layout.batch_size[batch] == 0:
        layout.load[blocks.machine_of[slot]] -= blocks.setup[slot]
    layout.member_count[slot] -= 1
    last = layout.members[slot, layout.member_count[slot]]
    layout.members[slot, layout.place[order]] = last
    layout.place[last] = layout.place[order]
    if layout.member_count[slot] == 0:
        close_slot(blocks, layout, slot)


@helper
def put(blocks: Blocks, layout: Layout, order: int, slot: int, batch: int) -> None:
    """Add a lifted order to a batch of the slot, or to a new one if `batch` is NONE."""
    if batch == NONE:
        batch = layout.spare_batches[layout.spare_batches[0]]
        layout.spare_batches[0] -= 1
    if layout.member_count[slot] == 0:
        open_slot(blocks, layout, slot)
    layout.load[blocks.machine_of[slot]] += blocks.times[order, slot]
    if layout.batch_size[batch] == 0:
        layout.load[blocks.machine_of[slot]] += blocks.setup[slot]
    layout.slot_of[order], layout.batch_of[order] = slot, batch
    layout.batch_area[batch] += blocks.areas[order]
    layout.batch_size[batch] += 1
    layout.members[slot, layout.member_count[slot]] = order
    layout.place[order] = layout.member_count[slot]
    layout.member_count[slot] += 1


@inlined
def recycle(layout: Layout, batch: int) -> None:
    """Make the number of an empty batch available again."""
    layout.spare_batches[0] += 1
    layout.spare_batches[layout.spare_batches[0]] = batch


@helper
def tightest_batch(blocks: Blocks, layout: Layout, order: int, slot: int) -> int:
    """The fullest batch of the slot with room for the order, or NONE."""
    best, fullest = NONE, -1
    if not blocks.single_order[slot]:
        limit = blocks.capacity[slot] - blocks.areas[order]
        for index in range(layout.member_count[slot]):
            batch = layout.batch_of[layout.members[slot, index]]
            if fullest < layout.batch_area[batch] <= limit:
                best, fullest = batch, layout.batch_area[batch]
                if fullest == limit or blocks.areas[order] == 0:
                    break
    return best


@helper
def path_time(blocks: Blocks, layout: Layout, machine: int) -> int:
    """Return the total change time along the machine's path."""
    total = 0
    for index in range(layout.path_length[machine]):
        total += arc(blocks, stop_at(layout, machine, index - 1), layout.changeover_paths[machine, index])
    return total


@lean
def fill(blocks: Blocks, layout: Layout, orders: Ints, slot_of: Ints, leader: Ints, changeover_paths: Ints) -> None:
    """Put the orders into an empty layout, in the slots given.

    An order joins the batch of its `leader`, starts a batch if it is its own leader, and goes where it fits best if its
    leader is NONE. A machine keeps its row of `changeover_paths`, if it has one, unless the path built here is shorter.
    """
    for order in orders:
        if leader[order] == NONE:
            batch = tightest_batch(blocks, layout, order, slot_of[order])
        else:
            batch = NONE if leader[order] == order else layout.batch_of[leader[order]]
        put(blocks, layout, order, slot_of[order], batch)
    for machine in range(len(changeover_paths)):
        given = 0
        for index in range(layout.path_length[machine]):
            given += arc(
                blocks, changeover_paths[machine, index - 1] if index else NONE, changeover_paths[machine, index]
            )
        saved = path_time(blocks, layout, machine) - given
        if changeover_paths[machine, 0] != NONE and saved >= 0:
            layout.load[machine] -= saved
            for index in range(layout.path_length[machine]):
                layout.changeover_paths[machine, index] = changeover_paths[machine, index]
