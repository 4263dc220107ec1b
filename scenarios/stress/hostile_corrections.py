"""A planner's corrections for a hostile scenario. They ignore the progress of the work, so some are refused."""

import random

from scenarios.stress.hostile_plants import LARGE_LOT, Fields, HostilePlant

CORRECTION_WEIGHTS = {
    "order_changed": 6,
    "order_arrived": 2,
    "order_cancelled": 2,
    "order_held": 2,
    "order_resumed": 3,
    "order_pinned": 5,
    "order_unpinned": 1,
    "maintenance_cancelled": 1,
    "machine_down": 2,
    "machine_up": 2,
}


class HostileCorrections:
    """A source of changed, reopened, held and pinned orders, cancelled maintenance and late reports."""

    def __init__(self, draws: random.Random, shop: HostilePlant) -> None:
        self._draws, self._shop = draws, shop

    def event(self, kind: str, time: float, orders: list[str], windows: list[Fields]) -> Fields | None:
        """Draw an event about one of `orders` or of the planned `windows`.

        Returns None if it needs one and has none.
        """
        draws, shop, fields = self._draws, self._shop, {"type": kind, "time": time}
        machine = draws.choice(list(shop.configurations))
        if kind.startswith("machine"):
            return fields | {"machine": machine, "original_time": shop.scaled_time(-30, 0, time)}
        if kind == "maintenance_cancelled":
            window = draws.choice(windows or [{}])
            return fields | {"machine": window["machine"], "start": window["start"]} if window else None
        if not orders:
            return None
        order = shop.orders[draws.choice(orders)]
        if kind == "order_arrived":
            return fields | {"order": order | (self._quantity(order) if draws.random() < 0.5 else {})}
        fields["order_id"] = order["id"]
        if kind == "order_changed":
            return fields | draws.choice([self._quantity, self._work, self._work, self._size_or_machine])(order)
        steps = [step["id"] for step in shop.work_of(order).get("operations", ())]
        if kind.endswith("pinned") and steps and draws.random() < 0.6:
            fields["operation"] = draws.choice(steps)
        return fields | ({"machine": machine, "next": draws.random() < 0.6} if kind == "order_pinned" else {})

    def _quantity(self, order: Fields) -> Fields:
        return {"quantity": self._draws.choice([1, 2, 3, 6, *[LARGE_LOT // 2] * (order.get("quantity") == LARGE_LOT)])}

    def _work(self, order: Fields) -> Fields:
        """Draw new times or a new routing. An order without a routing does not get one."""
        draws, shop, old = self._draws, self._shop, self._shop.work_of(order)

        def step() -> Fields:
            return shop.step(lambda: 0.001 if order.get("quantity") == LARGE_LOT else shop.duration(18))

        if "operations" not in old:
            return step() | {"machine": None}
        if draws.random() < 0.4:
            return {"operations": [own | step() for own in old["operations"]], "machine": None}
        names = draws.sample(["S1", "S2", "S3", "S4", "S5"], draws.randint(1, 3))
        names = sorted(names) if draws.random() < 0.7 else names
        operations = [{"id": name, "wait": draws.choice([0, shop.duration(10)]), **step()} for name in names]
        return {"operations": operations, "machine": None}

    def _size_or_machine(self, order: Fields) -> Fields:
        if order.get("quantity") == LARGE_LOT or self._draws.random() < 0.5:
            return {"machine": None}
        return {"area": self._draws.choice([0, 5, 11, 21]), "height": self._draws.choice([0, 10, 11])}
