"""Checking a trace in which an order's routing, times or quantity changed during the run."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from scenarios.history import OrderVersion
from scheduler.checking.contents import good_items, items_of
from scheduler.checking.demand import step_name
from scheduler.checking.tolerances import TIME_TOLERANCE
from scheduler.model.fields import MAX_QUANTITY
from scheduler.model.orders import Operation, Order, RoutingStep, steps_of
from scheduler.model.plant import Plant
from scheduler.model.schedule import BatchItem, BatchRun, Schedule


class RevisedOrders:
    """The orders that have several versions, which `check_schedule` cannot handle by itself.

    For that checker, each step of each version is presented as a separate stand-in order, so that every batch is
    checked against the right times. The pieces made are then added up across the versions here.
    """

    def __init__(self, plant: Plant, versions: Mapping[str, list[OrderVersion]]) -> None:
        self._products = {product.id: product for product in plant.products}
        self.versions = {name: own for name, own in versions.items() if len(own) > 1}
        self.stand_ins: dict[str, Order] = {}

    def with_stand_ins(self, trace: Schedule) -> Schedule:
        """Return the trace with revised orders renamed to their stand-ins, and fill `stand_ins`."""
        lanes = [
            lane.model_copy(
                update={"activities": [self._batch(a) if isinstance(a, BatchRun) else a for a in lane.activities]}
            )
            for lane in trace.machines
        ]
        unscheduled = [entry for entry in trace.unscheduled if entry.order not in self.versions]
        return trace.model_copy(update={"machines": lanes, "unscheduled": unscheduled})

    def faults(self, trace: Schedule, excused: set[str]) -> Iterator[str]:
        """Yield a message for each revised order made in too many pieces, or unfinished and not in `excused`."""
        ends: dict[str, list[tuple[float, str | None, int]]] = {name: [] for name in self.versions}
        for batch in (a for lane in trace.machines for a in lane.activities if isinstance(a, BatchRun)):
            for order, operation, pieces in good_items(batch):
                if order in ends:
                    ends[order].append((batch.end, operation, pieces))
        for name, own in self.versions.items():
            most = max(version.order.quantity for version in own)
            for operation, pieces in _made_by(ends[name], math.inf).items():
                if pieces > most:
                    yield f"{step_name(name, operation)} is made in {pieces} pieces, but at most {most} were ordered"
            untils = [*(version.since for version in own[1:]), math.inf]
            made = [(version.order, _made_by(ends[name], until)) for version, until in zip(own, untils, strict=True)]
            is_made = any(all(n[s.operation] >= order.quantity for s in self._steps(order)) for order, n in made)
            if not is_made and name not in excused:
                yield f"order {name} is neither made nor listed as unscheduled"

    def _batch(self, batch: BatchRun) -> BatchRun:
        if self.versions.keys().isdisjoint(batch.orders):
            return batch
        items = items_of(batch)
        names = {order: self._stand_in(order, operation, batch.start) for order, operation, _ in items}

        def renamed(listed: list[BatchItem]) -> list[BatchItem]:
            return [item.model_copy(update={"order": names.get(item.order, item.order)}) for item in listed]

        fields = {
            "orders": [names.get(order, order) for order in batch.orders],
            "items": renamed([BatchItem(order=order, operation=step, quantity=n) for order, step, n in items]),
            "failed_orders": batch.failed_orders and [names.get(order, order) for order in batch.failed_orders],
            "produced": batch.produced and renamed(batch.produced),
        }
        return batch.model_copy(update=fields)

    def _stand_in(self, name: str, operation: str | None, start: float) -> str:
        """Return the id of the stand-in for the version of this step that was in force at `start`."""
        for number, (since, order) in reversed(list(enumerate(self.versions.get(name, ()), 1))):
            step = next((step for step in self._steps(order) if step.operation == operation), None)
            if step and (since <= start + TIME_TOLERANCE / 4 or number == 1):
                alias = f"{name} (version {number}{'' if operation is None else f', {operation}'})"
                own = operation and [Operation.model_construct(id=operation, processing_times=step.processing_times)]
                work = {"operations": own, "processing_times": None if own else step.processing_times}
                self.stand_ins[alias] = order.model_copy(update={"id": alias, "quantity": MAX_QUANTITY, **work})
                return alias
        return name

    def _steps(self, order: Order) -> list[RoutingStep]:
        return steps_of(order, self._products.get(order.product or ""))


def _made_by(ends: list[tuple[float, str | None, int]], time: float) -> Counter[str | None]:
    made: Counter[str | None] = Counter()
    for end, operation, pieces in ends:
        made[operation] += pieces * (end <= time + TIME_TOLERANCE)
    return made
