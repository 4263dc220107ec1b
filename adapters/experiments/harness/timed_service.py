"""A broker, a service process, and a client that records the time of each reply."""

import json
import random
import re
import socket
import sqlite3
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import psutil
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from adapters.experiments.harness.commands import ServeCommand
from adapters.experiments.harness.host import HarnessError
from adapters.experiments.harness.mosquitto import MosquittoProcess
from scenarios.generator import generate
from scheduler.model.plant import Plant

WAITING = 400
PREFIX = "bench"
REPLY_TIMEOUT_SECONDS = 300

Document = dict[str, Any]


class TimedService:
    """A service whose replies are timed. `sent`, `acknowledged` and `planned` hold times by event id.

    The service starts with the plant's first `WAITING` orders, and arrivals are copies of the other orders.
    """

    def __init__(self, folder: Path, plant: Plant, stack: ExitStack) -> None:
        self._folder, self._stack = folder, stack
        self._broker = stack.enter_context(MosquittoProcess(folder / "broker"))
        self._plant = plant.to_document()
        self._spares, self._plant["orders"] = self._plant["orders"][WAITING:], self._plant["orders"][:WAITING]
        self._open_orders = deque(order["id"] for order in self._plant["orders"])
        self.sent: dict[str, float] = {}
        self.acknowledged: dict[str, float] = {}
        self.planned: dict[str, float] = {}
        self._schedules: deque[tuple[float, bytes]] = deque(maxlen=20)
        self._faults: list[Document] = []
        self._online_at = 0.0
        self._news = threading.Condition()
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2)
        client.max_inflight_messages = 1000
        client.on_socket_open = _send_at_once
        client.on_message = self._note
        client.connect("127.0.0.1", self._broker.port)
        client.subscribe([(f"{PREFIX}/{name}", 1) for name in ("acks", "schedule", "status")])
        client.loop_start()
        stack.callback(client.loop_stop)
        stack.callback(client.disconnect)

    def start(self, *flags: str) -> float:
        """Start the service with its default solve time, and return the seconds until it is online."""
        began, flags = time.perf_counter(), ("--prefix", PREFIX, "--solve-seconds", "2", *flags)
        self.service = self._stack.enter_context(
            ServeCommand(self._folder, self._broker.url, *flags, plant=self._plant)
        )
        self._wait(lambda: self._online_at > began)
        return self._online_at - began

    def flow(self, *, cancelling: bool) -> Iterator[Document]:
        """Yield endless arrivals. With `cancelling`, each is followed by the cancellation of the oldest order."""
        for number in count():
            order = self._spares[number % len(self._spares)] | {"id": f"N{number}"}
            self._open_orders.append(order["id"])
            yield {"id": f"a{number}", "type": "order_arrived", "order": order}
            if cancelling:
                yield {"id": f"c{number}", "type": "order_cancelled", "order_id": self._open_orders.popleft()}

    def disturbances(self) -> Iterator[Document]:
        """Yield the same arrivals and cancellations, with a breakdown and its end in every ten events."""
        rng, flow = random.Random(0), self.flow(cancelling=True)
        for number in count():
            machine = rng.choice(self._plant["machines"])["id"]
            for kind in ("machine_down", "machine_up"):
                yield from (next(flow) for _ in range(4))
                yield {"id": f"{kind}{number}", "type": kind, "machine": machine}

    def send(self, event: Document) -> None:
        payload = json.dumps(event)
        self.sent[event["id"]] = time.perf_counter()
        self._client.publish(f"{PREFIX}/events", payload, 1)

    def wait_for_acks(self) -> None:
        self._wait(lambda: len(self.acknowledged) == len(self.sent))

    def wait_for_plan(self, event_id: str) -> None:
        """Wait for a schedule that takes in the event, and check that it lists every open order."""
        while event_id not in self.planned:
            self._wait(lambda: bool(self._schedules))
            heard_at, payload = self._schedules.popleft()
            if event_id in (schedule := json.loads(payload))["caused_by"]:
                self._require_whole(schedule)
                self.planned[event_id] = heard_at

    def metric(self, name: str) -> float:
        """Return the current value of one of the service's Prometheus metrics."""
        return float(re.findall(rf"^{name} (.+)$", self.service.get("/metrics")[1], re.MULTILINE)[0])

    def megabytes(self) -> list[float]:
        """Return the resident memory of the service and of its solver process, in MiB."""
        pids = (self.service.process.pid, self.service.logged("the solver is ready")["pid"])
        return [psutil.Process(pid).memory_info().rss / 2**20 for pid in pids]

    def journalled(self) -> int:
        """Count the events in the service's journal."""
        with closing(sqlite3.connect(self.service.state / "journal.sqlite")) as database:
            return database.execute("SELECT count(event_id) FROM entries").fetchone()[0]

    def _require_whole(self, schedule: Document) -> None:
        batches = [a for lane in schedule["machines"] for a in lane["activities"] if a["type"] == "batch"]
        whole = [order for batch in batches if "items" not in batch for order in batch["orders"]]
        listed = {order for batch in batches for order in batch["orders"]}
        lost = set(self._open_orders) - listed - {held["order"] for held in schedule["unscheduled"]}
        if lost or len(whole) != len(set(whole)):
            raise HarnessError(f"revision {schedule['revision']} repeats an order, or leaves out {sorted(lost)}")

    def _wait(self, condition: Callable[[], bool]) -> None:
        with self._news:
            if not self._news.wait_for(condition, REPLY_TIMEOUT_SECONDS):
                raise HarnessError("the service did not answer")
        if self._faults:
            raise HarnessError(f"an event was not accepted: {self._faults[0]}")

    def _note(self, _client: Any, _userdata: Any, message: paho.MQTTMessage) -> None:
        now = time.perf_counter()
        with self._news:
            if message.topic.endswith("schedule"):
                self._schedules.append((now, bytes(message.payload)))
            elif "event_id" in (reply := json.loads(message.payload)):
                self.acknowledged.setdefault(reply["event_id"], now)
                self._faults += [reply] if reply["status"] != "accepted" else []
            elif reply["online"]:
                self._online_at = now
            self._news.notify()


def _send_at_once(_client: Any, _userdata: Any, stream: Any) -> None:
    stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


@contextmanager
def timed_service(plant: Plant | None = None) -> Iterator[TimedService]:
    """Yield a `TimedService` that is not yet started. The default plant has the paper's largest size."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        yield TimedService(Path(folder), plant or generate(2 * WAITING, 10, 20, seed=1), stack)
