"""What a valid plant says that its author may not have meant."""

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


def about_open_dates(plant: Plant, read_as: str) -> str | None:
    """Where `start` has an offset and there is no time zone, JSON and tables read a date with no offset differently."""
    if plant.timezone or plant.start is None or not plant.start.utcoffset():
        return None
    return (
        f"a date with no offset is read as {read_as}, since the plant has no `timezone`; "
        "give it one, such as Europe/Prague, and every date is read there"
    )


def log_open_dates(plant: Plant, source: object) -> None:
    """Of a plant as its own file has it, with no table's orders."""
    if (doubt := about_open_dates(plant, "UTC")) and (places := list(_open_dates(plant))):
        reader_log().warning(doubt, file=str(source), such_as=places[:_NAMED])


def log_priorities(plant: Plant, source: object) -> None:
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
    """For a plant that is about to get its `start` from a clock."""
    calendars = [plant.calendar, *(machine.calendar for machine in plant.machines)]
    if plant.start is None and any(calendar and calendar.period for calendar in calendars):
        reader_log().warning(
            f"the plant has a `period` calendar but no `start`, so its shifts count from {counted_from}; "
            "give the `start` of a period, or use a `week` calendar"
        )


def _open_dates(plant: Plant) -> Iterator[str]:
    for order in plant.orders:
        yield from (f"orders[{order.id}].{name}" for name in ("release", "due") if _is_open(getattr(order, name)))
    for place, calendar in [("", plant.calendar), *((f"machines[{m.id}].", m.calendar) for m in plant.machines)]:
        for name in ("closed", "extra"):
            entries = getattr(calendar, name, None) or ()
            if any(not isinstance(e, Stretch) or _is_open(e.since) or _is_open(e.until) for e in entries):
                yield f"{place}calendar.{name}"


def _is_open(moment: Any) -> bool:
    return isinstance(moment, datetime) and is_unsettled(moment)
