"""Models of the messages that the service publishes. Their docstrings appear in the JSON Schemas."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from scheduler.model.schedule import BatchRun, HeadService, Reconfiguration, Schedule, Unscheduled
from scheduler.units import TimeUnit
from twin.rescheduling.revisions import Revision

AckStatus = Literal["accepted", "duplicate", "rejected"]


class _Message(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Truncation(_Message):
    """Present only if the message was cut to fit the broker's packet limit."""

    omitted: dict[str, int]
    """How many entries each list leaves out, or how many characters a text does."""
    whole: str | None = None
    """The service's HTTP path that gives the whole message."""


class _Publication(_Message):
    truncated: Truncation | None = None


class Acknowledgement(_Publication):
    """The answer to one event, sent once the event is on disk."""

    event_id: str | None
    """Null if the message had no readable id."""
    status: AckStatus
    reason: str | None = None
    """For a rejection: the field and the cause."""
    warnings: list[str] = []
    """Lines of text that name whatever in the event was not used or looks wrong."""


class Status(_Publication):
    """Whether the service is ready to plan. The service's last will has the same form."""

    online: bool
    reason: str | None = None
    """Why the service is not online."""


class _Staged(_Message):
    state: Literal["running", "frozen", "revisable"]


class PlannedReconfiguration(Reconfiguration, _Staged):
    """A change of configuration."""


class PlannedBatch(BatchRun, _Staged):
    """A setup, then its orders one after another. Its id stays the same across revisions while its contents do."""

    ready: bool = True
    """False until every piece in the batch has ended its previous step.

    It may start once it is ready and `start` has come.
    """


class PlannedHeadService(HeadService, _Staged):
    """Renews the mounted head's service life."""


PlannedActivity = Annotated[PlannedReconfiguration | PlannedBatch | PlannedHeadService, Field(discriminator="type")]


class PlannedMachine(_Message):
    """One machine's running and planned activities, in order."""

    id: str
    activities: list[PlannedActivity]


class Pin(_Message):
    """Unstarted work that a planner has tied to a machine."""

    order: str
    operation: str | None = None
    machine: str
    next: bool
    kept: bool
    """False while the machine is down, retired or unable to do the work, which then waits."""
    reason: str | None = None
    """Why the pin is not kept."""


class Explanation(Revision):
    """Why this revision was made, and what it changed."""

    caused_by: list[str] = []


class ScheduleRevision(Schedule, _Publication):
    """The running and planned work, in plant time."""

    machines: list[PlannedMachine]  # type: ignore[assignment]
    revision: int
    """The number of the plan. It only grows, across restarts too."""
    caused_by: list[str]
    """The ids of the events that this revision takes in."""
    time: float
    pins: list[Pin] = []
    explanation: Explanation


class Dispatch(_Publication):
    """One machine's work, in order."""

    machine: str
    revision: int
    time: float
    frozen: list[PlannedActivity]
    """Running work, and work that re-solves leave alone."""
    revisable: list[PlannedActivity]
    retired: bool = False
    """The machine has left the plant, and both lists are empty."""


class Durations(_Message):
    """The processing times that the floor has reported, against the nominal ones."""

    batches: int
    bias: float
    """How much longer the real times are. 0.3 means 30% longer than the plant file says."""
    spread: float | None


class MachineStatus(_Message):
    """The state of one machine. Times are plant time."""

    id: str
    state: Literal["idle", "working", "changing", "servicing", "maintenance", "down"]
    off_shift: bool = False
    """Whether the machine's calendar has it closed. `state` is then `idle` unless it has an activity."""
    opens_at: float | None = None
    """When its next shift begins, while it is off shift."""
    has_head_changer: bool = False
    mounted: str | None
    activity: PlannedActivity | None
    overdue: bool
    """Whether the running activity is past its expected end. For a paused batch, the repair must be overdue too."""
    down_since: float | None
    expected_up: float | None
    heads_down: list[str]
    heads_expected_up: dict[str, float] = {}
    """When each configuration in `heads_down` is expected back, where that is known."""
    wear: dict[str, float]
    """Each head's processing time since its last service."""
    maintenance: list[tuple[float, float]]
    maintenance_ids: dict[str, tuple[float, float]] = {}
    """The windows in `maintenance`, by the `maintenance_id` that cancels each."""
    durations: Durations | None = None
    stale: bool = False
    """A signal of this machine cannot be read, so `state` is only the last that was known."""


class SignalStatus(_Message):
    """One of the `[[signals]]` in the service's settings."""

    machine: str
    configuration: str | None
    source: str
    value: str | None
    """The last value read since the service started, as text."""
    level: Literal["down", "up", "start", "end"] | None
    stale: str | None
    """Why the signal's present value is unknown, or null if it is known."""
    problem: str | None
    """The signal's most recent problem, such as a value that could not be used."""


class OrderCounts(_Message):
    """The number of orders in each state."""

    waiting: int
    """This includes held orders."""
    running: int
    completed: int
    cancelled: int


class State(_Publication):
    """The shop as the twin has it."""

    clock: float
    """Plant time."""
    time_unit: TimeUnit
    start: datetime
    """The instant of plant time 0."""
    timezone: str | None = None
    """The plant's time zone, in which a date with no offset is read. Null if it has none."""
    speed: float
    execution: Literal["simulated", "reported"]
    revision: int
    plant_version: int = 1
    """The version of the plant, which each `plant_changed` event raises by one."""
    machines: list[MachineStatus]
    orders: OrderCounts
    held: list[Unscheduled]
    pins: list[Pin] = []
    signals: list[SignalStatus] = []
    parked_events: int
    """The number of acknowledged events that wait for their time."""
