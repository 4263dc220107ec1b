"""What the events have said of one order, and from when each thing held. Times are ticks."""

from dataclasses import dataclass, field
from typing import NamedTuple

from scheduler.model.orders import Order, Product
from scheduler.units import NEVER, to_ticks


class OrderedStep(NamedTuple):
    operation: str | None
    wait: int
    times: dict[str, dict[str, float]]
    """Of one piece, on the chosen machine alone if that can make the step."""


class OrderTerms(NamedTuple):
    """An order's work, with its product's defaults filled in."""

    since: int
    order: Order
    area: float
    height: float
    steps: dict[str | None, OrderedStep]
    """By operation, in the order of the routing."""

    @classmethod
    def of(cls, order: Order, product: Product | None, since: int) -> "OrderTerms":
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
        return self.order.quantity, *(step[:2] for step in self.steps.values())


class StepPin(NamedTuple):
    operation: str | None
    machine: str
    is_next: bool
    since: int
    until: int = NEVER


@dataclass
class KnownOrder:
    versions: list[OrderTerms]
    """One more for each change of its work, and for each reopening."""
    releases: list[tuple[int, int]]
    """Each release date, after the time from which it held. The first such time is the arrival."""
    cancelled: int = NEVER
    held: int = NEVER
    stoppages: list[tuple[int, int]] = field(default_factory=list)
    """The earlier times for which it was cancelled or on hold."""
    pins: list[StepPin] = field(default_factory=list)
    """Those that the twin must have taken."""
    pinned_to: set[str] = field(default_factory=set)
    """Every machine that a step may still be pinned to."""

    @property
    def order(self) -> Order:
        return self.versions[-1].order

    @property
    def steps(self) -> dict[str | None, OrderedStep]:
        return self.versions[-1].steps

    @property
    def quantity_or_routing_changed(self) -> bool:
        """Whether its quantity or its routing has changed, so that one step need not follow all of another."""
        return any(terms.shape != self.versions[0].shape for terms in self.versions[1:])

    def terms_at(self, time: int, operation: str | None) -> OrderTerms:
        """Those on which a batch of this step starts then."""
        having = [terms for terms in self.versions if operation in terms.steps]
        return next((terms for terms in reversed(having) if terms.since <= time), having[0])

    def release_at(self, time: int) -> int:
        """The release date that held then. NEVER before the arrival."""
        return next((release for since, release in reversed(self.releases) if since <= time), NEVER)

    def may_start(self, time: int) -> bool:
        is_stopped = any(since <= time < until for since, until in self.stoppages)
        return self.release_at(time) <= time < min(self.cancelled, self.held) and not is_stopped

    def steps_before(self, operation: str | None) -> list[OrderedStep]:
        """Those that all its pieces must have ended."""
        return (
            [] if self.quantity_or_routing_changed else list(self.steps.values())[: list(self.steps).index(operation)]
        )

    def unpin(self, operations: set[str | None] | None, now: int) -> None:
        """With None, every step."""
        self.pins = [
            pin._replace(until=min(pin.until, now)) if operations is None or pin.operation in operations else pin
            for pin in self.pins
        ]

    @property
    def earliest_start(self) -> int:
        """NEVER if it is cancelled or held before it may start at all."""
        turns = {time for entry in (*self.releases, *self.stoppages) for time in entry}
        return min((time for time in turns if self.may_start(time)), default=NEVER)
