"""Reading signals from plain MQTT topics, whose payload is a bare value or JSON."""

import time
from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from adapters.mqtt.connection import Delivery
from adapters.mqtt.decoding import MAX_PAYLOAD_BYTES, decode_json
from adapters.signals.readings import NOT_CONNECTED, ORDER_OF_KINDS, Notice, Readings
from adapters.signals.values import ABSENT, Scalar, parse_path, spelling, value_at
from scheduler.errors import InputError
from scheduler.model.dates import EPOCH_SECONDS_FROM, Timestamp, is_unsettled

MAX_SECONDS_AHEAD = 60
# A longer queue may have reached the broker's limit, past which messages are dropped silently.
LONGEST_TRUSTED_QUEUE = 50

_TIMESTAMP: TypeAdapter[Any] = TypeAdapter(Timestamp)


class PlainTopics:
    """Decodes the messages of plain topics, and adds their values to `readings`."""

    def __init__(self, readings: Readings, timezone: str | None, heard: Mapping[int, float | None]) -> None:
        """`heard` has the index of each signal that an earlier run has read, with the date of its latest value."""
        self._readings, self._timezone, self._newest = readings, timezone, dict(heard)
        self._signals = signals = {number: signal for number, signal in enumerate(readings.signals) if signal.topic}
        self._paths = {path: parse_path(path) for s in signals.values() for path in (s.path, s.timestamp) if path}
        self._by_topic: defaultdict[str, list[int]] = defaultdict(list)
        for number in sorted(signals, key=lambda number: ORDER_OF_KINDS[signals[number].kind]):
            self._by_topic[signals[number].topic or ""].append(number)
        self._kept_by_broker, self._queued = set[int](), 0

    @property
    def topics(self) -> tuple[str, ...]:
        return tuple(self._by_topic)

    def connected(self, session_resumed: bool) -> None:
        self._kept_by_broker, self._queued = set(self._newest if session_resumed else ()), 0
        for number in self._signals:
            self._readings.add_staleness(number, None)

    def disconnected(self) -> None:
        for number in self._signals:
            self._readings.add_staleness(number, NOT_CONNECTED)

    def read(self, delivery: Delivery) -> None:
        self._queued += not delivery.retained
        numbers = self._by_topic.get(delivery.topic)
        if not numbers:
            self._readings.report(Notice(delivery.topic[:200], "no signal reads this topic any more", ()))
            return
        document, fault = _decoded(delivery.payload)
        for number in numbers:
            if self._is_outdated_copy(number, delivery):
                continue
            signal = self._signals[number]
            try:
                if signal.path and fault:
                    raise InputError(fault)
                value = self._value(document, signal.path) if not fault else _bare_text(delivery.payload, fault)
            except InputError as error:
                self._readings.report_on(number, f"a message is not used: {error}", _without_digits(str(error)))
            else:
                self._add(number, value, document, is_live=not delivery.retained)

    def _is_outdated_copy(self, number: int, delivery: Delivery) -> bool:
        """Return whether this is a retained message that the resumed session has already delivered.

        A resumed session delivers every QoS 1 message in order. The broker sends the retained one again when we
        subscribe, and that copy would undo any later message that was not retained.
        """
        is_copy = delivery.retained and delivery.receipt.qos > 0 and not delivery.redelivered
        return is_copy and number in self._kept_by_broker and self._queued <= LONGEST_TRUSTED_QUEUE

    def _value(self, document: Any, path: str | None) -> str:
        value = value_at(document, self._paths[path]) if path else document
        if value is ABSENT:
            raise InputError(f"path: the payload has nothing at {path}")
        if isinstance(value, Scalar):
            return spelling(value)
        if value is None:
            raise InputError("the value is null")
        inside = f"an object with {', '.join(list(value)[:10])!r:.200}" if isinstance(value, dict) else "a list"
        raise InputError(f"path: must lead to one value, but {path or 'the payload'} is {inside}")

    def _add(self, number: int, value: str, document: Any, *, is_live: bool) -> None:
        signal, newest, dated = self._signals[number], self._newest.get(number), None
        if signal.timestamp and value not in signal.last_will:
            dated = self._date(number, value_at(document, self._paths[signal.timestamp]))
        if dated and newest and dated < newest:
            text = f"{value!r} is dated before a value that came earlier, so it is not used"
            self._readings.report_on(number, f"{text}; if it is a last will, list it in `last_will`")
            return
        self._newest[number] = dated or newest
        self._readings.add_value(number, value, dated=dated, is_live=is_live)

    def _date(self, number: int, stamp: Any) -> float | None:
        try:
            return self._epoch_seconds(number, stamp)
        except InputError as error:
            text = f"timestamp: {error}, so the value counts from its receipt"
            self._readings.report_on(number, text, f"timestamp: {str(error).split(':')[0]}")
            return None

    def _epoch_seconds(self, number: int, stamp: Any) -> float:
        if stamp is ABSENT or stamp is None:
            raise InputError("a payload has none")
        try:
            instant = _TIMESTAMP.validate_python(stamp)
        except ValidationError:
            raise InputError(f"is not a date: {stamp!r:.40}") from None
        now, instants = time.time(), [instant]
        if is_unsettled(instant):
            if not self._timezone:
                self._readings.report_on(number, "timestamp: has no offset and the plant no `timezone`, so it is UTC")
            # When the clocks go back, one hour comes twice. The reading nearer to now is taken.
            zone = ZoneInfo(self._timezone) if self._timezone else UTC
            instants = [instant.replace(tzinfo=zone, fold=fold) for fold in (0, 1) if 1970 < instant.year < 9999]
        dated = min((each.timestamp() for each in instants), key=lambda seconds: abs(seconds - now), default=0)
        if not EPOCH_SECONDS_FROM <= dated <= now + MAX_SECONDS_AHEAD:
            raise InputError(f"the sender's clock is wrong: {stamp!r:.40}")
        return dated


def _decoded(payload: bytes) -> tuple[Any, str | None]:
    """Return the payload as JSON with None, or None with the reason why it is not JSON."""
    try:
        return decode_json(payload), None
    except InputError as error:
        return None, str(error)


def _bare_text(payload: bytes, fault: str) -> str:
    """Return a payload such as RUN as text. One that looks like broken JSON raises InputError with `fault`."""
    if len(payload) <= MAX_PAYLOAD_BYTES:
        try:
            text = spelling(payload.decode("utf-16" if payload[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
        except UnicodeDecodeError:
            text = ""
        if text and not text.startswith("{"):
            return text
    raise InputError(fault)


def _without_digits(text: str) -> str:
    return "".join(character for character in text if not (character.isdigit() or character == ","))
