"""The usual processing time of a shop's jobs, from which the default thresholds follow."""

from typing import NamedTuple

DOUBLINGS_ABOVE_MEDIAN = 3
"""A job that is longer than the median by more doublings than this is an outlier, such as a mistyped order."""


class TimeClass(NamedTuple):
    """One bin of a histogram of processing times: the jobs whose ticks have the same number of binary digits."""

    digits: int
    jobs: int
    ticks: int


def with_jobs(classes: tuple[TimeClass, ...], jobs: int, time: int) -> tuple[TimeClass, ...]:
    """Return the histogram with `jobs` more jobs that take `time` ticks each."""
    digits = time.bit_length()
    known = next((entry for entry in classes if entry.digits == digits), TimeClass(digits, 0, 0))
    grown = TimeClass(digits, known.jobs + jobs, known.ticks + jobs * time)
    return tuple(sorted([grown, *(entry for entry in classes if entry is not known)]))


def without_outliers(classes: tuple[TimeClass, ...]) -> tuple[int, int]:
    """Return the number of jobs that are not outliers, and their total time."""
    timed = [entry for entry in classes if entry.digits]
    half, most_digits = sum(entry.jobs for entry in timed) / 2, 0
    for entry in timed:
        half, most_digits = half - entry.jobs, entry.digits + DOUBLINGS_ABOVE_MEDIAN
        if half <= 0:
            break
    usual = [entry for entry in classes if entry.digits <= most_digits]
    return sum(entry.jobs for entry in usual), sum(entry.ticks for entry in usual)
