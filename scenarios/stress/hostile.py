"""Hostile scenarios: random tests on tiny plants, with events at the same instant and at the ends of shifts."""

import math
import random

from scenarios.replay import ReplayOptions
from scenarios.stress.checking.hours import MachineHours
from scenarios.stress.hostile_corrections import CORRECTION_WEIGHTS, HostileCorrections
from scenarios.stress.hostile_plants import Fields, HostilePlant
from scenarios.stress.scenario import Scenario, random_stream
from scheduler.model.orders import OrderKind
from scheduler.units import SECONDS_PER_UNIT, from_ticks, to_ticks
from twin import Noise, Settings, parse_event

# Most hostile plants are outside the model of lbbd-paper, so it is not drawn.
_POLICIES = ("right-shift", "edd", "periodic", "cold-lbbd", "lbbd", "lbbd", "lbbd")
_FEATURE_CHANCES = {
    **dict.fromkeys(("zeros", "ticks", "wear", "changer", "dates", "delays", "noise", "lag", "lasting"), 0.35),
    **dict.fromkeys(("calendar", "week", "chosen machines", "rework"), 0.35),
    **dict.fromkeys(("routings", "quantities", "closed and extra", "late reports"), 0.55),
    **dict.fromkeys(("tick scale", "large lot", "heavy scrap"), 0.15),
}
_SEEDS_PER_CORRECTED_ONE = 3
DISRUPTION_WEIGHTS = {
    "order_arrived": 5,
    "order_cancelled": 1,
    "order_changed": 2,
    "machine_down": 3,
    "machine_up": 4,
    "configuration_down": 2,
    "configuration_up": 3,
    "maintenance_planned": 1,
    "batch_delayed": 2,
}


def hostile_policy(seed: int) -> str:
    """Return the name of the policy that runs this seed, unless the user names others."""
    return random_stream(seed, "hostile policy").choice(_POLICIES)


def hostile_scenario(seed: int) -> Scenario:
    """Return the hostile scenario of this seed. Every third seed includes a planner's corrections."""
    return HostileDraw(random_stream(seed, "hostile")).scenario(seed)


