"""The effect of a list of events on orders, outages and maintenance, worked out without running the twin."""

from collections.abc import Iterable
from typing import NamedTuple

from scheduler.model.orders import Order
from scheduler.model.plant import Plant
from scheduler.units import to_ticks
from twin.events.intake import as_applied, event_time
from twin.events.machines import StateReport
from twin.events.maintenance import MaintenanceCancelled, MaintenancePlanned
from twin.events.orders import OrderArrived, OrderCancelled, OrderChanged
from twin.events.parsing import Event


class OrderVersion(NamedTuple):
    """An order as it was from the plant time `since` on."""

    since: float
    order: Order


def dated_by(plant: Plant, events: Iterable[Event]) -> Plant:
    """Return the plant, starting at the first event's timestamp if it has no `start` of its own."""
    return plant.starting_at(next((event.timestamp for event in events if event.timestamp), None))


def in_force(plant: Plant, applied: Iterable[Event]) -> list[Event]:
    """Return the applied events that still count.

    An up or down report is dropped if a report with a later date came before it. A cancelled maintenance window is cut
    short at its cancellation, or dropped if it had not begun.
    """
    kept: list[Event | None] = []
    newest: dict[tuple[str, str | None], float] = {}
    windows: dict[int, MaintenancePlanned] = {}
    for event in applied:
        now = event.time or 0
        if isinstance(event, StateReport) and not event.rules:
            dated = now if event.original_time is None else event.original_time
            if dated < newest.get((event.machine, event.head), dated):
                continue
            newest[event.machine, event.head] = dated
        elif isinstance(event, MaintenancePlanned):
            windows[len(kept)] = event
        elif isinstance(event, MaintenanceCancelled):
            for position, planned in list(windows.items()):
                start, end = window = planned.window(plant)
                if planned.machine == event.machine and event.means(plant, planned.id, window) and to_ticks(now) < end:
                    del windows[position]
                    kept[position] = planned.model_copy(update={"end": now}) if start < to_ticks(now) else None
        kept.append(event)
    return [event for event in kept if event]


def as_they_took_effect(plant: Plant, events: Iterable[Event]) -> list[Event]:
    """Drop repeated events, and give each event the `time` at which a twin would have applied it."""
    clock = 0
    dated: dict[str, Event] = {}
    for event in events:
        if event.id not in dated:
            clock = max(clock, event_time(plant, event) or 0)
            dated[event.id] = as_applied(plant, event, clock)
    return list(dated.values())


def orders_after(plant: Plant, events: Iterable[Event]) -> list[Order]:
    """Return the last version of every order, with `release` set to the earliest time that it could start."""
    return [versions[-1].order for versions in order_versions(plant, events).values()]


def order_versions(plant: Plant, events: Iterable[Event]) -> dict[str, list[OrderVersion]]:
    """Return the versions of each order: as it arrived, and after each change of its work or reopening.

    A change of due date, priority or release updates the current version and does not start a new one.
    """
    orders, cancelled = {order.id: [OrderVersion(0, order)] for order in plant.orders}, set[str]()
    for event in events:
        now = event.time or 0
        if isinstance(event, OrderArrived) and (event.order.id not in orders or event.order.id in cancelled):
            release = max(now, plant.plant_time(event.order.release or 0))
            arrived = event.order.model_copy(update={"release": release})
            orders.setdefault(arrived.id, []).append(OrderVersion(now, arrived))
            cancelled.discard(arrived.id)
        elif isinstance(event, OrderCancelled):
            cancelled.add(event.order_id)
        elif isinstance(event, OrderChanged) and (versions := orders.get(event.order_id)):
            since, order = versions[-1]
            changes: dict[str, object] = {} if event.priority is None else {"priority": event.priority}
            if "due" in event.model_fields_set:
                changes["due"] = event.due
            if "release" in event.model_fields_set and plant.plant_time(order.release or 0) > now:
                changes["release"] = max(now, plant.plant_time(event.release or 0))
            versions[-1] = OrderVersion(since, order := order.model_copy(update=changes))
            if any(getattr(order, name) != value for name, value in event.work_fields.items()):
                versions.append(OrderVersion(now, order.model_copy(update=event.work_fields)))
    return orders
