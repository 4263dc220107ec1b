"""Reading dates in their many spellings. A date that could mean two days is refused, never guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import NamedTuple, Self

from adapters.files.options import zone_named
from scheduler.model.dates import WHOLE_DAY, is_unsettled, marked, parse_instant

# Of the readings of a date such as 15/01/26, those within this many years of the plant's start are preferred.
_NEAR_YEARS = 5
_ORDERS = ("dmy", "mdy", "ymd")
_MONTH_NAMES = (
    "january januar janvier enero gennaio",
    "february februar février febrero febbraio",
    "march märz mrz mars marzo",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_CLOCK = re.compile(
    r"(?:^|[\sT,])(?:at )?(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?|(?=\s?[ap]\.?m\b))"
    r"\s?(?:(?P<half>[ap])\.?m\.?|uhr)?\s?(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_FILLERS = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b", re.IGNORECASE)
_DAY_PART = re.compile("\\d+|[^\\W\\d_\u5e74\u6708\u65e5]+")


class _Spelling(NamedTuple):
    days: dict[str, date]
    """The day that the text means under each date order in which it is valid."""
    clock: time
    """The time of day. Its zone is a marker if the text gives no offset or no time."""
    dotted: bool = False
    ends_day: bool = False


class DateStyle:
    """The date order of one file: the one that the user stated, or the only one that fits all of its dates."""

    def __init__(self, stated: str | None, year: int | None) -> None:
        self._stated = stated
        self._year = year
        self._possible = set(_ORDERS)

    def learn(self, texts: Iterable[str]) -> Self:
        """Rule out each date order under which one of these texts is not a valid date."""
        for text in texts:
            if (spelling := self._spelling(text)) and spelling.days:
                self._possible &= spelling.days.keys()
        return self

    def recognises(self, text: str) -> bool:
        """Return whether the text is a date under at least one date order."""
        return bool((spelling := self._spelling(text)) and spelling.days)

    def read(self, text: str) -> datetime:
        """Return the date, with the zone `NO_OFFSET` or `WHOLE_DAY` if the text has no offset or no time.

        Raises ValueError if the text is not a date, or is ambiguous.
        """
        spelling = self._spelling(text)
        if spelling is None or not spelling.days:
            raise ValueError(f"{text!r:.60} is neither a number nor a date such as 2026-01-05 14:30")
        day = self._day(text, spelling)
        return marked(datetime.combine(day + timedelta(spelling.ends_day and day < date.max), spelling.clock))

    def _day(self, text: str, spelling: _Spelling) -> date:
        days = spelling.days
        if self._stated:
            if self._stated not in days:
                raise ValueError(f"{text!r} is not a date in the order {self._stated}, which --date-order asks for")
            return days[self._stated]
        if not self._possible and len(days) < len(_ORDERS):
            raise ValueError(f"{text!r}: this file writes dates in more than one order; state one with --date-order")
        days = {order: day for order, day in days.items() if order in self._possible} or days
        if len(set(days.values())) == 1:
            return next(iter(days.values()))
        if spelling.dotted and "dmy" in days:
            return days["dmy"]
        meanings = ", ".join(f"{day.day} {day:%B %Y} with --date-order {order}" for order, day in days.items())
        raise ValueError(f"{text!r} is ambiguous: {meanings}")

    def _spelling(self, text: str) -> _Spelling | None:
        if len(text) > 60:
            return None
        text = " ".join(text.split())
        if re.match(r"\d{4}-\d\d-\d\d|\d{8}T", text):
            with suppress(ValueError):
                instant = parse_instant(text)
                return _Spelling(dict.fromkeys(_ORDERS, instant.date()), instant.timetz())
        found = _CLOCK.search(text)
        day = text[: found.start()] if found else text
        try:
            clock = _clock(found) if found else time(tzinfo=WHOLE_DAY)
            return _Spelling(self._days(day), clock, day.count(".") >= 2, bool(found and found["hour"] == "24"))
        except ValueError:
            return None

    def _days(self, text: str) -> dict[str, date]:
        parts = _DAY_PART.findall(_FILLERS.sub(" ", text))
        if len(parts) != 3:
            return {}
        days = {order: day for order in _ORDERS if (day := _date(dict(zip(order, parts, strict=True))))}
        if self._year and not self._stated:
            days = {order: day for order, day in days.items() if abs(day.year - self._year) <= _NEAR_YEARS} or days
        if not parts[1].isdecimal() and "dmy" in days and not (self._stated == "ymd" and "ymd" in days):
            return dict.fromkeys(_ORDERS, days["dmy"])
        if len(days) == 1 and (len(parts[0]) == 4 or not parts[0].isdecimal()):
            return dict.fromkeys(_ORDERS, *days.values())
        return days


def as_written(instant: datetime) -> str:
    """Return the date in ISO 8601, without an offset or a time of day if it was given without one."""
    if is_whole_day(instant):
        return instant.date().isoformat()
    return (instant.replace(tzinfo=None) if is_unsettled(instant) else instant).isoformat()


def is_whole_day(instant: datetime) -> bool:
    """Return whether the date was given without a time of day."""
    return instant.tzname() == WHOLE_DAY.tzname(None)


def time_of_day(cell: object) -> timedelta | None:
    """Return the time since midnight if the cell holds only a time of day, and otherwise None."""
    days = 0
    if isinstance(cell, str) and (found := _CLOCK.fullmatch(cell)) and not found["zone"]:
        with suppress(ValueError):
            cell, days = _clock(found), int(found["hour"] == "24")
    if not isinstance(cell, time):
        return None
    return timedelta(days, hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)


def _date(parts: dict[str, str]) -> date | None:
    year, month, day = parts["y"], parts["m"], parts["d"]
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        return date(int(year) + (2000 if len(year) == 2 else 0), _month(month), int(day))
    except (ValueError, OverflowError):
        return None


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    word = text.casefold()
    (month,) = (n for n, names in enumerate(_MONTH_NAMES, 1) if len(word) > 2 and f" {word}" in f" {names}")
    return month


def _clock(found: re.Match[str]) -> time:
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("not an hour of a 12-hour clock")
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    zone = zone_named(found["zone"]) if found["zone"] else None
    if found["zone"] and zone is None:
        raise ValueError("not an offset")
    microseconds = int((found["fraction"] or "")[:6].ljust(6, "0"))
    within_hour = int(found["minute"] or 0), int(found["second"] or 0), microseconds
    return time(0 if hour == 24 and not any(within_hour) else hour, *within_hour, zone)
