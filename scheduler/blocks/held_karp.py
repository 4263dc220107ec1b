"""Shortest changeover paths through every subset of a machine's configurations, by Held and Karp's recursion."""

import numpy as np

from scheduler.arrays import Ints
from scheduler.jit import kernel
from scheduler.units import NEVER


@kernel
def path_table(entry: Ints, change: Ints, table: Ints) -> None:
    """Fill `table[subset, last]` with the least time to visit a subset (a bit mask) and end at `last`, or NEVER."""
    size = len(entry)
    for subset in range(1 << size):
        for last in range(size):
            rest = subset & ~(1 << last)
            best = entry[last] if subset and rest == 0 else NEVER
            if rest != subset:
                for before in range(size):
                    best = min(best, table[rest, before] + change[before, last])
            table[subset, last] = best


def subset_paths(entry: Ints, change: Ints) -> Ints:
    """Return the table that `path_table` fills.

    `entry[i]` is the time to reach slot i first, and `change[i, j]` is the time from slot i to slot j.
    """
    table = np.empty((1 << len(entry), len(entry)), dtype=np.int64)
    path_table(np.ascontiguousarray(entry), np.ascontiguousarray(change), table)
    return table
