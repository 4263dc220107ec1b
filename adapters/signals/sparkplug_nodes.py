"""One Sparkplug edge node as a host application follows it: its sessions, its sequence numbers and its rebirths."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from adapters.signals.readings import Notice, Readings
from adapters.signals.settings import SparkplugSettings
from adapters.signals.sparkplug_devices import Device
from adapters.signals.sparkplug_payloads import decode
from scheduler.errors import InputError

SEQUENCE_NUMBERS = 256
MAX_MESSAGES_HELD = 64
# Births are large, so the pause between rebirth requests to one node doubles each time.
FIRST_PAUSE_SECONDS = 1.0
LAST_PAUSE_SECONDS = 60.0
UNMATCHED_DEATH_SECONDS = 3.0

DIED = "its edge node died"
NODE = ""
"""The device id used for messages about the edge node itself."""


class _NodeMessage(NamedTuple):
    kind: str
    device: str
    payload: Any


class EdgeNode:
    """Follows one edge node and its devices. Every `now` is in seconds on one monotonic clock."""

    def __init__(self, address: str, numbers: Iterable[int], readings: Readings, settings: SparkplugSettings) -> None:
        self.address, self._numbers, self._readings, self._settings = address, tuple(numbers), readings, settings
        by_device: defaultdict[str, list[int]] = defaultdict(list, {NODE: []})
        for number in self._numbers:
            by_device[(readings.signals[number].sparkplug or "")[len(address) + 1 :]].append(number)
        self._devices = {name: Device(readings, own) for name, own in by_device.items()}
        self._node = self._devices[NODE]
        self._asked_at, self._pause = -math.inf, 0.0
        self._forget_session()

    def connected(self, now: float) -> None:
        self._forget_session()
        self._needs_birth = True
        for device in self._devices.values():
            device.has_died = False
            device.await_birth(now + self._settings.birth_seconds)

    def disconnected(self, reason: str) -> None:
        self._forget_session()
        for device in self._devices.values():
            device.birth_due = None
            device.go_stale(reason)

    def read(self, kind: str, device: str, raw: bytes, now: float, *, retained: bool = False) -> None:
        try:
            message = _NodeMessage(kind, device, decode(raw))
            if kind.endswith("BIRTH") and not raw:
                raise InputError("it is empty")
        except InputError as error:
            self._report(f"a message of type {kind} is not used: {error}")
            return
        if retained:
            self._read_retained(message)
        elif kind == "NBIRTH":
            self._read_birth(message.payload, now)
        elif kind == "NDEATH":
            self._read_death(message.payload, now)
        elif self._is_alive(now):
            self._put_in_order(message, now)

    def check_timers(self, now: float) -> None:
        """Act on each wait that has run out: for a missing message, for a sign of life, or for a birth."""
        if self._held and now >= self._gap_due:
            self._give_up_gap()
        if self._answer_due is not None and now >= self._answer_due:
            self._die()
        for device in self._devices.values():
            if device.birth_due is not None and now >= device.birth_due:
                device.die(f"no birth came in {self._settings.birth_seconds:g} s", is_certain=False)

    def asks_for_rebirth(self, now: float) -> bool:
        """Return whether a rebirth request is due. If so, it counts as sent."""
        waited = now - self._asked_at
        if not (self._needs_birth and self._settings.request_rebirth) or waited < self._pause:
            return False
        is_repeat = waited < 2 * LAST_PAUSE_SECONDS
        self._pause = min(2 * self._pause, LAST_PAUSE_SECONDS) if is_repeat else FIRST_PAUSE_SECONDS
        self._needs_birth, self._asked_at = False, now
        return True

    def _forget_session(self) -> None:
        self._needs_birth = False
        self._bd_seq: int | None = None
        self._bd_seq_alias: int | None = None
        self._next_seq: int | None = None
        self._held: dict[int, _NodeMessage] = {}
        self._gap_due = math.inf
        self._answer_due: float | None = None
        self._heard_while_dead_at: float | None = None

    def _read_retained(self, message: _NodeMessage) -> None:
        """Take only the aliases from a retained birth. A retained message breaks the standard, and may be very old."""
        self._report(f"a retained {message.kind} may be old, so its values are not used")
        device = self._devices.get(message.device)
        if message.kind.endswith("BIRTH") and device and not device.is_born:
            device.define(message.payload)

    def _read_birth(self, payload: Any, now: float) -> None:
        # A DBIRTH that still waits for reordering may belong to either session, so a rebirth is requested.
        was_overtaken = any(message.kind == "DBIRTH" for message in self._held.values())
        self._forget_session()
        self._needs_birth = was_overtaken
        if metric := next((metric for metric in payload.metrics if metric.name == b"bdSeq"), None):
            self._bd_seq = metric.long_value or metric.int_value
            self._bd_seq_alias = metric.alias if metric.HasField("alias") else None
        if payload.HasField("seq"):
            self._next_seq = (payload.seq + 1) % SEQUENCE_NUMBERS
        for device in self._devices.values():
            if device is not self._node:
                device.await_birth(now + self._settings.birth_seconds)
        self._node.read_birth(payload)

    def _read_death(self, payload: Any, now: float) -> None:
        if self._node.has_died:
            return
        numbers = (
            metric.long_value or metric.int_value
            for metric in payload.metrics
            if metric.name == b"bdSeq" or (metric.HasField("alias") and metric.alias == self._bd_seq_alias)
        )
        number = next(numbers, None)
        if not self._node.is_born:
            # With no birth to compare, this may be the late will of a node that is alive, so ask before believing it.
            for device in self._devices.values():
                device.go_stale(DIED)
            self._await_answer(now + min(UNMATCHED_DEATH_SECONDS, self._settings.birth_seconds))
        elif self._bd_seq is None or number == self._bd_seq:
            self._die()
        elif number in (None, (self._bd_seq + 1) % SEQUENCE_NUMBERS):
            # On a clean stop some nodes give their next session's number. A live node will answer a rebirth request.
            self._report("an NDEATH lacks the bdSeq of the birth, so it counts only if the node stays silent")
            self._await_answer(now + self._settings.birth_seconds)
        else:
            self._report("an NDEATH has the bdSeq of another session, so it is not used")

    def _await_answer(self, until: float) -> None:
        self._needs_birth, self._answer_due = True, self._answer_due or until

    def _die(self) -> None:
        if self._held:
            self._give_up_gap()
        self._forget_session()
        for device in self._devices.values():
            device.die(DIED)

    def _is_alive(self, now: float) -> bool:
        """Note a message from the node, and return whether to use it.

        Data after a death is ignored until a birth comes, or until it has gone on for `birth_seconds`.
        """
        self._answer_due = self._node.birth_due = None
        if not self._node.has_died:
            return True
        self._needs_birth = True
        if self._heard_while_dead_at is None:
            self._heard_while_dead_at = now
            self._report("data came after the node's death, so a birth is awaited")
        if now - self._heard_while_dead_at < self._settings.birth_seconds:
            return False
        self.connected(now)
        return True

    def _put_in_order(self, message: _NodeMessage, now: float) -> None:
        if not message.payload.HasField("seq"):
            self._apply(message)
            return
        seq = message.payload.seq % SEQUENCE_NUMBERS
        ahead = 0 if self._next_seq is None else (seq - self._next_seq) % SEQUENCE_NUMBERS
        if ahead:
            if not self._held:
                self._gap_due = now + self._settings.reorder_seconds
            if seq in self._held:
                self._give_up_gap()
            self._held[seq] = message
            if len(self._held) > MAX_MESSAGES_HELD:
                self._give_up_gap()
            return
        following: _NodeMessage | None = message
        while following:
            self._apply(following)
            self._next_seq = seq = (seq + 1) % SEQUENCE_NUMBERS
            following = self._held.pop(seq, None)

    def _give_up_gap(self) -> None:
        """Stop waiting for missing messages: mark all values stale, apply the held messages, and ask for a rebirth."""
        self._report("messages were lost, as their sequence numbers show")
        self._needs_birth, first = True, self._next_seq or 0
        for device in self._devices.values():
            if not device.has_died:
                device.go_stale("messages were lost, and no birth has come since")
        held, self._held = self._held, {}
        for seq in sorted(held, key=lambda seq: (seq - first) % SEQUENCE_NUMBERS):
            self._apply(held[seq], in_order=False)
            self._next_seq = (seq + 1) % SEQUENCE_NUMBERS

    def _apply(self, message: _NodeMessage, *, in_order: bool = True) -> None:
        self._needs_birth |= not self._node.is_born
        if (device := self._devices.get(message.device)) is None:
            return
        if message.kind == "DBIRTH":
            device.read_birth(message.payload)
        elif message.kind == "DDEATH":
            device.die("its device died")
        elif not device.read_data(message.payload, in_order=in_order) and device.numbers:
            self._report("data came that no birth explains, so a birth is awaited")
            self._needs_birth = True

    def _report(self, text: str) -> None:
        self._readings.report(Notice(self.address, text, self._numbers))
