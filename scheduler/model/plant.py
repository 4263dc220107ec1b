"""The plant file: machines, their configurations, products and the opening orders."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, Any, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator, model_validator

from scheduler.errors import InputError
from scheduler.model.calendars import AtShiftEnd, Calendar
from scheduler.model.dates import EPOCH_SECONDS_FROM, ZoneName, from_epoch, settled
from scheduler.model.fields import MAX_PLANT_TIME, Capacity, Duration, Id, Record, require_unique
from scheduler.model.head_changer import HeadChanger
from scheduler.model.orders import Order, ProcessingTimes, Product, steps_of
from scheduler.model.variability import Spread, Variability
from scheduler.units import NEVER, SECONDS_PER_UNIT, TimeUnit, from_ticks, to_ticks

MAX_MACHINES = 500
MAX_CONFIGURATIONS = 500
# A machine has square tables of its changes, and the time to find the quickest chains grows with the cube.
MAX_CONFIGURATIONS_SQUARED = 50 * MAX_CONFIGURATIONS**2
MAX_CONFIGURATIONS_CUBED = 4 * MAX_CONFIGURATIONS**3
MAX_ORDERS = 50_000
MAX_JOBS = 200_000
# Solvers hold one time for each operation and machine-configuration pair.
MAX_ORDER_SLOTS = 50_000_000
MAX_FAULTS_LISTED = 50


class Configuration(Record):
    """One way to set a machine up: a head, a fixture or a tool set."""

    id: Id
    description: str | None = None
    setup_time: Duration = 0
    mount_time: Duration | None = None
    change_times: dict[Id, Duration] = {}
    single_order: bool = False
    service_life: Annotated[Duration, Field(gt=0)] | None = None
    service_time: Duration = 0


class SlotTime(NamedTuple):
    """A duration of a `Configuration` that the timing rule reads."""

    column: str
    """Its name in `Shop.slot_times` and in the `SlotRow` that the timing rule is given. The values there are ticks."""
    field: str
    """The field of `Configuration` that states it."""
    default: int = 0
    """The ticks where that field is None or 0."""
    rule: str | None = None
    """The name, for messages, of the optional rule that any other value puts in use.

    A rule in use is listed in `Problem.timing_features`. The paper's methods then refuse the problem, and the default
    method times the machine by the timing rule alone, with no shortcut. Bounds ignore the rule, so it may only delay.
    """


SLOT_TIMES = (
    SlotTime("setup", "setup_time"),
    SlotTime("life", "service_life", default=NEVER, rule="head service life"),
    SlotTime("service_time", "service_time"),
)


class Machine(Record):
    id: Id
    description: str | None = None
    area: Capacity | None = None
    height: Capacity | None = None
    initial_configuration: Id | None = None
    configurations: Annotated[list[Configuration], Field(min_length=1, max_length=MAX_CONFIGURATIONS)]
    head_changer: HeadChanger | None = None
    calendar: Calendar | None = None
    at_shift_end: AtShiftEnd = Field(default="finish", exclude_if=lambda rule: rule == "finish")

    def change_time(self, source: Configuration | None, target: Configuration) -> float:
        """The time of one direct change. `source` is None with nothing mounted."""
        if self.head_changer:
            return round(sum(time for _, time in self.head_changer.steps(source.id if source else None, target.id)), 3)
        mount_time = target.mount_time or 0.0
        return source.change_times.get(target.id, mount_time) if source else mount_time

    @property
    def may_chain_changes(self) -> bool:
        """Two changes can be quicker than one only where some change differs from its target's mount time."""
        mount_times = {c.id: c.mount_time or 0.0 for c in self.configurations}
        stated = (entry for source in self.configurations for entry in source.change_times.items())
        return self.head_changer is None and any(time != mount_times[target] for target, time in stated)

    def spelled_out(self) -> "Machine":
        """The same machine with every mount and change time given."""
        configurations = [
            source.model_copy(
                update={
                    "mount_time": self.change_time(None, source),
                    "change_times": {t.id: self.change_time(source, t) for t in self.configurations if t is not source},
                }
            )
            for source in self.configurations
        ]
        return self.model_copy(update={"configurations": configurations})

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_unique("configuration", (c.id for c in self.configurations))
        _raise_all(self._faults())
        return self

    def _faults(self) -> Iterator[str]:
        known = {c.id: c for c in self.configurations}
        named = [("initial_configuration", self.initial_configuration)] if self.initial_configuration else []
        named += [("head_changer.heads", head) for head in (self.head_changer.heads if self.head_changer else ())]
        named += [(f"configurations[{c.id}].change_times", t) for c in self.configurations for t in c.change_times]
        for field, name in named:
            if name not in known:
                yield f"{field}: machine {self.id!r} has no configuration {name!r}"
        if not self.head_changer:
            return
        for source in self.configurations:
            stated = [("mount_time", source.mount_time, self.change_time(None, source))]
            stated += [
                (f"change_times.{target}", time, self.change_time(source, known[target]))
                for target, time in source.change_times.items()
                if target in known and target != source.id
            ]
            for field, time, derived in stated:
                if time is not None and to_ticks(time) != to_ticks(derived):
                    yield (
                        f"configurations[{source.id}].{field}: {time:g} differs from the {derived:g} "
                        "that head_changer gives; remove one of the two"
                    )


