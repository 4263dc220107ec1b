"""Random plants: the paper's Table 1, and families far from it."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.errors import InputError
from scheduler.model.fields import MAX_DURATION
from scheduler.model.orders import MAX_OPERATIONS
from scheduler.model.plant import MAX_CONFIGURATIONS, MAX_JOBS, MAX_MACHINES, MAX_ORDER_SLOTS, MAX_ORDERS, Plant

ORDER_AREA = (75, 200)
MACHINE_AREA_MEAN, MACHINE_AREA_DEVIATION = 500, 150
BASE_TIME = (20, 100)
SPEED = (0.8, 1.2)
SETUP_TIME = (6, 8)
CHANGE_TIME = (15, 30)
ORDER_HEIGHT = (20, 250)
MACHINE_HEIGHT = (150, 400)
MAX_SCALE = 1000
MAX_CHANGE_TIMES = 5_000_000
MAX_PIECES = 100_000
PRIORITIES = (1, 1, 2, 3)
WORKING_DAYS = ["mon", "tue", "wed", "thu", "fri"]
WORKING_WEEK = {
    "timezone": "Europe/Prague",
    "start": "2026-01-05T06:00",
    "calendar": {
        "week": [
            {"days": WORKING_DAYS, "from": since, "to": until}
            for since, until in (("06:00", "10:00"), ("10:30", "18:00"), ("18:30", "22:00"))
        ]
    },
}
"""Two shifts from Monday to Friday, each with a break."""
OPEN_SHARE = 5 * 15 / (7 * 24)
DAY_SHIFT_WEEK = {
    "timezone": "Europe/Prague",
    "start": "2026-01-05T08:00",
    "calendar": {
        "week": [
            {"days": WORKING_DAYS, "from": since, "to": until}
            for since, until in (("08:00", "12:00"), ("12:30", "16:30"))
        ]
    },
}
"""One shift from Monday to Friday, with lunch."""
DAY_SHIFT_OPEN_SHARE = 5 * 8 / (7 * 24)


class Size(NamedTuple):
    orders: int
    configurations: int
    machines: int

    def __str__(self) -> str:
        return "-".join(map(str, self))

    @classmethod
    def parse(cls, text: str) -> "Size":
        if not (match := re.fullmatch(r"(\d{1,9})-(\d{1,9})-(\d{1,9})", text.strip())):
            raise InputError(f"size: {text[:40]!r} is not ORDERS-CONFIGURATIONS-MACHINES, such as 100-5-10")
        return cls(*map(int, match.groups())).checked()

    def checked(self, steps: int = 1) -> "Size":
        limits = (0, MAX_ORDERS), (1, MAX_CONFIGURATIONS), (1, MAX_MACHINES)
        for name, value, (least, most) in zip(self._fields, self, limits, strict=True):
            if not least <= value <= most:
                raise InputError(f"{name}: must be from {least} to {most:,}, not {value:,}")
        if self.orders * self.configurations * self.machines > MAX_ORDER_SLOTS:
            raise InputError(f"size: {self} is past the limit of {MAX_ORDER_SLOTS:,} order-configuration pairs")
        if self.orders * steps > min(MAX_JOBS, MAX_ORDER_SLOTS // (self.configurations * self.machines)):
            raise InputError(
                f"steps: {steps} at {self} is past the limit of {MAX_JOBS:,} operations, "
                f"or of {MAX_ORDER_SLOTS:,} operation-configuration pairs"
            )
        if self.configurations**2 * self.machines > MAX_CHANGE_TIMES:
            raise InputError(f"size: {self} is past the limit of {MAX_CHANGE_TIMES:,} change times")
        return self


PAPER_SIZES = tuple(
    Size(orders, configurations, machines)
    for orders in (50, 100, 200, 300, 400)
    for machines in ((5, 10) if orders <= 200 else (10, 20))
    for configurations in (5, 10)
)


@dataclass(frozen=True)
class PlantOptions:
    """The defaults are Table 1. No knob changes another's random draws, so plants of one seed compare in pairs."""

    eligibility: float = 0.75
    """The chance that a configuration of one of an order's machines can make it."""
    single_order_share: float = 0.1
    change_scale: float = 1.0
    setup_scale: float = 1.0
    area_scale: float = 1.0
    variance_scale: float = 1.0
    """Scales the variance of the orders' base times about their mean."""
    areas: bool = True
    heights: bool = False
    identical_machines: bool = False
    uneven_durations: bool = False
    steps: int = 1
    """Operations in each order's routing. Each draws its machines and times as an order of Table 1 does."""
    max_quantity: int = 1
    """An order has from 1 to this many pieces."""
    due_spread: float | None = None
    """An order is due after its own work, and up to this many times a rough makespan later. None gives no dates."""
    shifts: bool = False
    """The machines keep `WORKING_WEEK`, and pause over its breaks."""
    day_shift: bool = False
    """They keep `DAY_SHIFT_WEEK` instead, and each batch lies within a morning or an afternoon."""

    def __post_init__(self) -> None:
        limits = {"eligibility": 1, "single_order_share": 1, "variance_scale": 2}
        for name, most in (limits | dict.fromkeys(("change_scale", "setup_scale", "area_scale"), MAX_SCALE)).items():
            if not 0 <= getattr(self, name) <= most:
                raise InputError(f"{name}: must be from 0 to {most}, not {getattr(self, name)}")
        for name, most in {"steps": MAX_OPERATIONS, "max_quantity": MAX_PIECES}.items():
            if getattr(self, name) not in range(1, most + 1):
                raise InputError(f"{name}: must be a whole number from 1 to {most:,}, not {getattr(self, name)}")
        if self.due_spread is not None and not 0 <= self.due_spread <= MAX_SCALE:
            raise InputError(f"due_spread: must be from 0 to {MAX_SCALE}, not {self.due_spread}")


