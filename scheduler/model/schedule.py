"""The format of a schedule file. A trace has the same format."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from scheduler.model.fields import Id, Pieces, Record
from scheduler.model.head_changer import ChangeStepName

Time = Annotated[float, Field(ge=-1e12, le=1e12, allow_inf_nan=False)]
Outcome = Literal["completed", "aborted"]


class _Open(Record):
    """Other programs may add fields to a schedule, so unknown ones are passed over."""

    model_config = ConfigDict(extra="ignore")


class ChangeStep(_Open):
    """One step of a head change, with its times."""

    name: ChangeStepName
    start: Time
    end: Time


class _Activity(_Open):
    start: Time
    end: Time
    outcome: Outcome | None = None
    pauses: list[tuple[Time, Time]] | None = None


class Reconfiguration(_Activity):
    """A change of a machine's configuration. `from` is null if nothing was mounted."""

    type: Literal["reconfigure"] = "reconfigure"
    source: Id | None = Field(default=None, alias="from")
    target: Id = Field(alias="to")
    steps: list[ChangeStep] | None = None


class BatchItem(_Open):
    """Some pieces of one order, at one of its operations."""

    order: Id
    operation: Id | None = None
    quantity: Pieces = 1


class BatchRun(_Activity):
    """A setup, then its orders one after another. All of them complete at `end`."""

    type: Literal["batch"] = "batch"
    id: Id | None = None
    configuration: Id
    orders: list[Id]
    items: list[BatchItem] | None = None
    """The batch's whole content. It is given if any order in the batch has a routing or more than one piece."""
    setup_time: Time | None = None
    failed_orders: list[Id] | None = None
    """The orders of which the batch made no good piece."""
    produced: list[BatchItem] | None = None
    """The good pieces of each item, if some but not all pieces of an order failed."""

    @property
    def contents(self) -> list[BatchItem]:
        """The batch's items, whether or not it lists them."""
        return self.items or [BatchItem(order=order) for order in self.orders]


class HeadService(_Activity):
    """A service, which renews the life of the mounted head."""

    type: Literal["service"] = "service"
    configuration: Id


Activity = Annotated[Reconfiguration | BatchRun | HeadService, Field(discriminator="type")]


class MachineSchedule(_Open):
    """One machine's activities, in order."""

    id: Id
    activities: list[Activity] = []


class Unscheduled(_Open):
    """An order that the schedule does not finish, with the reason."""

    order: Id
    reason: str


class OrderForecast(_Open):
    """When an order with a due date is planned to complete, and how likely it is to be late all the same."""

    id: Id
    due: Time
    completion: Time
    chance_late: Annotated[float, Field(ge=0, le=1)]


class Schedule(_Open):
    """A plan with its times or, as a trace, what was executed. Times are plant time.

    Attributes:
        format: `hmrs-schedule/1` for a schedule, and `hmrs-trace/1` for a trace.
        method: The method or policy that made it.
        engine: The solver engine that the method used.
        status: `optimal` if that is proven, and otherwise `feasible`.
        makespan: The time at which the last batch ends.
        lower_bound: A proven bound on the makespan of every valid plan.
        weighted_tardiness: The sum over the orders of their weight times the time by which they are late.
        tardiness_bound: A proven bound on the weighted tardiness of every valid plan.
        solve_seconds: The wall-clock time of the solve.
        machines: Each machine's batches, changes and services, in order.
        unscheduled: The orders that are not finished, each with its reason.
        orders: The planned completion, and the chance of being late, of each order that has a due date.
        statistics: The solver's counters, and the history of its improvements.
    """

    format: Literal["hmrs-schedule/1", "hmrs-trace/1"] = "hmrs-schedule/1"
    method: str | None = None
    engine: str | None = None
    status: str = "feasible"
    makespan: Time
    lower_bound: Time | None = None
    weighted_tardiness: float | None = None
    tardiness_bound: float | None = None
    solve_seconds: float | None = None
    machines: list[MachineSchedule]
    unscheduled: list[Unscheduled] = []
    orders: list[OrderForecast] | None = None
    statistics: dict[str, Any] | None = None

    @field_validator("orders", mode="wrap")
    @classmethod
    def _ours_or_none(cls, orders: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        """Ignore an `orders` field of another shape. Release 1.0 ignored the name, so other programs may use it."""
        try:
            return validate(orders)
        except ValidationError:
            return None

    @property
    def gap(self) -> float | None:
        """The proven gap as a share of the makespan (the paper's equation 64), or None if there is no bound."""
        if self.lower_bound is None:
            return None
        return (self.makespan - self.lower_bound) / self.makespan if self.makespan else 0.0

    def to_document(self) -> dict[str, Any]:
        """Return the data of the schedule's JSON file or message."""
        document = self.model_dump(mode="json", exclude_none=True)
        for machine in document["machines"]:
            for activity in machine["activities"]:
                if activity["type"] == "reconfigure":
                    activity.setdefault("from", None)
        return document
