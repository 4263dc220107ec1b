"""What a planner may ask about the future, and the form of the answer. Times are plant time."""

from datetime import datetime
from typing import Annotated, Any, Literal, get_args

from pydantic import AliasChoices, ConfigDict, Field, model_validator

from scheduler.model.dates import Moment
from scheduler.model.fields import Duration, Id, Record
from scheduler.model.orders import Order
from scheduler.units import TimeUnit
from twin.events.parsing import Event
from twin.noise import Spread

MAX_SUPPOSED_EVENTS = 1000


class _Documented(Record):
    model_config = ConfigDict(use_attribute_docstrings=True)


class _Question(_Documented):
    format: Literal["hmrs-question/1"] = "hmrs-question/1"
    id: Id | None = None
    """An id of the asker's choice, which the answer repeats."""
    spread: Spread | None = None
    """The standard deviation of processing times, as a share of their nominal values.

    The default is the service's setting, or else the variability that the plant states.
    """


class ProposedOrder(Order):
    """An order as in a plant file, except that it needs no id and may copy another."""

    id: Id = "new order"
    like: Id | None = None
    """The id of an open order, from which the kind, product, quantity, size and times are copied unless given."""

    @model_validator(mode="after")
    def _has_times(self) -> Any:
        if self.like is None and self.product is None and not self.has_own_times:
            raise ValueError(
                "give a product, its own processing_times or operations, or `like` with the id of an order to copy"
            )
        return self


class NewOrder(_Question):
    """A question for `what_if`: when would this order be done, and what would it delay?

    Attributes:
        order: The order, with the fields that it has in a plant file. It needs no id, and `like` may name an open order
            to copy from.
        id: An id of the asker's choice, which the answer repeats.
        spread: The standard deviation of processing times, as a share of their nominal values, for P50 and P90.
        type: Always `order_arrived`.
        format: Always `hmrs-question/1`.
    """

    type: Literal["order_arrived"] = "order_arrived"
    order: ProposedOrder


class MachineStop(_Question):
    """A question for `what_if`: what if this machine stops now, for this long?

    Attributes:
        machine: The machine's id.
        duration: How long it stays down, in plant time from now. `expected_duration` is another name for it.
        batch: Whether the batch that the stop interrupts must `restart`, or may `resume` after the repair.
        id: An id of the asker's choice, which the answer repeats.
        spread: The standard deviation of processing times, as a share of their nominal values, for P50 and P90.
        type: Always `machine_down`.
        format: Always `hmrs-question/1`.
    """

    type: Literal["machine_down"] = "machine_down"
    machine: Id
    duration: Annotated[Duration, Field(ge=0.001, validation_alias=AliasChoices("duration", "expected_duration"))]
    batch: Literal["restart", "resume"] = "restart"
    """Whether the batch that the stop interrupts must restart, or may resume after the repair."""


class Overtime(_Question):
    """What if the shop, or one machine, also works between these two times?"""

    type: Literal["overtime"] = "overtime"
    machine: Id | None = None
    """The machine that works overtime. The default is every machine."""
    start: Moment
    end: Moment


class Events(_Question):
    """What if these events were sent now?"""

    type: Literal["events"] = "events"
    events: Annotated[
        list[Annotated[Event, Field(discriminator="type")]], Field(min_length=1, max_length=MAX_SUPPOSED_EVENTS)
    ]
    """The events, which may be of any type but `plant_changed`."""


Question = NewOrder | MachineStop | Overtime | Events
QUESTION_TYPES: dict[str, type[Question]] = {model.model_fields["type"].default: model for model in get_args(Question)}


class Finish(_Documented):
    """When something ends, in plant time: as planned, and at the 50th and 90th percentile of the runs under noise."""

    planned: float
    """The end on nominal processing times."""
    p50: float
    p90: float


class Promise(Finish):
    """When an order is completed, and where its last batch runs."""

    machine: str
    configuration: str
    due: float | None
    chance_late: float

    @property
    def is_late(self) -> bool:
        """Whether the planned completion is after the due date."""
        return self.due is not None and self.planned > self.due


class Effect(_Documented):
    """An order that would end at another time, be made elsewhere, or be due at another time."""

    order: str
    before: Promise | None
    """The order in the plan in force. Null if it is held there, or is new."""
    after: Promise | None
    delay: float | None
    """How much later its planned completion is. Never negative if the question only adds work or removes capacity."""
    newly_late: bool
    fate: Literal["held", "cancelled", "completed"] | None = Field(default=None, exclude_if=lambda fate: fate is None)
    """Why `after` is null."""


class PlanFigures(_Documented):
    """The figures of a whole plan, with the finished work included."""

    makespan: Finish
    weighted_tardiness: float
    late_orders: int


class Assumptions(_Documented):
    """The noise under which P50, P90 and the chances of being late were computed."""

    spread: float
    remanufacturing_spread: float
    as_stated: bool = False
    """Whether the spreads are the plant's general ones. A product's own or a learned spread then replaces them."""
    runs: int


class WhatIfAnswer(_Documented):
    """The answer to a question: the plan in force against the plan with the question's events. Times are plant time."""

    format: Literal["hmrs-answer/1"] = "hmrs-answer/1"
    id: str | None
    status: Literal["answered"] = "answered"
    revision: int
    """The number of the revision that was in force when the question was taken up."""
    time: float
    time_unit: TimeUnit
    start: datetime | None
    """The instant of plant time 0."""
    order: Promise | None
    """The completion of the one order that the question is about. Null if there is none, or it would not be made."""
    held: str | None
    """Why the order that the question is about would be held, or null."""
    before: PlanFigures
    """The figures of the plan in force."""
    after: PlanFigures
    """The figures of the plan with the question's events."""
    affected: list[Effect]
    """The orders that change: newly late ones first, then by the rise in their chance of being late, then by delay."""
    assumptions: Assumptions
    warnings: list[str] = Field(default=[], exclude_if=lambda warnings: not warnings)
    """The warnings that the question's events would get if they were sent."""
    truncated: dict[str, dict[str, int]] | None = Field(default=None, exclude_if=lambda value: value is None)
    """Present only if the answer was cut to fit the broker's packet limit. `omitted` counts what each list lost."""


class Refusal(_Documented):
    """The reply to a question that was not answered."""

    format: Literal["hmrs-answer/1"] = "hmrs-answer/1"
    id: str | None
    status: Literal["rejected", "busy", "failed"]
    """`rejected` means that the question is at fault, `busy` that it can be asked again shortly."""
    reason: str
