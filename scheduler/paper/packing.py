"""Heuristics and bounds for one machine. They size and start the subproblems, and replace them if time runs out."""

import numpy as np

from scheduler.blocks import greedy
from scheduler.paper.notation import Notation, Packing

_MOST_ORDERS_A_BATCH_TRIED = 8


def first_fit_decreasing(data: Notation, c: int, orders: list[int]) -> Packing:
    """Return the batches of these orders in configuration `c`, each with its largest order first."""
    if data.single_order[c]:
        return [[o] for o in orders]
    largest_first = np.array(sorted(orders, key=data.area.__getitem__, reverse=True), dtype=np.int64)
    batch_of = greedy.first_fit_decreasing(data.problem.areas[largest_first], data.capacity[data.machine_of[c]])
    return [largest_first[batch_of == b].tolist() for b in np.unique(batch_of)]


def fewest_batches(data: Notation, c: int, orders: list[int]) -> int:
    """Return a lower bound on the batches, from the dual feasible functions of Fekete and Schepers (2001)."""
    if data.single_order[c]:
        return len(orders)
    full, areas = data.capacity[data.machine_of[c]], [data.area[o] for o in orders]
    bounds = [1]
    for small in {0, *(area for area in areas if 2 * area <= full)}:
        # An order that leaves no room for `small` counts as a whole batch, and orders below `small` count as nothing.
        counted = [full if area > full - small else area for area in areas if area >= small]
        bounds.append(-(-sum(counted) // full))
    for k in range(1, _MOST_ORDERS_A_BATCH_TRIED + 1):
        # An order counts 1 for each whole (k + 1)-th of the area that it exceeds, and a batch counts at most k.
        bounds.append(-(-sum(max(0, (area * (k + 1) - 1) // full) for area in areas) // k))
    return max(bounds)


def nearest_first(data: Notation, configurations: list[int]) -> list[int]:
    """Order one machine's configurations by always taking the quickest change next."""
    used = sorted(configurations)
    entry = np.array([data.change(None, c) for c in used], dtype=np.int64)
    return [used[index] for index in greedy.nearest_neighbour(entry, data.changes_among(used))]
