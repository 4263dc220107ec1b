"""What a batch holds, and how much of it came out good."""

from collections import Counter
from collections.abc import Iterator, Mapping

from scheduler.checking.demand import OrderDemand, step_name
from scheduler.model.schedule import BatchRun

Item = tuple[str, str | None, int]
"""An order, its operation and a number of pieces."""


def items_of(batch: BatchRun) -> list[Item]:
    """Return the batch's items. Without an `items` list, each of its orders is one piece with no operation."""
    if batch.items:
        return [(item.order, item.operation, item.quantity) for item in batch.items]
    return [(order, None, 1) for order in batch.orders]


def good_items(batch: BatchRun) -> list[Item]:
    """The batch's items, each with its good pieces only."""
    items = items_of(batch)
    if batch.outcome == "aborted":
        return [(order, operation, 0) for order, operation, _ in items]
    if batch.produced is not None:
        good = {item.order: item.quantity for item in batch.produced}
        items = [(order, operation, min(pieces, good.get(order, 0))) for order, operation, pieces in items]
    if failed := set(batch.failed_orders or ()):
        items = [(order, operation, 0 if order in failed else pieces) for order, operation, pieces in items]
    return items


def listing_faults(batch: BatchRun, items: list[Item], demands: Mapping[str, OrderDemand]) -> Iterator[str]:
    """Yield the faults where a batch's lists disagree with one another, or with the orders' routings."""
    if not items:
        yield "holds no orders"
    names = [order for order, _, _ in items]
    if len(set(names)) < len(names):
        yield from (f"lists order {name} {count} times" for name, count in Counter(names).items() if count > 1)
    if batch.items and batch.orders != names and sorted(batch.orders) != sorted(set(names)):
        yield "`orders` must name each order of its `items` once, and no other"
    for order, operation, pieces in items:
        if not pieces:
            yield f"holds no piece of {step_name(order, operation)}"
        if (demand := demands.get(order)) is None:
            continue
        if not batch.items and (demand.quantity > 1 or None not in demand.steps):
            yield f"needs `items`, since order {order} has a routing or several pieces"
        elif operation not in demand.steps:
            yield f"order {order} has no operation {operation}" if operation else f"names no operation of order {order}"
    if batch.failed_orders or batch.produced:
        yield from _outcome_faults(batch, items)


def _outcome_faults(batch: BatchRun, items: list[Item]) -> Iterator[str]:
    held, failed = {order: (operation, pieces) for order, operation, pieces in items}, set(batch.failed_orders or ())
    yield from (f"order {order} failed, but is not in the batch" for order in sorted(failed - held.keys()))
    listed = set()
    for item in batch.produced or ():
        operation, pieces = held.get(item.order, (None, 0))
        if item.order not in held or item.operation not in (None, operation):
            yield f"produced {step_name(item.order, item.operation)}, which is not in the batch"
        elif item.order in listed:
            yield f"lists order {item.order} twice as produced"
        elif item.quantity > pieces:
            yield f"produced {item.quantity} pieces of order {item.order}, but holds {pieces}"
        elif item.quantity and item.order in failed:
            yield f"order {item.order} failed, but has good pieces"
        listed.add(item.order)
