"""The largest packet that a broker takes: as set, as the broker states it, or as found by trial."""

import threading
from collections.abc import Callable

import structlog

from adapters.mqtt.broker import LARGEST_PACKET_BYTES, SMALLEST_LIMIT_BYTES, Broker
from adapters.mqtt.outbox import Message

# The most that a PUBLISH adds to its topic, correlation data and payload.
_FRAMING_BYTES = 16
# One lost packet may be the network's fault.
_LOSSES_THAT_MEAN_TOO_LARGE = 2


def packet_bytes(message: Message) -> int:
    """Return an upper bound on the size of the message's PUBLISH packet."""
    return _FRAMING_BYTES + len(message.topic.encode()) + len(message.correlation_data or b"") + len(message.payload)


class PacketLimit:
    """What is known of a broker's packet limit.

    Any thread may use it. Only MQTT 5 lets a broker state its limit, and a broker may enforce a lower one than it
    states.
    """

    def __init__(self, broker: Broker) -> None:
        self.stated = self._not_yet_refused = LARGEST_PACKET_BYTES
        self._setting = broker.max_packet_size or LARGEST_PACKET_BYTES
        self.known_elsewhere: Callable[[], int] = lambda: LARGEST_PACKET_BYTES
        """Returns the limit that another link to the same broker has found."""
        self._lost: list[int] = []
        self._lock = threading.Lock()
        self._log = structlog.get_logger().bind(broker=str(broker))

    @property
    def bytes(self) -> int:
        """The limit to assume.

        One found by trial is rounded down to a power of two, as most limits are, because each further trial may cost a
        connection.
        """
        return min(self._at_most, 1 << (self._not_yet_refused.bit_length() - 1))

    @property
    def _at_most(self) -> int:
        return min(self._setting, self.stated, self._not_yet_refused, self.known_elsewhere())

    def payload_room(self, message: Message) -> int:
        """Return how many bytes this message's payload may have.

        A message that cannot be truncated is tried at any size that is not known to fail.
        """
        return (self.bytes if message.truncate else self._at_most) - packet_bytes(message) + len(message.payload)

    def note_passed(self, size: int) -> None:
        """A packet of this size arrived, so forget the losses of packets that were no larger."""
        if self._lost:
            with self._lock:
                self._lost = [lost for lost in self._lost if lost > size]

    def note_lost(self, size: int, *, for_its_size: bool = False) -> None:
        """Record a lost packet, and lower the limit on the second loss.

        `for_its_size` means that the broker called the packet too large, which lowers the limit at once.
        """
        with self._lock:
            if not SMALLEST_LIMIT_BYTES < size <= self._at_most:
                return
            self._lost.append(size)
            if not for_its_size and len(self._lost) < _LOSSES_THAT_MEAN_TOO_LARGE:
                return
            self._not_yet_refused, self._lost = size - 1, []
        self._log.warning(
            "the broker does not take a packet of this size, so a lower limit is assumed; "
            "set max_packet_size to its real limit",
            packet_bytes=size,
            assumed_limit=self.bytes,
        )

    def forget_trials(self) -> None:
        """Forget the limit found by trial, since the broker's configuration may have changed."""
        with self._lock:
            self._not_yet_refused, self._lost = LARGEST_PACKET_BYTES, []