class Family(NamedTuple):
    size: Size
    options: dict[str, Any]


FAMILIES = {
    "one-machine": Family(Size(100, 10, 1), {}),
    "identical-machines": Family(Size(200, 5, 10), {"identical_machines": True}),
    "no-areas": Family(Size(200, 5, 10), {"areas": False}),
    "one-configuration": Family(Size(900, 1, 3), {"single_order_share": 0}),
    "many-configurations": Family(Size(300, 200, 3), {"eligibility": 0.02}),
    "zero-changes": Family(Size(200, 10, 10), {"change_scale": 0}),
    "uneven-durations": Family(Size(200, 5, 10), {"uneven_durations": True}),
}
"""Within the paper's model, so that every method can be run on them."""
CALENDAR_FAMILIES = {"day-shift": Family(Size(200, 5, 10), {"day_shift": True})}


def generate(orders: int, configurations: int, machines: int, seed: int = 0, **options: Any) -> Plant:
    """Draw a plant by Table 1. `options` are the fields of `PlantOptions`. Every order can be made somewhere."""
    chosen = PlantOptions(**options)
    return _Draw(Size(orders, configurations, machines).checked(chosen.steps), seed, chosen).plant()


def generate_named(name: str, seed: int = 0, **options: Any) -> Plant:
    """Draw a size such as `100-5-10`, a family such as `no-areas`, or both: `no-areas:100-5-10`."""
    size, family_options = parse_name(name)
    return generate(*size, seed, **(family_options | options)).model_copy(update={"name": name.replace(":", "-")})


def parse_name(name: str) -> Family:
    (family, _, size), families = name.partition(":"), FAMILIES | CALENDAR_FAMILIES
    if family in families:
        return families[family]._replace(size=Size.parse(size)) if size else families[family]
    if name[:1].isdigit():
        return Family(Size.parse(name), {})
    raise InputError(f"size: {name[:60]!r} is neither a size such as 100-5-10 nor one of {', '.join(families)}")


