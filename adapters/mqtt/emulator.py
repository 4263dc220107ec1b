"""A shop floor that exists only over MQTT: it follows the dispatch lists, at its own pace, and reports back."""

import math
import random
import time
import uuid
from collections import Counter
from dataclasses import dataclass
from itertools import count

import structlog
from pydantic import ValidationError

from adapters.mqtt.broker import Broker
from adapters.mqtt.messages import Dispatch, PlannedBatch, State
from adapters.mqtt.sender import Document, Sender
from adapters.mqtt.topics import Topics
from scheduler.errors import InputError
from scheduler.units import SECONDS_PER_UNIT

log = structlog.get_logger()

STEP_SECONDS = 0.01


@dataclass(frozen=True)
class Habits:
    spread: float = 0.1
    """The standard deviation of a batch's duration, as a share of the planned one."""
    scrap_rate: float = 0.0
    seed: int = 0

    def duration(self, batch: PlannedBatch) -> float:
        sigma = math.sqrt(math.log1p(self.spread**2))
        return (batch.end - batch.start) * self._dice(batch, "time").lognormvariate(-(sigma**2) / 2, sigma)

    def scrapped(self, batch: PlannedBatch) -> list[str]:
        dice = self._dice(batch, "scrap")
        return [order for order in batch.orders if dice.random() < self.scrap_rate]

    def _dice(self, batch: PlannedBatch, purpose: str) -> random.Random:
        return random.Random(f"{self.seed} {batch.id} {purpose}")


@dataclass
class _Run:
    batch: PlannedBatch
    time_left: float
    confirmed: bool = False
    """The twin has shown it as running."""


class FloorEmulator:
    """It knows nothing of the plant but what the service publishes."""

    def __init__(self, broker: Broker, topics: Topics, habits: Habits) -> None:
        self.sender = Sender(broker, topics, {topics.state: self._on_state, topics.all_dispatches: self._on_dispatch})
        self.reports: Counter[str] = Counter()
        self._habits = habits
        self._state: State | None = None
        self._state_heard_at = self._stepped_at = time.monotonic()
        self._dispatches: dict[str, Dispatch] = {}
        self._runs: dict[str, _Run] = {}
        self._finished: dict[str, PlannedBatch] = {}
        self._names = (f"floor-{run}-{number}" for run in [uuid.uuid4().hex[:8]] for number in count(1))

    @property
    def is_done(self) -> bool:
        """Nothing runs, nothing that can be made waits, and no event is parked."""
        state = self._state
        if state is None or self._runs or self.sender.outstanding:
            return False
        return state.orders.waiting + state.orders.running + state.parked_events == len(state.held)

    def step(self) -> None:
        self.sender.listen(STEP_SECONDS)
        before, self._stepped_at = self._stepped_at, time.monotonic()
        if self._state is None:
            return
        unit = SECONDS_PER_UNIT[self._state.time_unit]
        now = self._state.clock + (self._stepped_at - self._state_heard_at) / unit
        for machine in self._state.machines:
            if machine.state == "down" or machine.id not in self._dispatches:
                continue
            if machine.id in self._runs:
                self._work(machine.id, (self._stepped_at - before) / unit)
            else:
                self._start_next(machine.id, now)

    def _start_next(self, machine: str, now: float) -> None:
        batch = next(iter(_batches(self._dispatches[machine])), None)
        # Until the twin has heard of the last batch's end, its list is out of date.
        if batch is None or batch.start > now or any(batch.id == done.id for done in self._finished.values()):
            return
        if any(not set(batch.orders).isdisjoint(run.batch.orders) for run in self._runs.values()):
            return
        if batch.state == "running":  # It began before this emulator did.
            self._runs[machine] = _Run(batch, batch.end - now, confirmed=True)
        else:
            self._runs[machine] = _Run(batch, self._habits.duration(batch))
            self._report("batch_started", machine, batch)

    def _work(self, machine: str, elapsed: float) -> None:
        run = self._runs[machine]
        run.time_left -= elapsed
        if run.time_left <= 0:
            self._finished[machine] = self._runs.pop(machine).batch
            self._report("batch_completed", machine, run.batch, failed_orders=self._habits.scrapped(run.batch))

    def _report(self, kind: str, machine: str, batch: PlannedBatch, **more: list[str]) -> None:
        self.reports[kind] += 1
        log.info(kind.replace("_", " "), machine=machine, batch_id=batch.id, orders=batch.orders, **more)
        self.sender.send({"id": next(self._names), "type": kind, "machine": machine, "batch_id": batch.id, **more})

    def _on_state(self, message: Document) -> None:
        try:
            self._state, self._state_heard_at = State.model_validate(message), time.monotonic()
        except ValidationError:
            log.warning("passed over a state message that is not the service's")
            return
        if self._state.execution != "reported":
            raise InputError("the service runs its own floor; start it with --execution reported")

    def _on_dispatch(self, message: Document) -> None:
        try:
            dispatch = Dispatch.model_validate(message)
        except ValidationError:
            log.warning("passed over a dispatch message that is not the service's")
            return
        self._dispatches[dispatch.machine] = dispatch
        if run := self._runs.get(dispatch.machine):
            running = any(b.id == run.batch.id and b.state == "running" for b in _batches(dispatch))
            if run.confirmed and not running:
                log.info("batch aborted", machine=dispatch.machine, batch_id=run.batch.id)
                del self._runs[dispatch.machine]
            run.confirmed = running


def _batches(dispatch: Dispatch) -> list[PlannedBatch]:
    return [activity for activity in (*dispatch.frozen, *dispatch.revisable) if isinstance(activity, PlannedBatch)]
