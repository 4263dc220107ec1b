"""A calendar compiled to arrays of open windows, in ticks of plant time."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import count

from scheduler.errors import InputError
from scheduler.model.calendars import WEEKDAYS, Calendar, ShiftCycle, Stretch, Window, joined
from scheduler.model.plant import Plant
from scheduler.units import NEVER, SECONDS_PER_UNIT, to_ticks

MAX_WINDOWS = 200_000
FIRST_DAYS_COMPILED = 400
MAX_DAYS_COMPILED = 36_500
"""Weekly shifts follow the clock changes for this many days. After that they keep the last UTC offset."""


@dataclass(frozen=True, eq=False)
class WorkingHours:
    """A machine's open windows, which are in order and do not touch.

    Those from `repeat_from` on repeat every `period`.
    """

    opens: list[int]
    closes: list[int]
    repeat_from: int
    period: int
    """It is 0 if the last window never closes."""
    exact_until: int
    """Clock changes after this have yet to be compiled."""
    longest: int
    """The length of the longest repeating shift."""
    overtime: tuple[Window, ...]
    """The windows that `extra` makes longer than `longest`."""

    def windows_from(self, since: int) -> Iterator[Window]:
        """Yield every window that closes at `since` or later. The repeating ones never run out."""
        cycles = max(0, (since - self.opens[self.repeat_from]) // self.period) if self.period else 0
        first = bisect_left(self.closes, since - cycles * self.period)
        for offset in count(cycles * self.period, self.period) if self.period else (0,):
            for index in range(first, len(self.opens)):
                yield self.opens[index] + offset, self.closes[index] + offset
            first = self.repeat_from

    def breaks(self, since: int, until: int) -> tuple[Window, ...]:
        """The closed stretches between two times."""
        first, last = bisect_left(self.closes, since), bisect_left(self.closes, until)
        if last < len(self.opens) and self.opens[first] <= since and self.opens[last] <= until:
            return tuple(zip(self.closes[first:last], self.opens[first + 1 : last + 1], strict=True))
        found = []
        for opens, closes in self.windows_from(since):
            if since < min(opens, until):
                found.append((since, min(opens, until)))
            if (since := closes) >= until:
                break
        return tuple(found)

    def open_time(self, since: int, until: int) -> int:
        """Return the ticks between two times in which the machine is open."""
        return max(0, until - since) - sum(end - start for start, end in self.breaks(since, until))


def compile_hours(plant: Plant, own: Calendar | None, until: int = 0) -> WorkingHours | None:
    """The hours of a machine whose own calendar is `own`, exact to `until` at least. None if it never closes.

    Raises InputError, naming the field of the calendar.
    """
    if (calendar := own or plant.calendar) is None:
        return None
    if calendar.week and plant.start is None:
        raise InputError("week: shifts by weekday need the plant's `start`, to tell which day plant time 0 is")
    closed = joined([*dated_windows(plant, plant.calendar, "closed"), *dated_windows(plant, own, "closed")])
    extra, cycle = dated_windows(plant, calendar, "extra"), calendar.cycle(plant.time_unit)
    last_date = max([0, *(end for _, end in (*closed, *extra))])
    if cycle is None:
        windows = joined([*_without([(-1, NEVER)], closed), *extra])
        opens, closes = (list(edges) for edges in zip(*windows, strict=True))
        return WorkingHours(opens, closes, len(opens) - 1, 0, NEVER, NEVER, ()) if closed else None
    if calendar.week:
        shifts, anchor, exact_until = _dated_weeks(plant, calendar, last_date, until)
    else:
        shifts, anchor, exact_until = [], -2 * cycle.period, NEVER
    return _repeating(cycle, anchor, shifts, closed, extra, last_date, exact_until)


def dated_windows(plant: Plant, calendar: Calendar | None, field: str) -> list[Window]:
    """Return the entries of a calendar's `closed` or `extra`, whichever `field` names, in ticks."""
    windows = []
    for index, entry in enumerate(getattr(calendar, field, None) or ()):
        is_stretch = isinstance(entry, Stretch)
        try:
            start = plant.plant_time(entry.since if is_stretch else entry)
            end = plant.plant_time(entry.until) if is_stretch else plant.due_time(entry)
        except InputError as error:
            raise InputError(f"{field}[{index}]: {error}") from None
        if to_ticks(end) <= to_ticks(start):
            raise InputError(f"{field}[{index}]: `to` must come after `from`; a date with no time is its day's start")
        windows.append((to_ticks(start), to_ticks(end)))
    return windows


