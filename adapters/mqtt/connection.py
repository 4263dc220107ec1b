"""One connection to a broker, from CONNECT until it ends. Only one thread may use it."""

import select
import socket
import ssl
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import structlog
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from adapters.mqtt import sockets
from adapters.mqtt.broker import LARGEST_PACKET_BYTES, Broker
from adapters.mqtt.outbox import Message, Receipt
from adapters.mqtt.publisher import PACKET_TOO_LARGE, Publisher

log = structlog.get_logger()

SESSION_NEVER_EXPIRES = 0xFFFFFFFF
# Under MQTT 5 the broker may send this many events ahead, which spares its own, often small, queue.
RECEIVE_MAXIMUM = 20_000
SEND_MAXIMUM = 100
READS_AT_ONCE = 50
HANDSHAKE_SECONDS = 5

_UNSUPPORTED_VERSION, _SESSION_TAKEN_OVER = 0x84, 0x8E
_LOGIN_REFUSALS = {0x85, 0x86, 0x87, 0x8A, 0x8C}
_NO_RETAIN, _NO_QOS_1 = 0x9A, 0x9B
_LACKS = {
    _NO_RETAIN: "it keeps no retained messages; in Mosquitto, set retain_available true",
    _NO_QOS_1: "it allows only QoS 0; in Mosquitto, set max_qos to 1 or 2",
}

Cause = Literal[
    "unreachable",
    "tls",
    "version",
    "login",
    "declined",
    "unsuited",
    "subscription",
    "clash",
    "too large",
    "ended",
    "lost",
]
"""Why a connection ended. With `ended` the broker gave a reason, and with `lost` it gave none."""


class Ending(NamedTuple):
    """Why a connection ended, with a detail for the log."""

    cause: Cause
    detail: str


class Delivery(NamedTuple):
    """A message received from the broker."""

    topic: str
    payload: bytes
    receipt: Receipt
    received_at: float
    """The `time.monotonic()` of its arrival."""
    response_topic: str | None = None
    correlation_data: bytes | None = None
    retained: bool = False
    """Whether the broker had stored the message before the subscription began."""
    redelivered: bool = False


@dataclass(frozen=True)
class Session:
    """A client's identity, subscriptions and callbacks, which stay the same across connections."""

    client_id: str
    subscriptions: tuple[str, ...]
    on_delivery: Callable[[Delivery], None]
    """Called on the link's thread, so it must be quick."""
    persistent: bool = False
    """Whether the broker queues messages while the client is away, and keeps each until it gets the receipt."""
    will: Message | None = None
    has_room: Callable[[], bool] = lambda: True
    """While false, nothing more is read from the broker."""
    on_accepted: Callable[[bool], None] = lambda resumed: None
    """Called on the link's thread, before any delivery, with whether the broker still had the session."""
    on_lost: Callable[[], None] = lambda: None
    """Called on the link's thread, after the last delivery, when an accepted connection has ended."""
    longest_retry_seconds: float = 5.0

    @classmethod
    def transient(cls, subscriptions: tuple[str, ...], on_delivery: Callable[[Delivery], None]) -> Self:
        """Return a session with a random client id, for which the broker keeps nothing while it is away."""
        return cls(f"hmrs-{uuid.uuid4().hex[:16]}", subscriptions, on_delivery)


class InFlight(NamedTuple):
    """A published message that the broker has not confirmed yet."""

    message: Message
    sent: Message
    """The message as it was sent, which may be truncated."""


