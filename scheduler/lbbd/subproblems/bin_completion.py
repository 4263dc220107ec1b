"""Exact bin packing by bin completion: it fills one bin at a time, starting each with the largest item left."""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.jit import inlined, lean
from scheduler.units import NEVER

PACKED, IMPOSSIBLE, UNDECIDED = 0, 1, 2


class BinSearch(NamedTuple):
    """The state of a depth-first search that can be paused.

    `item`, `room` and `spare` have one entry for each depth.
    """

    sizes: Ints
    capacity: int
    bin_of: Ints
    item: Ints
    room: Ints
    """The free area in the bin that is being filled."""
    spare: Ints
    """The area that the remaining bins may still leave empty."""
    depth: Ints


def new_bin_search(sizes: Ints, capacity: int, bins: int) -> BinSearch:
    """Start a search for a packing into `bins` bins. `sizes` must be in falling order, and their sum must fit."""
    bin_of, (item, room, spare) = np.full_like(sizes, -1), np.zeros((3, len(sizes)), dtype=np.int64)
    bin_of[0], room[0], spare[0] = 0, capacity - sizes[0], min(NEVER, bins * capacity - sum(sizes.tolist()))
    return BinSearch(sizes, capacity, bin_of, item, room, spare, np.zeros(1, dtype=np.int64))


@lean
def complete_bins(search: BinSearch, node_limit: int) -> tuple[int, int]:
    """Continue the search for at most `node_limit` nodes. Return PACKED, IMPOSSIBLE or UNDECIDED, and the nodes used.

    A bin is closed only when no later item fits. That loses no packing, because moving an item into an earlier bin
    never adds a bin.
    """
    sizes, capacity, bin_of, item, room, spare, _ = search
    depth = search.depth[0]
    for node in range(node_limit):
        if depth == len(sizes) - 1:
            return PACKED, node
        bin_now, free, waste = bin_of[item[depth]], room[depth], spare[depth]
        chosen = _next_unpacked(sizes, bin_of, item[depth] + 1, free)
        if chosen < 0 and free <= waste:
            chosen = _next_unpacked(sizes, bin_of, 0, capacity)
            bin_now, free, waste = bin_now + 1, capacity, waste - free
        while chosen < 0:
            if depth == 0:
                return IMPOSSIBLE, node
            last, depth = item[depth], depth - 1
            bin_now, free, waste = bin_of[item[depth]], room[depth], spare[depth]
            # A bin's first item has no alternative, and no smaller item is better than one that fills the bin exactly.
            if bin_of[last] == bin_now and sizes[last] < free:
                chosen = _next_unpacked(sizes, bin_of, last + 1, sizes[last] - 1)
            bin_of[last] = -1
        depth += 1
        item[depth], room[depth], spare[depth], bin_of[chosen] = chosen, free - sizes[chosen], waste, bin_now
    search.depth[0] = depth
    return UNDECIDED, node_limit


@inlined
def _next_unpacked(sizes: Ints, bin_of: Ints, start: int, largest: int) -> int:
    if sizes[-1] <= largest:
        for index in range(start, len(sizes)):
            if sizes[index] <= largest and bin_of[index] < 0:
                return index
    return -1
