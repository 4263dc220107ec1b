"""Plant times and durations as a planner reads them. A plant with no `start` has no dates, and keeps its own unit.

`adapters/reports/static/plant_clock.js` writes the same texts in a page.
"""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from scheduler.model.plant import Plant
from scheduler.units import SECONDS_PER_UNIT

UNIT_SIGNS = {"second": "s", "minute": "min", "hour": "h"}

# `strftime` would follow the locale of a program that embeds the twin.
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_HALF_SECOND = timedelta(seconds=0.5)
_SIGNS_BY_SECONDS = {1: "s", 60: "min", 3600: "h", 86_400: "d"}


class _UnitPair(NamedTuple):
    """The two units in which a duration is written if it rounds to less than `under`. All three are seconds."""

    under: float
    large: int
    small: int


_UNIT_PAIRS = (_UnitPair(600, 60, 1), _UnitPair(86_400, 3600, 60), _UnitPair(math.inf, 86_400, 3600))


def clock_time(plant: Plant, time: float) -> datetime | None:
    """Return the local date and time, to the second. None if the plant has no start, or the date is out of range."""
    try:
        instant = plant.instant(time)
        return instant and (instant.replace(tzinfo=None) + _HALF_SECOND).replace(microsecond=0)
    except OverflowError:
        return None


def zone_name(plant: Plant) -> str:
    """Return the name of the plant's time zone or, if it has none, the UTC offset of its start."""
    offset = plant.start.strftime("%z") if plant.start else ""
    return plant.timezone or (f"UTC{offset[:3]}:{offset[3:5]}" if offset.strip("+0") else "UTC")


def day_name(face: datetime, year: int | None = None) -> str:
    """Write a day, such as `Tue 6 Jan`. Its year is added unless that is `year`."""
    return f"{_WEEKDAYS[face.weekday()]} {face.day} {_MONTHS[face.month - 1]}" + f" {face.year}" * (face.year != year)


def when(plant: Plant, time: float, today: float | None = 0, *, seconds: bool = False) -> str:
    """Write a plant time, such as `Tue 6 Jan 14:30`. Its year is added unless the plant time `today` has the same."""
    if (face := clock_time(plant, time)) is None:
        return in_units(plant, time)
    hour = face.time().isoformat("seconds" if seconds or plant.time_unit == "second" else "minutes")
    return f"{day_name(face, _year(plant, today))} {hour}"


def due_when(plant: Plant, time: float, today: float | None = 0) -> str:
    """Write a time as `when` does, but midnight as 24:00 of the day before: an order due on Friday stays on Friday."""
    face = clock_time(plant, time)
    if face is None or face.hour or face.minute or face.second or face == datetime.min:
        return when(plant, time, today)
    return f"{day_name(face - _HALF_SECOND, _year(plant, today))} 24:00"


def between(plant: Plant, start: float, end: float, today: float | None = 0) -> str:
    """Write a span of plant time, such as `Tue 6 Jan 14:30 to 16:00`."""
    first, last = when(plant, start, today), due_when(plant, end, today)
    (first_day, _, _), (last_day, _, hour) = first.rpartition(" "), last.rpartition(" ")
    return f"{first} to {hour if plant.start and first_day == last_day else last}"


def duration(plant: Plant, span: float) -> str:
    """Write an elapsed time without its sign, such as `12 min`, `3 h 20 min` or `4 d 19 h`."""
    return _in_two_units(plant, abs(span), _UNIT_PAIRS)


def work_duration(plant: Plant, span: float) -> str:
    """Write a working time as `duration` does, but never in days, since a day of work is not 24 hours."""
    return _in_two_units(plant, abs(span), _UNIT_PAIRS[:-1])


def in_units(plant: Plant, span: float) -> str:
    """Write a time or a duration in the plant's own unit, such as `90.5 min`."""
    return f"{_decimal(span)} {UNIT_SIGNS[plant.time_unit]}"


def _in_two_units(plant: Plant, span: float, pairs: Sequence[_UnitPair]) -> str:
    seconds = span * SECONDS_PER_UNIT[plant.time_unit]
    if plant.start is None or not seconds:
        return in_units(plant, span)
    if seconds < 1:
        return f"{_decimal(seconds)} s"

    def rounded(pair: _UnitPair) -> int:
        return math.floor(seconds / pair.small + 0.5) * pair.small

    pair = next((pair for pair in pairs if rounded(pair) < pair.under), pairs[-1])
    whole, rest = divmod(rounded(pair), pair.large)
    counts = (whole, pair.large), (rest // pair.small, pair.small)
    return " ".join(f"{count:,} {_SIGNS_BY_SECONDS[size]}" for count, size in counts if count)


def _decimal(value: float) -> str:
    return f"{value:,.3f}".rstrip("0").rstrip(".")


def _year(plant: Plant, time: float | None) -> int | None:
    face = None if time is None else clock_time(plant, time)
    return face.year if face else None