def _dated_weeks(plant: Plant, calendar: Calendar, last_date: int, until: int) -> tuple[list[Window], int, int]:
    """Return the shifts of whole weeks, the Monday from which a fixed cycle takes over, and how far they are exact."""
    assert plant.start is not None and calendar.week
    zone, day_ticks = plant.zone, to_ticks(86_400 / SECONDS_PER_UNIT[plant.time_unit])
    if last_date > MAX_DAYS_COMPILED * day_ticks:
        raise InputError(
            f"closed: every closed or extra date must lie within {MAX_DAYS_COMPILED:,} days of the plant's start"
        )
    days = min(MAX_DAYS_COMPILED, max(FIRST_DAYS_COMPILED, max(2 * until, last_date) // day_ticks))
    by_weekday = [joined(shift.minutes for shift in calendar.week if name in shift.days) for name in WEEKDAYS]
    start, seconds_per_unit = plant.start.timestamp(), SECONDS_PER_UNIT[plant.time_unit]

    def ticks(midnight: datetime, minute: int = 0) -> int:
        return to_ticks(((midnight + timedelta(minutes=minute)).timestamp() - start) / seconds_per_unit)

    try:
        today = plant.start.astimezone(zone).date()
        monday = datetime.combine(today - timedelta(today.weekday() + 7), time(), zone)
        midnights = [monday + timedelta(day) for day in range(7 * (days // 7 + 4) + 1)]
    except OverflowError:
        raise InputError("week: the plant's start is too near the first or last year of the calendar") from None
    shifts = [(ticks(day, a), ticks(day, b)) for day in midnights[:-1] for a, b in by_weekday[day.weekday()]]
    # The hour that a clock change skips may leave nothing of a shift.
    shifts = [(start, end) for start, end in shifts if start < end]
    # The cycle takes over a week early, so that it includes a shift that runs over the last Sunday's midnight.
    anchor = ticks(midnights[-8])
    return shifts, anchor, NEVER if days == MAX_DAYS_COMPILED else anchor


def _repeating(
    cycle: ShiftCycle,
    anchor: int,
    shifts: list[Window],
    closed: Sequence[Window],
    extra: Sequence[Window],
    last_date: int,
    exact_until: int,
) -> WorkingHours:
    """Write the cycle out from `anchor` until it is past every closed or extra date, and let its last period repeat."""
    period = cycle.period
    clear = max([last_date, *(end for _, end in shifts[-len(cycle.windows) - 7 :])])
    periods = (clear - anchor) // period + 3
    if periods * len(cycle.windows) > MAX_WINDOWS:
        raise InputError(f"closed: over {MAX_WINDOWS:,} shifts come before the last closed or extra date")
    bases = range(anchor, anchor + periods * period, period)
    shifts = shifts + [(base + start, base + end) for base in bases for start, end in cycle.windows]
    windows = joined([*_without(joined(shifts), closed), *extra])
    repeat_from = bisect_left(windows, (clear + 1, 0))
    del windows[repeat_from + len(cycle.windows) :]
    opens, closes = (list(edges) for edges in zip(*windows, strict=True))
    with_extra = sorted({windows[bisect_left(closes, end)] for _, end in extra if end > 0})
    overtime = tuple((max(0, start), end) for start, end in with_extra if end - max(0, start) > cycle.longest)
    return WorkingHours(opens, closes, repeat_from, period, exact_until, cycle.longest, overtime)


def _without(windows: Sequence[Window], gaps: Sequence[Window]) -> Iterator[Window]:
    """Yield the parts of `windows` that lie outside `gaps`. Each of the two is in order and has no overlaps."""
    ends = [end for _, end in gaps]
    for start, end in windows:
        for index in range(bisect_left(ends, start), len(gaps)):
            if gaps[index][0] >= end:
                break
            if start < gaps[index][0]:
                yield start, gaps[index][0]
            start = max(start, gaps[index][1])
        if start < end:
            yield start, end
