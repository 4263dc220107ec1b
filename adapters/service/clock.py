"""Plant time from the wall clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from scheduler.model.plant import Plant
from scheduler.units import SECONDS_PER_UNIT, TICKS_PER_UNIT


@dataclass(frozen=True)
class PlantClock:
    """Converts between real time and plant time in ticks."""

    ticks_per_second: float
    _zero: float
    _read: Callable[[], float]

    @classmethod
    def wall(cls, plant: Plant) -> "PlantClock":
        """Return the clock of reported execution, which is the real time since the plant's `start`."""
        assert plant.start
        return cls(_ticks_per_second(plant), plant.start.timestamp(), time.time)

    @classmethod
    def simulated(cls, plant: Plant, speed: float, ticks: int, noted_at: float) -> "PlantClock":
        """Return a clock that continues from `ticks`, at `speed` times real time.

        At speed 1 it also adds the time since `noted_at` (epoch seconds), so that plant time stays in step with events'
        timestamps across a restart.
        """
        rate = speed * _ticks_per_second(plant)
        pause = max(0.0, time.time() - noted_at) if speed == 1 else 0.0
        return cls(rate, time.monotonic() - ticks / rate - pause, time.monotonic)

    def now(self) -> int:
        """Return the plant time in ticks, which is 0 until the plant's start."""
        return max(0, int((self._read() - self._zero) * self.ticks_per_second))

    def seconds_until(self, ticks: int) -> float:
        return self._zero + ticks / self.ticks_per_second - self._read()

    def instant_of(self, ticks: int) -> float:
        """Return the real time, in epoch seconds, at which this clock shows `ticks`."""
        return time.time() + self.seconds_until(ticks)


def _ticks_per_second(plant: Plant) -> float:
    return TICKS_PER_UNIT / SECONDS_PER_UNIT[plant.time_unit]
