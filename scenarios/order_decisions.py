"""Checking the batches of a trace against the cancellations, holds and pins among its events."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from scenarios.history import order_versions
from scheduler.checking.contents import items_of
from scheduler.checking.demand import demands_of, step_name
from scheduler.checking.tolerances import TIME_TOLERANCE
from scheduler.model.plant import Plant
from scheduler.model.schedule import BatchRun
from twin.events.holds import OrderHeld, OrderPinned, OrderResumed, OrderUnpinned
from twin.events.orders import OrderArrived, OrderCancelled
from twin.events.parsing import Event

_CANCELLED, _HELD = "after its cancellation", "while it is on hold"


class _Pin(NamedTuple):
    operation: str | None
    machine: str
    since: float
    until: float = math.inf


class OrderDecisions:
    """The periods in which each order was cancelled, on hold or pinned to a machine.

    Attributes:
        cancelled: The orders that are still cancelled after the last event, each with the time of its cancellation.
        held: The same for the orders that are still on hold.
    """

    def __init__(self, plant: Plant, events: Iterable[Event]) -> None:
        self.cancelled: dict[str, float] = {}
        self.held: dict[str, float] = {}
        self._stoppages: dict[str, list[tuple[float, float, str]]] = defaultdict(list)
        self._pins: dict[str, list[_Pin]] = defaultdict(list)
        self._plant, self._events = plant, list(events)
        known = {order.id for order in plant.orders}
        for event in self._events:
            name = event.order.id if isinstance(event, OrderArrived) else getattr(event, "order_id", None)
            if isinstance(event, OrderArrived) or name in known:
                known.add(str(name))
                self._note(str(name), event, event.time or 0)
        self._versions = order_versions(plant, self._events) if self._pins else {}

    def pinned_to(self, machines: Collection[str]) -> set[str]:
        """Return the orders that are still pinned to one of these machines after the last event."""
        return {
            name for name, pins in self._pins.items() for p in pins if p.until == math.inf and p.machine in machines
        }

    def faults(self, machine: str, batch: BatchRun) -> Iterator[str]:
        """Yield a message for each item of the batch that was cancelled, held or pinned elsewhere at its start."""
        start = batch.start
        for order, operation, _ in items_of(batch):
            lasting = [(self.cancelled.get(order), _CANCELLED), (self.held.get(order), _HELD)]
            spans = [*self._stoppages.get(order, ()), *((t, math.inf, why) for t, why in lasting if t is not None)]
            yield from (f"order {order} starts {why}" for since, until, why in spans if _is_within(start, since, until))
            pins = (pin for pin in self._pins.get(order, ()) if _is_within(start, pin.since, pin.until))
            pin = next((pin for pin in reversed(list(pins)) if self._covers(pin, order, operation)), None)
            if pin and pin.machine != machine:
                yield f"{step_name(order, operation)} is pinned to {pin.machine}"

    def _note(self, name: str, event: Event, now: float) -> None:
        is_reopened = isinstance(event, OrderArrived) and name in self.cancelled
        if isinstance(event, OrderCancelled):
            self.cancelled.setdefault(name, now)
        elif isinstance(event, OrderHeld):
            self.held.setdefault(name, now)
        elif isinstance(event, OrderPinned):
            self._pins[name].append(_Pin(event.operation, event.machine, now))
        if is_reopened:
            self._stoppages[name].append((self.cancelled.pop(name), now, _CANCELLED))
        if (is_reopened or isinstance(event, OrderResumed)) and name in self.held:
            self._stoppages[name].append((self.held.pop(name), now, _HELD))
        if (is_reopened or isinstance(event, OrderUnpinned)) and name in self._pins:
            # A pin on the whole order is not checked any more once one of its steps is unpinned.
            freed = getattr(event, "operation", None)
            self._pins[name] = [
                pin._replace(until=min(pin.until, now)) if freed is None or pin.operation in (None, freed) else pin
                for pin in self._pins[name]
            ]

    def _covers(self, pin: _Pin, name: str, operation: str | None) -> bool:
        """Tell whether the pin applies to this step. The twin ignores a pin to a machine that cannot make it."""
        order = next(version.order for version in reversed(self._versions[name]) if version.since <= pin.since)
        demand = demands_of(self._plant.model_copy(update={"orders": [order]}))[name]
        machine = next((machine for machine in self._plant.machines if machine.id == pin.machine), None)
        if machine is None or pin.operation not in (None, operation) or operation not in demand.steps:
            return False
        fits = demand.area <= (machine.area or math.inf) and demand.height <= (machine.height or math.inf)
        return fits and bool(demand.steps[operation].times.get(pin.machine))


def _is_within(time: float, since: float, until: float) -> bool:
    return since + TIME_TOLERANCE < time < until - TIME_TOLERANCE
