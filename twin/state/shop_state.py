"""The shop at one instant, as plain data. Times are ticks."""

import math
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
    """The activity that a machine is running, or has paused."""

    kind: ActivityKind
    configuration: str
    source: str | None
    start: int
    phases: tuple[Phase, ...]
    phase_end: int
    expected_end: int
    """The end that planning can know: from nominal times, pauses and reported delays, but without noise."""
    planned_end: int
    """The end that the latest revision published, against which drift is measured."""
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
    """The setup time that the batch began with, if the plant has changed that time since."""
    breaks_from: int = 0
    """When the calendar last changed during the activity. The breaks before that are in `pauses`."""


class DoubtedStop(NamedTuple):
    """A stop that is dated before the running batch began, and so may also have ended before then. See `late_stops`."""

    configuration: str | None
    """The configuration that failed, or None if the whole machine stopped."""
    batch_began: int
    known_at: int
    work: Work
    wear: tuple[tuple[str, int], ...]


@dataclass(slots=True)
class MachineState:
    """One machine. All fields but `work` hold immutable values, so that a copy is cheap."""

    mounted: str | None = None
    work: Work | None = None
    queue: Annotated[Sequence[QueuedBatch], _STORED_AS_TUPLE] = ()
    down: Breakdown | None = None
    configurations_down: frozenset[str] = frozenset()
    configuration_failures: tuple[tuple[str, Breakdown], ...] = ()
    """The failures of those configurations that are down and were reported with an expected duration."""
    reported_at: tuple[tuple[str | None, int], ...] = ()
    """The date of the newest up or down report for each configuration, and under None for the machine itself."""
    doubted_stop: DoubtedStop | None = None
    maintenance: tuple[Window, ...] = ()
    maintenance_ids: tuple[tuple[str, Window], ...] = ()
    """Each window with the id of the event that planned it, and a few past ones. Release 1.0 stored no ids."""
    wear: tuple[tuple[str, int], ...] = ()
    traced_configuration: str | None = None
    traced_until: int = 0
    """The end of the trace so far, at which `traced_configuration` was mounted.

    Changes are not reported, so under reported execution that configuration may lag behind `mounted`.
    """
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
    """The estimates that planning uses. They are renewed only when `measured` has moved far enough from them."""

    def fork(self) -> "MachineState":
        """Return an independent copy."""
        twin = copy(self)
        twin.work = copy(self.work)
        return twin

    def thaw(self) -> None:
        """Make every queued batch revisable again."""
        self.queue = tuple(batch._replace(frozen=False, expedited=False) for batch in self.queue)

    def worn(self, head: str) -> int:
        """Return a head's processing time since its last service."""
        return next((ticks for name, ticks in self.wear if name == head), 0)

    def set_wear(self, head: str, ticks: int) -> None:
        self.wear = tuple(sorted((dict(self.wear) | {head: max(0, ticks)}).items()))


@dataclass
class Past:
    """Finished work. Every part is limited in size, `activities` and `completions` by `Settings.history`."""

    activities: deque[tuple[int, TracedActivity]] = field(default_factory=deque)
    completions: deque[Completion] = field(default_factory=deque)
    orders: OrderedDict[str, str] = field(default_factory=OrderedDict)
    """The outcome of each finished order: `completed`, `cancelled`, or `completed, then cancelled`."""
    batches: OrderedDict[str, KnownBatch] = field(default_factory=OrderedDict)
    unconfirmed: OrderedDict[str, UnconfirmedBatch] = field(default_factory=OrderedDict)
    """The batches that ended last. A report, or a further one, may yet name failed pieces."""
    completed: dict[str, OrderRecord] = field(default_factory=dict)
    """Recently completed orders, in case a late report of failed pieces reopens them."""
    abandoned: OrderedDict[str, OrderRecord] = field(default_factory=OrderedDict)
    """Cancelled orders with pieces made, which count if the order is reopened."""
    forgotten: list[tuple[str, str]] | None = None
    """If a caller sets this to a list, each entry that `orders` forgets is appended to it. It is not stored."""

    def reopenable(self) -> dict[str, OrderRecord]:
        """Return the completed orders that a report on an unconfirmed batch could still reopen."""
        held = {order_of(job) for batch in self.unconfirmed.values() for job in batch.jobs}
        return {order: record for order, record in self.completed.items() if order in held}

    @classmethod
    def keeping(cls, count: int | None) -> "Past":
        """Return an empty past that keeps the last `count` activities and completions, or all if that is None."""
        return cls(deque(maxlen=count), deque(maxlen=count))


