"""The immutable pieces of the twin's state. Times are ticks."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from scheduler.model.calendars import Window
from scheduler.model.jobs import NO_MACHINE, Job
from scheduler.model.orders import Order, OrderKind
from scheduler.timing.timetable import ActivityKind

BatchStatus = Literal["planned", "running", "aborted", "completed"]
Phase = tuple[str, int]
"""A step of a head change, a setup or one job of a batch, with its duration."""
Pieces = tuple[int, ...]
"""The number of pieces of each job in a batch. It is empty if every job belongs to an order for one piece."""


def with_pieces(jobs: tuple[str, ...], pieces: Pieces) -> Iterator[tuple[str, int]]:
    """Pair each job of a batch with its number of pieces."""
    return zip(jobs, pieces or (1,) * len(jobs), strict=True)


class JobProgress(NamedTuple):
    """The pieces of one step of an order. Those that neither wait nor run are made."""

    waiting: int
    running: int = 0
    ended: int = 0
    """When the step's latest good pieces ended."""
    attempt: int = 0
    """How often pieces of the step have failed."""
    machine: int = NO_MACHINE
    """The index of the machine on which the step's latest pieces were started."""
    spare: int = 0
    """The pieces that were started, and that the order no longer needs since it was changed."""
    dropped: bool = False
    """Whether a new routing left the step out after it had begun."""

    def sent_back(self, pieces: int) -> "JobProgress":
        """Return the progress after started pieces are lost. Spare pieces replace them, and the rest wait again."""
        spared = min(self.spare, pieces)
        return self._replace(waiting=self.waiting + pieces - spared, spare=self.spare - spared)

    @property
    def unmade(self) -> int:
        return self.waiting + self.running

    @property
    def is_done(self) -> bool:
        return not (self.waiting or self.running)


class Pin(NamedTuple):
    """A planner's decision that a job stays on one machine."""

    job: str
    machine: str
    turn: int = 0
    """Above 0 if the job is to run next. Of two such pins, the later has the higher turn."""


class OrderRecord(NamedTuple):
    """An order as the twin keeps it: compiled into jobs, with the progress of each step."""

    jobs: tuple[Job, ...]
    """A job for each step, with all the order's pieces and nominal times. Each carries the dates and the priority."""
    kind: OrderKind
    source: str
    """The order as JSON, from which a snapshot compiles the jobs again."""
    arrived: int
    progress: tuple[JobProgress, ...]
    cancelled: bool = False
    hold: str | None = None
    """Why the order is on hold, as the schedule words it, or None if it is not."""
    pins: tuple[Pin, ...] = ()

    @classmethod
    def of(cls, order: Order, jobs: tuple[Job, ...], arrived: int) -> "OrderRecord":
        """Return the record of a new order, with all its pieces waiting."""
        source = order.model_dump_json(exclude_defaults=True)
        return cls(jobs, order.kind, source, arrived, (JobProgress(order.quantity),) * len(jobs))

    @property
    def id(self) -> str:
        return self.jobs[0].order

    @property
    def due(self) -> int | None:
        return self.jobs[0].due

    def step_of(self, job: str) -> int:
        """Return the position of one of the order's jobs in its routing."""
        return next(step for step, own in enumerate(self.jobs) if own.id == job)

    def started(self, step: int) -> int:
        """Count the pieces that are running at a step, or have ended it as good pieces."""
        progress = self.progress[step]
        return (0 if progress.dropped else self.jobs[step].quantity) + progress.spare - progress.waiting

    @property
    def is_begun(self) -> bool:
        return any(map(self.started, range(len(self.jobs))))

    def kept_from(self, step: int) -> int:
        """Count the pieces that cannot have reached a step, being unmade at an earlier one where some have failed."""
        return max((progress.unmade for progress in self.progress[:step] if progress.attempt), default=0)

    def with_progress(self, step: int, progress: JobProgress) -> "OrderRecord":
        steps = (*self.progress[:step], progress, *self.progress[step + 1 :])
        return OrderRecord(self.jobs, self.kind, self.source, self.arrived, steps, self.cancelled, self.hold, self.pins)

    def tardiness(self, end: int) -> int:
        """Return the weighted tardiness, in the units of `Score`, if the order completes at the tick `end`."""
        return 0 if self.due is None or self.cancelled else self.jobs[0].weight * max(0, end - self.due)


class QueuedBatch(NamedTuple):
    """A batch in a machine's queue. Its times are the published ones: the floor works out its own."""

    id: str
    configuration: str
    jobs: tuple[str, ...]
    start: int = 0
    end: int = 0
    frozen: bool = False
    expedited: bool = False
    """Whether it was brought to the front because one of its orders had waited too long."""
    pieces: Pieces = ()

    def timed(self, start: int, end: int) -> "QueuedBatch":
        return self if self.start == start and self.end == end else self._replace(start=start, end=end)

    def keeping(self, kept: dict[str, int]) -> "QueuedBatch":
        """Return the batch with only these pieces of these jobs."""
        return self._replace(jobs=tuple(kept), pieces=tuple(kept.values()) if self.pieces else ())


Queues = tuple[Sequence[QueuedBatch], ...]
"""One queue for each machine, in the plant's order."""


class KnownBatch(NamedTuple):
    """What a batch id stands for once it has left its queue, so that a late report about it can be read."""

    configuration: str
    jobs: tuple[str, ...]
    status: BatchStatus = "planned"
    since: int = 0
    pieces: Pieces = ()


class UnconfirmedBatch(NamedTuple):
    """A batch that has ended with these good pieces, although a later report may yet say that there were fewer."""

    jobs: tuple[str, ...]
    good: tuple[int, ...]
    reported: bool = False


class TracedActivity(NamedTuple):
    """A finished or aborted activity, as the trace keeps it."""

    kind: ActivityKind
    start: int
    end: int
    configuration: str
    source: str | None = None
    jobs: tuple[str, ...] = ()
    batch_id: str | None = None
    steps: tuple[tuple[str, int, int], ...] = ()
    pauses: tuple[Window, ...] = ()
    aborted: bool = False
    good: tuple[int, ...] = ()
    """The good pieces of each job, if any piece failed."""
    pieces: Pieces = ()
    setup: int | None = None
    """The setup time that the batch had, if the plant has changed that time since."""


class Completion(NamedTuple):
    """A completed order. `available` is the later of its arrival and release, and `attempt` counts its reworks."""

    order: str
    available: int
    end: int
    due: int | None
    weight: int
    attempt: int


class Breakdown(NamedTuple):
    """A failure of a machine or configuration, with the repair time that was reported as a hint."""

    since: int
    expected_duration: int | None = None
    revised_at: int | None = None
    """When a later report gave the duration, which then counts from there."""

    def expected_end(self, now: int) -> int | None:
        """Return when the plan expects the repair to end, or None if it should not count on one.

        The hint is believed at first. Once it has passed, as long again is allowed, and after that it is given up.
        """
        if self.expected_duration is None:
            return None
        guesses = (self.first_guess, self.first_guess + self.expected_duration)
        return next((guess for guess in guesses if guess > now), None)

    @property
    def first_guess(self) -> int:
        """The tick at which the hint runs out for the first time."""
        return (self.since if self.revised_at is None else self.revised_at) + (self.expected_duration or 0)

    def revised(self, expected_duration: int | None, now: int) -> "Breakdown":
        """Return the breakdown with a new hint, counted from now.

        A gateway may repeat a report as a heartbeat, so the same duration counts as new only once it has run out.
        """
        if expected_duration is None or (expected_duration == self.expected_duration and now < self.first_guess):
            return self
        return Breakdown(self.since, expected_duration, now)
