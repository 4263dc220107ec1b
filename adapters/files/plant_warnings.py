"""Warnings about a plant that is valid, but may not say what its author meant."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from adapters.files.log import reader_log
from scheduler.model.calendars import Stretch
from scheduler.model.dates import is_unsettled
from scheduler.model.plant import Plant
from twin.events.plausibility import PRIORITY_OF_0

_NAMED = 5
_FEWEST_RANKS = 3


def missing_timezone_warning(plant: Plant, read_as: str) -> str | None:
    """Return a warning if this plant makes dates with no offset ambiguous, or None.

    That is so when `start` has a non-zero offset and there is no `timezone`. JSON dates are then read as UTC, but a
    table's dates take the offset of `start`. `read_as` says which of the two applies.
    """
    if plant.timezone or plant.start is None or not plant.start.utcoffset():
        return None
    return (
        f"a date with no offset is read as {read_as}, since the plant has no `timezone`; "
        "give it one, such as Europe/Prague, and every date is read there"
    )


def log_dates_without_offset(plant: Plant, source: object) -> None:
    """Warn of the plant file's ambiguous dates. Call this before a table's orders are added to the plant."""
    if (doubt := missing_timezone_warning(plant, "UTC")) and (places := list(_dates_without_offset(plant))):
        reader_log().warning(doubt, file=str(source), such_as=places[:_NAMED])


def log_priorities(plant: Plant, source: object) -> None:
    """Warn of a priority of 0, and of priorities that look like ranks but are read as weights."""
    dated = [order for order in plant.orders if order.due is not None]
    if ignored := [order.id for order in dated if not plant.weight_of(order.priority)]:
        reader_log().warning(f"priority: {PRIORITY_OF_0}", file=str(source), orders=ignored[:_NAMED])
    priorities = sorted(order.priority for order in dated)
    if not plant.priorities and len(dated) >= _FEWEST_RANKS and priorities == list(range(1, len(dated) + 1)):
        reader_log().warning(
            'priority: these look like ranks, but a higher one counts as more urgent; set "priorities" in the plant '
            'to "ranks" if 1 comes first, or else to "weights"',
            file=str(source),
        )


def log_unanchored_shifts(plant: Plant, counted_from: str) -> None:
    """Warn that a `period` calendar with no `start` will count its shifts from the moment `counted_from`."""
    calendars = [plant.calendar, *(machine.calendar for machine in plant.machines)]
    if plant.start is None and any(calendar and calendar.period for calendar in calendars):
        reader_log().warning(
            f"the plant has a `period` calendar but no `start`, so its shifts count from {counted_from}; "
            "give the `start` of a period, or use a `week` calendar"
        )


def _dates_without_offset(plant: Plant) -> Iterator[str]:
    for order in plant.orders:
        yield from (f"orders[{order.id}].{name}" for name in ("release", "due") if _lacks_offset(getattr(order, name)))
    for place, calendar in [("", plant.calendar), *((f"machines[{m.id}].", m.calendar) for m in plant.machines)]:
        for name in ("closed", "extra"):
            entries = getattr(calendar, name, None) or ()
            if any(not isinstance(e, Stretch) or _lacks_offset(e.since) or _lacks_offset(e.until) for e in entries):
                yield f"{place}calendar.{name}"


def _lacks_offset(moment: Any) -> bool:
    return isinstance(moment, datetime) and is_unsettled(moment)
