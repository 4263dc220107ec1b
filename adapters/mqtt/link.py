"""A link to a broker that reconnects by itself, and says why whenever it is down."""

import random
import threading
import time
from collections.abc import Callable, Mapping
from itertools import count
from typing import Self

import structlog

from adapters.mqtt.broker import SMALLEST_LIMIT_BYTES, Broker
from adapters.mqtt.connection import Connection, Delivery, Ending, Session
from adapters.mqtt.outbox import Message, Outbox, Receipt
from adapters.mqtt.packet_limit import PacketLimit, packet_bytes
from adapters.mqtt.publisher import Publisher
from adapters.mqtt.read_back import ReadBack
from scheduler.errors import InputError

FIRST_RETRY_SECONDS = 0.1
FLUSH_SECONDS = 3.0
# Most brokers drop the older of two clients with one id and give no reason. It shows as short connections in a row.
SHORT_CONNECTION_SECONDS = 10.0
DROPS_THAT_MEAN_A_CLASH = 3

_REPORTS = {
    "unreachable": "cannot reach the broker",
    "tls": "TLS with the broker failed",
    "version": "the broker did not accept the connection",
    "login": "the broker refused the login; check the user name and password",
    "declined": "the broker declined the connection",
    "unsuited": "the broker lacks what is needed",
    "subscription": "the broker refused the subscription; check its ACL",
    "clash": "client id clash: another client seems to be using it; stop it, or set another client_id",
    "too large": "lost the connection to the broker while a large message was on its way",
    "ended": "lost the connection, which the broker ended",
    "lost": "lost the connection to the broker",
}
_INFERRED_CLASH = (
    "inferred: the broker keeps accepting this connection and then dropping it, "
    "as some also do when their ACL forbids a publication"
)


