"""Deliveries on their way from the network thread to the thread that owns the twin."""

import threading
from collections import deque

from adapters.mqtt.connection import Delivery
from adapters.mqtt.decoding import MAX_PAYLOAD_BYTES

MAX_DELIVERIES = 20_000
MAX_BYTES = 32 * MAX_PAYLOAD_BYTES
# A group is committed in one disk write. It is kept small because its first event waits for its last.
GROUP_DELIVERIES = 200
GROUP_BYTES = 256 * 1024


class Inbox:
    """A queue of deliveries. While `has_room` is false the link stops reading, and the broker holds the rest."""

    def __init__(self) -> None:
        self._deliveries: deque[Delivery] = deque()
        self._bytes = 0
        self._news = threading.Condition()
        self._woken = False

    def __len__(self) -> int:
        return len(self._deliveries)

    def has_room(self) -> bool:
        return len(self._deliveries) < MAX_DELIVERIES and self._bytes < MAX_BYTES

    def put(self, delivery: Delivery) -> None:
        with self._news:
            self._deliveries.append(delivery)
            self._bytes += len(delivery.payload)
            self._news.notify()

    def wake(self) -> None:
        """End the wait of `take`, because there is other work."""
        with self._news:
            self._woken = True
            self._news.notify()

    def take(self, timeout: float) -> list[Delivery]:
        """Return the next group of deliveries. It is empty after `timeout` seconds with none, or after `wake`."""
        with self._news:
            if not (self._deliveries or self._woken):
                self._news.wait(timeout)
            self._woken = False
            group: list[Delivery] = []
            until = self._bytes - GROUP_BYTES
            while self._deliveries and len(group) < GROUP_DELIVERIES and self._bytes > until:
                group.append(self._deliveries.popleft())
                self._bytes -= len(group[-1].payload)
            return group
