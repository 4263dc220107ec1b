"""What the shop is asked to make."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    Field,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from scheduler.model.dates import DueDate, Moment
from scheduler.model.fields import (
    MAX_DURATION,
    MAX_ID_LENGTH,
    Duration,
    Id,
    Priority,
    Quantity,
    Record,
    Size,
    require_unique,
)
from scheduler.model.variability import Spread, Variability

MAX_OPERATIONS = 200

OrderKind = Literal["manufacturing", "remanufacturing"]

_CleanId = Annotated[str, Field(pattern=r"^\P{C}+$", max_length=MAX_ID_LENGTH)]
_CleanDuration = Annotated[float, Field(ge=0, le=MAX_DURATION, multiple_of=0.001, allow_inf_nan=False)]
_CLEAN_TIMES = TypeAdapter(dict[_CleanId, dict[_CleanId, _CleanDuration]])


def _quickly_if_clean(times: Any, in_full: ValidatorFunctionWrapHandler) -> Any:
    """Check times that need no tidying in Pydantic's compiled core, because a large plant has a million of them."""
    try:
        return _CLEAN_TIMES.validate_python(times, strict=True)
    except ValidationError:
        return in_full(times)


ProcessingTimes = Annotated[dict[Id, dict[Id, Duration]], WrapValidator(_quickly_if_clean)]
"""Machine, then configuration, then time. A listed pair is eligible."""


class Operation(Record):
    """One step of a routing.

    Attributes:
        id: Names the step. No two steps of one routing have the same id.
        description: Free text.
        wait: The elapsed time after this step before the next may start, such as cooling or transport.
        processing_times: The time of one piece, by machine and then configuration. Only listed pairs are eligible.
    """

    id: Id
    description: str | None = None
    wait: Duration = 0
    processing_times: ProcessingTimes

    @model_validator(mode="after")
    def _can_be_made(self) -> Self:
        if not any(self.processing_times.values()):
            raise ValueError("processing_times: lists no machine and configuration")
        return self


def _is_a_routing(operations: list[Operation]) -> list[Operation]:
    if not operations:
        raise ValueError("a routing needs at least one operation")
    require_unique("operation", (operation.id for operation in operations))
    return operations


Routing = Annotated[list[Operation], Field(max_length=MAX_OPERATIONS), AfterValidator(_is_a_routing)]


class Product(Record):
    """Defaults for the orders that name it. It has either `processing_times` or `operations`.

    Attributes:
        id: The name that an order gives as its `product`.
        description: Free text.
        area: The area of one piece.
        height: The height of one piece.
        processing_times: The time of one piece, by machine and then configuration. Only listed pairs are eligible.
        operations: The steps of its routing, in sequence.
        variability: Replaces the plant's `variability` for this product.
    """

    id: Id
    description: str | None = None
    area: Size | None = None
    height: Size | None = None
    processing_times: ProcessingTimes | None = None
    operations: Routing | None = None
    variability: Spread | Variability | None = None

    @model_validator(mode="after")
    def _has_times(self) -> Self:
        if (self.processing_times is None) == (self.operations is None):
            raise ValueError("a product needs either processing_times or operations")
        return self


class Order(Record):
    """A number of identical pieces to make or to remanufacture. It needs a product, or times of its own.

    Attributes:
        id: Names the order.
        description: Free text.
        kind: `manufacturing` or `remanufacturing`. The two may share a batch.
        product: The product that supplies whatever sizes and times the order leaves out.
        quantity: The number of pieces. They may fill several batches.
        area: The area of one piece. The default is the product's, or else 0.
        height: The height of one piece. The default is the product's, or else 0.
        processing_times: The time of one piece, by machine and then configuration. Only listed pairs are eligible.
        operations: The steps of its routing, instead of `processing_times`. Either replaces both of the product's.
        machine: A machine that gets every step for which it is listed.
        release: The earliest start, as a plant time or a date. A date with no time means the start of that day.
        due: The due date, as a plant time or a date. A date with no time means the end of that day.
        priority: The weight of the order's tardiness, or its rank if the plant's `priorities` is `ranks`.
    """

    id: Id
    description: str | None = None
    kind: OrderKind = "manufacturing"
    product: Id | None = None
    quantity: Quantity = Field(default=1, exclude_if=lambda quantity: quantity == 1)
    area: Size | None = None
    height: Size | None = None
    processing_times: ProcessingTimes | None = None
    operations: Routing | None = None
    machine: Id | None = None
    release: Moment | None = None
    due: DueDate = None
    priority: Priority = 1

    @property
    def has_own_times(self) -> bool:
        """Whether the order states its own `processing_times` or `operations`."""
        return self.processing_times is not None or self.operations is not None

    @model_validator(mode="after")
    def _has_times(self) -> Self:
        if self.product is None and not self.has_own_times:
            raise ValueError("an order needs a product, its own processing_times or its own operations")
        return self

    @model_validator(mode="after")
    def _has_one_kind_of_times(self) -> Self:
        if self.processing_times is not None and self.operations is not None:
            raise ValueError("give either processing_times or operations, not both")
        return self


class RoutingStep(NamedTuple):
    """An operation, or the one step of an order that has no routing."""

    operation: str | None
    wait: float
    processing_times: ProcessingTimes


def steps_of(order: Order | Product, product: Product | None = None) -> list[RoutingStep]:
    """Return the steps of an order or a product, with every listed machine, whatever the order's `machine` is.

    An order's own times or operations replace both of its product's.
    """
    source = product if product and isinstance(order, Order) and not order.has_own_times else order
    if source.operations:
        return [RoutingStep(o.id, o.wait, o.processing_times) for o in source.operations]
    return [RoutingStep(None, 0, source.processing_times or {})]
