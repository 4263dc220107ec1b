"""Deciding which readings are changes.

Each value of a signal maps to a level, such as `up` or `down`. A reading is a change if its level differs from the
signal's last one. Levels are stored apart from the twin's state, so an operator who stops a machine whose signal still
reads RUN is not overruled by the next RUN.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from adapters.signals.readings import NOT_CONNECTED, Notice, Reading
from adapters.signals.settings import Level, Signal


class Change(NamedTuple):
    """A signal's move to another level. `dated` is the value's own time in epoch seconds, if it has one."""

    signal: str
    """The signal's `key`."""
    level: Level
    dated: float | None = None
    pieces: int | None = None
    """At the end of a cycle, the number of good pieces, if it is known."""
    cause: str | None = None
    """What caused the change, if not a value: for example, the death of a Sparkplug node."""


class PendingLevel(BaseModel):
    """A new level that has not yet lasted for `debounce_seconds`."""

    change: Change
    since: float


class SignalMemory(BaseModel):
    """The stored state of one signal. `newest` is its latest value's date, and `counter` its latest count."""

    level: Level | None = None
    unsettled: PendingLevel | None = None
    newest: float | None = None
    counter: int | None = None
    made: int | None = None
    """The pieces counted in the current cycle."""


class Memory(BaseModel):
    """The state of all signals, which a restart needs. It is stored in the same write as the events that it led to."""

    format: Literal["hmrs-signals/1"] = "hmrs-signals/1"
    signals: dict[str, SignalMemory] = {}
    down: set[str] = set()
    """The machines and heads that are down according to their signals."""
    changes: list[Change] = []
    """The changes that have not yet become events."""
    last_dates: dict[str, int] = {}
    """For each machine or head, the plant time of its last event, in ticks."""
    absent: set[str] = set()
    """The machines and heads that the plant has retired."""


@dataclass
class SignalDisplay:
    """What the `state` topic shows of one signal: its last value, why it is stale, and its last problem."""

    value: str | None = None
    stale: str | None = NOT_CONNECTED
    problem: str | None = None


