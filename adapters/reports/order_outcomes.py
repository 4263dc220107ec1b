"""When each order of a schedule is due, and when it is completed. Times are plant time."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from scenarios.activities import good_pieces
from scheduler.errors import InputError
from scheduler.model.orders import Order, steps_of
from scheduler.model.plant import Plant
from scheduler.model.schedule import BatchRun, Schedule


class OrderOutcome(NamedTuple):
    """An order with its due date and completion. A field is None where the order has none or it is not known."""

    id: str
    product: str | None
    kind: str | None
    quantity: int | None
    priority: float
    due: float | None
    end: float | None
    """When the order's last piece ends its last step, or None if the order is not completed."""

    @property
    def late_by(self) -> float:
        return 0 if self.due is None or self.end is None else max(0, round(self.end - self.due, 3))


def order_outcomes(plant: Plant, schedule: Schedule, orders: Iterable[Order] | None = None) -> list[OrderOutcome]:
    """Return the outcome of each of `orders` in the schedule. By default they are the plant's own orders."""
    made, ends = Counter[tuple[str, str | None]](), dict[tuple[str, str | None], float]()
    for run in batches_of(schedule):
        for item, good in good_pieces(run):
            if good:
                step = item.order, item.operation
                made[step] += good
                ends[step] = max(run.end, ends.get(step, run.end))
    products, outcomes = {product.id: product for product in plant.products}, []
    for order in plant.orders if orders is None else orders:
        last = order.id, steps_of(order, products.get(order.product or ""))[-1].operation
        end = ends[last] if made[last] >= order.quantity else None
        due = _due_time(plant, order)
        outcomes.append(OrderOutcome(order.id, order.product, order.kind, order.quantity, order.priority, due, end))
    return outcomes


def batches_of(schedule: Schedule) -> list[BatchRun]:
    """Return the batches of all machines, including aborted ones."""
    return [run for machine in schedule.machines for run in machine.activities if isinstance(run, BatchRun)]


def completes(run: BatchRun, order: OrderOutcome) -> bool:
    """Return whether this batch, which holds the order, completes it. Only that batch is marked as late."""
    return run.end == order.end and run.outcome != "aborted" and order.id not in (run.failed_orders or ())


def _due_time(plant: Plant, order: Order) -> float | None:
    try:
        return None if order.due is None else round(plant.due_time(order.due), 3)
    except InputError:
        return None
