"""What waits to go to the broker. Any thread may add to it."""

import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

MAX_WAITING = 100_000
FIRST_BACK_OFF_SECONDS = 0.25
LAST_BACK_OFF_SECONDS = 30.0


class Message(NamedTuple):
    """A message to publish."""

    topic: str
    payload: bytes
    retain: bool = False
    correlation_data: bytes | None = None
    """Links a reply to its request under MQTT 5."""
    truncate: Callable[[bytes, int], bytes] | None = None
    """Shortens a payload to the given bytes, on the link's thread. Without it, an oversized message is not sent."""
    qos: int = 1
    """At QoS 0 the message is sent once, and may be lost."""


class Receipt(NamedTuple):
    """The PUBACK that lets the broker forget a delivery. It is valid only on the connection of that delivery."""

    connection: int
    packet_id: int
    qos: int


@dataclass
class _BackOff:
    """The wait before retrying a topic on which the broker has refused a message."""

    seconds: float = FIRST_BACK_OFF_SECONDS
    until: float | None = None
    """The `time.monotonic()` at which the wait ends. It is None while the broker's answer to the retry is awaited."""
    messages: list[Message] = field(default_factory=list)


class Outbox:
    """The queue of outgoing messages and receipts, which leave in order.

    Retained messages leave after those, and only the newest one of each topic is kept.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._queue: deque[Message | Receipt] = deque()
        self._retained: dict[str, Message] = {}
        self._unsent: dict[str, None] = {}
        self._back_offs: dict[str, _BackOff] = {}
        self._deferred = 0
        self._is_woken = False
        self.wake_socket, self._wake_sender = socket.socketpair()
        """Becomes readable after `wake`, so that one `select` can wait for both the outbox and the broker."""

    def __len__(self) -> int:
        return len(self._queue) + len(self._unsent) + self._deferred

    def is_waiting(self, retained_topic: str) -> bool:
        """Return whether the topic's newest value has yet to be sent."""
        return retained_topic in self._unsent

    def retained(self, topic: str) -> bytes | None:
        message = self._retained.get(topic)
        return message.payload if message else None

    def add(self, *items: Message | Receipt) -> None:
        """Queue the items. A message that is not retained is dropped if MAX_WAITING are already waiting."""
        with self._lock:
            for item in items:
                if isinstance(item, Message) and item.retain:
                    self._retained[item.topic] = item
                    self._unsent[item.topic] = None
                elif len(self._queue) < MAX_WAITING or isinstance(item, Receipt):
                    self._queue.append(item)
        self.wake()

    def take(self, *, may_publish: bool, retained_too: bool) -> Message | Receipt | None:
        """Remove and return the next item that may be sent, or None.

        Without `may_publish` only a receipt at the head of the queue is returned.
        """
        with self._lock:
            if self._back_offs:
                self._end_back_offs()
            if self._queue:
                return self._queue.popleft() if may_publish or isinstance(self._queue[0], Receipt) else None
            if not (self._unsent and may_publish and retained_too):
                return None
            topic = next((topic for topic in self._unsent if not self._is_backing_off(topic)), None)
            if topic is None:
                return None
            del self._unsent[topic]
            return self._retained[topic]

    def retry_later(self, message: Message) -> None:
        """Send a refused message again after a wait, which doubles with each refused retry on its topic.

        A retained topic then sends its newest value.
        """
        with self._lock:
            back_off = self._back_offs.setdefault(message.topic, _BackOff())
            if back_off.until is None:
                back_off.until = time.monotonic() + back_off.seconds
                back_off.seconds = min(2 * back_off.seconds, LAST_BACK_OFF_SECONDS)
            if message.retain:
                self._unsent[message.topic] = None
            elif self._deferred < MAX_WAITING:
                back_off.messages.append(message)
                self._deferred += 1

    def note_confirmed(self, topic: str) -> None:
        """Reset the topic's back-off, because the broker has accepted a message on it."""
        if topic in self._back_offs:
            with self._lock:
                if not self._is_backing_off(topic):
                    del self._back_offs[topic]

    def send_retained_again(self) -> None:
        with self._lock:
            self._unsent |= dict.fromkeys(self._retained)
        self.wake()

    def start_over(self, unconfirmed: list[Message], last_topic: str | None) -> None:
        """After a lost connection, queue the unconfirmed messages and every retained topic again.

        `last_topic` is sent last, so that the status says online only once the other topics are restored.
        """
        with self._lock:
            self._queue.extendleft(message for message in reversed(unconfirmed) if not message.retain)
            # The smallest first, so that they pass even if a large one costs the connection again.
            in_order = sorted(self._retained.values(), key=lambda kept: (kept.topic == last_topic, len(kept.payload)))
            self._unsent = dict.fromkeys(message.topic for message in in_order)

    def wake(self) -> None:
        """End the link thread's wait in `select`."""
        with self._lock:
            if self._is_woken:
                return
            self._is_woken = True
        with suppress(OSError):
            self._wake_sender.send(b"!")

    def clear_wake(self) -> None:
        """Drain `wake_socket` after `select` has found it readable."""
        self.wake_socket.recv(16)
        self._is_woken = False

    def close(self) -> None:
        self.wake_socket.close()
        self._wake_sender.close()

    def _is_backing_off(self, topic: str) -> bool:
        return topic in self._back_offs and self._back_offs[topic].until is not None

    def _end_back_offs(self) -> None:
        now = time.monotonic()
        for back_off in self._back_offs.values():
            if back_off.until is not None and back_off.until <= now:
                self._queue.extendleft(reversed(back_off.messages))
                self._deferred -= len(back_off.messages)
                back_off.until, back_off.messages = None, []