class Plant(Record):
    format: Literal["hmrs-plant/1"] = "hmrs-plant/1"
    name: Id = "plant"
    description: str | None = None
    time_unit: TimeUnit = "minute"
    timezone: ZoneName | None = None
    start: datetime | None = None
    calendar: Calendar | None = None
    variability: Spread | Variability | None = None
    priorities: Literal["weights", "ranks"] | None = None
    """With `ranks`, priority 1 is the most urgent. Otherwise a higher priority is more urgent."""
    machines: Annotated[list[Machine], Field(min_length=1, max_length=MAX_MACHINES)]
    products: Annotated[list[Product], Field(max_length=MAX_ORDERS)] = []
    orders: Annotated[list[Order], Field(max_length=MAX_ORDERS)] = []

    @property
    def zone(self) -> tzinfo:
        """Where a date with no offset is read."""
        return ZoneInfo(self.timezone) if self.timezone else UTC

    def weight_of(self, priority: float) -> float:
        """What a unit of tardiness counts. Rank n counts 1 / n, and rank 0 comes before rank 1."""
        return max(0.001, round(1 / max(priority, 0.5), 3)) if self.priorities == "ranks" else priority

    def starting_at(self, instant: datetime | None) -> "Plant":
        """The plant with this as its start, unless it has one."""
        return self if self.start or not instant else self.model_copy(update={"start": settled(instant, self.zone)})

    def definite(self, moment: float | datetime, *, end_of_day: bool = False) -> float | datetime:
        """The moment as a plant time or an instant with an offset, which no later reading can change."""
        if isinstance(moment, datetime):
            return settled(moment, self.zone, end_of_day=end_of_day)
        if moment < EPOCH_SECONDS_FROM or self.start is None:
            return moment
        # Only a plant that has counted seconds since before 2001 can have reached so large a plant time.
        is_plant_time = self.time_unit == "second" and self.start.timestamp() < EPOCH_SECONDS_FROM
        return moment if is_plant_time else from_epoch(moment)

    def plant_time(self, moment: float | datetime) -> float:
        """A plant time, date or timestamp as plant time. A date with no time is the start of that day."""
        if not isinstance(moment := self.definite(moment), datetime):
            return moment
        if self.start is None:
            raise InputError(f"{moment.isoformat()} is a timestamp, so the plant needs a `start`")
        time = (moment - settled(self.start, self.zone)).total_seconds() / SECONDS_PER_UNIT[self.time_unit]
        if abs(time) > MAX_PLANT_TIME:
            raise InputError(f"{moment.isoformat()} is too far from the plant's start, {self.start.isoformat()}")
        return time

    def due_time(self, moment: float | datetime) -> float:
        """Like `plant_time`, but a date with no time is the end of that day."""
        try:
            return self.plant_time(self.definite(moment, end_of_day=True))
        except OverflowError:
            raise InputError("the date is out of range") from None

    def instant(self, time: float) -> datetime | None:
        """A plant time on the plant's own clock. None if the plant has no start."""
        if self.start is None:
            return None
        instant = settled(self.start, self.zone) + timedelta(seconds=time * SECONDS_PER_UNIT[self.time_unit])
        return instant.astimezone(self.zone) if self.timezone else instant

    def to_document(self) -> dict[str, Any]:
        """The plant as it is written to a file, with derived times spelled out."""
        full = self.model_copy(update={"machines": [machine.spelled_out() for machine in self.machines]})
        return full.model_dump(mode="json", exclude_none=True)

    @field_validator("start")
    @classmethod
    def _in_its_zone(cls, start: datetime | None, info: ValidationInfo) -> datetime | None:
        return start and settled(start, ZoneInfo(name) if (name := info.data.get("timezone")) else UTC)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_unique("machine", (m.id for m in self.machines))
        require_unique("product", (p.id for p in self.products))
        require_unique("order", (o.id for o in self.orders))
        if fault := self.size_fault():
            raise ValueError(fault)
        _raise_all(self._faults())
        return self

    def size_fault(self) -> str | None:
        steps = {product.id: len(steps_of(product)) for product in self.products}
        jobs = sum(len(steps_of(o)) if o.has_own_times else steps.get(o.product or "", 1) for o in self.orders)
        if jobs > MAX_JOBS:
            return f"the orders have {jobs:,} operations, past the limit of {MAX_JOBS:,}"
        if jobs * sum(len(machine.configurations) for machine in self.machines) > MAX_ORDER_SLOTS:
            counted = "orders" if jobs == len(self.orders) else "operations"
            return f"{counted} times machine configurations is past the limit of {MAX_ORDER_SLOTS:,}"
        return _configurations_fault(self.machines)

    def _faults(self) -> Iterator[str]:
        known = {m.id: {c.id: 0 for c in m.configurations} for m in self.machines}
        products = {p.id: p for p in self.products}
        for product in self.products:
            yield from (f"products[{product.id}].{fault}" for fault in _routing_faults(product, known))
        for order in self.orders:
            yield from (f"orders[{order.id}].{fault}" for fault in order_faults(order, products, known))
        owners: list[tuple[str, Plant | Machine]] = [("", self), *((f"machines[{m.id}].", m) for m in self.machines)]
        for place, owner in owners:
            if owner.calendar and owner.calendar.week and not self.timezone:
                yield f"{place}calendar.week: clock times need the plant's `timezone`, such as Europe/Prague"
        for machine in self.machines:
            yield from _shift_faults(machine, machine.calendar or self.calendar, self.time_unit)


