"""Exact bin packing: fill one bin at a time, each around the largest item left."""

import numpy as np

from scheduler.jit import inlined, kernel
from scheduler.shop import Ints

PACKED, IMPOSSIBLE, UNDECIDED = 0, 1, 2


@kernel
def complete_bins(sizes: Ints, capacity: int, spare: int, node_limit: int, bin_of: Ints) -> tuple[int, int]:
    """Pack `sizes`, largest first, wasting at most `spare` in closed bins. Return the verdict and the nodes used.

    Only bins that nothing more fits into are tried: moving an item into an earlier bin never adds a bin.
    """
    count = len(sizes)
    item, room, spare_left = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    for index in range(count):
        bin_of[index] = -1
    depth, item[0], room[0], spare_left[0], bin_of[0] = 0, 0, capacity - sizes[0], spare, 0
    for node in range(node_limit):
        if depth == count - 1:
            return PACKED, node
        bin_now, free, waste = bin_of[item[depth]], room[depth], spare_left[depth]
        chosen = _next_unpacked(sizes, bin_of, item[depth] + 1, free)
        if chosen < 0 and free <= waste:
            chosen, bin_now, free, waste = (
                _next_unpacked(sizes, bin_of, 0, capacity),
                bin_now + 1,
                capacity,
                waste - free,
            )
        while chosen < 0:
            if depth == 0:
                return IMPOSSIBLE, node
            last, depth = item[depth], depth - 1
            bin_now, free, waste = bin_of[item[depth]], room[depth], spare_left[depth]
            # A bin's first item has no alternative, and nothing beats an item that fills a bin exactly.
            if bin_of[last] == bin_now and sizes[last] < free:
                chosen = _next_unpacked(sizes, bin_of, last + 1, sizes[last] - 1)
            bin_of[last] = -1
        depth += 1
        item[depth], room[depth], spare_left[depth], bin_of[chosen] = chosen, free - sizes[chosen], waste, bin_now
    return UNDECIDED, node_limit


@inlined
def _next_unpacked(sizes: Ints, bin_of: Ints, start: int, largest: int) -> int:
    if sizes[-1] <= largest:
        for index in range(start, len(sizes)):
            if sizes[index] <= largest and bin_of[index] < 0:
                return index
    return -1
