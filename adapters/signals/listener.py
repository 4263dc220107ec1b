"""The MQTT connections on which signals are read. Payloads are decoded on the network threads, as they arrive."""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Delivery, Session
from adapters.mqtt.link import Link
from adapters.mqtt.outbox import Receipt
from adapters.signals.plain_topics import PlainTopics
from adapters.signals.readings import News, Notice, Readings
from adapters.signals.settings import Signal, SparkplugSettings
from adapters.signals.sparkplug_host import SparkplugHost

# Reconnect quickly, because messages that the broker neither retains nor queues are lost in the meantime.
LONGEST_RETRY_SECONDS = 0.5
POLL_SECONDS = 0.02

Reader = TypeVar("Reader", PlainTopics, SparkplugHost)


@dataclass(frozen=True)
class Listening:
    """The settings of a `Listener`. `timezone` is the plant's, for timestamps with no offset."""

    signals: Sequence[Signal]
    sparkplug: SparkplugSettings
    timezone: str | None = None
    client_id: str | None = None
    """The service's MQTT client id. Without one, the broker keeps no session for the listener."""
    heard: Mapping[int, float | None] = field(default_factory=dict)
    """The signals that were read before, each with the newest date that it gave."""


class Listener:
    """Receives all signals. Plain topics need a persistent session and Sparkplug forbids one, so each has a link."""

    def __init__(self, broker: Broker, listening: Listening) -> None:
        self._broker, self._client_id = broker, listening.client_id
        self._lock, self._readings = threading.Lock(), Readings(listening.signals)
        self._host = host = SparkplugHost(self._readings, listening.sparkplug)
        plain = PlainTopics(self._readings, listening.timezone, listening.heard)
        self._plain_link = self._link(plain, "-t", self._read_plain, persistent=self._client_id is not None)
        self._host_link = self._link(host, "-s", self._read_sparkplug, will=host.will)
        self._links = [link for link in (self._plain_link, self._host_link) if link]
        self._plain = plain
        self._receipts: list[Receipt] = []
        self._receipts_of_taken: int | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for link in self._links:
                stack.enter_context(link)
            self._opened = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    @property
    def has_tried(self) -> bool:
        """Whether each link has subscribed, or failed to."""
        return all(link.problem != "not connected yet" for link in self._links)

    @property
    def problem(self) -> str | None:
        return next((link.problem for link in self._links if link.problem), None)

    def attend(self) -> None:
        """Send the Sparkplug messages that are due. Call this every `POLL_SECONDS`.

        Raises InputError if the broker has refused a link permanently.
        """
        for link in self._links:
            link.raise_if_refused()
        with self._lock:
            if self._host_link and self._host_link.connected and (messages := self._host.messages_due()):
                self._host_link.send(*messages)

    def take(self, *, at_once: bool = False) -> News | None:
        """Return the waiting readings, if any.

        This returns None before `has_tried`, and between a take and its `confirm`.
        """
        with self._lock:
            if self.has_tried and self._receipts_of_taken is None and (news := self._readings.take(at_once=at_once)):
                self._receipts_of_taken = len(self._receipts)
                return news
        return None

    def confirm(self) -> None:
        """Acknowledge to the broker the messages behind the last `take`. Call this once their effects are on disk."""
        with self._lock:
            self._send_receipts(self._receipts_of_taken if self._readings.is_urgent else None)
            self._receipts_of_taken = None

    def _link(self, reader: Reader, suffix: str, read: Callable[[Delivery], None], **options: Any) -> Link | None:
        if not reader.topics:
            return None

        def on_accepted(session_resumed: bool) -> None:
            with self._lock:
                reader.connected(session_resumed)

        def on_lost() -> None:
            with self._lock:
                reader.disconnected()

        session = Session.transient(reader.topics, read)
        name = f"{self._client_id}{suffix}" if self._client_id else session.client_id
        session = replace(session, client_id=name, on_accepted=on_accepted, on_lost=on_lost, **options)
        return Link(self._broker, replace(session, longest_retry_seconds=LONGEST_RETRY_SECONDS))

    def _read_sparkplug(self, delivery: Delivery) -> None:
        with self._lock:
            self._read(self._host, delivery)

    def _read_plain(self, delivery: Delivery) -> None:
        with self._lock:
            self._read(self._plain, delivery)
            if self._client_id and delivery.receipt.qos:
                self._receipts.append(delivery.receipt)
                if not self._readings.is_urgent and self._receipts_of_taken is None:
                    self._send_receipts(None)

    def _read(self, reader: Reader, delivery: Delivery) -> None:
        try:
            reader.read(delivery)
        except Exception as error:  # If this broke the link, the broker would deliver the same message again.
            text = f"a message is not used: internal error: {error!r:.200}"
            self._readings.report(Notice(delivery.topic[:200], text, ()), type(error).__name__)

    def _send_receipts(self, count: int | None) -> None:
        receipts = self._receipts[:count]
        del self._receipts[:count]
        if receipts and self._plain_link:
            self._plain_link.send(*receipts)
