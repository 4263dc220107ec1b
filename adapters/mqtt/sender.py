"""Sending events so that none is lost: each is sent again until the service itself acknowledges it."""

import json
import queue
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Self

import structlog

from adapters.mqtt.broker import SMALLEST_LIMIT_BYTES, Broker
from adapters.mqtt.connection import Delivery
from adapters.mqtt.link import Link
from adapters.mqtt.outbox import Message
from adapters.mqtt.topics import Topics
from twin.events.parsing import event_id_of

log = structlog.get_logger()

# The most events that may await an acknowledgement. It stays below Mosquitto's default queue of 1,000.
WINDOW = 500
FIRST_RESEND_SECONDS = 1.0
LAST_RESEND_SECONDS = 8.0
_SIZE_HINT = "one has {:,} bytes, and a broker may drop a large message in silence; set max_packet_size to its limit"

Document = dict[str, Any]


class Sender:
    """Sends events, and repeats each until the service acknowledges it.

    One thread calls `send` and `listen`. After a silence, a reconnection or a change of the service's status, no new
    event is sent until an old one is answered, which keeps their order.
    """

    def __init__(
        self, broker: Broker, topics: Topics, also: Mapping[str, Callable[[Document], None]] | None = None
    ) -> None:
        """`also` gives a handler for each further topic filter to listen to."""
        self.counts: Counter[str] = Counter()
        self.answered_at = time.monotonic()
        self.on_answer: Callable[[Document], None] | None = None
        """Called with the first acknowledgement of each event that was sent."""
        self._topics = topics
        self._handlers = {topics.acks: self._on_ack, topics.status: self._on_status, **(also or {})}
        # Not a SimpleQueue, whose `get` waits for ever if a signal's handler runs past the time-out.
        self._heard: queue.Queue[Delivery] = queue.Queue()
        self.link = Link.transient(broker, tuple(self._handlers), self._heard.put)
        self._waiting: deque[tuple[str, bytes]] = deque()
        self._unanswered: dict[str, bytes] = {}
        self._is_answering = False
        self._connection = 0
        self._resend_seconds, self._resend_at = FIRST_RESEND_SECONDS, 0.0

    def __enter__(self) -> Self:
        self.link.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self.link.__exit__()

    @property
    def outstanding(self) -> int:
        """The number of events that are queued or unacknowledged."""
        return len(self._waiting) + len(self._unanswered)

    def send(self, event: Document) -> None:
        """Queue an event, which must have a valid id. It is sent during `listen`."""
        name = event_id_of(event)
        assert name is not None
        if not self.outstanding:
            self.answered_at = time.monotonic()
        self._waiting.append((name, json.dumps(event, separators=(",", ":")).encode()))

    def listen(self, timeout: float) -> None:
        """Send the events that may go, and handle incoming messages, waiting up to `timeout` seconds or 0.1 s for one.

        Raises InputError if the broker refused the first connection.
        """
        self.link.raise_if_refused()
        self._transmit()
        with suppress(queue.Empty):
            self._handle(self._heard.get(timeout=max(0.0, min(timeout, 0.1))))
            for _ in range(self._heard.qsize()):
                self._handle(self._heard.get())

    def _transmit(self) -> None:
        if not self.link.connected:
            return
        if self._connection != self.link.connections:
            self._connection = self.link.connections
            self._resend()
        elif self._unanswered and time.monotonic() > self._resend_at and not self.link.backlog:
            self._warn_of_silence()
            self._resend_seconds = min(2 * self._resend_seconds, LAST_RESEND_SECONDS)
            self._resend()
        window = WINDOW if self._is_answering else 1
        while self._waiting and len(self._unanswered) < window and self._waiting[0][0] not in self._unanswered:
            if not self._unanswered:
                self._resend_at = time.monotonic() + self._resend_seconds
            name, payload = self._waiting.popleft()
            self._unanswered[name] = payload
            self._publish(name)

    def _resend(self) -> None:
        self._is_answering, self._resend_at = False, time.monotonic() + self._resend_seconds
        for name in list(self._unanswered):
            self._publish(name)

    def _publish(self, name: str) -> None:
        """Send an event. One that is too large for the broker counts as rejected, so that later ones can go."""
        payload = self._unanswered[name]
        if len(payload) <= self.link.payload_room(self._topics.events):
            self.link.send(Message(self._topics.events, payload))
            return
        reason = f"its {len(payload):,} bytes are past the broker's packet limit, or max_packet_size"
        log.error("an event is too large to send", event_id=name, reason=reason, limit=self.link.packet_limit)
        del self._unanswered[name]
        self.counts["rejected"] += 1
        self.answered_at = time.monotonic()

    def _warn_of_silence(self) -> None:
        size = max(map(len, self._unanswered.values()))
        hint = {"hint": _SIZE_HINT.format(size)} if size > SMALLEST_LIMIT_BYTES else {}
        log.warning(
            "no acknowledgement yet; sending again", events=len(self._unanswered), to=self._topics.events, **hint
        )

    def _handle(self, delivery: Delivery) -> None:
        handler = self._handlers.get(delivery.topic)
        if handler is None and delivery.topic.endswith("/dispatch"):
            handler = self._handlers.get(self._topics.all_dispatches)
        try:
            message = json.loads(delivery.payload)
        except (ValueError, RecursionError):
            return
        if handler and isinstance(message, dict):
            handler(message)

    def _on_ack(self, ack: Document) -> None:
        name = ack.get("event_id")
        if not isinstance(name, str) or self._unanswered.pop(name, None) is None:
            return
        self.counts[str(ack.get("status"))] += 1
        if self.on_answer:
            self.on_answer(ack)
        if ack.get("status") == "rejected":
            log.warning("the service rejected an event", event_id=name, reason=ack.get("reason"))
        self._is_answering, self._resend_seconds, self.answered_at = True, FIRST_RESEND_SECONDS, time.monotonic()
        self._resend_at = self.answered_at + self._resend_seconds

    def _on_status(self, status: Document) -> None:
        self._is_answering = False
        if status.get("online"):
            self._resend()
