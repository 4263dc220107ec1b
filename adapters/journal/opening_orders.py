"""Comparing the opening orders that release 1.0 stored with the same files as this release reads them."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from adapters.journal.first_release import was_read_as
from scheduler.model.orders import Order, steps_of
from scheduler.model.plant import Plant
from twin.events.base import with_definite_dates

_ORDER_FIELDS = ("kind", "product", "quantity", "area", "height", "machine", "release", "due", "priority")


class StoredOrders(NamedTuple):
    """The result of the comparison."""

    plant: Plant
    """The given plant, with the stored values wherever the two releases may read the same file differently."""
    dates_kept: list[str]
    """The orders with a date that would now be another instant."""
    differences: list[str]
    """What columns that release 1.0 ignored would now change."""


def with_stored_orders(recorded: Plant, given: Plant, table_from: int | None) -> StoredOrders:
    """Undo the differences between `recorded` and `given` that come only from how the files are read.

    Any other difference is an edit, and stays. `given.orders[table_from:]` are the orders that came from a table.
    """
    stored = {order.id: order for order in recorded.orders}
    orders, dates_kept, differences = [], [], list[str]()
    for number, order in enumerate(given.orders):
        if old := stored.pop(order.id, None):
            in_table = table_from is not None and number >= table_from
            if dates := _old_dates(old, order, recorded, in_table=in_table):
                dates_kept.append(order.id)
                order = order.model_copy(update=dates)
            if in_table:
                order, unread = _without_ignored_columns(old, with_definite_dates(order, recorded, "release", "due"))
                differences += unread
        orders.append(order)
    if table_from is not None:
        orders += stored.values()
        differences += [f"orders[{name}]: the table no longer has it as an open order" for name in stored]
    return StoredOrders(given.model_copy(update={"orders": orders}), dates_kept, differences)


def _old_dates(old: Order, new: Order, plant: Plant, *, in_table: bool) -> dict[str, Any]:
    return {
        field: before
        for field in ("release", "due")
        if (before := getattr(old, field)) is not None
        and (after := getattr(new, field)) is not None
        and before != plant.definite(after, end_of_day=field == "due")
        and was_read_as(after, before, plant, due_in_table=in_table and field == "due")
    }


def _without_ignored_columns(old: Order, new: Order) -> tuple[Order, list[str]]:
    """Return the order without the values of columns that release 1.0 ignored, and a line for each such value.

    An ignored column left its field at the default, or merged the rows of a routing into one step.
    """
    place = f"orders[{old.id}]."
    fields = [name for name in _ORDER_FIELDS if getattr(old, name) == Order.model_fields[name].default]
    differences = list(_changed(place, old, new, fields))
    if new.operations or old.processing_times is None:
        fields += ["processing_times", "operations"]
        if steps_of(old) != steps_of(new):
            differences.append(f"{place}{'operations' if new.operations else 'processing_times'}: are new")
    return new.model_copy(update={name: getattr(old, name) for name in fields}) if differences else new, differences


def _changed(place: str, old: Order, new: Order, fields: list[str]) -> Iterator[str]:
    for field in fields:
        if (before := getattr(old, field)) != (after := getattr(new, field)):
            yield f"{place}{field}: was {_shown(before)}, is now {_shown(after)}"


def _shown(value: object) -> str:
    return "not set" if value is None else value.isoformat() if isinstance(value, datetime) else f"{value!s:.60}"
