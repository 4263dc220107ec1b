"""The labelled marks on the time axis of a picture. The interactive chart has its own, in `gantt_axis.js`."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from scheduler.model.plant import Plant
from scheduler.units import SECONDS_PER_UNIT
from twin.wording import clock_time, day_name

_DAY = 86_400
_STEPS = (1, 5, 15, 30, 60, 300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, _DAY, 2 * _DAY, 7 * _DAY)
_A_MONDAY = datetime(2001, 1, 1)


class Tick(NamedTuple):
    """One labelled mark on an axis. `time` is plant time."""

    time: float
    label: str
    period: str = ""
    """A second line: the day under an hour, or the month under a day. It is empty if the mark before had the same."""


def time_ticks(plant: Plant, since: float, until: float, most: int) -> list[Tick]:
    """Return at most `most` marks at round times in a range: clock times if the plant has a start, else numbers."""
    first, last = clock_time(plant, since), clock_time(plant, until)
    if first is None or last is None:
        values = _round_values(since, until, most - 1)
        return [Tick(time, f"{time:,.10g}") for time in values if since <= time <= until]
    least = (until - since) * SECONDS_PER_UNIT[plant.time_unit] / (most - 1)
    step = next((step for step in _STEPS if step >= least), math.ceil(least / _STEPS[-1]) * _STEPS[-1])
    zone = plant.zone if plant.timezone or plant.start is None else plant.start.tzinfo
    ticks, before, year = [], "", None
    for wall in _round_wall_times(first, last, timedelta(seconds=step)):
        time = plant.plant_time(wall.replace(tzinfo=zone))
        if clock_time(plant, time) != wall:
            continue  # The hour that a clock change skips has no place on the axis.
        weekday, day, month = day_name(wall, wall.year).split()
        if step < _DAY:
            label, period = wall.time().isoformat("seconds" if step < 60 else "minutes"), f"{weekday} {day} {month}"
        else:
            label, period = f"{weekday} {day}", month
        shown = f"{period} {wall.year}" if wall.year != year else "" if period == before else period
        ticks.append(Tick(time, label, shown))
        before, year = period, wall.year
    return ticks


def _round_values(least: float, most: float, steps: int) -> list[float]:
    """Return round values that enclose the range in about `steps` steps."""
    rough = max(most - least, 0.001 * steps) / steps
    power = 10 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    first = math.floor(least / step)
    return [round(index * step, 3) for index in range(first, max(math.ceil(most / step), first + 1) + 1)]


def _round_wall_times(first: datetime, last: datetime, step: timedelta) -> Iterator[datetime]:
    for index in range(-((_A_MONDAY - first) // step), (last - _A_MONDAY) // step + 1):
        yield _A_MONDAY + index * step
