"""A Sparkplug B host application, for the edge nodes that signals name."""

import json
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from adapters.mqtt.connection import Delivery
from adapters.mqtt.decoding import decode_json
from adapters.mqtt.outbox import Message
from adapters.signals.readings import NOT_CONNECTED, Readings
from adapters.signals.settings import SparkplugSettings
from adapters.signals.sparkplug_nodes import NODE, EdgeNode
from adapters.signals.sparkplug_payloads import rebirth_request
from adapters.signals.values import value_at
from scheduler.errors import InputError

NAMESPACE = "spBv1.0"

_OF_NODES = ("NBIRTH", "NDATA", "NDEATH")
_OF_DEVICES = ("DBIRTH", "DDATA", "DDEATH")


class SparkplugHost:
    """Routes Sparkplug messages to their edge nodes, and produces the host's STATE and rebirth requests."""

    def __init__(
        self, readings: Readings, settings: SparkplugSettings, clock: Callable[[], float] = time.monotonic
    ) -> None:
        by_node: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
        for number, signal in enumerate(readings.signals):
            if signal.sparkplug:
                by_node[tuple(signal.sparkplug.split("/")[:2])].append(number)
        self._nodes = {key: EdgeNode("/".join(key), own, readings, settings) for key, own in by_node.items()}
        self._state_topic = settings.host_id and f"{NAMESPACE}/STATE/{settings.host_id}"
        self._clock, self._began = clock, round(1000 * time.time())
        self._owes_state = False

    @property
    def topics(self) -> tuple[str, ...]:
        """The filters to subscribe to. They cover whole nodes, whose devices share one series of sequence numbers."""
        filters = [f"{NAMESPACE}/{group}/+/{node}/#" for group, node in self._nodes]
        return (*filters, self._state_topic) if filters and self._state_topic else tuple(filters)

    @property
    def will(self) -> Message | None:
        return self._state(online=False) if self._state_topic else None

    def connected(self, _session_resumed: bool) -> None:
        self._owes_state = bool(self._state_topic)
        for node in self._nodes.values():
            node.connected(self._clock())

    def disconnected(self) -> None:
        for node in self._nodes.values():
            node.disconnected(NOT_CONNECTED)

    def read(self, delivery: Delivery) -> None:
        if delivery.topic == self._state_topic:
            # An earlier connection's will may arrive late. Publish STATE again, or the nodes would disconnect.
            with suppress(InputError):
                self._owes_state |= value_at(decode_json(delivery.payload), ("online",)) is False
            return
        match delivery.topic.split("/"):
            case [_, group, kind, name] if kind in _OF_NODES:
                device = NODE
            case [_, group, kind, name, device] if kind in _OF_DEVICES and device:
                pass
            case _:
                return
        if node := self._nodes.get((group, name)):
            node.read(kind, device, delivery.payload, self._clock(), retained=delivery.retained)

    def messages_due(self) -> list[Message]:
        """Check the timers, and return the messages to publish now. Call this often, but only while subscribed."""
        now, messages = self._clock(), [self._state(online=True)] if self._owes_state else []
        self._owes_state = False
        for (group, name), node in self._nodes.items():
            node.check_timers(now)
            if node.asks_for_rebirth(now):
                messages.append(Message(f"{NAMESPACE}/{group}/NCMD/{name}", rebirth_request(), qos=0))
        return messages

    def _state(self, *, online: bool) -> Message:
        payload = json.dumps({"online": online, "timestamp": self._began}).encode()
        return Message(self._state_topic or "", payload, retain=True)
