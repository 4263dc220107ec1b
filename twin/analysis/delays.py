"""Why an order is late: its time from now to its completion, split by cause. Times are plant time."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

from scheduler.errors import InputError
from scheduler.model.shop import Shop
from scheduler.units import from_ticks
from twin import views
from twin.analysis.critical_chain import ChainLink, CriticalChains
from twin.analysis.remedies import remedies
from twin.rescheduling.timed_plan import TimedPlan
from twin.state import pool
from twin.state.shop_state import ShopState

_ORDERS_NAMED = 3
_WORDING = {
    "work": "its own work on {machine}",
    "machine": "waiting for {machine}, behind {orders}",
    "earlier_step": "work on {machine} that the orders ahead of it wait for: {orders}",
    "wait": "the wait after {operation}{of_orders}",
    "release": "waiting for {release}",
    "change": "{change} on {machine}",
    "service": "the service of {configuration} on {machine}",
    "closed": "waiting for the next shift on {machine}",
    "maintenance": "waiting for the maintenance of {machine} to end",
    "machine_repair": "waiting for the repair of {machine}",
    "configuration_repair": "waiting for the repair of {configuration} on {machine}",
}


class Delays:
    """Explains the completion of any open order in one plan. The plan is indexed once, however many are asked about."""

    def __init__(self, state: ShopState, plan: TimedPlan) -> None:
        self._state, self._chains = state, CriticalChains(state, plan)
        self._held = {entry["order"]: entry["reason"] for entry in views.held(state, plan)}

    def of(self, order: str) -> dict[str, Any]:
        """Return an order's explanation as JSON data. Raises InputError unless the order is open.

        `parts` are in order of time, and `totals` sum them by cause and machine. Each list adds up exactly to the time
        from now to the completion.
        """
        state, shop = self._state, self._state.shop
        if (record := pool.open_order(state, order)) is None:
            raise InputError(f"order: no order {order[:200]!r} is waiting or running")
        chain = None if order in self._held else self._chains.of(order)
        links, end = chain or [], chain[-1].end if chain else state.clock
        late_by = 0 if chain is None or record.due is None else max(0, end - record.due)
        by_cause: dict[object, list[ChainLink]] = {}
        for link in links:
            by_cause.setdefault(_total_key(link), []).append(link)
        neighbours = (list(group) for _, group in groupby(links, key=lambda link: (_total_key(link), link.operation)))
        return {
            "order": order,
            "time": from_ticks(state.clock),
            "revision": state.planning.revision,
            "due": None if record.due is None else from_ticks(record.due),
            "completion": None if chain is None else from_ticks(end),
            "late_by": from_ticks(late_by),
            "held": self._held.get(order, "it has no place in the plan yet") if chain is None else None,
            "totals": sorted((_entry(shop, group) for group in by_cause.values()), key=lambda e: -e["duration"]),
            "parts": [
                _entry(shop, group) | {"start": from_ticks(group[0].start), "end": from_ticks(group[-1].end)}
                for group in neighbours
            ],
            "remedies": remedies(state, record, links) if late_by else [],
        }


def explain_delay(state: ShopState, plan: TimedPlan, order: str) -> dict[str, Any]:
    """Explain one order's completion, as `Delays.of` does. Raises InputError unless the order is open."""
    return Delays(state, plan).of(order)


def _total_key(link: ChainLink) -> tuple[object, ...]:
    if link.machine is None:
        return link.cause, link.orders, link.operation
    return link.cause, link.machine, None if link.cause == "change" else link.configuration


def _entry(shop: Shop, links: Sequence[ChainLink]) -> dict[str, Any]:
    cause, index = links[0].cause, links[0].machine
    orders = list(dict.fromkeys(order for link in links for order in link.orders))
    names = {
        "machine": None if index is None else shop.machine_ids[index],
        "operation": _if_one(link.operation for link in links),
        "configuration": _if_one(link.configuration for link in links),
    }
    named = _in_words(orders)
    has_heads = index is not None and shop.plant.machines[index].head_changer is not None
    text = _WORDING[cause].format(
        **names,
        orders=named or "a batch with no pieces left",
        of_orders=named and f" of {named}",
        release=f"the release of {named}" if named else "its release",
        change="changing heads" if has_heads else "changing over",
    )
    entry = {"cause": cause, "duration": from_ticks(sum(link.end - link.start for link in links))}
    return entry | {key: name for key, name in names.items() if name is not None} | {"orders": orders, "text": text}


def _if_one(names: Iterable[str | None]) -> str | None:
    distinct = set(names)
    return distinct.pop() if len(distinct) == 1 else None


def _in_words(orders: Sequence[str]) -> str:
    if len(orders) > _ORDERS_NAMED + 1:
        orders = [*orders[:_ORDERS_NAMED], f"{len(orders) - _ORDERS_NAMED:,} more"]
    return " and ".join(filter(None, (", ".join(orders[:-1]), *orders[-1:])))
