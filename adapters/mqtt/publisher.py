"""Fitting outgoing messages to the packet limit, and handling the broker's answers to them."""

from collections import Counter
from collections.abc import Callable

import structlog
from paho.mqtt.reasoncodes import ReasonCode

from adapters.mqtt.outbox import Message, Outbox
from adapters.mqtt.packet_limit import PacketLimit, packet_bytes

log = structlog.get_logger()

PACKET_TOO_LARGE = 0x95
# These reason codes do not pass with time: not authorised, topic name invalid, and payload format invalid.
_LASTING_REFUSALS = {0x87, 0x90, 0x99}
_MAX_TOPICS_LOGGED = 1000


class Publisher:
    """The part of a link's publishing that outlasts any one connection."""

    def __init__(self, outbox: Outbox, limit: PacketLimit) -> None:
        self.outbox, self.limit = outbox, limit
        self.setbacks: Counter[str] = Counter()
        """How many messages were `truncated`, `too_large` to send at all, or `refused`."""
        self.read_back: Callable[[Message], None] | None = None
        """If set, it decides whether a confirmed retained message has really arrived."""
        self._logged: set[tuple[str, str]] = set()

    def fitted(self, message: Message) -> Message | None:
        """Return the message, truncated if need be, or None if it cannot be made to fit.

        Sending an oversized packet would cost the connection.
        """
        room = self.limit.payload_room(message)
        if len(message.payload) <= room:
            return message
        sizes = {"topic": message.topic, "packet_bytes": packet_bytes(message), "limit": self.limit.bytes}
        try:
            payload = message.truncate(message.payload, room) if message.truncate else message.payload
        except Exception:  # If raised, the error would recur on each new connection and block all later messages.
            log.exception("a message could not be truncated", **sizes)
            payload = message.payload
        if len(payload) > room:
            if self._count_setback("too_large", message.topic):
                log.error("a message is past the broker's packet limit, and is not sent", **sizes)
            return None
        if self._count_setback("truncated", message.topic):
            log.warning("a message is past the broker's packet limit, and is truncated to fit", **sizes)
        return message._replace(payload=payload)

    def note_confirmed(self, sent: Message) -> None:
        """Record that the broker has acknowledged a message."""
        self.outbox.note_confirmed(sent.topic)
        if sent.retain and self.read_back:
            self.read_back(sent)
        else:
            self.limit.note_passed(packet_bytes(sent))

    def note_refused(self, message: Message, sent: Message, reason: ReasonCode) -> None:
        """Retry a refused message, unless the reason is a lasting one.

        A retained message is always retried, since the broker would otherwise keep an old value.
        """
        if reason.value == PACKET_TOO_LARGE:
            self.limit.note_lost(packet_bytes(sent), for_its_size=True)
        lasts = reason.value in _LASTING_REFUSALS
        if message.retain or not lasts:
            self.outbox.retry_later(message)
        if self._count_setback("refused", message.topic):
            advice = "check its ACL" if lasts else "it will be sent again"
            log.error(f"the broker refused a publication; {advice}", topic=message.topic, reason=str(reason))

    def start_connection(self) -> None:
        """Allow each setback to be logged once more."""
        self._logged.clear()

    def _count_setback(self, setback: str, topic: str) -> bool:
        """Count a setback, and return whether it is the first of its kind on this topic and connection."""
        self.setbacks[setback] += 1
        if (setback, topic) in self._logged:
            return False
        if len(self._logged) >= _MAX_TOPICS_LOGGED:
            self._logged.clear()
        self._logged.add((setback, topic))
        return True
