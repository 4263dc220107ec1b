"""Dates that are written as one number: a spreadsheet's count of days, 20260105, or epoch time."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

from scheduler.model.dates import NO_OFFSET, WHOLE_DAY

LAST_DAY = (9999_12_31, 2_958_465)
"""31 December 9999, which stands for no due date, as digits and as a spreadsheet's count of days."""

_SERIAL_ZERO = datetime(1899, 12, 30)
_SERIALS = (20_000, 80_000)
_NEAR = timedelta(days=400)
_PLANNING_YEARS = range(2000, 2100)


def as_serial(number: float) -> datetime | None:
    """Read a number as a spreadsheet's count of days. Return None unless it falls between 1954 and 2119."""
    if not _SERIALS[0] < number < _SERIALS[1]:
        return None
    return (_SERIAL_ZERO + timedelta(seconds=round(number * 86400))).replace(tzinfo=NO_OFFSET)


def as_digits(number: float) -> datetime | None:
    """Read a number such as 20260105 as a whole day. Return None if its digits are not a date."""
    if 1970_00_00 < number < 2200_00_00 and number % 1 == 0:
        with suppress(ValueError):
            return datetime.strptime(str(int(number)), "%Y%m%d").replace(tzinfo=WHOLE_DAY)
    return None


def as_epoch(number: float) -> datetime | None:
    """Read a number as epoch seconds or milliseconds. Return None unless it falls between 2001 and 2286."""
    seconds = number / 1000 if number > 1e11 else number
    return datetime.fromtimestamp(seconds, UTC) if 1e9 < seconds < 1e10 else None


def is_finer_than_milliseconds(number: float) -> bool:
    """Return whether the number is a date of this century in epoch microseconds or nanoseconds."""
    return 1e15 <= number < 4e15 or 1e18 <= number < 4e18


def as_milliseconds(number: float) -> float:
    """Convert epoch microseconds or nanoseconds to milliseconds. Any other number is returned unchanged."""
    return number / (1e3 if number < 1e18 else 1e6) if is_finer_than_milliseconds(number) else number


def near(day: datetime | None, start: datetime | None) -> datetime | None:
    """Return `day` if it lies within 400 days of the plant's `start`, and otherwise None."""
    return day if day and start and abs(day - start) < _NEAR else None


def plain_date(number: float, start: datetime | None) -> datetime | None:
    """Return the date that a number clearly stands for, as digits or as epoch time, or None."""
    day = as_digits(number)
    return day if day and (day.year in _PLANNING_YEARS or near(day, start)) else near(as_epoch(number), start)


def looks_like_a_date(cell: object, start: datetime | None) -> bool:
    """Return whether a cell is a whole number that `plain_date` reads as a date."""
    text = str(cell)
    return text.isascii() and text.isdecimal() and len(text) < 14 and plain_date(int(text), start) is not None
