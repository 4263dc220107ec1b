"""Just enough of an MQTT 5 broker to refuse what Mosquitto cannot be made to."""

import socket
import threading
import time
from contextlib import suppress
from typing import NamedTuple

_CONNECT, _PUBLISH, _DISCONNECT = 1, 3, 14


class Attempt(NamedTuple):
    """One publication, with the reason code that it got and its `time.monotonic()`."""

    topic: str
    payload: bytes
    code: int
    at: float


class RefusingBroker:
    """`answer(topic, payload)` gives each PUBACK's reason code. A client may publish, at QoS 1, and no more."""

    def __init__(self, answer=lambda topic, payload: 0, *, connack=0, then_disconnect=None):
        self.attempts = []
        self._answer, self._connack, self._then_disconnect = answer, connack, then_disconnect
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def taken(self, topic):
        return [attempt.payload for attempt in self.attempts if attempt.topic == topic and not attempt.code]

    def _serve(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                with client, client.makefile("rb") as stream, suppress(OSError, IndexError):
                    self._talk(client, stream)

    def _talk(self, client, stream):
        while (kind := stream.read(1)[0] >> 4) != _DISCONNECT:
            length = shift = 0
            while (byte := stream.read(1)[0]) & 0x80:
                length, shift = length | (byte & 0x7F) << shift, shift + 7
            body = stream.read(length | byte << shift)
            if kind == _CONNECT:
                client.sendall(bytes([0x20, 3, 0, self._connack, 0]))
                if self._then_disconnect:
                    client.sendall(bytes([0xE0, 2, self._then_disconnect, 0]))
            elif kind == _PUBLISH:
                end = 2 + int.from_bytes(body[:2])
                topic, payload = body[2:end].decode(), body[end + 3 + body[end + 2] :]
                self.attempts.append(Attempt(topic, payload, code := self._answer(topic, payload), time.monotonic()))
                client.sendall(bytes([0x40, 4, *body[end : end + 2], code, 0]))
