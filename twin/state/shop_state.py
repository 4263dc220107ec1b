"""The shop at one instant, as plain data. Times are ticks."""

from collections import OrderedDict, deque
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

from pydantic import GetPydanticSchema

from scheduler.model.calendars import Window
from scheduler.model.jobs import Job, order_of
from scheduler.model.shop import Shop
from scheduler.timing.timetable import ActivityKind
from scheduler.units import TICKS_PER_UNIT
from twin.state.durations import DurationEstimate, MeasuredBatch
from twin.state.planning import Planning
from twin.state.records import (
    Breakdown,
    Completion,
    KnownBatch,
    OrderRecord,
    Phase,
    Pieces,
    QueuedBatch,
    TracedActivity,
    UnconfirmedBatch,
    with_pieces,
)
from twin.state.time_scale import TimeClass

MAX_UNREAD_WARNINGS = 1000

_STORED_AS_TUPLE = GetPydanticSchema(lambda _, schema_of: schema_of(tuple[QueuedBatch, ...]))


@dataclass(slots=True)
class Work:
    """The activity that a machine is in."""

    kind: ActivityKind
    configuration: str
    source: str | None
    start: int
    phases: tuple[Phase, ...]
    phase_end: int
    expected_end: int
    """What a planner can know: nominal times, pauses and reported delays, but no noise."""
    planned_end: int
    batch_id: str | None = None
    jobs: tuple[str, ...] = ()
    pieces: Pieces = ()
    missing: tuple[tuple[str, int], ...] = ()
    """By job, the pieces that turn out to have failed at an earlier step, and so cannot be in this batch."""
    marks: tuple[int, ...] = ()
    """The end of each phase that is over."""
    paused_at: int | None = None
    pauses: tuple[Window, ...] = ()
    setup: int | None = None
    """The batch's setup time, if the plant has changed it since."""
    breaks_from: int = 0
    """The calendar changed then. The breaks before it are in `pauses`."""


class DoubtedStop(NamedTuple):
    """A stop that is dated before the batch that was running when it became known. It may have ended before, too."""

    configuration: str | None
    """None for the whole machine."""
    batch_began: int
    known_at: int
    work: Work
    wear: tuple[tuple[str, int], ...]


@dataclass(slots=True)
class MachineState:
    """Its fields hold immutable values, `work` apart, so that a copy is cheap."""

    mounted: str | None = None
    work: Work | None = None
    queue: Annotated[Sequence[QueuedBatch], _STORED_AS_TUPLE] = ()
    down: Breakdown | None = None
    configurations_down: frozenset[str] = frozenset()
    configuration_failures: tuple[tuple[str, Breakdown], ...] = ()
    """Of those that are down and came with an expected duration."""
    reported_at: tuple[tuple[str | None, int], ...] = ()
    """The date of the newest report that it, or one of its configurations, is up or down."""
    doubted_stop: DoubtedStop | None = None
    maintenance: tuple[Window, ...] = ()
    maintenance_ids: tuple[tuple[str, Window], ...] = ()
    """By the event that planned each, with a few that are over. A snapshot of release 1.0 has none."""
    wear: tuple[tuple[str, int], ...] = ()
    traced_configuration: str | None = None
    traced_until: int = 0
    """Where the trace stands. Head changes are not reported, so under reported execution it lags `mounted`."""
    presumed_service: str | None = None
    last_start: int = 0
    skipped: tuple[str, ...] = ()
    """The batches that were queued ahead of the last one started."""
    slip: int = 0
    """Drift that revisions have absorbed since the last re-solve."""
    overrun: int = 0
    """How much later than published the last batch ended."""
    measured: tuple[MeasuredBatch, ...] = ()
    estimates: tuple[DurationEstimate, ...] = ()
    """Those in force. They follow `measured` in steps."""

    def fork(self) -> "MachineState":
        twin = copy(self)
        twin.work = copy(self.work)
        return twin

    def thaw(self) -> None:
        self.queue = tuple(batch._replace(frozen=False, expedited=False) for batch in self.queue)

    def worn(self, head: str) -> int:
        return next((ticks for name, ticks in self.wear if name == head), 0)

    def set_wear(self, head: str, ticks: int) -> None:
        self.wear = tuple(sorted((dict(self.wear) | {head: max(0, ticks)}).items()))


