"""Dates as people and gateways write them, and how a plant's time zone completes those that have no offset.

An event is parsed before its plant is known. So a date with no offset gets one of two marker zones, `NO_OFFSET` or
`WHOLE_DAY`, and is called unsettled. It is written back as it came, and `settled` makes it a definite instant.
"""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    AfterValidator,
    BeforeValidator,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    WithJsonSchema,
    WrapSerializer,
)

from scheduler.model.fields import MAX_PLANT_TIME

NO_OFFSET = timezone(timedelta(0), "no offset")
WHOLE_DAY = timezone(timedelta(0), "whole day")
MARKERS_AS_UTC = {"markers_as_utc": True}
"""A serialisation context that writes every date as a definite instant."""

EPOCH_SECONDS_FROM = 1e9
"""A number this large is read as epoch seconds: it is in 2001, and as a plant time it would be 31 years of seconds."""
# As seconds this is the year 5138 and as milliseconds 1973, so no real timestamp is ambiguous.
_MILLISECONDS_FROM = 1e11
_END_OF_DAY = re.compile(r"(?<=[T ])24:00(:00(\.0+)?)?(?![\d:.])")
_LONGEST_DATE = len("2026-01-05")


def parse_instant(text: str) -> datetime:
    """Read an ISO 8601 date or timestamp. `24:00` is the end of its day."""
    spelling, next_day = _END_OF_DAY.subn("00:00", text.strip().upper())
    try:
        instant = datetime.fromisoformat(spelling)
        # The last day that Python knows stands for never, and has no next one.
        instant += timedelta(days=next_day if instant.date() < date.max else 0)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not an ISO 8601 timestamp such as 2026-01-05T06:00:00Z") from None
    return instant.replace(tzinfo=WHOLE_DAY) if len(spelling) <= _LONGEST_DATE else marked(instant)


def marked(instant: datetime) -> datetime:
    """Give a naive `datetime` the marker `NO_OFFSET`. Any other is returned as it is."""
    return instant if instant.tzinfo else instant.replace(tzinfo=NO_OFFSET)


def is_unsettled(instant: datetime) -> bool:
    """Whether the date was given with no offset, and so still depends on the plant's time zone."""
    return instant.tzinfo is None or instant.tzname() in (NO_OFFSET.tzname(None), WHOLE_DAY.tzname(None))


def settled(instant: datetime, zone: tzinfo, *, end_of_day: bool = False) -> datetime:
    """The definite instant. A date with no time is the start of that day in `zone`, or with `end_of_day` its end."""
    if is_unsettled(instant):
        days = end_of_day and instant.tzname() == WHOLE_DAY.tzname(None)
        instant = (instant + timedelta(days=days)).replace(tzinfo=zone)
    # Python subtracts two dates of one zone by their clock faces, which is wrong across a clock change.
    if isinstance(instant.tzinfo, ZoneInfo):
        return instant.replace(tzinfo=timezone(instant.utcoffset() or timedelta(0)))
    return instant


def from_epoch(number: float) -> datetime:
    """Read epoch seconds or milliseconds, told apart by their size. Raises ValueError if the date is out of range."""
    try:
        return datetime.fromtimestamp(number / 1000 if number > _MILLISECONDS_FROM else number, UTC)
    except (ValueError, OverflowError, OSError):
        raise ValueError(f"{str(number)[:40]} is not a date in epoch seconds or milliseconds") from None


def number_or_instant(value: Any, expected: str) -> float | datetime:
    """Read a number, which may be written as text, or else a timestamp. `expected` names both for the error."""
    if isinstance(value, date):
        return marked(value) if isinstance(value, datetime) else datetime.combine(value, time(), WHOLE_DAY)
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return parse_instant(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected {expected}")
    return value


def _as_moment(value: Any) -> float | datetime:
    value = number_or_instant(value, "a plant time or an ISO 8601 timestamp")
    if isinstance(value, datetime):
        return value
    if -MAX_PLANT_TIME <= value <= MAX_PLANT_TIME:
        return round(float(value), 3)
    if MAX_PLANT_TIME < value < 2 * MAX_PLANT_TIME or 1000 * EPOCH_SECONDS_FROM <= value < 2000 * MAX_PLANT_TIME:
        return from_epoch(value)
    raise ValueError(
        f"a plant time must be a finite number within {MAX_PLANT_TIME:,} of zero, or epoch seconds or milliseconds"
    )


def _as_timestamp(value: Any) -> datetime:
    value = number_or_instant(value, "an ISO 8601 timestamp, or epoch seconds or milliseconds")
    instant = value if isinstance(value, datetime) else from_epoch(value)
    try:
        return instant if is_unsettled(instant) else instant.astimezone(UTC)
    except OverflowError:
        raise ValueError("the date is out of range") from None


def _unless_never(due: float | datetime | None) -> float | datetime | None:
    """ERP systems write the year 9999 where there is no date."""
    return None if isinstance(due, datetime) and due.year == date.max.year else due


def _as_it_came(value: Any, in_full: SerializerFunctionWrapHandler, info: SerializationInfo) -> Any:
    if info.mode != "json" or info.context is MARKERS_AS_UTC or not isinstance(value, datetime):
        return in_full(value)
    if value.tzname() == WHOLE_DAY.tzname(None):
        return value.date().isoformat()
    return value.replace(tzinfo=None).isoformat() if is_unsettled(value) else in_full(value)


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name[:60]!r} is not a time zone; give an IANA name such as Europe/Prague") from None
    return name


_written = WrapSerializer(_as_it_came)
_text_or_number = WithJsonSchema({"anyOf": [{"type": "string", "format": "date-time"}, {"type": "number"}]})

Moment = Annotated[float | datetime, BeforeValidator(_as_moment), _written, _text_or_number]
"""A plant time, a date or a timestamp."""
DueDate = Annotated[Moment | None, AfterValidator(_unless_never)]
Timestamp = Annotated[datetime, BeforeValidator(_as_timestamp), _written, _text_or_number]
ZoneName = Annotated[str, AfterValidator(_known_zone)]
