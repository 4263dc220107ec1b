"""When a machine is open, worked out from the plant file alone. Times are ticks."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from itertools import count
from zoneinfo import ZoneInfo

from scheduler.model.calendars import WEEKDAYS, Calendar, Stretch, WeeklyShift
from scheduler.model.dates import EPOCH_SECONDS_FROM, NO_OFFSET, WHOLE_DAY
from scheduler.model.plant import Machine, Plant
from scheduler.units import NEVER, SECONDS_PER_UNIT, to_ticks

Span = tuple[int, int]

_DAY_SECONDS = 86_400
_CYCLES_PER_BLOCK = 4
# The scheduler follows clock changes only up to a distant horizon. From this day on, which is well before that horizon,
# a weekly calendar counts as always open here.
_LAST_DAY = 36_000


def plant_ticks(plant: Plant, moment: float | datetime, *, end_of_day: bool = False) -> int:
    """Convert a plant time, an epoch number or a date to ticks. A date is read in the plant's time zone.

    With `end_of_day`, a date with no time means the end of that day.
    """
    if plant.start is None or not (isinstance(moment, datetime) or moment >= EPOCH_SECONDS_FROM):
        if isinstance(moment, datetime):
            raise ValueError(f"{moment.isoformat()} is a date, but the plant has no start")
        return to_ticks(moment)
    start = _in_utc(plant, plant.start)
    if not isinstance(moment, datetime):
        if plant.time_unit == "second" and start.timestamp() < EPOCH_SECONDS_FROM:
            return to_ticks(moment)
        moment = datetime.fromtimestamp(moment, UTC)
    if end_of_day and moment.tzname() == WHOLE_DAY.tzname(None):
        moment += timedelta(days=1)
    return to_ticks((_in_utc(plant, moment) - start).total_seconds() / SECONDS_PER_UNIT[plant.time_unit])


def union(spans: Iterable[Span]) -> list[Span]:
    """Return the spans in order, with those that overlap or touch joined."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], end))
        else:
            result.append((start, end))
    return result


def outside(spans: Iterable[Span], gaps: list[Span]) -> Iterator[Span]:
    """Yield the parts of the spans that lie outside the gaps. The gaps must be sorted and must not overlap."""
    for start, end in spans:
        position = bisect_right(gaps, start, key=lambda gap: gap[1])
        while position < len(gaps) and gaps[position][0] < end:
            if start < gaps[position][0]:
                yield start, gaps[position][0]
            start, position = gaps[position][1], position + 1
        if start < end:
            yield start, end


