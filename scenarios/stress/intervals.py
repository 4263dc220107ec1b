"""A mean with its 95% confidence interval, by Student's t."""

import math
from collections.abc import Sequence
from functools import cache
from statistics import fmean, stdev
from typing import NamedTuple

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A sample mean and its confidence interval. `low` and `high` are None if there is only one sample."""

    mean: float
    low: float | None
    high: float | None
    samples: int


def estimate(values: Sequence[float]) -> Estimate | None:
    """Return the mean of the values with its interval, or None if there are no values."""
    if len(values) < 2:
        return Estimate(values[0], None, None, 1) if values else None
    mean, half = fmean(values), critical_t(len(values) - 1) * stdev(values) / math.sqrt(len(values))
    return Estimate(mean, mean - half, mean + half, len(values))


@cache
def critical_t(degrees: int) -> float:
    """Return the two-sided critical value of Student's t for `CONFIDENCE`, found by bisection."""
    low, high = 0.0, math.pi / 2
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if _central_mass(middle, degrees) < CONFIDENCE else (low, middle)
    return math.sqrt(degrees) * math.tan(low)


def _central_mass(angle: float, degrees: int) -> float:
    """Return P(|T| < sqrt(degrees) * tan(angle)).

    In terms of the angle, the density is a power of the cosine, which the usual reduction formula integrates.
    """
    sine, cosine = math.sin(angle), math.cos(angle)
    part, whole = (angle, math.pi / 2) if degrees % 2 else (sine, 1.0)
    for power in range(2 if degrees % 2 else 3, degrees, 2):
        part = (cosine ** (power - 1) * sine + (power - 1) * part) / power
        whole *= (power - 1) / power
    return part / whole
