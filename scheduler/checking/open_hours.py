"""When a machine is open. Each answer looks only at nearby shifts, so its cost does not grow with the plan's length.

Inside, times are whole thousandths of the plant's unit, so that a gap of 0.001 between two shifts counts.
"""

import math
from collections.abc import Iterable
from datetime import datetime, time, timedelta

from scheduler.checking.spans import Span, Spans
from scheduler.errors import InputError
from scheduler.model.calendars import WEEKDAYS, Calendar, Stretch
from scheduler.model.plant import Plant
from scheduler.units import SECONDS_PER_UNIT

# Shifts follow the clock changes for a hundred years, and then keep the last offset.
_WEEKS_WITH_CLOCK_CHANGES = 5216
_DAY_MINUTES = 1440


class OpenHours:
    """The shifts of one calendar, less what is closed, plus what is extra. Its methods take and give plant time."""

    def __init__(self, plant: Plant, own: Calendar | None) -> None:
        calendar = own or plant.calendar
        self._shifts = _regular_shifts(plant, calendar)
        self._closed = Spans(_dated(plant, e) for c in (plant.calendar, own) if c for e in c.closed or ())
        self._extra = Spans(_dated(plant, entry) for entry in (calendar and calendar.extra) or ())
        self.longest_shift = self._shifts.longest / 1000
        self.never_closes = self.longest_shift == math.inf and not self._closed.spans

    def is_open(self, since: float, until: float) -> bool:
        """Whether the machine is open from `since` to `until`.

        A span of no length may lie at the very end of a shift.
        """
        if self.never_closes:
            return True
        start, end = _thousandths(since), _thousandths(until)
        if start == end:
            return self._next_open(start - 1) <= start
        return self._open_until(start, end) >= end

    def is_closed(self, since: float, until: float) -> bool:
        """Whether the machine is closed for the whole span."""
        return self._next_open(_thousandths(since)) >= _thousandths(until)

    def shifts_with_extra(self) -> list[Span]:
        """Return each open span that includes `extra` time. The calendar's regular shifts must have an end."""
        found: list[Span] = []
        for start, end in self._extra.spans:
            if not found or found[-1][1] < end:
                opens = self._next_open(start - self._shifts.longest)
                while (closes := self._open_until(opens, math.inf)) < end:
                    opens = self._next_open(closes)
                found.append((opens, closes))
        return [(opens / 1000, closes / 1000) for opens, closes in found]

    def _open_until(self, at: float, far_enough: float) -> float:
        while at < far_enough:
            reach = max(min(self._shifts.end_from(at), self._closed.next_from(at)), self._extra.end_from(at))
            if reach == at:
                break
            at = reach
        return at

    def _next_open(self, at: float) -> float:
        extra = self._extra.next_from(at)
        while (at := self._shifts.next_from(at)) < extra and (reopens := self._closed.end_from(at)) > at:
            at = reopens
        return min(at, extra)


def hours_by_machine(plant: Plant) -> dict[str, OpenHours]:
    """Return each machine's hours by its id. Machines with the same calendar share one object."""
    shared: dict[str, OpenHours] = {}
    hours = {}
    for machine in plant.machines:
        key = machine.calendar.model_dump_json() if machine.calendar else ""
        if key not in shared:
            shared[key] = OpenHours(plant, machine.calendar)
        hours[machine.id] = shared[key]
    return hours


class _PeriodShifts:
    def __init__(self, period: int, shifts: Iterable[Span]) -> None:
        self._period = period
        within = [(start % period, start % period + min(end - start, period)) for start, end in shifts]
        self._around = Spans((a + k * period, b + k * period) for a, b in within for k in (-1, 0, 1))
        self.longest = self._around.longest if self._around.longest < period else math.inf

    def next_from(self, at: float) -> float:
        return at - at % self._period + self._around.next_from(at % self._period)

    def end_from(self, at: float) -> float:
        return at - at % self._period + self._around.end_from(at % self._period)


