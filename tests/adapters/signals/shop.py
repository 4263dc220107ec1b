"""Signals, a real twin and a real journal in one thread, with no broker and a clock that the test moves."""

import json
import queue
import time
from contextlib import ExitStack, nullcontext
from types import SimpleNamespace

from structlog.testing import capture_logs

from adapters.files.faults import validated
from adapters.journal.journalled_twin import JournalledTwin, PlantOrigin
from adapters.journal.store import open_journal
from adapters.mqtt.connection import Delivery
from adapters.mqtt.outbox import Receipt
from adapters.mqtt.topics import Topics
from adapters.service import signal_intake, signal_process
from adapters.service.clock import PlantClock
from adapters.service.intake import Intake
from adapters.service.settings import ServiceSettings
from adapters.service.signal_intake import SignalIntake
from adapters.signals import readings
from adapters.signals.plain_topics import PlainTopics
from adapters.signals.sparkplug_host import SparkplugHost
from scheduler.model.plant import Plant
from tests.support.mosquitto import as_payload
from tests.support.service import small_plant

MODE = {"machine": "M1", "topic": "m1", "down": ["FAULT", "Offline"], "up": ["RUN", "IDLE"]}


class SignalledShop:
    def __init__(self, folder, monkeypatch, signals, plant=None, **settings):
        self.folder, self.now, self._settings = folder, 1000.0, {"execution": "reported", **settings}
        self.plant = Plant(**(plant or small_plant(start="2026-01-05T06:00:00Z", time_unit="second")))
        clock = SimpleNamespace(monotonic=lambda: self.now)
        monkeypatch.setattr(readings, "time", clock)
        monkeypatch.setattr(signal_intake, "time", clock)
        monkeypatch.setattr(signal_process, "SignalProcess", self._listen)
        self.sent, self.reports, self._seen, self._stack = [], [], 0, ExitStack()
        self.warnings = []
        self.start(*signals)

    def start(self, *signals, resumed=False):
        """Start the service's parts. After `stop`, this is a restart."""
        self._signals = signals or self._signals
        settings = validated(ServiceSettings, {**self._settings, "signals": list(self._signals)}, "settings")
        with ExitStack() as stack:
            self.journal = journal = stack.enter_context(open_journal(self.folder))
            known = JournalledTwin.resume(journal, self.plant, settings.for_twin(), PlantOrigin())
            self.signals = stack.enter_context(SignalIntake(settings, Topics("p"), self.plant, journal, None))
            self._stack = stack.pop_all()
        self.journalled = known or JournalledTwin.begin(journal, self.plant, settings.for_twin())
        self._intake = Intake(self.journalled, 60, self.journalled.commit)
        self.connect(resumed=resumed)

    def stop(self):
        self._stack.close()

    def restart(self, *signals, resumed=False):
        self.stop()
        self.start(*signals, resumed=resumed)

    def connect(self, resumed=False):
        self.plain.connected(resumed)
        self.host.connected(resumed)
        self.wait(0)

    def disconnect(self):
        self.plain.disconnected()
        self.host.disconnected()
        self._take_in()

    def deliver(self, topic, payload, *, qos=1, **flags):
        """Deliver a message, but do not let the service act on it yet."""
        payload = payload.encode() if isinstance(payload, str) else as_payload(payload)
        reader = self.host if topic.startswith("spBv1.0/") else self.plain
        reader.read(Delivery(topic, payload, Receipt(1, 1, qos), self.now, **flags))

    def publish(self, topic, *payloads, **flags):
        """Returns the types of the events that follow."""
        for payload in payloads:
            self.deliver(topic, payload, **flags)
            self.sent += self.host.messages_due()
            self._take_in()
        return self._new_types()

    def wait(self, seconds):
        self.now += seconds
        self.sent += self.host.messages_due()
        self._take_in()
        return self._new_types()

    def send(self, **event):
        """Submit an event that does not come from a signal."""
        payload = as_payload({"id": f"own-{self.journal.last_entry}", **event})
        (ack,) = self._intake.take_in(Delivery("p/events", payload, Receipt(1, 1, 1), self.now))
        assert ack.status == "accepted", ack
        self._take_in()

    @property
    def twin(self):
        return self.journalled.twin

    @property
    def events(self):
        bodies = [json.loads(entry.body) for entry in self.journal.entries() if entry.kind == "event"]
        return [event for event in bodies if "source" in event]

    @property
    def state(self):
        return self.signals.added_to(self.twin.status())

    @property
    def machine(self):
        return self.state["machines"][0]

    @property
    def signal(self):
        return self.state["signals"][0]

    def _listen(self, _broker, listening, _wake):
        self._news = queue.SimpleQueue()
        self._make_readers(listening())
        return nullcontext(SimpleNamespace(news=self._news, restart=lambda: self._make_readers(listening())))

    def _make_readers(self, listening):
        self._readings = readings.Readings(listening.signals)
        self.plain = PlainTopics(self._readings, listening.timezone, listening.heard)
        self.host = SparkplugHost(self._readings, listening.sparkplug, lambda: self.now)

    def _take_in(self):
        if news := self._readings.take(at_once=True):
            self._news.put((news, lambda: None))
        if self._settings["execution"] == "reported":
            self.twin.advance(max(self.twin.clock, PlantClock.wall(self.journalled.plant).now()))
        while True:
            if self.twin.repair():
                self.journalled.note_revision()
            self.journalled.commit()
            if self.signals.seconds_until_due(self.twin) > 0:
                return
            with capture_logs() as logs:
                acks = self.signals.take_in(lambda: self.twin, self._intake.take_in)
            assert [ack for ack in acks if ack.status != "accepted"] == []
            self.warnings += [warning for ack in acks for warning in ack.warnings]
            self.reports += [entry["cause"] for entry in logs if entry["event"] == "a signal needs attention"]

    def _new_types(self):
        events = self.events
        new, self._seen = events[self._seen :], len(events)
        return [event["type"] for event in new]


def ago(seconds):
    """Return the time in epoch milliseconds."""
    return round(1000 * (time.time() - seconds))
