"""Working time as it is written in a plant file: a week or a period of shifts, closed days and overtime."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from scheduler.model.dates import WHOLE_DAY, Moment, number_or_instant
from scheduler.model.fields import Duration, Record
from scheduler.units import SECONDS_PER_UNIT, TimeUnit, to_ticks

Window = tuple[int, int]
AtShiftEnd = Literal["finish", "pause", "run_on"]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]

WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
MINUTES_PER_DAY = 1440
MAX_SHIFTS = 1000
MAX_DATES = 5000

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK_TIME = re.compile(r"(\d{1,2}):([0-5]\d)(?::00)?", re.ASCII)


def _as_weekday(value: Any) -> Any:
    name = value.strip().casefold() if isinstance(value, str) else ""
    return name[:3] if len(name) >= 3 and any(day.startswith(name) for day in _DAY_NAMES) else value


def _as_clock_time(value: Any) -> str:
    match = _CLOCK_TIME.fullmatch(str(value).strip())
    if not match or 60 * int(match[1]) + int(match[2]) > MINUTES_PER_DAY:
        raise ValueError(f'{str(value)[:40]!r} is not a clock time from "00:00" to "24:00"')
    return f"{int(match[1]):02}:{match[2]}"


def _as_day(value: Any) -> datetime:
    day = number_or_instant(value, "a date such as 2026-12-25")
    if not isinstance(day, datetime) or day.tzname() != WHOLE_DAY.tzname(None):
        raise ValueError("give a date such as 2026-12-25, or an object with `from` and `to`")
    return day


ClockTime = Annotated[str, BeforeValidator(_as_clock_time)]


class Shift(Record):
    """Working time within a period. `end` may pass the period's end, as a night shift does."""

    start: Duration
    end: Duration

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must come after start; for a night shift, let end pass the period")
        return self


class WeeklyShift(Record):
    """A shift belongs to the day on which it starts. If `to` is not after `from`, it ends on the next day."""

    days: Annotated[list[Annotated[Weekday, BeforeValidator(_as_weekday)]], Field(min_length=1, max_length=7)]
    since: ClockTime = Field(alias="from")
    until: ClockTime = Field(alias="to")

    @property
    def minutes(self) -> tuple[int, int]:
        """The shift's start and end in clock minutes, counted from the midnight before it starts."""
        start, end = (60 * int(text[:2]) + int(text[3:]) for text in (self.since, self.until))
        return start, end if end > start else end + MINUTES_PER_DAY

    @model_validator(mode="after")
    def _starts_in_its_day(self) -> Self:
        if self.since == "24:00":
            raise ValueError("from: a shift that starts at midnight starts at 00:00 of the next day")
        return self


class Stretch(Record):
    """The time between two moments. A date with no time is the start of that day."""

    since: Moment = Field(alias="from")
    until: Moment = Field(alias="to")


DayOrStretch = Annotated[
    Annotated[Moment, BeforeValidator(_as_day), Tag("day")] | Annotated[Stretch, Tag("stretch")],
    Discriminator(lambda value: "stretch" if isinstance(value, dict | Stretch) else "day"),
]


class ShiftCycle(NamedTuple):
    """Shifts that repeat every `period` ticks. They are in order, do not touch, and each starts inside the period."""

    period: int
    windows: tuple[Window, ...]

    @property
    def longest(self) -> int:
        return max(end - start for start, end in self.windows)


class Calendar(Record):
    """Shifts by `week`, or by `period` from plant time 0. `closed` is taken out of them, then `extra` is added."""

    period: Annotated[Duration, Field(gt=0)] | None = None
    shifts: Annotated[list[Shift], Field(min_length=1, max_length=MAX_SHIFTS)] | None = None
    week: Annotated[list[WeeklyShift], Field(min_length=1, max_length=MAX_SHIFTS)] | None = None
    closed: Annotated[list[DayOrStretch], Field(max_length=MAX_DATES)] | None = None
    extra: Annotated[list[DayOrStretch], Field(max_length=MAX_DATES)] | None = None

    def cycle(self, time_unit: TimeUnit) -> ShiftCycle | None:
        """Return the repeating shifts, ignoring clock changes, or None if they leave no gap.

        A week starts on Monday.
        """
        if self.period and self.shifts:
            return _cycle(to_ticks(self.period), [(to_ticks(s.start), to_ticks(s.end)) for s in self.shifts])

        def ticks(day: int, minute: int) -> int:
            return to_ticks((day * MINUTES_PER_DAY + minute) * 60 / SECONDS_PER_UNIT[time_unit])

        shifts = [(WEEKDAYS.index(day), *shift.minutes) for shift in self.week or () for day in shift.days]
        return _cycle(ticks(7, 0), [(ticks(day, a), ticks(day, b)) for day, a, b in shifts]) if shifts else None

    @model_validator(mode="after")
    def _has_one_kind_of_shifts(self) -> Self:
        if self.week and (self.period or self.shifts):
            raise ValueError("give either week, or period and shifts")
        if bool(self.period) != bool(self.shifts):
            raise ValueError("period and shifts go together; give both, or give week instead")
        if not (self.week or self.shifts or self.closed):
            raise ValueError("a calendar needs week, or period and shifts, or closed")
        return self


def joined(windows: Iterable[Window]) -> list[Window]:
    """Return the windows in order, with those that touch or overlap merged."""
    result: list[Window] = []
    for start, end in sorted(windows):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], end))
        else:
            result.append((start, end))
    return result


def _cycle(period: int, shifts: Iterable[Window]) -> ShiftCycle | None:
    windows = joined((start % period, start % period + end - start) for start, end in shifts)
    while len(windows) > 1 and windows[0][0] + period <= windows[-1][1]:
        _, first_end = windows.pop(0)
        windows[-1] = (windows[-1][0], max(windows[-1][1], first_end + period))
    return None if any(end - start >= period for start, end in windows) else ShiftCycle(period, tuple(windows))
