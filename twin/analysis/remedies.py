"""What may bring a late order forward, as its critical chain suggests. Only a what-if tells by how much."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from scheduler.units import SECONDS_PER_UNIT, WEIGHT_SCALE, from_ticks, to_ticks
from twin import wording
from twin.analysis.critical_chain import ChainLink
from twin.state.records import OrderRecord
from twin.state.shop_state import ShopState

USUAL_OVERTIME_SECONDS = 4 * 3600
_MACHINES_OFFERED = 3
_HIGHEST_PRIORITY = 1e6

Remedy = dict[str, Any]


def remedies(state: ShopState, record: OrderRecord, chain: Sequence[ChainLink]) -> list[Remedy]:
    """Suggest overtime, a higher priority or an earlier release, as JSON data with times in plant time.

    The remedies that act on the longest waits come first.
    """
    found = [*_overtime(state, chain), *_priority(state, record, chain), *_release(state, record, chain)]
    return [remedy for _, remedy in sorted(found, key=lambda entry: -entry[0])]


def _overtime(state: ShopState, chain: Sequence[ChainLink]) -> Iterator[tuple[int, Remedy]]:
    """Suggest extending the shift before each machine's last long break. An earlier gain is often lost again."""
    shop, plant, today = state.shop, state.shop.plant, from_ticks(state.clock)
    usual, waited = to_ticks(USUAL_OVERTIME_SECONDS / SECONDS_PER_UNIT[plant.time_unit]), Counter[int]()
    chosen: dict[int, tuple[int, int, int]] = {}
    for link in chain:
        if link.cause == "closed" and link.machine is not None and (hours := shop.hours[link.machine]):
            waited[link.machine] += link.end - link.start
            for since, until in hours.breaks(link.start, link.end):
                candidate = min(usual, until - since), since, min(until, since + _needed(state, link, usual))
                chosen[link.machine] = max(candidate, chosen.get(link.machine, candidate))
    for index, ticks in waited.most_common(_MACHINES_OFFERED):
        if index in chosen:
            machine, (start, end) = shop.machine_ids[index], map(from_ticks, chosen[index][1:])
            text = f"Overtime on {machine}, {wording.between(plant, start, end, today)}"
            yield ticks, {"kind": "overtime", "machine": machine, "start": start, "end": end, "text": text}


def _needed(state: ShopState, link: ChainLink, usual: int) -> int:
    """Return how much overtime to suggest. Work that must end within a shift gains nothing from too short a stretch."""
    assert link.machine is not None
    return max(usual, link.work_left) if state.shop.at_shift_end[link.machine] == "finish" else usual


def _priority(state: ShopState, record: OrderRecord, chain: Sequence[ChainLink]) -> Iterator[tuple[int, Remedy]]:
    """Suggest a priority that puts the order above every order that it queues behind."""
    queueing = [link for link in chain if link.cause in ("machine", "earlier_step") and link.orders]
    if not queueing:
        return
    own = record.jobs[0].weight / WEIGHT_SCALE
    top = max(own, *(state.orders[o].jobs[0].weight / WEIGHT_SCALE for link in queueing for o in link.orders))
    if state.shop.plant.priorities == "ranks":
        own, better = round(1 / own), float(max(0, round(1 / top) - 1))
    else:
        better = min(_HIGHEST_PRIORITY, max(1.0, 2 * top))
    if better != own:
        text = f"Raise its priority from {own:,.10g} to {better:,.10g}"
        remedy = {"kind": "priority", "order": record.id, "priority": better, "text": text}
        yield sum(link.end - link.start for link in queueing), remedy


def _release(state: ShopState, record: OrderRecord, chain: Sequence[ChainLink]) -> Iterator[tuple[int, Remedy]]:
    now = from_ticks(state.clock)
    for link in (link for link in chain if link.cause == "release"):
        planned = wording.when(state.shop.plant, from_ticks(link.end), now)
        text = f"Release {link.orders[0] if link.orders else 'it'} now instead of {planned}"
        order = link.orders[0] if link.orders else record.id
        yield link.end - link.start, {"kind": "release", "order": order, "release": now, "text": text}