class HostileDraw:
    """A hostile plant with a random set of features, and a source of events that fit it.

    The regression tests name seeds, so adding or reordering a random draw changes what those tests cover.
    """

    def __init__(self, draws: random.Random) -> None:
        self._draws = draws
        self._features = {name for name, chance in _FEATURE_CHANCES.items() if draws.random() < chance}
        self._shop = HostilePlant(draws, self._features)
        self.plant, self._corrections = self._shop.plant, HostileCorrections(draws, self._shop)

    def scenario(self, seed: int) -> Scenario:
        """Draw up to 30 disruptions, and the settings with which to run them."""
        draws, features, scale, time, documents = self._draws, self._features, self._shop.scale, 0.0, []
        hours = [MachineHours(self.plant, machine) for machine in self.plant.machines]
        kinds = {kind: n for kind, n in DISRUPTION_WEIGHTS.items() if kind != "batch_delayed" or "delays" in features}
        for kind in draws.choices(list(kinds), list(kinds.values()), k=draws.randint(0, 30)):
            time = self._next_time(time, draws.choice(hours))
            documents.append(self.event(kind, time))
        if "lasting" not in features:
            documents += self.recovery(round(time + draws.choice([0, 5, 100]) * scale, 3))
        rework: dict[OrderKind, float] = {
            "manufacturing": 0.2,
            "remanufacturing": 0.8 if "heavy scrap" in features else 0.4,
        }
        delay = min(1e6, 1000 * SECONDS_PER_UNIT[self.plant.time_unit] * scale)
        horizon, move_cost = draws.choice([None, None, 0, 20 * scale]), draws.choice([None, 0, 5 * scale])
        report_lag = draws.choice([1, 4, 12]) if {"rework", "late reports"} <= features else 0
        documents = documents if seed % _SEEDS_PER_CORRECTED_ONE else self._with_corrections(documents)
        return Scenario(
            self.plant,
            [parse_event({"id": f"e{number}", **fields}) for number, fields in enumerate(documents, 1)],
            Settings(seed=seed, frozen_horizon=horizon, move_cost=move_cost),
            ReplayOptions(first_work=0.004, work=0.002, delay_per_work=delay * ("lag" in features)),
            Noise(spread=0.4 * ("noise" in features)),
            rework if "rework" in features else {},
            report_lag=report_lag,
        )

    def event(self, kind: str, time: float) -> Fields:
        """Draw an event of a kind in `DISRUPTION_WEIGHTS`. If it needs an order and there is none, one arrives."""
        draws, shop = self._draws, self._shop
        machine = draws.choice(list(shop.configurations))
        hint = {"expected_duration": draws.choice([None, 0, 3 * shop.scale, 30 * shop.scale])}
        fields: Fields = {"type": kind, "time": time, "machine": machine}
        if kind == "order_arrived" or (kind.startswith("order") and not shop.order_ids):
            return {"type": "order_arrived", "time": time, "order": shop.order(time)}
        if kind.startswith("order"):
            date = draws.choice([None, time, shop.moment(shop.scaled_time(-10, 30, time))])
            field, value = draws.choice([("due", date), ("release", date), ("priority", draws.choice([0, 1, 9]))])
            return {"type": kind, "time": time, "order_id": draws.choice(shop.order_ids), field: value}
        if kind == "machine_down":
            return fields | hint | {"batch": draws.choice(["restart", "resume"])}
        if kind.startswith("configuration"):
            return fields | hint | {"configuration": draws.choice(shop.configurations[machine])}
        if kind == "maintenance_planned":
            since = shop.scaled_time(-5, 20, time)
            start, end = shop.stretch(since, shop.scaled_time(1, 25, since))
            return fields | {"start": start, "end": end}
        return fields | {"delay": shop.duration(12)} if kind == "batch_delayed" else fields

    def correction(self, kind: str, time: float, earlier: list[Fields]) -> Fields | None:
        """Draw an event of a kind in `CORRECTION_WEIGHTS`, or None if the `earlier` events give it no subject."""
        arrived = (event["order"]["id"] for event in earlier if event["type"] == "order_arrived")
        windows = [event for event in earlier if event["type"] == "maintenance_planned"]
        cancelled = [event["order_id"] for event in earlier if event["type"] == "order_cancelled"]
        orders = cancelled if kind == "order_arrived" else [*(order.id for order in self.plant.orders), *arrived]
        return self._corrections.event(kind, time, orders, windows)

    def _with_corrections(self, documents: list[Fields]) -> list[Fields]:
        draws, merged = self._draws, list[Fields]()
        for document, following in zip(documents, [*documents[1:], None], strict=False):
            merged.append(document)
            time, latest = document["time"], following["time"] if following else math.inf
            for kind in draws.choices(*zip(*CORRECTION_WEIGHTS.items(), strict=True), k=draws.choice([0, 1, 1, 3])):
                time = min(latest, self._shop.scaled_time(0, draws.choice([0, 8]), time))
                merged += filter(None, [self.correction(kind, time, merged)])
        return merged

    def recovery(self, time: float) -> list[Fields]:
        """Return the events that bring every machine and configuration back up."""
        own = self._shop.configurations
        slots = [{"machine": machine, "configuration": name} for machine, names in own.items() for name in names]
        return [
            *({"type": "machine_up", "time": time, "machine": machine} for machine in own),
            *({"type": "configuration_up", "time": time, **slot} for slot in slots),
        ]

    def _next_time(self, time: float, hours: MachineHours) -> float:
        """Draw the next event's time, which is often the same instant and sometimes the edge of a shift."""
        draws, scale, now = self._draws, self._shop.scale, to_ticks(time)
        opens, closes = next(hours.windows(now + 1))
        if (edge := from_ticks(opens if opens > now else closes)) < time + 40 * scale and draws.random() < 0.25:
            return edge
        gap = draws.choice([0, 0, 0, 1, 2, 5, 10, *[0.001 / scale] * ("ticks" in self._features)])
        return round(time + gap * scale, 3)
