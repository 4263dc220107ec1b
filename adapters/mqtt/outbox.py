"""What waits to go to the broker. Any thread may add to it."""

import socket
import threading
from collections import deque
from contextlib import suppress
from typing import NamedTuple

MAX_WAITING = 100_000


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    correlation_data: bytes | None = None
    """For a reply under MQTT 5."""


class Receipt(NamedTuple):
    """Lets the broker forget a delivery. It is good only on the connection that made the delivery."""

    connection: int
    packet_id: int
    qos: int


class Outbox:
    """Messages and receipts go in order, ahead of retained topics, of which only the newest value is kept."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._queue: deque[Message | Receipt] = deque()
        self._retained: dict[str, bytes] = {}
        self._unsent: dict[str, None] = {}
        self._rung = False
        self.bell, self._clapper = socket.socketpair()
        """Readable when there is news, so that `select` can wait for it beside the broker's socket."""

    def __len__(self) -> int:
        return len(self._queue) + len(self._unsent)

    def is_waiting(self, retained_topic: str) -> bool:
        return retained_topic in self._unsent

    def add(self, *items: Message | Receipt) -> None:
        with self._lock:
            for item in items:
                if isinstance(item, Message) and item.retain:
                    self._retained[item.topic] = item.payload
                    self._unsent[item.topic] = None
                elif len(self._queue) < MAX_WAITING or isinstance(item, Receipt):
                    self._queue.append(item)
        self.ring()

    def take(self, *, may_publish: bool, retained_too: bool) -> Message | Receipt | None:
        with self._lock:
            if self._queue:
                return self._queue.popleft() if may_publish or isinstance(self._queue[0], Receipt) else None
            if not (self._unsent and may_publish and retained_too):
                return None
            topic = next(iter(self._unsent))
            del self._unsent[topic]
            return Message(topic, self._retained[topic], retain=True)

    def start_over(self, unconfirmed: list[Message], last_topic: str | None) -> None:
        """After a lost connection: the broker may have missed these messages, and forgotten every retained topic."""
        with self._lock:
            self._queue.extendleft(message for message in reversed(unconfirmed) if not message.retain)
            self._unsent = dict.fromkeys(sorted(self._retained, key=lambda topic: topic == last_topic))

    def ring(self) -> None:
        with self._lock:
            if self._rung:
                return
            self._rung = True
        with suppress(OSError):
            self._clapper.send(b"!")

    def hush(self) -> None:
        self.bell.recv(16)
        self._rung = False

    def close(self) -> None:
        self.bell.close()
        self._clapper.close()
