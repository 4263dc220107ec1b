"""The client with which `hmrs sync` and `hmrs plant` send requests to a running service."""

import json
import queue
import time
import uuid
from contextlib import suppress
from typing import Any, Self

from pydantic import ValidationError

from adapters.corrections.pages import PAGES_AT_ONCE, Envelope, missing, paged, unpaged
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Delivery
from adapters.mqtt.link import Link
from adapters.mqtt.outbox import Message
from adapters.mqtt.topics import Topics
from scheduler.errors import InputError

ASK_AGAIN_SECONDS = 1.0
STARTING = "starting"


class NoAnswerError(Exception):
    """The service did not answer in time. The message gives the likely cause."""


class ServiceClient:
    """Sends requests over MQTT and waits for their replies. Use it as a context manager."""

    def __init__(self, broker: Broker, topics: Topics, timeout: float) -> None:
        """`timeout` is the longest silence to wait out, in seconds. A busy or starting service still responds."""
        self.broker, self.topics, self.timeout = broker, topics, timeout
        self._name, self._asked = uuid.uuid4().hex, 0
        # `SimpleQueue.get` would wait forever if a POSIX signal's handler ran past its timeout.
        self._heard: queue.Queue[Delivery] = queue.Queue()
        self._link = Link.transient(broker, (topics.status, topics.correction_reply(self._name)), self._heard.put)
        self._status: dict[str, Any] | None = None

    def __enter__(self) -> Self:
        self._link.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._link.__exit__()

    def ask(self, kind: str, **fields: Any) -> dict[str, Any]:
        """Send one request and return its reply. Lost pages are requested again.

        Args:
            kind: `plant`, `orders` or `change-plant`.
            **fields: The request's other fields, as JSON data.

        Raises:
            InputError: The service refused the request.
            NoAnswerError: The service was silent for longer than the timeout.
        """
        self._asked += 1
        self._await_connection()
        name = f"{self._name}-{self._asked}"
        request = paged({"kind": kind, **fields}, self._link.payload_room(self.topics.correction_requests))
        reply, count = dict[int, str](), 0
        to_send, awaited = missing({}, len(request)), set[int]()
        heard_at, ask_at = time.monotonic(), 0.0
        while not count or len(reply) < count:
            if (now := time.monotonic()) - heard_at > self.timeout:
                raise NoAnswerError(self._why_silent())
            if now >= ask_at and self._link.connected:
                awaited, ask_at = set(missing(reply, count or PAGES_AT_ONCE)), now + ASK_AGAIN_SECONDS
                pages = [Envelope(id=name, pages=len(request), page=n, data=request[n]) for n in to_send]
                self._send(*pages, Envelope(id=name, pages=len(request), wanted=sorted(awaited)))
                to_send = []
            if (answer := self._next(name)) is None:
                continue
            if answer.problem in (None, STARTING):
                heard_at = time.monotonic()
            if answer.page is not None:
                reply[answer.page], count = answer.data, answer.pages
                ask_at = ask_at if any(n < count and n not in reply for n in awaited) else 0.0
            elif answer.wanted:  # The service lacks pages of the request, perhaps because it has restarted.
                reply, count, to_send, ask_at = {}, 0, [n for n in answer.wanted if n < len(request)], 0.0
        document: dict[str, Any] = unpaged(reply)
        if "refused" in document:
            raise InputError(document["refused"])
        return document

    def _await_connection(self) -> None:
        give_up_at = time.monotonic() + self.timeout
        while not self._link.connected:
            self._link.raise_if_refused()
            if time.monotonic() > give_up_at:
                raise NoAnswerError(self._why_silent())
            self._next("")

    def _send(self, *envelopes: Envelope) -> None:
        self._link.send(*(Message(self.topics.correction_requests, e.to_payload()) for e in envelopes))

    def _next(self, name: str) -> Envelope | None:
        with suppress(queue.Empty, ValidationError, ValueError):
            delivery = self._heard.get(timeout=0.05)
            if delivery.topic == self.topics.status:
                self._status = status if isinstance(status := json.loads(delivery.payload), dict) else None
            elif (answer := Envelope.model_validate_json(delivery.payload)).id == name:
                return answer
        return None

    def _why_silent(self) -> str:
        if not self._link.connected:
            return f"{self.broker}: {self._link.problem}"
        silence = f"no service answered under {self.topics.prefix} within {self.timeout:g} s"
        if self._status is None:
            return f"{silence}, and the broker has no status of one; is it running, and is that its --prefix?"
        if not self._status.get("online"):
            return f"{silence}; its last status says that it is offline: {self._status.get('reason')!s:.200}"
        return (
            f"{silence}, although it says that it is online. It may be of release 1.0, "
            f"or the broker's ACL may bar {self.topics.prefix}/corrections/#"
        )
