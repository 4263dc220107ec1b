"""Buffering the values that signals read, so that only those which differ from the last are passed on."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from adapters.signals.settings import Level, Signal, state_values_of_cycles

MAX_READINGS_WAITING = 1000
"""The limit for one signal. Beyond it, each new reading replaces the previous one."""
MAX_NOTICES = 50
"""The most notices that are passed on about one source."""
ROUTINE_SECONDS = 1.0

NOT_CONNECTED = "there is no connection to the broker"
NO_BIRTH = "no birth has been seen"
# Within one message, the count and the state are read first, because both decide what the end of a cycle means.
ORDER_OF_KINDS = {"count": 0, "state": 1, "cycle": 2}


class Reading(NamedTuple):
    """One new value of a signal, or a change in whether its value is known."""

    signal: int
    """The signal's index in the settings."""
    received: float
    """When the reading arrived, on the clock of `time.monotonic`."""
    value: str | None = None
    level: Level | None = None
    pieces: int | None = None
    dated: float | None = None
    """The value's own time, in epoch seconds."""
    stale: str | None = None
    """Why the value is not known."""
    is_live: bool = True
    """False for a retained value or a birth, which gives the current state but may be an old change."""


class Notice(NamedTuple):
    """A warning about a message that was not used or looks wrong, with the indices of the signals concerned."""

    source: str
    text: str
    signals: tuple[int, ...]


class News(NamedTuple):
    """The readings and notices that have gathered since they were last taken."""

    readings: list[Reading]
    notices: list[Notice]


class Notices:
    """Filters notices, so that each cause is reported only once."""

    def __init__(self) -> None:
        self._causes: defaultdict[object, set[str]] = defaultdict(set)

    def first(self, notice: Notice, cause: str | None = None) -> Notice | None:
        """Return the notice unless its cause was reported before. Give `cause` if the text has varying details."""
        causes, cause = self._causes[notice.source, notice.signals], cause or notice.text
        if cause in causes or len(causes) >= MAX_NOTICES:
            return None
        causes.add(cause)
        is_last = len(causes) == MAX_NOTICES
        return notice._replace(text=f"{notice.text}; no more is reported of this source") if is_last else notice


class Readings:
    """Holds readings and notices until they are taken. Its size is bounded, however many messages arrive."""

    def __init__(self, signals: Sequence[Signal]) -> None:
        self.signals = signals
        self.is_urgent = True
        """Whether a waiting reading or notice may have an effect. It starts true, so the first `take` succeeds."""
        self._latest: dict[int, Reading] = {}
        self._waiting: list[Reading] = []
        self._positions: dict[int, int] = {}
        self._counts: Counter[int] = Counter()
        self._only_values: set[int] = set()
        """The signals whose last waiting reading changed the value but not the level, and so may be overwritten."""
        self._state_values = state_values_of_cycles(signals)
        self._notices, self._new_notices = Notices(), list[Notice]()
        self._taken_at = -math.inf

    def add_value(self, number: int, value: str, *, dated: float | None = None, is_live: bool = True) -> None:
        """Add a value of the signal with index `number`, and report it if the signal gives it no meaning."""
        signal = self.signals[number]
        level, pieces = signal.levels.get(value), _pieces(value) if signal.count else None
        if signal.count and pieces is None:
            self.report_on(number, f"{value!r} is not a whole number of pieces, so it is not counted")
        elif not (signal.count or level or value in self._state_values[number]):
            self.report_on(number, f"the value {value!r} is in neither list, so it changes nothing")
        self._add(Reading(number, time.monotonic(), value, level, pieces, dated, is_live=is_live))

    def add_staleness(self, number: int, reason: str | None, *, is_death: bool = False) -> None:
        """Mark a signal's value as unknown for `reason`, or with None as no longer stale."""
        level: Level | None = "down" if is_death and self.signals[number].on_death == "down" else None
        self._add(Reading(number, time.monotonic(), level=level, stale=reason))

    def report_on(self, number: int, text: str, cause: str | None = None) -> None:
        self.report(Notice(self.signals[number].source, text, (number,)), cause)

    def report(self, notice: Notice, cause: str | None = None) -> None:
        if new := self._notices.first(notice, cause):
            self._new_notices.append(new)
            self.is_urgent = True

    def take(self, *, at_once: bool = False) -> News | None:
        """Return and clear what has gathered. Unless urgent or wanted `at_once`, that is done once a second at most."""
        is_due = at_once or time.monotonic() - self._taken_at >= ROUTINE_SECONDS
        if not (self.is_urgent or (self._waiting and is_due)):
            return None
        news = News(self._waiting, self._new_notices)
        self._waiting, self._positions, self._counts, self._new_notices = [], {}, Counter(), []
        self._only_values.clear()
        self.is_urgent, self._taken_at = False, time.monotonic()
        return news

    def _add(self, reading: Reading) -> None:
        number, latest = reading.signal, self._latest.get(reading.signal)
        self._latest[number], position = reading, self._positions.get(number, 0)
        is_change = latest is None or _meaning(latest) != _meaning(reading)
        if latest and not is_change and latest.value == reading.value:
            return
        self.is_urgent |= is_change
        if not is_change and number in self._only_values:
            self._waiting[position] = reading
        elif self._counts[number] >= MAX_READINGS_WAITING:
            self.report_on(number, "it changes faster than it can be followed, so some changes are left out")
            self._waiting[position] = reading
        else:
            self._positions[number] = len(self._waiting)
            self._counts[number] += 1
            self._waiting.append(reading)
        (self._only_values.discard if is_change else self._only_values.add)(number)


def _meaning(reading: Reading) -> tuple[object, ...]:
    return reading.level, reading.pieces, reading.stale


def _pieces(value: str) -> int | None:
    return int(value) if value.isdecimal() and int(value) < 2**64 else None
