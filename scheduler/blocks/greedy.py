"""Greedy batching and sequencing. The subproblems of the default method and of the paper's start from these."""

import numpy as np

from scheduler.arrays import Ints
from scheduler.units import NEVER


def first_fit_decreasing(areas: Ints, capacity: int) -> Ints:
    """Return each area's batch, after putting the areas, largest first, into the first batch that has room."""
    batch_of, used = np.empty_like(areas), np.zeros(len(areas), dtype=np.int64)
    for index in np.argsort(-areas, kind="stable"):
        batch_of[index] = np.argmax(used <= capacity - areas[index])
        used[batch_of[index]] += areas[index]
    return batch_of


def nearest_neighbour(entry: Ints, change: Ints) -> list[int]:
    """Return the path that starts where `entry` is least, and always goes on by the quickest `change`."""
    order, closed = [int(entry.argmin())], np.zeros(len(entry), dtype=np.int64)
    while len(order) < len(entry):
        closed[order[-1]] = NEVER
        order.append(int((change[order[-1]] + closed).argmin()))
    return order
