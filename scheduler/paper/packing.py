"""Quick answers for one machine. They size and start the subproblems, and stand in when time runs out."""

from scheduler.paper.notation import Notation, Packing

_MOST_ORDERS_A_BATCH_TRIED = 8


def first_fit_decreasing(data: Notation, c: int, orders: list[int]) -> Packing:
    if data.single_order[c]:
        return [[o] for o in orders]
    batches: Packing = []
    room: list[int] = []
    for o in sorted(orders, key=data.area.__getitem__, reverse=True):
        b = next((b for b, free in enumerate(room) if free >= data.area[o]), len(room))
        if b == len(room):
            batches.append([])
            room.append(data.capacity[data.machine_of[c]])
        batches[b].append(o)
        room[b] -= data.area[o]
    return batches


def fewest_batches(data: Notation, c: int, orders: list[int]) -> int:
    """A lower bound, from the dual feasible functions of Fekete and Schepers (2001)."""
    if data.single_order[c]:
        return len(orders)
    full, areas = data.capacity[data.machine_of[c]], [data.area[o] for o in orders]
    bounds = [1]
    for small in {0, *(area for area in areas if 2 * area <= full)}:
        # An order that leaves no room for `small` fills its batch; those below `small` are free.
        counted = [full if area > full - small else area for area in areas if area >= small]
        bounds.append(-(-sum(counted) // full))
    for k in range(1, _MOST_ORDERS_A_BATCH_TRIED + 1):
        # An order counts for each whole (k + 1)th of the area that it exceeds, and a batch holds k of those.
        bounds.append(-(-sum(max(0, (area * (k + 1) - 1) // full) for area in areas) // k))
    return max(bounds)


def nearest_first(data: Notation, configurations: list[int]) -> list[int]:
    sequence: list[int] = []
    left, mounted = list(configurations), None
    while left:
        _, mounted = min((data.change(mounted, c), c) for c in left)
        left.remove(mounted)
        sequence.append(mounted)
    return sequence
