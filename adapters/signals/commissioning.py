"""The work of `hmrs signals`: listening without a twin, and printing each value and the event that it would cause."""

import time
from contextlib import suppress
from datetime import datetime

from adapters.mqtt.broker import Broker
from adapters.signals.derived_events import event_type
from adapters.signals.levels import Levels, Memory
from adapters.signals.listener import POLL_SECONDS, Listener, Listening
from adapters.signals.readings import NO_BIRTH, NOT_CONNECTED, Reading
from adapters.signals.settings import Signal, state_values_of_cycles
from adapters.text import counted, printable
from scheduler.errors import InputError


class Commissioning:
    """Follows signals by the same rules as a service with a new state folder, and prints what it sees."""

    def __init__(self, listening: Listening) -> None:
        self._listening, self._signals = listening, listening.signals
        self._levels = Levels(listening.signals, Memory())
        self._by_key = {signal.key: signal for signal in listening.signals}
        self._is_usable = [False] * len(listening.signals)
        self._state_values = state_values_of_cycles(listening.signals)
        self._was_connected = False

    def listen(self, broker: Broker, seconds: float, *, until_heard: bool) -> None:
        """Print readings for `seconds`, or until Ctrl-C. Raises InputError if the broker is never reached."""
        with Listener(broker, self._listening) as listener:
            with suppress(KeyboardInterrupt):
                while not listener.has_tried:
                    time.sleep(POLL_SECONDS)
                    listener.attend()
                deadline = time.monotonic() + seconds
                self._attend(listener)
                while time.monotonic() < deadline and not (until_heard and all(self._is_usable)):
                    time.sleep(POLL_SECONDS)
                    self._attend(listener)
            if not self._was_connected:
                raise InputError(f"{broker}: {listener.problem}")
            self._attend(listener, at_once=True)

    def sum_up(self) -> bool:
        """Print a verdict on each signal, and return whether all of them are usable."""
        rows = [(_name(signal), signal.source, *self._verdict(number)) for number, signal in enumerate(self._signals)]
        widths = [max(len(row[column]) for row in rows) for column in range(3)]
        _say("")
        for *cells, detail in rows:
            _say("  ".join([*(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)), detail]))
        working = sum(verdict == "ok" for _, _, verdict, _ in rows)
        _say(f"{working:,} of {counted(len(rows), 'signal')} can be used.")
        return working == len(rows)

    def _attend(self, listener: Listener, *, at_once: bool = False) -> None:
        listener.attend()
        if not (self._was_connected or listener.problem):
            self._was_connected = True
            _say(f"Listening to {counted(len(self._signals), 'signal')}.")
        if news := listener.take(at_once=at_once):
            for reading in news.readings:
                self._show(reading)
                self._levels.read(reading)
                self._show_changes()
            for notice in news.notices:
                self._levels.note(notice)
                _say(f"{notice.source}: {notice.text}", timed=True)
            listener.confirm()
        self._levels.settle(time.monotonic())
        self._show_changes()

    def _show(self, reading: Reading) -> None:
        signal = self._signals[reading.signal]
        if reading.value is not None:
            if not reading.level and reading.value in self._state_values[reading.signal]:
                self._is_usable[reading.signal] = True
                return
            self._is_usable[reading.signal] = bool(meaning := _meaning(signal, reading))
            dated = f", dated {datetime.fromtimestamp(reading.dated):%Y-%m-%d %H:%M:%S}" if reading.dated else ""
            _say(
                f"{_name(signal)}: {signal.source} reads {reading.value!r}{dated}: {meaning or 'no meaning'}",
                timed=True,
            )
        elif reading.stale not in (None, NO_BIRTH):
            _say(f"{_name(signal)}: {signal.source} is stale: {reading.stale}", timed=True)

    def _show_changes(self) -> None:
        changes = self._levels.memory.changes
        for change in changes:
            signal = self._by_key[change.signal]
            pieces = "" if change.pieces is None else f", with {counted(change.pieces, 'good piece')}"
            _say(f"  would be {event_type(signal, change)} for {_name(signal)}{pieces}", timed=True)
        changes.clear()

    def _verdict(self, number: int) -> tuple[str, str]:
        signal, shown = self._signals[number], self._levels.shown[number]
        if shown.value is None and shown.problem and not (signal.sparkplug and shown.stale == NO_BIRTH):
            return "unusable", shown.problem
        if shown.value is None and (not shown.stale or shown.stale.startswith("no birth")):
            is_unasked = signal.sparkplug and not self._listening.sparkplug.request_rebirth
            hint = "; a node that is already running gives its birth only to --rebirth" if is_unasked else ""
            return "silent", f"{shown.stale or 'nothing came'}{hint}"
        if shown.stale:
            return "stale", shown.stale if shown.stale != NOT_CONNECTED else "the connection to the broker was lost"
        if not self._is_usable[number]:
            return "unusable", f"reads {shown.value!r}, which is {'no count' if signal.count else 'in neither list'}"
        return "ok", f"reads {shown.value!r}"


def _meaning(signal: Signal, reading: Reading) -> str | None:
    if reading.pieces is not None:
        return "a count"
    debounce = f" after {signal.debounce_seconds:g} s" if signal.debounce_seconds else ""
    return reading.level and f"{reading.level}{debounce}"


def _name(signal: Signal) -> str:
    return f"{signal.configuration} on {signal.machine}" if signal.configuration else signal.machine


def _say(line: str, *, timed: bool = False) -> None:
    print(printable(f"{datetime.now():%H:%M:%S}  {line}" if timed else line), flush=True)
