"""Killing a service again and again on one state folder, while events, plant changes and order tables come in."""

import json
import random
import signal
import socket
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import typer
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from adapters.cli.sync import command as sync_command
from adapters.corrections.client import ServiceClient
from adapters.experiments.harness.forked import Fork, serve_with_low_limits
from adapters.experiments.harness.host import PATIENCE_SECONDS, HarnessError
from adapters.experiments.harness.kill_audit import journal_faults
from adapters.experiments.harness.kill_points import CodeSpan, kill_within
from adapters.experiments.harness.mosquitto import MosquittoProcess
from adapters.mqtt.broker import Broker
from adapters.mqtt.topics import Topics
from scheduler.model.plant import Plant

Document = dict[str, Any]
Waits = Iterator[Callable[[], Any]]
"""The steps of a sender, which yields each condition that it waits for. It is abandoned if the service dies."""

MACHINES = ("M1", "M2", "M3")
SETTINGS = {"speed": 30_000, "retention_days": 0.05}
ROWS_A_SYNC = 6
LONGEST_DELAY_SECONDS = 0.06


class KillPhase(NamedTuple):
    """A kind of work during which the service is killed."""

    span: CodeSpan | None = None
    """The code in which the service kills itself. If None, it is killed from outside."""
    lines: int = 0
    """The approximate number of distinct lines that the span runs."""
    max_passes: int = 0
    """The most times that the span may run before the run in which the kill happens."""


_WRITING = ("adapters/journal/", "service/engine", "service/announcer")
KILL_PHASES = {
    "intake": KillPhase(CodeSpan("Engine._take_in", "Engine._take_in", _WRITING), 75, 8),
    "archiving": KillPhase(CodeSpan("Archiver._complete", "Archiver._drop_archived", ("adapters/journal/",)), 120),
    "plant change": KillPhase(CodeSpan("PlantChanged.apply", "Engine._take_snapshot", _WRITING), 100, 1),
    "sync": KillPhase(),
    "snapshot": KillPhase(CodeSpan("Engine._take_snapshot", "Engine._take_snapshot", _WRITING), 35, 1),
    "start on edited files": KillPhase(CodeSpan("open_journal", "Engine._send_publication", _WRITING), 335),
    "any instant": KillPhase(),
}