class _Draw:
    """Each machine has a stream of its own, so a plant with more machines keeps the first ones and the orders."""

    def __init__(self, size: Size, seed: int, options: PlantOptions, step: int = 0) -> None:
        if seed < 0:
            raise InputError(f"seed: must be zero or more, not {seed}")
        self.size, self.seed, self.options, self.step = size, seed, options, step
        self.machine_ids = [f"M{m + 1}" for m in range(size.machines)]
        self.configuration_ids = [f"C{c + 1}" for c in range(size.configurations)]

    def plant(self) -> Plant:
        machines = [self._machine(m) for m in range(self.size.machines)]
        orders, options = self._orders(machines), self.options
        if options.steps > 1:
            self._add_routings(orders, machines)
        quantities = _whole(self._stream(7), (1, options.max_quantity), len(orders)).tolist()
        orders = [order | {"quantity": quantity} for order, quantity in zip(orders, quantities, strict=True)]
        if options.due_spread is not None:
            self._add_due_dates(orders, options.due_spread)
        document: dict[str, Any] = {"name": str(self.size), "machines": machines, "orders": orders}
        if options.day_shift:
            document |= DAY_SHIFT_WEEK
        elif options.shifts:
            document |= WORKING_WEEK | {"machines": [machine | {"at_shift_end": "pause"} for machine in machines]}
        return Plant.model_validate(document)

    def _add_routings(self, orders: list[dict[str, Any]], machines: list[dict[str, Any]]) -> None:
        """An order's own times become its first step. It is made low enough for a machine of every step."""
        later = [
            _Draw(self.size, self.seed, self.options, step)._orders(machines) for step in range(1, self.options.steps)
        ]
        for steps in zip(orders, *later, strict=True):
            times = [step.pop("processing_times") for step in steps]
            steps[0]["operations"] = [{"id": str(10 * n), "processing_times": t} for n, t in enumerate(times, 1)]
            if self.options.heights:
                reach = (max(m["height"] for m in machines if m["id"] in listed) for listed in times)
                steps[0]["height"] = min(steps[0]["height"], *reach)

    def _add_due_dates(self, orders: list[dict[str, Any]], spread: float) -> None:
        """The rough makespan is all the work, at each step's shortest time, shared evenly among the machines."""
        work = np.array([order["quantity"] * _shortest_time(order) for order in orders])
        random = self._stream(8)
        dues = work + spread * work.sum() / self.size.machines * random.random(len(orders))
        open_share = DAY_SHIFT_OPEN_SHARE if self.options.day_shift else OPEN_SHARE if self.options.shifts else 1
        dues = np.minimum(MAX_DURATION, np.ceil(dues / open_share)).tolist()
        for order, due, priority in zip(orders, dues, random.choice(PRIORITIES, len(orders)).tolist(), strict=True):
            order.update(due=due, priority=priority)

    def _stream(self, purpose: int, machine: int = 0) -> np.random.Generator:
        step = [self.step] if self.step else []
        return np.random.default_rng([self.seed, self.size.orders, purpose, machine, *step])

    def _machine_stream(self, purpose: int, machine: int) -> np.random.Generator:
        return self._stream(purpose, 0 if self.options.identical_machines else machine)

    def _machine(self, machine: int) -> dict[str, Any]:
        random, options, ids = self._machine_stream(1, machine), self.options, self.configuration_ids
        # The normal draw can fall below the largest order, which every machine must hold.
        area = max(
            ORDER_AREA[1], np.ceil(random.normal(MACHINE_AREA_MEAN, MACHINE_AREA_DEVIATION) * options.area_scale)
        )
        height = int(_whole(random, MACHINE_HEIGHT, 1)[0])
        setups = (_whole(random, SETUP_TIME, len(ids)) * options.setup_scale).tolist()
        single = (random.random(len(ids)) < options.single_order_share).tolist()
        changes = (_whole(random, CHANGE_TIME, (len(ids) + 1, len(ids))) * options.change_scale).tolist()
        configurations = [
            {
                "id": name,
                "setup_time": setups[c],
                "single_order": single[c],
                "mount_time": changes[-1][c],
                "change_times": {target: time for target, time in zip(ids, changes[c], strict=True) if target != name},
            }
            for c, name in enumerate(ids)
        ]
        return {
            "id": self.machine_ids[machine],
            "area": float(area) if options.areas else None,
            "height": height if options.heights else None,
            "configurations": configurations,
        }

    def _orders(self, machines: list[dict[str, Any]]) -> list[dict[str, Any]]:
        random, count = self._stream(2), self.size.orders
        areas, heights = _whole(random, ORDER_AREA, count).tolist(), _whole(random, ORDER_HEIGHT, count).tolist()
        speeds = [self._machine_stream(3, m).uniform(*SPEED, self.size.configurations) for m in range(len(machines))]
        times = np.round(self._base_times(random)[:, None, None] * np.array(speeds), 2)
        orders = []
        for o, eligible in enumerate(self._eligible()):
            rows = np.flatnonzero(eligible.any(axis=1)).tolist()
            allowed, time = eligible.tolist(), times[o].tolist()
            listed = {
                self.machine_ids[m]: {
                    c: t for c, t, ok in zip(self.configuration_ids, time[m], allowed[m], strict=True) if ok
                }
                for m in rows
            }
            orders.append(
                {
                    "id": f"O{o + 1}",
                    "kind": "remanufacturing" if o % 2 else "manufacturing",
                    "area": areas[o] if self.options.areas else None,
                    "height": min(heights[o], max(machines[m]["height"] for m in rows))
                    if self.options.heights
                    else None,
                    "processing_times": listed,
                }
            )
        return orders

    def _base_times(self, random: np.random.Generator) -> NDArray[np.float64]:
        """One time for each order, which each configuration's speed then scales."""
        if self.options.uneven_durations:
            return np.ceil(10 ** random.uniform(0, 3.5, self.size.orders))
        times = _whole(random, BASE_TIME, self.size.orders)
        # Spread about their own mean, so that the total work stays the same.
        mean = times.sum() / max(1, len(times))
        return np.maximum(1.0, times + (times - mean) * (np.sqrt(self.options.variance_scale) - 1))

    def _eligible(self) -> NDArray[np.bool_]:
        """By order, machine and configuration: a random number of machines, then a chance for each configuration."""
        orders, configurations, machines = self.size
        counts = 1 + (self._stream(4).random(orders) * machines).astype(int)
        ranks = self._stream(5).random((orders, machines)).argsort(axis=1).argsort(axis=1)
        chosen = (ranks < counts[:, None]) | self.options.identical_machines
        draws = np.stack([self._machine_stream(6, m).random((orders, configurations)) for m in range(machines)], axis=1)
        draws[~chosen] = np.inf
        # An order that drew no configuration gets the one that came nearest.
        return (draws < self.options.eligibility) | (draws == draws.min(axis=(1, 2), keepdims=True))


def _shortest_time(order: dict[str, Any]) -> float:
    steps = order.get("operations", [order])
    return sum(min(min(row.values()) for row in step["processing_times"].values()) for step in steps)


def _whole(random: np.random.Generator, limits: tuple[int, int], shape: int | tuple[int, int]) -> NDArray[np.int64]:
    return random.integers(*limits, size=shape, endpoint=True)
