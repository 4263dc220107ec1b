"""The demo's buttons. Each one makes ordinary events and sends them to the broker, as a gateway would."""

import random
from collections.abc import Callable
from itertools import count
from typing import Any

from pydantic_core import to_json

from adapters.mqtt.link import Link
from adapters.mqtt.outbox import Message
from adapters.service.service import Service
from adapters.what_if.twin_thread import run_on_twin
from scheduler.errors import InputError
from scheduler.model.orders import steps_of
from scheduler.units import from_ticks
from twin.loop import Twin

ORDERS_AT_ONCE = 20
MOST_WAITING = 400
RUSH_PRIORITY = 5
# Both are in mean processing times. A rush order of one step is due after RUSH_DUE. Each further step adds one more,
# plus the wait before that step.
RUSH_DUE, OUTAGE = 3, 3

Pressed = tuple[str, list[dict[str, Any]]]
"""The result of a button: a description for the planner, and the events to send."""


class DemoButtons:
    """Invents orders and failures that fit the present shop. `actions` holds a function for each button."""

    def __init__(self, service: Service, link: Link) -> None:
        self._service, self._link = service, link
        self._opening_orders = service.plant.orders  # Kept, since a changed plant lists no orders.
        self._numbers, self._random = count(1), random.Random(0)
        self.actions: dict[str, Callable[[Twin], Pressed]] = {
            "rush-order": self._rush_order,
            "more-orders": self._more_orders,
            "break-machine": self._break_machine,
            "fail-head": self._fail_head,
        }

    def press(self, action: str) -> dict[str, Any]:
        """Send a button's events and describe them. Raises InputError if the shop has no room for them."""
        said, made = run_on_twin(self._service, self.actions[action])
        events = [{"id": f"page-{next(self._numbers)}", **event} for event in made]
        self._link.send(Message(self._service.topics.events, to_json(events)))
        return {"said": said, "events": events}

    def _rush_order(self, twin: Twin) -> Pressed:
        event = self._arrival(twin, "RUSH-P")
        order = event["order"]
        *earlier, _ = steps_of(twin.shop.products[order["product"]])
        due = _later(twin, RUSH_DUE + len(earlier)) + sum(step.wait for step in earlier)
        order |= {"quantity": 1, "due": round(due), "priority": RUSH_PRIORITY}
        return f"rush order {order['id']} ({order['product']})", [event]

    def _more_orders(self, twin: Twin) -> Pressed:
        return f"{ORDERS_AT_ONCE} new orders", [self._arrival(twin, "P-") for _ in range(ORDERS_AT_ONCE)]

    def _arrival(self, twin: Twin, stem: str) -> dict[str, Any]:
        if len(twin.state.orders) >= MOST_WAITING:
            raise InputError(f"{MOST_WAITING} orders are waiting already")
        like = self._random.choice(self._opening_orders)
        order = {"kind": like.kind, "product": like.product, "quantity": like.quantity}
        return {"type": "order_arrived", "order": {"id": f"{stem}{next(self._numbers)}", **order}}

    def _break_machine(self, twin: Twin) -> Pressed:
        machine, _ = self._choose(twin, twin.shop.machine_ids, "machine")
        return f"{machine} broke down", _outage(twin, "machine", {"machine": machine})

    def _fail_head(self, twin: Twin) -> Pressed:
        cells = [machine.id for machine in twin.shop.plant.machines if machine.head_changer]
        machine, head = self._choose(twin, cells, "robot cell")
        events = _outage(twin, "configuration", {"machine": machine, "configuration": head})
        return f"{head} on {machine} failed", events

    def _choose(self, twin: Twin, names: list[str], kind: str) -> tuple[str, str]:
        """Pick one of these machines that has no failure, a busy one if possible. Return it and its configuration."""
        pairs = [(name, twin.state.machines[twin.shop.machine_index[name]]) for name in names]
        sound = [(name, machine) for name, machine in pairs if not (machine.down or machine.configurations_down)]
        if not sound:
            raise InputError(f"every {kind} is in trouble already")
        name, machine = self._random.choice([(n, m) for n, m in sound if m.work and m.work.jobs] or sound)
        return name, machine.mounted or next(iter(twin.shop.slots[name]))


def _later(twin: Twin, order_times: int) -> float:
    return from_ticks(twin.clock + order_times * twin.state.order_time)


def _outage(twin: Twin, kind: str, what: dict[str, str]) -> list[dict[str, Any]]:
    """Return a failure and its repair. The repair is dated later, so the twin holds it until then."""
    duration = from_ticks(OUTAGE * twin.state.order_time)
    return [
        {"type": f"{kind}_down", **what, "expected_duration": duration},
        {"type": f"{kind}_up", **what, "time": _later(twin, OUTAGE)},
    ]
