"""A flow shop that always has work, and a floor that reports on it every half hour of its shifts."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import count
from typing import Any
from zoneinfo import ZoneInfo

from scenarios.generator import WORKING_DAYS, WORKING_WEEK
from scheduler.model.jobs import order_of
from twin.state import pool
from twin.state.shop_state import ShopState

STAGES = ("clad", "mill", "grind")
MACHINES_A_STAGE = 2
PRODUCTS_A_LINE = 3
ROUND_MINUTES = 30
# The start is in the future, so that a service started on the journal does not run the floor on to today.
START = datetime(2080, 1, 1, 6, tzinfo=ZoneInfo("Europe/Prague"))
SHIFTS = ((6, 10), (10.5, 18), (18.5, 22))
OPEN_ORDERS_A_LINE = 4 * MACHINES_A_STAGE
SCRAP_RATE = 0.005
DELAY_RATE = 0.22

Document = dict[str, Any]


def flow_plant(lines: int, setup_time: float = 2) -> Document:
    """Return a plant of parallel lines, each with three stages. One step takes most of a half-hour round."""
    rng = random.Random(0)

    def machines_of(line: int, stage: str) -> list[str]:
        return [f"{stage}{line}-{number}" for number in range(MACHINES_A_STAGE)]

    machines = [
        {
            "id": name,
            "at_shift_end": "pause",
            "initial_configuration": stage,
            "configurations": [{"id": stage, "setup_time": setup_time, "single_order": True}],
        }
        for line in range(lines)
        for stage in STAGES
        for name in machines_of(line, stage)
    ]
    products = [
        {
            "id": f"part{line}-{number}",
            "operations": [
                {"id": stage, "processing_times": {m: {stage: rng.randint(25, 28)} for m in machines_of(line, stage)}}
                for stage in STAGES
            ],
        }
        for line in range(lines)
        for number in range(PRODUCTS_A_LINE)
    ]
    return WORKING_WEEK | {"name": "flow-shop", "start": START.isoformat(), "machines": machines, "products": products}


def rounds(day: int) -> Iterator[tuple[float, bool]]:
    """Yield the plant time of each round of a day, and whether work may start then. It may not at a shift's end."""
    midnight = START.replace(hour=0) + timedelta(days=day)
    for since, until in SHIFTS if midnight.weekday() < len(WORKING_DAYS) else ():
        for minute in range(round(60 * since), round(60 * until) + 1, ROUND_MINUTES):
            yield ((midnight + timedelta(minutes=minute)).timestamp() - START.timestamp()) / 60, minute < 60 * until


class FlowShopFloor:
    """A floor that follows the twin's queues and sends the events of a real shop. No id is used twice."""

    def __init__(self, plant: Document) -> None:
        self._machines: list[str] = [machine["id"] for machine in plant["machines"]]
        self._rng, self._orders = random.Random(0), count(1)

    def endings(self, state: ShopState) -> Iterator[Document]:
        """Yield each machine's report that it is up, which ends any breakdown, and that its batch is done."""
        for name, machine in zip(self._machines, state.machines, strict=True):
            yield self._event("machine_up", machine=name)
            if machine.work and machine.work.batch_id:
                failed = [order_of(job) for job in machine.work.jobs if self._rng.random() < SCRAP_RATE]
                scrap = {"failed_orders": failed} if failed else {}
                yield self._event("batch_completed", machine=name, batch_id=machine.work.batch_id, **scrap)

    def starts(self, state: ShopState) -> Iterator[Document]:
        """Yield the start of each machine's first ready batch. An idle machine takes one from its neighbour."""
        idle, spare = list[str](), defaultdict[str, list[str]](list)
        for name, machine in zip(self._machines, state.machines, strict=True):
            ready = [batch.id for batch in machine.queue if all(_is_ready(state, job) for job in batch.jobs)]
            if not machine.down and not any(since <= state.clock < until for since, until, *_ in machine.maintenance):
                if ready:
                    yield self._event("batch_started", machine=name, batch_id=ready.pop(0))
                else:
                    idle.append(name)
            spare[name.partition("-")[0]] += ready
        for name in idle:
            if left := spare[name.partition("-")[0]]:
                yield self._event("batch_started", machine=name, batch_id=left.pop(0))

    def disturbances(self, state: ShopState, now: float) -> Iterator[Document]:
        """Yield new orders and delays, and sometimes a changed or cancelled order, a breakdown or maintenance."""
        rng, lines = self._rng, len(self._machines) // (len(STAGES) * MACHINES_A_STAGE)
        open_orders = Counter(order.partition("-")[0] for order in state.orders)
        for line in range(lines):
            for _ in range(min(MACHINES_A_STAGE, OPEN_ORDERS_A_LINE - open_orders[f"WO{line}"])):
                name, product = f"WO{line}-{next(self._orders):06}", f"part{line}-{rng.randrange(PRODUCTS_A_LINE)}"
                order = {"id": name, "product": product, "due": now + rng.randint(200, 4000)}
                yield self._event("order_arrived", order=order)
        for name, running in zip(self._machines, state.machines, strict=True):
            if running.work and rng.random() < DELAY_RATE:
                yield self._event("batch_delayed", machine=name, delay=1)
        machine, chance = rng.choice(self._machines), rng.random()
        if chance < 0.1:
            yield self._event("machine_down", machine=machine, expected_duration=2 * ROUND_MINUTES)
        elif chance < 0.13:
            yield self._event("maintenance_planned", machine=machine, start=now + 1440, end=now + 1440 + ROUND_MINUTES)
        elif chance < 0.3 and state.orders:
            yield self._event("order_changed", order_id=rng.choice(list(state.orders)), due=now + 300)
        elif chance < 0.4 and state.orders:
            yield self._event("order_cancelled", order_id=rng.choice(list(state.orders)))

    def _event(self, kind: str, **fields: Any) -> Document:
        return {"id": f"{self._rng.getrandbits(128):032x}", "type": kind, **fields}


def _is_ready(state: ShopState, job: str) -> bool:
    return job in state.waiting and pool.is_ready(state, state.waiting[job])
