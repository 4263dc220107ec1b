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
    """One way to set a machine up: a head, a fixture or a tool set. Times are in the plant's time unit.

    Attributes:
        id: Names the configuration within its machine.
        description: Free text.
        setup_time: The time that is paid once for every batch.
        mount_time: The time to reach this configuration with nothing mounted. The default is 0.
        change_times: The time of a change from this configuration to each other one. The default is the target's
            `mount_time`.
        single_order: Whether a batch may hold pieces of only one order's step.
        service_life: The processing time between two services. The default is no limit.
        service_time: The length of one service.
    """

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
    """A reconfigurable machine, which runs one batch at a time in the configuration that is mounted.

    Attributes:
        id: Names the machine.
        description: Free text.
        area: The area that the pieces of one batch share. The default is no limit.
        height: The greatest height of a piece. The default is no limit.
        initial_configuration: What is mounted at time 0. The default is nothing.
        configurations: The ways in which the machine can be set up.
        head_changer: The times of the steps of a head change, from which all mount and change times then follow.
        calendar: The machine's own working time. It replaces the plant's shifts and `extra`, but not its `closed`.
        at_shift_end: What work does when a shift ends: `finish` before it, `pause`, or `run_on` unattended.
    """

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
        """Return the time of one direct change, in the plant's time unit.

        Args:
            source: The configuration that is mounted, or None if nothing is.
            target: The configuration to mount.
        """
        if self.head_changer:
            return round(sum(time for _, time in self.head_changer.steps(source.id if source else None, target.id)), 3)
        mount_time = target.mount_time or 0.0
        return source.change_times.get(target.id, mount_time) if source else mount_time

    @property
    def may_chain_changes(self) -> bool:
        """Whether two changes might be quicker than one.

        That needs a change that differs from its target's mount time.
        """
        mount_times = {c.id: c.mount_time or 0.0 for c in self.configurations}
        stated = (entry for source in self.configurations for entry in source.change_times.items())
        return self.head_changer is None and any(time != mount_times[target] for target, time in stated)

    def spelled_out(self) -> "Machine":
        """Return a copy in which every mount time and change time is stated."""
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
    """The description of a shop: its machines, products, working time and first orders. It cannot be changed.

    Data that does not validate raises Pydantic's `ValidationError`.

    Attributes:
        format: The version of the file format.
        name: Names the plant in MQTT topics and reports.
        description: Free text.
        time_unit: The unit of every duration and plant time. They are exact to three decimals.
        timezone: An IANA name. Weekly shifts, and dates with no offset, are read in this zone.
        start: The instant of plant time 0. Dates and weekly shifts need it.
        calendar: The working time of each machine that has none of its own. The default is always open.
        variability: The standard deviation of real processing times as a share of the nominal ones, for all orders or
            by kind.
        priorities: With `ranks`, priority 1 is the most urgent. Otherwise a higher priority is more urgent.
        machines: The machines, in the order that plans and schedules keep.
        products: Defaults that orders can name.
        orders: The orders that are known at the start.
    """

    format: Literal["hmrs-plant/1"] = "hmrs-plant/1"
    name: Id = "plant"
    description: str | None = None
    time_unit: TimeUnit = "minute"
    timezone: ZoneName | None = None
    start: datetime | None = None
    calendar: Calendar | None = None
    variability: Spread | Variability | None = None
    priorities: Literal["weights", "ranks"] | None = None
    machines: Annotated[list[Machine], Field(min_length=1, max_length=MAX_MACHINES)]
    products: Annotated[list[Product], Field(max_length=MAX_ORDERS)] = []
    orders: Annotated[list[Order], Field(max_length=MAX_ORDERS)] = []

    @property
    def zone(self) -> tzinfo:
        """The time zone in which a date with no offset is read. It is UTC if the plant states none."""
        return ZoneInfo(self.timezone) if self.timezone else UTC

    def weight_of(self, priority: float) -> float:
        """Return the weight of an order's tardiness, given its `priority`. Rank n weighs 1 / n, and rank 0 weighs 2."""
        return max(0.001, round(1 / max(priority, 0.5), 3)) if self.priorities == "ranks" else priority

    def starting_at(self, instant: datetime | None) -> "Plant":
        """Return a copy whose `start` is `instant`, or the plant itself if it has a start or `instant` is None."""
        return self if self.start or not instant else self.model_copy(update={"start": settled(instant, self.zone)})

    def definite(self, moment: float | datetime, *, end_of_day: bool = False) -> float | datetime:
        """Resolve a moment to a plant time or to an instant with an offset, so that it can be read in only one way.

        Args:
            moment: A plant time, a date, or epoch seconds or milliseconds.
            end_of_day: Whether a date with no time means the end of that day instead of its start.
        """
        if isinstance(moment, datetime):
            return settled(moment, self.zone, end_of_day=end_of_day)
        if moment < EPOCH_SECONDS_FROM or self.start is None:
            return moment
        # Only a plant that has counted seconds since before 2001 can have reached so large a plant time.
        is_plant_time = self.time_unit == "second" and self.start.timestamp() < EPOCH_SECONDS_FROM
        return moment if is_plant_time else from_epoch(moment)

    def plant_time(self, moment: float | datetime) -> float:
        """Convert a moment to plant time.

        Args:
            moment: A plant time, a date or a timestamp. A date with no time means the start of that day.

        Raises:
            InputError: The moment is a date, and the plant has no `start` or starts too far from it.
        """
        if not isinstance(moment := self.definite(moment), datetime):
            return moment
        if self.start is None:
            raise InputError(f"{moment.isoformat()} is a timestamp, so the plant needs a `start`")
        time = (moment - settled(self.start, self.zone)).total_seconds() / SECONDS_PER_UNIT[self.time_unit]
        if abs(time) > MAX_PLANT_TIME:
            raise InputError(f"{moment.isoformat()} is too far from the plant's start, {self.start.isoformat()}")
        return time

    def due_time(self, moment: float | datetime) -> float:
        """Like `plant_time`, but a `moment` that is a date with no time means the end of that day."""
        try:
            return self.plant_time(self.definite(moment, end_of_day=True))
        except OverflowError:
            raise InputError("the date is out of range") from None

    def instant(self, time: float) -> datetime | None:
        """Convert the plant time `time` to a date in the plant's zone. Returns None if the plant has no start."""
        if self.start is None:
            return None
        instant = settled(self.start, self.zone) + timedelta(seconds=time * SECONDS_PER_UNIT[self.time_unit])
        return instant.astimezone(self.zone) if self.timezone else instant

    def to_document(self) -> dict[str, Any]:
        """Return the data of the plant's JSON file, with every mount time and change time stated."""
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
        """Say which limit on its size the plant passes, or return None if it is within them all."""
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
    """Yield a fault for each product, machine or configuration that the order names and cannot use.

    `known` has the plant's configuration ids by machine, as `Shop.slots` does.
    """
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
    """Yield a fault for each change or service that is longer than every shift of a machine that does not pause."""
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
