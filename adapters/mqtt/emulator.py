"""A shop floor that exists only over MQTT: it follows the dispatch lists, at its own pace, and reports back."""

import math
import random
import time
import uuid
from collections import Counter
from dataclasses import dataclass
from itertools import count

import numpy as np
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
class FloorNoise:
    """The random durations and scrap of the emulated floor. Each draw depends only on the seed and the batch id."""

    spread: float = 0.1
    """The standard deviation of a batch's working time, as a share of the planned one."""
    scrap_rate: float = 0.0
    """The chance that a piece fails at a step."""
    seed: int = 0

    def duration(self, batch: PlannedBatch) -> float:
        """Draw the batch's working time, which leaves out its pauses."""
        sigma = math.sqrt(math.log1p(self.spread**2))
        factor = self._rng(batch, "time").lognormvariate(-(sigma**2) / 2, sigma)
        return working_time(batch, batch.start, batch.end) * factor

    def outcome(self, batch: PlannedBatch) -> Document:
        """Draw the batch's scrap, and return it as fields of its `batch_completed` event."""
        rng = self._rng(batch, "scrap")
        if not batch.items:
            return {"failed_orders": [order for order in batch.orders if rng.random() < self.scrap_rate]}
        pieces = [item.quantity for item in batch.items]
        good = np.random.default_rng(rng.getrandbits(64)).binomial(pieces, 1 - self.scrap_rate)
        items = zip(batch.items, np.asarray(good).tolist(), strict=True)
        return {"produced": [item.model_dump(exclude_none=True) | {"quantity": count} for item, count in items]}

    def _rng(self, batch: PlannedBatch, purpose: str) -> random.Random:
        return random.Random(f"{self.seed} {batch.id} {purpose}")


def working_time(batch: PlannedBatch, since: float, until: float) -> float:
    """Return the plant time between `since` and `until` that lies outside the batch's pauses."""
    return until - since - sum(max(0, min(until, end) - max(since, start)) for start, end in batch.pauses or ())


@dataclass
class _RunningBatch:
    batch: PlannedBatch
    """As the dispatch list last gave it, since its pauses change as it runs."""
    time_left: float
    confirmed_in: int | None = None
    """The revision in which the twin first showed it as running."""

    def may_clash_with(self, batch: PlannedBatch, revision: int) -> bool:
        """Return whether `batch` may hold the same pieces, because its list was made before this start was known."""
        is_known = self.confirmed_in is not None and self.confirmed_in <= revision
        return not is_known and not set(batch.orders).isdisjoint(self.batch.orders)


class FloorEmulator:
    """Runs the dispatched batches in real time. It knows only what the service publishes about the plant."""

    def __init__(self, broker: Broker, topics: Topics, noise: FloorNoise) -> None:
        self.sender = Sender(broker, topics, {topics.state: self._on_state, topics.all_dispatches: self._on_dispatch})
        self.reports: Counter[str] = Counter()
        self._noise = noise
        self._state: State | None = None
        self._state_heard_at = self._stepped_at = time.monotonic()
        self._dispatches: dict[str, Dispatch] = {}
        self._runs: dict[str, _RunningBatch] = {}
        self._finished: dict[str, PlannedBatch] = {}
        self._names = (f"floor-{run}-{number}" for run in [uuid.uuid4().hex[:8]] for number in count(1))

    @property
    def is_done(self) -> bool:
        """Whether nothing is running, every waiting order is held, and no event waits for its time."""
        state = self._state
        if state is None or self._runs or self.sender.outstanding:
            return False
        # A held order is still made as far as the step that holds it.
        if any(map(_batches, self._dispatches.values())):
            return False
        held = len(state.held) + (state.truncated.omitted.get("held", 0) if state.truncated else 0)
        return state.orders.waiting + state.orders.running + state.parked_events == held

    def step(self) -> None:
        """Listen briefly, then advance each machine and report its starts and ends. Call it in a loop."""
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
                self._work(machine.id, now - (self._stepped_at - before) / unit, now)
            else:
                self._start_next(machine.id, now)

    def _start_next(self, machine: str, now: float) -> None:
        dispatch = self._dispatches[machine]
        batch = next(iter(_batches(dispatch)), None)
        # Until the twin has heard of the last batch's end, its list is out of date.
        if batch is None or batch.start > now or any(batch.id == done.id for done in self._finished.values()):
            return
        if not batch.ready or any(run.may_clash_with(batch, dispatch.revision) for run in self._runs.values()):
            return
        if batch.state == "running":  # The batch began before this emulator started.
            self._runs[machine] = _RunningBatch(batch, working_time(batch, now, batch.end), dispatch.revision)
        elif not any(start <= now < end for start, end in batch.pauses or ()):
            self._runs[machine] = _RunningBatch(batch, self._noise.duration(batch))
            self._report("batch_started", machine, batch)

    def _work(self, machine: str, since: float, now: float) -> None:
        run = self._runs[machine]
        run.time_left -= working_time(run.batch, since, now)
        if run.time_left <= 0:
            self._finished[machine] = self._runs.pop(machine).batch
            self._report("batch_completed", machine, run.batch, **self._noise.outcome(run.batch))

    def _report(self, kind: str, machine: str, batch: PlannedBatch, **more: object) -> None:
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
            shown = next((b for b in _batches(dispatch) if b.id == run.batch.id and b.state == "running"), None)
            if shown:
                run.batch, run.confirmed_in = shown, run.confirmed_in or dispatch.revision
            elif run.confirmed_in:
                log.info("batch aborted", machine=dispatch.machine, batch_id=run.batch.id)
                del self._runs[dispatch.machine]


def _batches(dispatch: Dispatch) -> list[PlannedBatch]:
    return [activity for activity in (*dispatch.frozen, *dispatch.revisable) if isinstance(activity, PlannedBatch)]
