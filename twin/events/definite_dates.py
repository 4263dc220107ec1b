"""Resolving a plant's dates before it is stored, so that a later change of time zone cannot shift them."""

from datetime import datetime, timedelta, timezone
from typing import Any

from scheduler.model.calendars import Stretch
from scheduler.model.orders import Order
from scheduler.model.plant import Machine, Plant
from twin.events.base import with_definite_dates

_MINUTE = timedelta(minutes=1)


def plant_with_definite_dates(plant: Plant) -> Plant:
    """Return the plant with the dates of its orders and calendars resolved. A calendar's whole days stay days."""
    orders = [order_with_definite_dates(order, plant) for order in plant.orders]
    machines = [_with_definite_calendar(machine, plant) for machine in plant.machines]
    return _with_definite_calendar(plant, plant).model_copy(update={"orders": orders, "machines": machines})


def order_with_definite_dates(order: Order, plant: Plant) -> Order:
    """Return the order with its release and due date resolved in the plant's time zone."""
    definite: Order = _definite(order, plant, "release", "due")
    return definite


def _with_definite_calendar(owner: Plant | Machine, plant: Plant) -> Any:
    if owner.calendar is None:
        return owner
    lists = {
        name: [_definite(entry, plant, "since", "until") if isinstance(entry, Stretch) else entry for entry in entries]
        for name in ("closed", "extra")
        if (entries := getattr(owner.calendar, name))
    }
    return owner.model_copy(update={"calendar": owner.calendar.model_copy(update=lists)})


def _definite(record: Any, plant: Plant, *fields: str) -> Any:
    record = with_definite_dates(record, plant, *fields)
    dates = {field: _storable(moment) for field in fields if (moment := getattr(record, field)) is not None}
    return record.model_copy(update=dates) if dates else record


def _storable(moment: float | datetime) -> float | datetime:
    """Round a UTC offset to whole minutes, since JSON would drop its seconds.

    Offsets had seconds before standard time, and ERP systems write the year 1 to mean no date.
    """
    if isinstance(moment, datetime) and (offset := moment.utcoffset()) and offset % _MINUTE:
        return moment.replace(tzinfo=timezone(offset - offset % _MINUTE))
    return moment
