"""The user's answers to what a file leaves ambiguous."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from typing import NoReturn

_CHOICES = {"date_order": ("dmy", "mdy", "ymd"), "decimal": ("point", "comma")}
_DECIMAL_MARKS = {".": "point", ",": "comma"}
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])([01]?\d):?([0-5]\d)?", re.IGNORECASE)


@dataclass(frozen=True)
class TableOptions:
    """How to read tables and other input files. An option that is None is inferred from the file.

    Attributes:
        date_order: `dmy`, `mdy` or `ymd`, for dates such as 03/04/2026.
        decimal: `point` or `comma`, for numbers such as 1,234.
        timezone: The IANA zone or the UTC offset of a table's dates that state none. The default is the plant's.
        encoding: The code page of files that are not Unicode.
        sheet: The worksheet to read.
        columns: The field that each heading stands for, or `ignore`. The heading `*` stands for all unknown ones.
        statuses: Whether each status text means `open` or `closed`.

    Raises:
        InputError: An option has a value that is not allowed.
    """

    date_order: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    statuses: Mapping[str, str] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is not None:
                value = _DECIMAL_MARKS.get(given, given.lower())
                if value not in choices:
                    _refuse(name, f"{given!r} is not one of {', '.join(choices)}")
                object.__setattr__(self, name, value)
        if self.timezone is not None and zone_named(self.timezone) is None:
            _refuse(
                "timezone", f"{self.timezone!r} is neither a zone such as Europe/Prague nor an offset such as +01:00"
            )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                _refuse("encoding", f"{self.encoding!r} is not a known encoding such as cp1252 or utf-8")
        for heading, name in self.columns.items():
            if heading.strip() == "*" and name.strip().casefold() != "ignore":
                _refuse("column", f"'*' stands for every unknown column, so it takes only ignore, not {name!r:.60}")
        object.__setattr__(self, "statuses", {text: means.strip().casefold() for text, means in self.statuses.items()})
        for text, means in self.statuses.items():
            if means not in ("open", "closed"):
                _refuse("status", f"{text!r:.60} must be open or closed, not {means!r:.60}")


def flag(name: str, text: str, meaning: str) -> str:
    """Return a `--column` or `--status` flag, quoted as the user would type it."""
    return f"--{name} {shlex.quote(f'{text[:200]}={meaning}')}"


def zone_named(name: str) -> tzinfo | None:
    """Return the time zone for an IANA name or an offset such as `+01:00`, or None if `name` is neither."""
    from zoneinfo import ZoneInfo

    if name.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(span if offset[1] == "+" else -span)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _refuse(name: str, cause: str) -> NoReturn:
    from scheduler.errors import InputError

    raise InputError(f"--{name.replace('_', '-')}: {cause}")