class Connection:
    """A paho client that the caller drives by calling `exchange` until `ending` is set.

    Attributes:
        number: Counts the link's connections, so that a receipt is never sent on a later one.
        accepted: Whether the broker has accepted the login.
        ready: Whether it has also granted the subscriptions.
        ending: Why the connection ended, or None while it lasts.
        unconfirmed: The messages in flight, by packet id.
    """

    def __init__(self, number: int, broker: Broker, session: Session, publisher: Publisher, *, version_5: bool) -> None:
        self.number, self._broker, self._session = number, broker, session
        self._publisher, self._outbox = publisher, publisher.outbox
        self._version_5 = version_5
        self.accepted = self.ready = False
        self.ending: Ending | None = None
        self.unconfirmed: dict[int, InFlight] = {}
        self._deliveries: list[Delivery] = []
        self._window = SEND_MAXIMUM
        self._only_qos_0 = False
        self._opened_at = time.monotonic()
        self._client = self._new_client()

    def open(self) -> None:
        """Connect and send CONNECT. A failure sets `ending` instead of raising."""
        broker, options = self._broker, self._version_5_options() if self._version_5 else {}
        try:
            self._client.connect(broker.host, broker.port, broker.keepalive_seconds, **options)
        except ssl.SSLCertVerificationError as error:
            self._end("tls", f"its certificate is not trusted: {error.verify_message}")
        except ssl.SSLEOFError:
            self._end("unreachable", "it closed the connection during the TLS handshake; is this a TLS port?")
        except ssl.SSLError as error:
            self._end("tls", f"the handshake failed: {error.reason}")
        except paho.WebsocketConnectionError:
            self._end("unreachable", "it did not open a WebSocket; check the port, the path, and ws:// or wss://")
        except OSError as error:
            self._end("unreachable", error.strerror or str(error))
        self._opened_at = time.monotonic()

    def exchange(self) -> None:
        """Send what is waiting, and then wait briefly for data from the broker or a new item in the outbox."""
        # SUBACK may come behind a long queue of events, so sending starts before the connection is `ready`.
        if self.accepted:
            self._send()
        elif time.monotonic() - self._opened_at > HANDSHAKE_SECONDS:
            # A broker of 3.1.1 may misread a CONNECT of MQTT 5, and wait for more.
            self._end("version", f"no answer in {HANDSHAKE_SECONDS} s")
        stream: Any = self._client.socket()
        if self.ending or stream is None:
            return self._end("lost", "the connection closed")
        reading = not self.accepted or self._session.has_room()
        decrypted = reading and sockets.has_decrypted_bytes(stream)
        readable, writable, _ = select.select(
            [self._outbox.wake_socket, *([stream] if reading else [])],
            [stream] if self._client.want_write() else [],
            [],
            0 if decrypted else 0.25,
        )
        if self._outbox.wake_socket in readable:
            self._outbox.clear_wake()
        if decrypted or stream in readable:
            self._read(stream)
        if writable:
            self._client.loop_write()
        self._client.loop_misc()
        return None

    def close(self, *, cleanly: bool) -> None:
        """Close the socket. A clean close first sends DISCONNECT, so that the broker does not publish the will."""
        if cleanly:
            self._client.disconnect()
        if stream := self._client.socket():
            stream.close()

    def _read(self, stream: socket.socket) -> None:
        """Read several packets and then hand them over together, so that a burst of events shares one disk write."""
        for _ in range(READS_AT_ONCE):
            self._client.loop_read()
            if self.ending or self._client.socket() is None:
                break
            sockets.acknowledge_segments_now(stream)
            if not (sockets.has_decrypted_bytes(stream) or select.select([stream], [], [], 0)[0]):
                break
        deliveries, self._deliveries = self._deliveries, []
        for delivery in deliveries:
            self._session.on_delivery(delivery)

    def _send(self) -> None:
        while not self.ending:
            item = self._outbox.take(may_publish=len(self.unconfirmed) < self._window, retained_too=self.ready)
            if item is None:
                return
            if isinstance(item, Message):
                self._publish(item)
            elif item.connection == self.number:
                self._client.ack(item.packet_id, item.qos)

    def _publish(self, message: Message) -> None:
        if (sent := self._publisher.fitted(message)) is None:
            return
        properties = None
        if self._version_5 and message.correlation_data is not None:
            properties = Properties(PacketTypes.PUBLISH)
            properties.CorrelationData = message.correlation_data
        packet = self._client.publish(sent.topic, sent.payload, sent.qos, sent.retain, properties)
        if sent.qos:
            self.unconfirmed[packet.mid] = InFlight(message, sent)

    def _new_client(self) -> paho.Client:
        session = self._session
        client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id=session.client_id,
            clean_session=None if self._version_5 else not session.persistent,
            protocol=paho.MQTTv5 if self._version_5 else paho.MQTTv311,
            transport="websockets" if self._broker.websocket_path else "tcp",
            reconnect_on_failure=False,
            manual_ack=session.persistent,
        )
        # `_send` limits the messages in flight instead of paho, so that receipts never overtake messages.
        client.max_inflight_messages = 0
        if self._broker.username:
            client.username_pw_set(self._broker.username, self._broker.password)
        if self._broker.tls:
            client.tls_set_context(self._broker.tls)
        if self._broker.websocket_path:
            client.ws_set_options(self._broker.websocket_path)
        if session.will:
            client.will_set(session.will.topic, session.will.payload, 1, session.will.retain)
        client.on_socket_open = lambda _, __, stream: sockets.prepare(stream)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_publish = self._on_message, self._on_publish
        client.on_disconnect, client.on_log = self._on_disconnect, self._on_log if self._broker.tls else None
        return client

    def _version_5_options(self) -> dict[str, Any]:
        properties = Properties(PacketTypes.CONNECT)
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        if self._session.persistent:
            properties.SessionExpiryInterval = SESSION_NEVER_EXPIRES
        return {"clean_start": not self._session.persistent, "properties": properties}

    def _end(self, cause: Cause, detail: str) -> None:
        self.ending = self.ending or Ending(cause, detail)

    def _on_connect(
        self, client: paho.Client, _: Any, flags: paho.ConnectFlags, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.value in _LOGIN_REFUSALS:
            self._end("login", str(reason))
        elif reason.value in _LACKS:
            self._end("unsuited", _LACKS[reason.value])
        elif reason.is_failure:
            self._end("version" if reason.value == _UNSUPPORTED_VERSION else "declined", str(reason))
        elif getattr(properties, "MaximumQoS", 1) == 0:
            self._end("unsuited", _LACKS[_NO_QOS_1])
        else:
            self._publisher.limit.stated = getattr(properties, "MaximumPacketSize", LARGEST_PACKET_BYTES)
            self.accepted, self.ready = True, not self._session.subscriptions
            self._window = min(SEND_MAXIMUM, getattr(properties, "ReceiveMaximum", SEND_MAXIMUM))
            self._session.on_accepted(flags.session_present)
            if self._session.subscriptions:
                client.subscribe([(topic, 1) for topic in self._session.subscriptions])

    def _on_subscribe(self, _: Any, __: Any, ___: int, reasons: list[ReasonCode], ____: Any) -> None:
        for topic, reason in zip(self._session.subscriptions, reasons, strict=False):
            if reason.is_failure:
                self._end("subscription", f"{topic}: {reason}")
            elif reason.value == 0:
                self._only_qos_0 = True
                log.warning("the broker grants only QoS 0, so messages can be lost", topic=topic)
        self.ready = self.ending is None

    def _on_message(self, _: Any, __: Any, message: paho.MQTTMessage) -> None:
        self._deliveries.append(
            Delivery(
                message.topic,
                bytes(message.payload),
                Receipt(self.number, message.mid, message.qos),
                time.monotonic(),
                getattr(message.properties, "ResponseTopic", None),
                getattr(message.properties, "CorrelationData", None),
                bool(message.retain),
                bool(message.dup),
            )
        )

    def _on_publish(self, _: Any, __: Any, packet_id: int, reason: ReasonCode, ___: Any) -> None:
        if (in_flight := self.unconfirmed.pop(packet_id, None)) is None:
            return
        if reason.is_failure:
            self._publisher.note_refused(*in_flight, reason)
        else:
            self._publisher.note_confirmed(in_flight.sent)

    def _on_disconnect(self, _: Any, __: Any, flags: paho.DisconnectFlags, reason: ReasonCode, ___: Any) -> None:
        if reason.value == _SESSION_TAKEN_OVER:
            self._end("clash", str(reason))
        elif reason.value in _LACKS or (self._only_qos_0 and self.unconfirmed):
            self._end("unsuited", _LACKS.get(reason.value, _LACKS[_NO_QOS_1]))
        elif not self.accepted:
            self._end("version", f"it closed the connection without an answer; {self._why_unanswered()}")
        elif flags.is_disconnect_packet_from_server:
            self._end("too large" if reason.value == PACKET_TOO_LARGE else "ended", str(reason))
        else:
            self._end("lost", "the connection closed" if str(reason) == "Unspecified error" else str(reason))

    def _why_unanswered(self) -> str:
        """Suggest causes. Under MQTT 3.1.1 a broker that cannot keep the will just closes the connection."""
        question = "does this port need mqtts://, ws:// or wss://?"
        if self._session.will and not self._version_5:
            question += " Or does the broker lack retained messages (retain_available) or QoS 1 (max_qos)?"
        return question

    def _on_log(self, _: Any, __: Any, level: int, text: str) -> None:
        # TLS 1.3 refuses a client certificate only after the handshake, and paho reports that only in its log.
        if level == paho.MQTT_LOG_ERR and not self.accepted and "alert" in text:
            self._end("tls", f"it wants a client certificate that it trusts ({text.partition(': ')[2]})")