def _configurations_fault(machines: list[Machine]) -> str | None:
    if (squares := sum(len(machine.configurations) ** 2 for machine in machines)) > MAX_CONFIGURATIONS_SQUARED:
        return (
            f"machines: their numbers of configurations, squared, add up to {squares:,}, "
            f"past the limit of {MAX_CONFIGURATIONS_SQUARED:,} (50 machines of 500)"
        )
    if (cubes := sum(len(m.configurations) ** 3 for m in machines if m.may_chain_changes)) > MAX_CONFIGURATIONS_CUBED:
        return (
            f"machines: where change_times are given, the numbers of configurations, cubed, add up to {cubes:,}, "
            f"past the limit of {MAX_CONFIGURATIONS_CUBED:,} (4 machines of 500, or 500 of 100)"
        )
    return None


def order_faults(
    order: Order, products: Mapping[str, Product], known: Mapping[str, Mapping[str, int]]
) -> Iterator[str]:
    """Name each product, machine or configuration of an order that does not fit the plant."""
    if order.product is not None and order.product not in products:
        yield f"product: the plant has no product {order.product!r}"
        return
    yield from _routing_faults(order, known)
    if order.machine is None:
        return
    steps = steps_of(order, products.get(order.product or ""))
    if order.machine not in known:
        yield f"machine: the plant has no machine {order.machine!r}"
    elif not any(step.processing_times.get(order.machine) for step in steps):
        yield f"machine: {order.machine!r} has no processing time for any step of this order"


def _routing_faults(owner: Order | Product, known: Mapping[str, Mapping[str, int]]) -> Iterator[str]:
    for operation, _, times in steps_of(owner):
        place = "" if operation is None else f"operations[{operation}]."
        yield from (place + fault for fault in eligibility_faults(times, known))


def eligibility_faults(times: ProcessingTimes, known: Mapping[str, Mapping[str, int]]) -> Iterator[str]:
    """Name each machine or configuration in `times` that the plant does not have."""
    for machine, configurations in times.items():
        if machine not in known:
            yield f"processing_times: the plant has no machine {machine!r}"
        elif not configurations.keys() <= known[machine].keys():
            for name in sorted(configurations.keys() - known[machine].keys()):
                yield f"processing_times.{machine}: machine {machine!r} has no configuration {name!r}"


def _shift_faults(machine: Machine, calendar: Calendar | None, time_unit: TimeUnit) -> Iterator[str]:
    cycle = calendar.cycle(time_unit) if calendar and machine.at_shift_end != "pause" else None
    if cycle is None:
        return
    for target in machine.configurations:
        changes = [machine.change_time(s, target) for s in (None, *machine.configurations) if s is not target]
        if to_ticks(needed := max(*changes, target.service_time)) > cycle.longest:
            yield (
                f"machines[{machine.id}].calendar: no shift is long enough to change to or service {target.id!r}: "
                f"that takes {needed:g}, and the longest shift is {from_ticks(cycle.longest):g}. "
                'With "at_shift_end": "pause" it would go on in the next shift'
            )


def _raise_all(faults: Iterator[str]) -> None:
    if listed := [fault for fault, _ in zip(faults, range(MAX_FAULTS_LISTED), strict=False)]:
        raise ValueError("\n".join(listed))