class KillSeries:
    """One series of kills on one state folder. What goes wrong is collected in `faults`.

    The seed fixes the phases, the lines and the events, but not how the system interleaves the threads.
    """

    def __init__(self, seed: int, folder: Path, broker: MosquittoProcess) -> None:
        self.faults: list[str] = []
        self.kills: Counter[tuple[str, str]] = Counter()
        """The number of kills by phase, and by the file and line at which they happened."""
        self.acknowledged: set[str] = set()
        self._seed, self._folder, self._broker, self._prefix = seed, folder, broker, f"kills/{seed}"
        self._sent: dict[str, Document] = {}
        self._unanswered: set[str] = set()
        self._listed: list[str] = []
        self._rows: list[str] = []
        self._numbers, self._file_setup = count(1), 0.0
        self._state: Document = {}
        self._is_online, self._sync_events = False, 0
        self._forks: list[Fork] = []
        self._client = paho.Client(CallbackAPIVersion.VERSION2)
        self._client.max_inflight_messages, self._client.on_message = 0, self._on_message

    def run(self, kills: int) -> None:
        """Start and kill the service `kills` times, then let it finish all work and audit its journal."""
        self._client.connect("127.0.0.1", self._broker.port)
        self._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[union-attr]
        self._client.subscribe([(f"{self._prefix}/{name}", 1) for name in ("acks", "status", "state", "events")])
        try:
            # The first start is not interrupted, so that the broker keeps a queue for the service from then on.
            self._run_service("first start", self._until_online())
            for number in range(kills):
                self._rng = random.Random(f"{self._seed} {number}")
                self._kill_during(list(KILL_PHASES)[(self._seed + number) % len(KILL_PHASES)])
            self._run_service("last start", self._finish())
            version = int((self._folder / "version").read_text("utf-8"))
            self.faults += journal_faults(self._folder / "state", self.acknowledged, self._orders(), version)
        except HarnessError as error:
            self.faults.append(str(error))
        finally:
            self._client.disconnect()
        logged = (self._folder / "service.log").read_text("utf-8").splitlines()
        self.faults += [f"the service logged {line}" for line in logged if '"level": "error"' in line][:1]

    def _kill_during(self, name: str) -> None:
        (span, lines, max_passes), place = KILL_PHASES[name], self._folder / "place"
        place.write_text("", "utf-8")
        if name == "start on edited files":
            self._file_setup = self._new_setup()
            self._listed.append(f"listed-{next(self._numbers)}")
        passes, line = self._rng.randint(0, max_passes), self._rng.randint(0, lines)
        arm = span and partial(kill_within, span, passes, line, place.write_text)
        self._run_service(name, self._send_traffic(name), arm)
        self.kills[name, place.read_text("utf-8")] += 1

    def _run_service(self, name: str, waits: Waits, arm: Callable[[], None] | None = None) -> None:
        """Start a service and follow `waits`, until the service kills itself or the waits are over.

        `arm` is called in the service's process before it starts, to set the kill point.
        """
        plant = Plant.model_validate(_plant(self._file_setup, self._listed))
        flags = SETTINGS | {"state": self._folder / "state", "broker": self._broker.url, "prefix": self._prefix}

        def serve() -> None:
            if arm:
                arm()
            serve_with_low_limits(plant, flags)

        self._is_online, deadline = False, time.monotonic() + PATIENCE_SECONDS
        self._forks = [service := Fork(serve, self._folder / "service.log")]
        try:
            for is_met in waits:
                while service.poll() is None and not is_met() and time.monotonic() < deadline:
                    self._client.loop(0.003)
                if self.faults or time.monotonic() >= deadline:
                    reason = "after a fault" if self.faults else "because the service makes no progress"
                    raise HarnessError(f"{name}: given up {reason}")
                if (code := service.poll()) is not None:
                    if code != -signal.SIGKILL or not arm:
                        raise HarnessError(f"{name}: the service ended with {code}")
                    return
        finally:
            for fork in self._forks:
                fork.kill()

    def _until_online(self) -> Waits:
        yield lambda: self._is_online

    def _send_traffic(self, phase: str) -> Waits:
        rng = self._rng
        yield from self._until_online()
        known = sorted(self.acknowledged.intersection(self._sent))
        self._resend([*self._unanswered, *rng.sample(known, min(4, len(known)))])
        if phase == "sync":
            yield from self._drain_queue()
            self._rows += [f"row-{next(self._numbers)}" for _ in range(ROWS_A_SYNC)]
            self._sync_events, sync, sent = 0, self._sync(), rng.randint(1, ROWS_A_SYNC)
            yield lambda: self._sync_events >= sent or sync.poll() is not None
            if sync.poll():
                self.faults.append("hmrs sync failed; see sync.log")
            yield partial(_is_past, time.monotonic() + rng.uniform(0, 0.004))
            return
        end = time.monotonic() + rng.uniform(0, LONGEST_DELAY_SECONDS) if phase == "any instant" else float("inf")
        while not _is_past(end):
            for _ in range(rng.randint(1, 6)):
                self._send(self._random_event())
            if phase == "plant change":
                self._send({"type": "plant_changed", "plant": _plant(self._new_setup(), [])})
            pause = time.monotonic() + 0.015
            yield lambda pause=pause: _is_past(end) or (not self._unanswered and _is_past(pause))  # type: ignore[misc]

    def _finish(self) -> Waits:
        """Send everything again, complete the last sync, and let the floor make every order."""
        yield from self._until_online()
        self._resend(list(self._sent))
        for machine in MACHINES:
            self._send({"type": "machine_up", "machine": machine})
        yield from self._drain_queue()
        if self._rows:
            sync = self._sync()
            yield lambda: sync.poll() is not None
            if sync.poll():
                self.faults.append("the last hmrs sync failed; see sync.log")
        yield from self._drain_queue()
        self._state = {}
        yield lambda: self._state and not (self._state["parked_events"] or _open_orders(self._state))
        if (made := self._state["orders"]["completed"]) != len(self._orders()):
            self.faults.append(f"{len(self._orders())} orders were sent, and {made} were made")
        self._forks.append(asking := Fork(self._note_plant_version, self._folder / "sync.log"))
        yield lambda: asking.poll() == 0

    def _note_plant_version(self) -> None:
        with ServiceClient(Broker.from_url(self._broker.url), Topics(self._prefix), PATIENCE_SECONDS) as client:
            (self._folder / "version").write_text(str(client.ask("plant")["version"]), "utf-8")

    def _drain_queue(self) -> Waits:
        """Wait until the broker's queue is empty, which it is once a newly sent event has been answered."""
        self._send(self._arrival())
        yield lambda: not self._unanswered

    def _orders(self) -> list[str]:
        sent = [event["order"]["id"] for event in self._sent.values() if event["type"] == "order_arrived"]
        return [*sent, *self._rows, *self._listed]

    def _random_event(self) -> Document:
        chance, machine = self._rng.random(), self._rng.choice(MACHINES[1:])
        if chance < 0.25:
            return {"type": self._rng.choice(["machine_down", "machine_up", "machine_up"]), "machine": machine}
        return self._arrival() | ({"time": self._state.get("clock", 0) + 60} if chance < 0.35 else {})

    def _arrival(self) -> Document:
        return {"type": "order_arrived", "order": {"id": f"order-{next(self._numbers)}", "product": "shaft"}}

    def _new_setup(self) -> float:
        return next(self._numbers) / 1000

    def _sync(self) -> Fork:
        """Start `hmrs sync` on a table that still lists its finished orders, which must not be made again."""
        table = self._folder / "orders.csv"
        table.write_text("id,product\n" + "".join(f"{row},shaft\n" for row in self._rows), "utf-8")
        flags = {"broker": self._broker.url, "prefix": self._prefix, "timeout": PATIENCE_SECONDS}
        arguments = [str(table), *(f"--{name}={value}" for name, value in flags.items())]
        (app := typer.Typer(add_completion=False)).command()(sync_command)
        self._forks.append(Fork(partial(app, arguments), self._folder / "sync.log"))
        return self._forks[-1]

    def _send(self, event: Document) -> None:
        name = f"event-{next(self._numbers)}"
        self._sent[name] = {"id": name, **event}
        self._resend([name])

    def _resend(self, names: list[str]) -> None:
        for name in sorted(names, key=lambda name: (len(name), name)):
            self._unanswered.add(name)
            self._client.publish(f"{self._prefix}/events", json.dumps(self._sent[name]), 1)

    def _on_message(self, _client: Any, _userdata: Any, message: paho.MQTTMessage) -> None:
        topic, heard = message.topic.rpartition("/")[2], json.loads(message.payload)
        if topic == "state":
            self._state = heard
        elif topic == "status":
            self._is_online = heard["online"]
        elif topic == "events":
            self._sync_events += heard["id"] not in self._sent
        else:
            self._note_answer(heard["event_id"], heard)

    def _note_answer(self, name: str, answer: Document) -> None:
        if answer["status"] == "rejected":
            self.faults.append(f"{name} was rejected: {answer['reason']}")
            return
        if answer["status"] == "accepted" and name in self.acknowledged:
            self.faults.append(f"{name} was acknowledged and then accepted again: it was lost, or is applied twice")
        self.acknowledged.add(name)
        self._unanswered.discard(name)


def _plant(setup: float, orders: list[str]) -> Document:
    """Return the plant. Each version has another setup time, so that the audit can tell them apart."""
    machines = [{"id": name, "configurations": [{"id": "turn", "setup_time": setup}]} for name in MACHINES]
    steps = [{"id": step, "processing_times": {name: {"turn": 1} for name in MACHINES}} for step in ("rough", "finish")]
    listed = [{"id": order, "product": "shaft"} for order in orders]
    return {"name": "kills", "machines": machines, "products": [{"id": "shaft", "operations": steps}], "orders": listed}


def _open_orders(state: Document) -> int:
    return state["orders"]["waiting"] + state["orders"]["running"]


def _is_past(instant: float) -> bool:
    return time.monotonic() >= instant
