"""Reading large retained messages back, since a broker of MQTT 3.1.1 may confirm one and then drop it."""

import threading
import time

import structlog

from adapters.mqtt.broker import SMALLEST_LIMIT_BYTES, Broker
from adapters.mqtt.connection import Connection, Delivery, Session
from adapters.mqtt.outbox import Message, Outbox
from adapters.mqtt.packet_limit import PacketLimit, packet_bytes
from adapters.mqtt.publisher import Publisher

log = structlog.get_logger()

# How long a broker may take to hand a retained message over, counted from the control topic's arrival.
WAIT_SECONDS = 1.0
LONGEST_CHECK_SECONDS = 15.0
REST_SECONDS = 1.0


class ReadBack:
    """Subscribes to each retained message that is larger than all before it, to see whether the broker kept it.

    It uses a separate connection and thread.
    """

    def __init__(self, broker: Broker, outbox: Outbox, limit: PacketLimit, control_topic: str) -> None:
        """`control_topic` holds a small retained message. If that cannot be read either, nothing is concluded."""
        self._broker, self._outbox, self._limit, self._control_topic = broker, outbox, limit, control_topic
        self._largest_settled = SMALLEST_LIMIT_BYTES
        self._can_read = True
        self._unchecked: dict[str, Message] = {}
        self._checked: list[Message] = []
        """The message that is being looked for, and those that have since replaced it on its topic."""
        self._lock = threading.Lock()
        self._is_running = False
        self._closing = threading.Event()

    @property
    def size_in_doubt(self) -> int:
        """The size of the largest packet that is still to be verified, or 0."""
        with self._lock:
            sizes = map(packet_bytes, [*self._unchecked.values(), *self._checked[:1]])
            return max((size for size in sizes if size > self._largest_settled), default=0)

    def check(self, message: Message) -> None:
        """Verify this message in the background if need be. Call it for each retained message that is confirmed."""
        with self._lock:
            if self._checked and self._checked[0].topic == message.topic:
                self._checked.append(message)
            if not self._can_read or packet_bytes(message) <= self._largest_settled:
                self._unchecked.pop(message.topic, None)
                self._limit.note_passed(packet_bytes(message))
                return
            self._unchecked[message.topic] = message
            if not self._is_running:
                self._is_running = True
                threading.Thread(target=self._run, name="mqtt-read-back", daemon=True).start()

    def forget(self) -> None:
        """Forget which sizes have passed, since the broker's configuration may have changed."""
        self._largest_settled, self._can_read = SMALLEST_LIMIT_BYTES, True

    def close(self) -> None:
        self._closing.set()

    def _run(self) -> None:
        while topic := self._next_topic():
            if self._conclude(self._read(topic)):
                self._closing.wait(REST_SECONDS)

    def _next_topic(self) -> str | None:
        with self._lock:
            sizes = {topic: packet_bytes(message) for topic, message in self._unchecked.items()}
            open_topics = [topic for topic, size in sizes.items() if self._largest_settled < size <= self._limit.bytes]
            if not (open_topics and self._can_read) or self._closing.is_set():
                self._unchecked, self._is_running = {}, False
                return None
            topic = max(open_topics, key=sizes.__getitem__)
            self._checked = [self._unchecked.pop(topic)]
            return topic

    def _read(self, topic: str) -> set[bytes] | None:
        """Return the payloads seen on the topic, or None if nothing can be concluded from this attempt."""
        heard: dict[str, set[bytes]] = {}

        def note(delivery: Delivery) -> None:
            heard.setdefault(delivery.topic, set()).add(delivery.payload)

        outbox, session = Outbox(), Session.transient((topic, self._control_topic), note)
        publisher = Publisher(outbox, PacketLimit(self._broker))
        connection = Connection(0, self._broker, session, publisher, version_5=False)
        deadline = time.monotonic() + LONGEST_CHECK_SECONDS
        try:
            connection.open()
            while not (connection.ending or self._found(heard.get(topic, set())) or self._closing.is_set()):
                if time.monotonic() > deadline:
                    return heard.get(topic, set()) if self._control_topic in heard else None
                connection.exchange()
                if self._control_topic in heard:
                    deadline = min(deadline, time.monotonic() + WAIT_SECONDS)
            return heard[topic] if self._found(heard.get(topic, set())) else None
        except Exception:
            log.exception("reading a retained message back failed")
            return None
        finally:
            connection.close(cleanly=connection.ending is None)
            outbox.close()

    def _found(self, payloads: set[bytes]) -> list[Message]:
        return [message for message in self._checked[:] if message.payload in payloads]

    def _conclude(self, payloads: set[bytes] | None) -> bool:
        """Update the packet limit from what was read. Return False if the broker dropped the message."""
        with self._lock:
            found = [] if payloads is None else self._found(payloads)
            smallest, self._checked = min(map(packet_bytes, self._checked)), []
        if found:
            self._largest_settled = max(self._largest_settled, *map(packet_bytes, found))
            self._limit.note_passed(self._largest_settled)
            return True
        # No broker's limit is this low, so its ACL must be withholding the topic.
        if payloads is None or smallest <= 2 * SMALLEST_LIMIT_BYTES:
            self._give_up(undo=payloads is not None)
            return True
        self._limit.note_lost(smallest)
        self._outbox.send_retained_again()
        return False

    def _give_up(self, *, undo: bool) -> None:
        self._can_read = False
        if undo:
            self._limit.forget_trials()
            self._outbox.send_retained_again()
        if not self._closing.is_set():
            log.warning(
                "retained messages cannot be read back, and under MQTT 3.1.1 a broker may drop a large one in silence; "
                "let this login read its own topics, or set max_packet_size",
                broker=str(self._broker),
            )