class _WeekShifts:
    def __init__(self, plant: Plant, calendar: Calendar) -> None:
        if (start := plant.instant(0)) is None:
            raise InputError("calendar.week: shifts by weekday need the plant's `start`")
        self._start, self._unit = start.timestamp(), SECONDS_PER_UNIT[plant.time_unit]
        self._monday = datetime.combine(start.date() - timedelta(start.weekday()), time(), plant.zone)
        self._first_monday, self._week = self._at(0), _thousandths(7 * 86_400 / self._unit)
        self._minutes: list[Span] = []
        for day, name in enumerate(WEEKDAYS):
            own = Spans(_clock_span(s.since, s.until) for s in calendar.week or () if name in s.days)
            self._minutes += [(day * _DAY_MINUTES + a, day * _DAY_MINUTES + b) for a, b in own.spans]
        minutes = _PeriodShifts(7 * _DAY_MINUTES, self._minutes).longest
        self.longest = minutes if minutes == math.inf else _thousandths(minutes * 60 / self._unit)
        self._weeks: dict[int, list[Span]] = {}
        self._around: dict[int, Spans] = {}

    def next_from(self, at: float) -> float:
        return self._shifts_around(at).next_from(at)

    def end_from(self, at: float) -> float:
        return self._shifts_around(at).end_from(at)

    def _shifts_around(self, at: float) -> Spans:
        week = int((at - self._first_monday) // self._week)
        if week not in self._around:
            self._around[week] = Spans(shift for near in range(week - 1, week + 3) for shift in self._shifts_of(near))
        return self._around[week]

    def _shifts_of(self, week: int) -> list[Span]:
        if week not in self._weeks:
            if -2 <= week < _WEEKS_WITH_CLOCK_CHANGES:
                base = week * 7 * _DAY_MINUTES
                self._weeks[week] = [(self._at(base + a), self._at(base + b)) for a, b in self._minutes]
            else:
                last = _WEEKS_WITH_CLOCK_CHANGES if week > 0 else 0
                base, scale = self._at(last * 7 * _DAY_MINUTES) + (week - last) * self._week, 60_000 / self._unit
                self._weeks[week] = [(base + round(a * scale), base + round(b * scale)) for a, b in self._minutes]
        return self._weeks[week]

    def _at(self, minutes: float) -> int:
        """Return the time, in thousandths, at which the local clock is `minutes` past the first Monday's midnight."""
        try:
            return _thousandths(((self._monday + timedelta(minutes=minutes)).timestamp() - self._start) / self._unit)
        except OverflowError:
            raise InputError("calendar.week: the plant's start is too near the first or last year") from None


def _regular_shifts(plant: Plant, calendar: Calendar | None) -> Spans | _PeriodShifts | _WeekShifts:
    shifts: _PeriodShifts | _WeekShifts | None = None
    if calendar and calendar.week:
        shifts = _WeekShifts(plant, calendar)
    elif calendar and calendar.period and calendar.shifts:
        spans = [(_thousandths(shift.start), _thousandths(shift.end)) for shift in calendar.shifts]
        shifts = _PeriodShifts(_thousandths(calendar.period), spans)
    return shifts if shifts and shifts.longest < math.inf else Spans([(-math.inf, math.inf)])


def _clock_span(since: str, until: str) -> Span:
    start, end = (60 * int(hours) + int(minutes) for hours, minutes in (since.split(":"), until.split(":")))
    return start, end + _DAY_MINUTES * (end <= start)


def _dated(plant: Plant, entry: Stretch | float | datetime) -> Span:
    if isinstance(entry, Stretch):
        return _thousandths(plant.plant_time(entry.since)), _thousandths(plant.plant_time(entry.until))
    return _thousandths(plant.plant_time(entry)), _thousandths(plant.due_time(entry))


def _thousandths(time: float) -> int:
    return round(time * 1000)