class Levels:
    """Follows each signal's level, and appends each change to `memory.changes`."""

    def __init__(self, signals: Sequence[Signal], memory: Memory) -> None:
        self.signals, self.memory = signals, memory
        self.shown = [SignalDisplay() for _ in signals]
        memory.signals = {signal.key: memory.signals.get(signal.key) or SignalMemory() for signal in signals}
        memory.changes = [change for change in memory.changes if change.signal in memory.signals]
        self._memories = list(memory.signals.values())
        self._states: defaultdict[str, list[SignalMemory]] = defaultdict(list)
        for signal, own in zip(signals, self._memories, strict=True):
            if signal.kind == "state":
                self._states[signal.target].append(own)
        memory.down &= self._states.keys()
        self._of_machine = {(signal.machine, signal.kind): number for number, signal in enumerate(signals)}
        self._unsettled = {number for number, own in enumerate(self._memories) if own.unsettled}

    def heard(self) -> dict[int, float | None]:
        """Return the index of each signal that has been read before, with the date of its latest value."""
        return {number: own.newest for number, own in enumerate(self._memories) if own.level or own.counter is not None}

    def read(self, reading: Reading) -> None:
        """Take in one reading, which may start, end or complete a debounce."""
        signal, own, shown = self.signals[reading.signal], self._memories[reading.signal], self.shown[reading.signal]
        if own.unsettled and shown.stale == NOT_CONNECTED:
            own.unsettled.since = reading.received  # Restart the debounce: a queued message may still end it.
        shown.stale = reading.stale
        if reading.value is not None:
            shown.value = reading.value
        if reading.pieces is not None:
            self._count(signal, own, reading.pieces)
        if reading.level:
            self._read_level(reading, reading.level)
        if reading.pieces is not None or reading.level:
            own.newest = reading.dated or own.newest

    def note(self, notice: Notice) -> None:
        """Show a notice as the current problem of the signals that it concerns."""
        for number in notice.signals:
            self.shown[number].problem = notice.text

    def next_due(self) -> float:
        """Return when the next debounce ends, on the clock of `time.monotonic`, or infinity if none is running."""
        return min((due for due, _ in self._ends_of_debounce()), default=math.inf)

    def settle(self, now: float) -> None:
        """Turn each new level whose debounce has ended by `now` into a change."""
        for due, number in sorted(self._ends_of_debounce()):
            if due <= now:
                self._settle(number)

    def status(self) -> list[dict[str, Any]]:
        """Return each signal's entry for the `state` topic."""
        return [
            {"machine": signal.machine, "configuration": signal.configuration, "source": signal.source}
            | {"value": shown.value, "level": own.level, "stale": shown.stale, "problem": shown.problem}
            for signal, own, shown in zip(self.signals, self._memories, self.shown, strict=True)
        ]

    def _ends_of_debounce(self) -> Iterator[tuple[float, int]]:
        for number in self._unsettled:
            if (unsettled := self._memories[number].unsettled) and self.shown[number].stale != NOT_CONNECTED:
                yield unsettled.since + self.signals[number].debounce_seconds, number

    def _read_level(self, reading: Reading, level: Level) -> None:
        number = reading.signal
        signal, own = self.signals[number], self._memories[number]
        if unsettled := own.unsettled:
            if unsettled.change.level == level:
                return
            # Messages that waited at the broker come all at once, and only their dates tell how long a level lasted.
            began = unsettled.change.dated
            lasted = reading.dated - began if reading.dated and began else reading.received - unsettled.since
            if lasted >= signal.debounce_seconds:
                self._settle(number)
            own.unsettled = None
            self._unsettled.discard(number)
        if own.level is None and (level == "end" or (level == "start" and not reading.is_live)):
            own.level = level  # The cycle began before we listened, so its batch is unknown.
        if level == own.level:
            self._note_state(signal, Change(signal.key, level, cause=reading.stale))
            return
        if level == "start" and (counter := self._counter(signal)):
            counted_by, count = counter
            count.made = count.counter if counted_by.count == "cycle" or count.counter is None else 0
        own.unsettled = PendingLevel(
            change=Change(signal.key, level, reading.dated, cause=reading.stale), since=reading.received
        )
        self._unsettled.add(number)
        if not signal.debounce_seconds:
            self._settle(number)

    def _settle(self, number: int) -> None:
        signal, own = self.signals[number], self._memories[number]
        assert own.unsettled
        change, own.unsettled = own.unsettled.change, None
        own.level = change.level
        self._unsettled.discard(number)
        if signal.kind == "state":
            self._note_state(signal, change)
            return
        counter = self._of_machine.get((signal.machine, "count"))
        if change.level == "end" and counter is not None and not self.shown[counter].stale:
            change = change._replace(pieces=self._memories[counter].made)
        self.memory.changes.append(change)

    def _note_state(self, signal: Signal, change: Change) -> None:
        """Record a change if the machine or head has gone down or come up. It is down while any of its signals is."""
        is_down = any(own.level == "down" for own in self._states.get(signal.target, ()))
        if signal.kind != "state" or is_down == (signal.target in self.memory.down):
            return
        self.memory.down ^= {signal.target}
        self.memory.changes.append(change._replace(level="down" if is_down else "up"))
        cycle = self._of_machine.get((signal.machine, "cycle"))
        if is_down and cycle is not None and not signal.configuration and signal.batch == "restart":
            # The stop aborts the batch, so the next start is a change even if no end was seen.
            self._memories[cycle].level, self._memories[cycle].unsettled = "end", None

    def _counter(self, signal: Signal) -> tuple[Signal, SignalMemory] | None:
        number = self._of_machine.get((signal.machine, "count"))
        return None if number is None else (self.signals[number], self._memories[number])

    def _count(self, signal: Signal, own: SignalMemory, counter: int) -> None:
        before, own.counter = own.counter, counter
        if signal.count == "total":
            if own.made is not None and before is not None:
                own.made += counter - before if counter >= before else counter  # A fall is a reset to zero.
            return
        unsettled = self._memories[self._of_machine[signal.machine, "cycle"]].unsettled
        is_ending = unsettled is not None and unsettled.change.level == "end"
        own.made = max(counter, own.made or 0) if is_ending else counter