@dataclass(slots=True)
class Tally:
    """Running totals over the twin's whole life."""

    events: int = 0
    parked: int = 0
    completed: int = 0
    cancelled: int = 0
    tardiness: int = 0
    last_end: int = 0
    jobs_timed: int = 0
    job_ticks: int = 0
    """`jobs_timed` and `job_ticks` are the count and the total time of `time_classes`, without its outliers."""
    time_classes: tuple[TimeClass, ...] = ()
    disruptions: int = 0
    """The number of changes that may have made a better plan possible. Each voids the bounds proven before it."""


@dataclass
class ShopState:
    """Everything that the twin knows about the shop. The floor, the events and the planner change it in place."""

    shop: Shop
    machines: list[MachineState]
    clock: int = 0
    orders: dict[str, OrderRecord] = field(default_factory=dict)
    """The orders that have pieces waiting or running."""
    waiting: dict[str, Job] = field(default_factory=dict)
    """The jobs of `orders` that have pieces waiting, in the same order. The `pool` module keeps the two in step."""
    parked: list[tuple[int, int, Any]] = field(default_factory=list)
    """A heap of the events that wait for their time, as tuples of tick, serial number and event."""
    expected: dict[str, OrderRecord] = field(default_factory=dict)
    """The orders whose `order_arrived` events are waiting for their time."""
    tally: Tally = field(default_factory=Tally)
    planning: Planning = field(default_factory=Planning)
    plans_on_learned_times: bool = False
    """Whether the jobs in `waiting` are corrected by the estimates. Those in `orders` are always nominal."""
    most_batches: float = field(default=math.inf, compare=False)
    """An upper bound on the batches that `waiting` needs, which spares most arrivals a count. It is not stored."""
    past: Past = field(default_factory=Past)
    warnings: deque[tuple[str, str]] = field(default_factory=lambda: deque(maxlen=MAX_UNREAD_WARNINGS))
    """Pairs of event id and warning, until the twin's caller takes them. They are not stored."""

    @classmethod
    def empty(cls, shop: Shop, history: int | None = None) -> "ShopState":
        """Return the shop at time 0, with no orders."""
        mounted = [machine.initial_configuration for machine in shop.plant.machines]
        machines = [MachineState(mounted=name, traced_configuration=name) for name in mounted]
        return cls(shop, machines, past=Past.keeping(history))

    @property
    def order_time(self) -> int:
        """The mean processing time of the jobs so far, which is the scale for the default thresholds.

        Outliers are left out, and a job counts with at most one full batch of its pieces.
        """
        return self.tally.job_ticks // max(1, self.tally.jobs_timed) or TICKS_PER_UNIT

    @property
    def time_planned(self) -> int:
        """The ticks from now until the last queued batch is planned to end, or 0 if none is still to end."""
        return max([self.clock, *(machine.queue[-1].end for machine in self.machines if machine.queue)]) - self.clock

    def waiting_lots(self, batch: QueuedBatch | KnownBatch) -> list[tuple[Job, int]]:
        """Return those jobs of a batch that still have pieces waiting, each with its pieces in the batch."""
        return [(self.waiting[job], n) for job, n in with_pieces(batch.jobs, batch.pieces) if job in self.waiting]

    def knows(self, order: str) -> bool:
        """Return whether an order is open, has yet to arrive, or was finished recently."""
        return order in self.orders or order in self.expected or order in self.past.orders

    def running_orders(self) -> dict[str, OrderRecord]:
        """Return the orders with pieces in a running batch, the earliest started first."""
        works = sorted((machine.work for machine in self.machines if machine.work), key=lambda work: work.start)
        return {order: self.orders[order] for work in works for order in map(order_of, work.jobs)}

    def fork(self) -> "ShopState":
        """Return an independent copy, without the past."""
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
    """Store `value` as the newest entry, and remove and return the oldest entries past `limit`."""
    recent[key] = value
    recent.move_to_end(key)
    return [recent.popitem(last=False) for _ in range(len(recent) - limit)]