class MachineHours:
    """A machine's shifts, and how its `at_shift_end` fits work into them."""

    def __init__(self, plant: Plant, machine: Machine) -> None:
        self._plant, self._calendar = plant, machine.calendar or plant.calendar
        self._closed = union([*self._dated(plant.calendar, "closed"), *self._dated(machine.calendar, "closed")])
        self._extra = union(self._dated(self._calendar, "extra"))
        self._cycle, self.longest = self._repeating()
        """The length of the longest regular shift, or NEVER if the shifts leave no gap."""
        self.ever_closes = self.longest < NEVER or bool(self._closed)
        self.pauses = self.ever_closes and machine.at_shift_end == "pause"
        self.runs_on = machine.at_shift_end == "run_on"
        self._block = cache(self._windows_of_block)

    def windows(self, since: int) -> Iterator[Span]:
        """Yield the open periods that close at `since` or later. The first one's start may be cut off."""
        if self.longest == NEVER:
            whole = union([*outside([(-NEVER, NEVER)], self._closed), *self._extra])
            yield from (window for window in whole if window[1] >= since)
            return
        length, pending = self._cycle * _CYCLES_PER_BLOCK, list[Span]()
        for number in count((since - 1) // length):
            pending = union([*pending, *self._block(number)])
            is_cut = bool(pending) and pending[-1][1] == (number + 1) * length
            yield from (window for window in pending[: len(pending) - is_cut] if window[1] >= since)
            if pending and pending[-1][1] == NEVER:
                return
            pending = pending[len(pending) - is_cut :]

    def breaks(self, since: int, until: int) -> list[Span]:
        """Return the closed periods between two ticks."""
        found = []
        for opens, closes in self.windows(since):
            if since < min(opens, until):
                found.append((since, min(opens, until)))
            if (since := closes) >= until:
                break
        return found

    def attended(self, length: int, setup: int | None) -> int:
        """Return how much of an activity must lie within one shift. `setup` is None unless it is a batch."""
        if self.pauses:
            return min(length, 1)
        return setup if self.runs_on and setup is not None else length

    def first_start(self, ready: int, attended: int) -> int:
        """Return the first tick from `ready` on that has `attended` ticks of a shift left, or NEVER."""
        if not self.ever_closes or ready >= NEVER:
            return ready
        if attended <= self.longest:
            windows: Iterable[Span] = self.windows(ready)
        else:
            windows = self._with_overtime(ready)
        return next((max(ready, a) for a, b in windows if max(ready, a) + attended <= b), NEVER)

    def spans(self, start: int, length: int) -> list[Span]:
        """Return the periods in which work of this length is done if it begins at `start`."""
        if not (self.pauses and length) or start >= NEVER:
            return [(start, min(NEVER, start + length))]
        found = []
        for opens, closes in self.windows(start + 1):
            since = max(start, opens)
            found.append((since, min(closes, since + length)))
            if (length := length - (closes - since)) <= 0:
                break
        return found

    def _with_overtime(self, ready: int) -> Iterator[Span]:
        """Yield the open periods that include overtime, for work that fits no regular shift.

        A shift that is long enough only because of a clock change is not used.
        """
        for opens, closes in self.windows(ready):
            if not self._extra or opens >= self._extra[-1][1]:
                return
            if any(opens < end and start < closes for start, end in self._extra):
                yield opens, closes

    def _dated(self, calendar: Calendar | None, field: str) -> Iterator[Span]:
        for entry in getattr(calendar, field, None) or ():
            if isinstance(entry, Stretch):
                yield plant_ticks(self._plant, entry.since), plant_ticks(self._plant, entry.until)
            else:
                yield plant_ticks(self._plant, entry), plant_ticks(self._plant, entry, end_of_day=True)

    def _repeating(self) -> tuple[int, int]:
        """Return the length of the calendar's cycle and of its longest shift, ignoring clock changes."""
        calendar = self._calendar
        if calendar and calendar.week:
            cycle = self._ticks(7 * _DAY_SECONDS)
            days = [(WEEKDAYS.index(day), _clock_face(shift)) for shift in calendar.week for day in shift.days]
            shifts = [(self._ticks(n * _DAY_SECONDS + a), self._ticks(n * _DAY_SECONDS + b)) for n, (a, b) in days]
        elif calendar and calendar.period:
            cycle, shifts = to_ticks(calendar.period), self._shifts_of_period(calendar)
        else:
            return NEVER, NEVER
        longest = max(b - a for a, b in union((a + n * cycle, b + n * cycle) for n in range(3) for a, b in shifts))
        return cycle, longest if longest < cycle else NEVER

    def _windows_of_block(self, number: int) -> list[Span]:
        """Return the open periods in one block of a few cycles, cut off at the block's edges."""
        calendar, length = self._calendar, self._cycle * _CYCLES_PER_BLOCK
        assert calendar is not None
        since, until = number * length, (number + 1) * length
        if calendar.week and since > self._ticks(_LAST_DAY * _DAY_SECONDS):
            return [(since, NEVER)]
        if calendar.week:
            shifts = list(self._shifts_of_weeks(calendar.week, number * _CYCLES_PER_BLOCK))
        else:
            bases = range(since - self._cycle, until, self._cycle)
            shifts = [(base + start, base + end) for start, end in self._shifts_of_period(calendar) for base in bases]
        windows = union([*outside(shifts, self._closed), *self._extra])
        return [
            (max(since, opens), min(until, closes)) for opens, closes in windows if since < closes and opens < until
        ]

    def _shifts_of_weeks(self, week: list[WeeklyShift], first_week: int) -> Iterator[Span]:
        plant = self._plant
        assert plant.start is not None
        first: date = plant.start.date() + timedelta(weeks=first_week)
        for day in (first + timedelta(number) for number in range(-4, 7 * _CYCLES_PER_BLOCK + 3)):
            midnight = datetime.combine(day, time())
            # Shifts that touch are joined first, because they may meet in the hour that a clock change skips.
            for since, until in union(_clock_face(shift) for shift in week if WEEKDAYS[day.weekday()] in shift.days):
                opens, closes = (midnight + timedelta(seconds=edge) for edge in (since, until))
                yield plant_ticks(plant, opens), plant_ticks(plant, closes)

    @staticmethod
    def _shifts_of_period(calendar: Calendar) -> list[Span]:
        period, shifts = to_ticks(calendar.period or 0), calendar.shifts or []
        lengths = [(to_ticks(shift.start) % period, to_ticks(shift.end) - to_ticks(shift.start)) for shift in shifts]
        return [(start, start + length) for start, length in lengths]

    def _ticks(self, seconds: float) -> int:
        return to_ticks(seconds / SECONDS_PER_UNIT[self._plant.time_unit])


def _clock_face(shift: WeeklyShift) -> Span:
    """Return the shift's start and end, in seconds from the midnight before its start."""
    since, until = (3600 * int(text[:2]) + 60 * int(text[3:]) for text in (shift.since, shift.until))
    return since, until if until > since else until + _DAY_SECONDS


def _in_utc(plant: Plant, moment: datetime) -> datetime:
    if moment.tzinfo is None or moment.tzname() in (NO_OFFSET.tzname(None), WHOLE_DAY.tzname(None)):
        moment = moment.replace(tzinfo=ZoneInfo(plant.timezone) if plant.timezone else UTC)
    return moment.astimezone(UTC)