@dataclass
class Past:
    """What is over. Every part is bounded, the first two by `Settings.history`."""

    activities: deque[tuple[int, TracedActivity]] = field(default_factory=deque)
    completions: deque[Completion] = field(default_factory=deque)
    orders: OrderedDict[str, str] = field(default_factory=OrderedDict)
    """For each: `completed`, `cancelled`, or `completed, then cancelled`."""
    batches: OrderedDict[str, KnownBatch] = field(default_factory=OrderedDict)
    unconfirmed: OrderedDict[str, UnconfirmedBatch] = field(default_factory=OrderedDict)
    """The batches that ended last. A report, or a further one, may yet name failed pieces."""
    completed: dict[str, OrderRecord] = field(default_factory=dict)
    """Recently completed orders, in case such a report reopens them."""
    abandoned: OrderedDict[str, OrderRecord] = field(default_factory=OrderedDict)
    """Cancelled orders with pieces made, which count if the order is reopened."""
    forgotten: list[tuple[str, str]] | None = None
    """If a list, it gets each entry that `orders` forgets. It is not stored."""

    def reopenable(self) -> dict[str, OrderRecord]:
        """The completed orders that an unconfirmed batch holds."""
        held = {order_of(job) for batch in self.unconfirmed.values() for job in batch.jobs}
        return {order: record for order, record in self.completed.items() if order in held}

    @classmethod
    def keeping(cls, count: int | None) -> "Past":
        return cls(deque(maxlen=count), deque(maxlen=count))


@dataclass(slots=True)
class Tally:
    events: int = 0
    parked: int = 0
    completed: int = 0
    cancelled: int = 0
    tardiness: int = 0
    last_end: int = 0
    jobs_timed: int = 0
    job_ticks: int = 0
    """The two sum up `time_classes`, less its outliers."""
    time_classes: tuple[TimeClass, ...] = ()
    disruptions: int = 0
    """Changes that may have made a better plan possible. A bound proven before one no longer holds."""


@dataclass
class ShopState:
    shop: Shop
    machines: list[MachineState]
    clock: int = 0
    orders: dict[str, OrderRecord] = field(default_factory=dict)
    """The orders that have pieces waiting or running."""
    waiting: dict[str, Job] = field(default_factory=dict)
    """Their jobs that have pieces waiting, in the same order. `pool` keeps the two in step."""
    parked: list[tuple[int, int, Any]] = field(default_factory=list)
    """A heap of the events that wait, each after its time and its number. The state only keeps them."""
    expected: dict[str, OrderRecord] = field(default_factory=dict)
    """The orders of parked arrivals."""
    tally: Tally = field(default_factory=Tally)
    planning: Planning = field(default_factory=Planning)
    plans_on_learned_times: bool = False
    """Whether the jobs in `waiting` are corrected by the estimates. Those in `orders` are always nominal."""
    past: Past = field(default_factory=Past)
    warnings: deque[tuple[str, str]] = field(default_factory=lambda: deque(maxlen=MAX_UNREAD_WARNINGS))
    """Each with the id of its event, until a driver takes it. They are not stored."""

    @classmethod
    def empty(cls, shop: Shop, history: int | None = None) -> "ShopState":
        mounted = [machine.initial_configuration for machine in shop.plant.machines]
        machines = [MachineState(mounted=name, traced_configuration=name) for name in mounted]
        return cls(shop, machines, past=Past.keeping(history))

    @property
    def order_time(self) -> int:
        """The mean processing time of the usual jobs so far, up to one full batch of each: the scale of this shop."""
        return self.tally.job_ticks // max(1, self.tally.jobs_timed) or TICKS_PER_UNIT

    @property
    def time_planned(self) -> int:
        """The ticks from now until the last queued batch is planned to end, or 0 if none is still to end."""
        return max([self.clock, *(machine.queue[-1].end for machine in self.machines if machine.queue)]) - self.clock

    def waiting_lots(self, batch: QueuedBatch | KnownBatch) -> list[tuple[Job, int]]:
        """Return those jobs of a batch that still have pieces waiting, each with its pieces in the batch."""
        return [(self.waiting[job], n) for job, n in with_pieces(batch.jobs, batch.pieces) if job in self.waiting]

    def knows(self, order: str) -> bool:
        return order in self.orders or order in self.expected or order in self.past.orders

    def running_orders(self) -> dict[str, OrderRecord]:
        """Those with pieces in a running batch, the earliest started first."""
        works = sorted((machine.work for machine in self.machines if machine.work), key=lambda work: work.start)
        return {order: self.orders[order] for work in works for order in map(order_of, work.jobs)}

    def fork(self) -> "ShopState":
        """An independent copy, without the past."""
        return ShopState(
            self.shop,
            [machine.fork() for machine in self.machines],
            self.clock,
            dict(self.orders),
            dict(self.waiting),
            list(self.parked),
            dict(self.expected),
            copy(self.tally),
            self.planning.fork(),
            self.plans_on_learned_times,
        )


def remember(recent: OrderedDict[str, Any], key: str, value: Any, limit: int) -> list[tuple[str, Any]]:
    """Store `value` as the newest entry. Returns the oldest past `limit`, which are forgotten."""
    recent[key] = value
    recent.move_to_end(key)
    return [recent.popitem(last=False) for _ in range(len(recent) - limit)]
