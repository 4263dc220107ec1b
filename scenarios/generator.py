"""Random plants, drawn by Table 1 of the paper or from families that differ from it."""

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
"""The calendar of the `shifts` option: two shifts from Monday to Friday, each with a break."""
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
"""The calendar of the `day_shift` option: one shift from Monday to Friday, with a lunch break."""
DAY_SHIFT_OPEN_SHARE = 5 * 8 / (7 * 24)


class Size(NamedTuple):
    """The numbers of orders, of configurations on each machine, and of machines, written as in `100-5-10`."""

    orders: int
    configurations: int
    machines: int

    def __str__(self) -> str:
        return "-".join(map(str, self))

    @classmethod
    def parse(cls, text: str) -> "Size":
        """Read a size such as `100-5-10`. Raises `InputError` if it is malformed or too large."""
        if not (match := re.fullmatch(r"(\d{1,9})-(\d{1,9})-(\d{1,9})", text.strip())):
            raise InputError(f"size: {text[:40]!r} is not ORDERS-CONFIGURATIONS-MACHINES, such as 100-5-10")
        return cls(*map(int, match.groups())).checked()

    def checked(self, steps: int = 1) -> "Size":
        """Return the size, or raise `InputError` if it is too large for orders of `steps` operations."""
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
    """The keyword arguments of `generate`, which describes them. The defaults give the paper's Table 1."""

    eligibility: float = 0.75
    single_order_share: float = 0.1
    change_scale: float = 1.0
    setup_scale: float = 1.0
    area_scale: float = 1.0
    variance_scale: float = 1.0
    areas: bool = True
    heights: bool = False
    identical_machines: bool = False
    uneven_durations: bool = False
    steps: int = 1
    max_quantity: int = 1
    due_spread: float | None = None
    shifts: bool = False
    day_shift: bool = False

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
    """A named kind of plant: its default size and its arguments to `generate`."""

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
"""The families that lie within the paper's model, so that every method can solve them."""
CALENDAR_FAMILIES = {"day-shift": Family(Size(200, 5, 10), {"day_shift": True})}


def generate(orders: int, configurations: int, machines: int, seed: int = 0, **options: Any) -> Plant:
    """Draw a random plant by Table 1 of the paper. Every order in it can be made on some machine.

    The same arguments always give the same plant. An option changes only the draws that it is about, so two plants with
    one seed can be compared as a pair.

    Args:
        orders: The number of orders.
        configurations: The number of configurations on each machine.
        machines: The number of machines.
        seed: The seed of all random draws, zero or more.
        **options: Departures from Table 1, which are listed below with their defaults.

    Keyword Args:
        eligibility: The chance (0.75) that a configuration on one of an order's machines can make the order.
        single_order_share: The chance (0.1) that a configuration takes only one order in a batch.
        change_scale: A factor (1) on all change and mount times.
        setup_scale: A factor (1) on all setup times.
        area_scale: A factor (1) on the machines' areas. A machine always holds the largest order.
        variance_scale: A factor (1), up to 2, on the variance of the orders' processing times.
        areas: Whether orders and machines have areas (True). Without them a batch has no limit.
        heights: Whether orders and machines have heights (False).
        identical_machines: Whether every machine is a copy of the first (False).
        uneven_durations: Whether processing times range from 1 to about 3,000 instead of 20 to 100 (False).
        steps: The operations in each order's routing (1). Each is drawn as an order of Table 1 is.
        max_quantity: The most pieces that an order may have (1).
        due_spread: None for no due dates. Otherwise each order gets a priority from 1 to 3, and is due after its own
            work plus up to this many times the mean load of a machine. 1 is tight and 3 is loose.
        shifts: Whether machines work on weekdays from 06:00 to 22:00 in Prague, pausing for two breaks (False). Due
            dates are stretched to allow for the closed hours.
        day_shift: Whether they work from 08:00 to 16:30 instead, with no batch spanning lunch (False).

    Returns:
        A plant in minutes, with machines `M1`, `M2`, ..., configurations `C1`, ... and orders `O1`, ...

    Raises:
        InputError: The size, the seed or an option is out of range.
        TypeError: An option is not one of those above.
    """
    chosen = PlantOptions(**options)
    return _Draw(Size(orders, configurations, machines).checked(chosen.steps), seed, chosen).plant()


def generate_named(name: str, seed: int = 0, **options: Any) -> Plant:
    """Draw the plant that `name` describes, as `parse_name` reads it. `options` override the family's."""
    size, family_options = parse_name(name)
    return generate(*size, seed, **(family_options | options)).model_copy(update={"name": name.replace(":", "-")})


def parse_name(name: str) -> Family:
    """Read a size such as `100-5-10`, a family such as `no-areas`, or both, as in `no-areas:100-5-10`."""
    (family, _, size), families = name.partition(":"), FAMILIES | CALENDAR_FAMILIES
    if family in families:
        return families[family]._replace(size=Size.parse(size)) if size else families[family]
    if name[:1].isdigit():
        return Family(Size.parse(name), {})
    raise InputError(f"size: {name[:60]!r} is neither a size such as 100-5-10 nor one of {', '.join(families)}")


class _Draw:
    """The random draws for one plant, or for one later step of its routings.

    Each machine has its own random stream, so a plant with more machines has the same first machines.
    """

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
        """Make each order's times its first step, and draw the later steps.

        An order's height is reduced until every step has a machine that is tall enough.
        """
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
        """Give each order a due date and a priority. The mean load counts each step at its shortest time."""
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
        drawn_area = random.normal(MACHINE_AREA_MEAN, MACHINE_AREA_DEVIATION) * options.area_scale
        area = max(ORDER_AREA[1], np.ceil(drawn_area))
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
        orders, has_heights = [], self.options.heights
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
                    "height": min(heights[o], max(machines[m]["height"] for m in rows)) if has_heights else None,
                    "processing_times": listed,
                }
            )
        return orders

    def _base_times(self, random: np.random.Generator) -> NDArray[np.float64]:
        """Draw one time for each order. Each configuration's speed later scales it."""
        if self.options.uneven_durations:
            return np.ceil(10 ** random.uniform(0, 3.5, self.size.orders))
        times = _whole(random, BASE_TIME, self.size.orders)
        # The variance is scaled about the sample's own mean, so that the total work stays the same.
        mean = times.sum() / max(1, len(times))
        return np.maximum(1.0, times + (times - mean) * (np.sqrt(self.options.variance_scale) - 1))

    def _eligible(self) -> NDArray[np.bool_]:
        """Return a mask by order, machine and configuration of where each order can be made.

        An order draws a random number of machines, and then each of their configurations with the chance `eligibility`.
        """
        orders, configurations, machines = self.size
        counts = 1 + (self._stream(4).random(orders) * machines).astype(int)
        ranks = self._stream(5).random((orders, machines)).argsort(axis=1).argsort(axis=1)
        chosen = (ranks < counts[:, None]) | self.options.identical_machines
        draws = np.stack([self._machine_stream(6, m).random((orders, configurations)) for m in range(machines)], axis=1)
        draws[~chosen] = np.inf
        # An order that drew no configuration gets the one with the lowest draw.
        return (draws < self.options.eligibility) | (draws == draws.min(axis=(1, 2), keepdims=True))


def _shortest_time(order: dict[str, Any]) -> float:
    steps = order.get("operations", [order])
    return sum(min(min(row.values()) for row in step["processing_times"].values()) for step in steps)


def _whole(random: np.random.Generator, limits: tuple[int, int], shape: int | tuple[int, int]) -> NDArray[np.int64]:
    return random.integers(*limits, size=shape, endpoint=True)