class Link:
    """Keeps a session connected, on a thread of its own, while it is entered. Any thread may call its methods."""

    def __init__(self, broker: Broker, session: Session) -> None:
        self.broker, self.session = broker, session
        self.problem: str | None = "not connected yet"
        """Why the link is down; None while it is up."""
        self.connections = 0
        self._refusal: str | None = None
        self._outbox = Outbox()
        self._limit = PacketLimit(broker)
        self._publisher = Publisher(self._outbox, self._limit)
        self._read_back = None
        if session.will and broker.max_packet_size is None:
            self._read_back = ReadBack(broker, self._outbox, self._limit, session.will.topic)
        self._version_5 = broker.version != "3.1.1"
        self._short_connections = 0
        self._stop_by: float | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._log = structlog.get_logger().bind(broker=str(broker), client_id=session.client_id)

    @classmethod
    def transient(cls, broker: Broker, subscriptions: tuple[str, ...], on_delivery: Callable[[Delivery], None]) -> Self:
        """Return a link with a random client id, for which the broker keeps nothing while it is away."""
        return cls(broker, Session.transient(subscriptions, on_delivery))

    def beside(self, subscriptions: tuple[str, ...], on_delivery: Callable[[Delivery], None]) -> Self:
        """Return a transient link to the same broker that also respects the packet limit that this link finds."""
        link = self.transient(self.broker, subscriptions, on_delivery)
        link._limit.known_elsewhere = lambda: self.packet_limit
        return link

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Send what is still waiting, for a few seconds at most, and disconnect."""
        self._stop_by = time.monotonic() + FLUSH_SECONDS
        self._stopping.set()
        if self._read_back:
            self._read_back.close()
        self._outbox.wake()
        self._thread.join(FLUSH_SECONDS + 1)
        self._outbox.close()

    @property
    def connected(self) -> bool:
        return self.problem is None

    @property
    def backlog(self) -> int:
        """The number of messages and receipts that wait to be sent."""
        return len(self._outbox)

    @property
    def packet_limit(self) -> int:
        """The broker's packet limit in bytes, as far as it is known."""
        return self._limit.bytes

    @property
    def setbacks(self) -> Mapping[str, int]:
        """How many messages were `truncated`, `too_large` to send at all, or `refused` by the broker."""
        return self._publisher.setbacks

    def payload_room(self, topic: str) -> int:
        """Return the size in bytes above which a payload on this topic is known to exceed the broker's limit."""
        return self._limit.payload_room(Message(topic, b""))

    def retained(self, topic: str) -> bytes | None:
        """Return the newest retained payload that was given for a topic, untruncated, or None."""
        return self._outbox.retained(topic)

    def is_waiting(self, retained_topic: str) -> bool:
        """Whether the topic's newest value has yet to be sent."""
        return self._outbox.is_waiting(retained_topic)

    def send(self, *items: Message | Receipt) -> None:
        """Queue messages and receipts, and return at once. Retained messages are sent again after each reconnection."""
        self._outbox.add(*items)

    def wake(self) -> None:
        """Have the link ask `Session.has_room` again."""
        self._outbox.wake()

    def raise_if_refused(self) -> None:
        """Raise InputError if the broker refused the link before it had ever connected.

        Such a refusal means wrong settings, whereas later ones are retried.
        """
        if self._refusal:
            raise InputError(self._refusal)

    def _run(self) -> None:
        delay = FIRST_RETRY_SECONDS
        for number in count(1):
            connection = Connection(number, self.broker, self.session, self._publisher, version_5=self._version_5)
            began = time.monotonic()
            try:
                self._drive(connection)
            except Exception as error:  # A dead network thread would look like a quiet shop.
                self._log.exception("the link failed")
                connection.ending = Ending("lost", repr(error))
            ending = connection.ending
            connection.close(cleanly=ending is None and not self.backlog)
            if ending is None:
                return
            if connection.accepted:
                self.session.on_lost()
            will = self.session.will
            self._outbox.start_over([kept.message for kept in connection.unconfirmed.values()], will and will.topic)
            short = connection.accepted and time.monotonic() - began < SHORT_CONNECTION_SECONDS
            ending = self._blame_size(connection, ending, short=short)
            if ending.cause != "too large":
                self._short_connections = self._short_connections + 1 if short else 0
            if self._falls_back(ending):
                continue
            self._diagnose(ending)
            if connection.ready and self._short_connections < DROPS_THAT_MEAN_A_CLASH:
                delay = FIRST_RETRY_SECONDS
            if self._refusal or self._stopping.wait(delay * random.uniform(0.7, 1.0)):
                return
            delay = min(2 * delay, self.session.longest_retry_seconds)

    def _drive(self, connection: Connection) -> None:
        self._publisher.start_connection()
        self._publisher.read_back = self._read_back.check if self._read_back and not self._version_5 else None
        connection.open()
        while not connection.ending and not self._may_stop(connection):
            connection.exchange()
            if connection.ready and self.problem:
                self.problem, self.connections = None, self.connections + 1
                version, first_topic = "5" if self._version_5 else "3.1.1", next(iter(self.session.subscriptions), None)
                self._log.info("connected to the broker", mqtt_version=version, listens_to=first_topic)

    def _may_stop(self, connection: Connection) -> bool:
        if self._stop_by is None:
            return False
        return not (self.backlog or connection.unconfirmed) or time.monotonic() > self._stop_by

    def _blame_size(self, connection: Connection, ending: Ending, *, short: bool) -> Ending:
        """Attribute the ending to a large packet if one was in flight, and update the packet limit.

        Many brokers close the connection on an oversized packet without a reason, so only repetition shows the cause.
        """
        sizes = [packet_bytes(in_flight.sent) for in_flight in connection.unconfirmed.values()]
        size = max([self._read_back.size_in_doubt if self._read_back else 0, *sizes])
        is_suspect = ending.cause in ("lost", "too large") and size > SMALLEST_LIMIT_BYTES
        # A limit found by trial is dropped if the broker may have changed, or if connections keep ending with no large
        # message in flight.
        if not short or (not is_suspect and self._short_connections >= DROPS_THAT_MEAN_A_CLASH):
            self._limit.forget_trials()
        if not short and self._read_back:
            self._read_back.forget()
        if not is_suspect:
            return Ending("ended", ending.detail) if ending.cause == "too large" else ending
        self._limit.note_lost(size, for_its_size=ending.cause == "too large")
        return Ending("too large", f"{ending.detail}; {size:,} bytes") if short else ending

    def _falls_back(self, ending: Ending) -> bool:
        """Choose the MQTT version for the next try, and return whether that is an immediate fallback to 3.1.1.

        A version that has worked is kept, so that a broker's restart is not mistaken for an old broker.
        """
        if self.broker.version != "auto" or self.connections:
            return False
        self._version_5 = not (self._version_5 and ending.cause == "version")
        return not self._version_5

    def _diagnose(self, ending: Ending) -> None:
        cause, detail = ending
        if cause == "lost" and self._short_connections >= DROPS_THAT_MEAN_A_CLASH:
            cause, detail = "clash", _INFERRED_CLASH
        problem = f"{_REPORTS[cause]} ({detail})"
        if cause in ("login", "subscription", "tls", "unsuited") and not self.connections:
            self._refusal = f"{self.broker}: {problem}"
        elif problem != self.problem:
            report = self._log.warning if cause in ("unreachable", "too large", "ended", "lost") else self._log.error
            report(_REPORTS[cause], cause=cause, detail=detail)
        self.problem = problem
