"""The history of one order, as the events tell it. Times are ticks."""

from dataclasses import dataclass, field
from typing import NamedTuple

from scheduler.model.orders import Order, Product
from scheduler.units import NEVER, to_ticks


class OrderedStep(NamedTuple):
    """One step of an order's routing, with the wait that follows it."""

    operation: str | None
    wait: int
    times: dict[str, dict[str, float]]
    """The time for one piece by machine and configuration, limited to the chosen machine if that can do it."""


class OrderedWork(NamedTuple):
    """One version of an order's work, in force from `since` on, with its product's defaults filled in."""

    since: int
    order: Order
    area: float
    height: float
    steps: dict[str | None, OrderedStep]
    """The steps by operation id, in the order of the routing."""

    @classmethod
    def of(cls, order: Order, product: Product | None, since: int) -> "OrderedWork":
        def size(name: str) -> float:
            return (getattr(product, name, None) if getattr(order, name) is None else getattr(order, name)) or 0

        source = product if product and order.processing_times is None and order.operations is None else order
        routing = [OrderedStep(o.id, to_ticks(o.wait), o.processing_times) for o in source.operations or ()]
        steps = {}
        for step in routing or [OrderedStep(None, 0, source.processing_times or {})]:
            chosen = {machine: times for machine, times in step.times.items() if machine == order.machine and times}
            steps[step.operation] = step._replace(times=chosen or step.times)
        return cls(since, order, size("area"), size("height"), steps)

    @property
    def shape(self) -> tuple[object, ...]:
        """The quantity, and each step's id and wait."""
        return self.order.quantity, *(step[:2] for step in self.steps.values())


class StepPin(NamedTuple):
    """A period in which one step is pinned to a machine. With `is_next`, it must run next there."""

    operation: str | None
    machine: str
    is_next: bool
    since: int
    until: int = NEVER


@dataclass
class KnownOrder:
    """All that the events have said about one order. `cancelled` and `held` are NEVER unless it is so now."""

    versions: list[OrderedWork]
    """The order as it arrived, and after each change of its work and each reopening."""
    releases: list[tuple[int, int]]
    """Pairs of the tick at which a release date was set and that date. The first tick is the arrival."""
    cancelled: int = NEVER
    held: int = NEVER
    stoppages: list[tuple[int, int]] = field(default_factory=list)
    """The past periods in which the order was cancelled or on hold."""
    pins: list[StepPin] = field(default_factory=list)
    """The pins that the twin must have accepted, because their machine can make the step."""
    pinned_to: set[str] = field(default_factory=set)
    """Every machine to which a step may still be pinned, including pins that the twin may have refused."""

    @property
    def order(self) -> Order:
        return self.versions[-1].order

    @property
    def steps(self) -> dict[str | None, OrderedStep]:
        return self.versions[-1].steps

    @property
    def quantity_or_routing_changed(self) -> bool:
        """If true, precedence is not checked: a step may have begun before the change added earlier work."""
        return any(terms.shape != self.versions[0].shape for terms in self.versions[1:])

    def terms_at(self, time: int, operation: str | None) -> OrderedWork:
        """Return the version that applies to a batch of this operation that starts at `time`."""
        having = [terms for terms in self.versions if operation in terms.steps]
        return next((terms for terms in reversed(having) if terms.since <= time), having[0])

    def release_at(self, time: int) -> int:
        """Return the release date that was in force at `time`, or NEVER before the order arrived."""
        return next((release for since, release in reversed(self.releases) if since <= time), NEVER)

    def may_start(self, time: int) -> bool:
        """Tell whether the order is released, and neither cancelled nor on hold, at `time`."""
        is_stopped = any(since <= time < until for since, until in self.stoppages)
        return self.release_at(time) <= time < min(self.cancelled, self.held) and not is_stopped

    def steps_before(self, operation: str | None) -> list[OrderedStep]:
        """Return the steps that all pieces must have finished before this operation starts."""
        if self.quantity_or_routing_changed:
            return []
        return list(self.steps.values())[: list(self.steps).index(operation)]

    def unpin(self, operations: set[str | None] | None, now: int) -> None:
        """End the pins on these operations, or on all of them if `operations` is None."""
        self.pins = [
            pin._replace(until=min(pin.until, now)) if operations is None or pin.operation in operations else pin
            for pin in self.pins
        ]

    @property
    def earliest_start(self) -> int:
        """The first tick at which the order may start, or NEVER if it is cancelled or held before then."""
        turns = {time for entry in (*self.releases, *self.stoppages) for time in entry}
        return min((time for time in turns if self.may_start(time)), default=NEVER)
