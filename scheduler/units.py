"""Whole-number units. Times and areas are integers inside, so that sums never drift."""

from typing import Literal

TimeUnit = Literal["second", "minute", "hour"]

SECONDS_PER_UNIT: dict[str, int] = {"second": 1, "minute": 60, "hour": 3600}
TICKS_PER_UNIT = 1000
AREA_SCALE = 1_000_000
WEIGHT_SCALE = 1000

# Later than any plant time, and still safe to add to in 64 bits.
NEVER = 2**60


def to_ticks(time: float) -> int:
    """Convert a time in the plant's unit to the nearest whole tick."""
    return round(time * TICKS_PER_UNIT)


def from_ticks(ticks: float) -> float:
    """Convert ticks to a time in the plant's unit, with three decimals."""
    return round(ticks) / TICKS_PER_UNIT
