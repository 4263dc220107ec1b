"""What the shop is asked to make."""

from typing import Literal, Self

from pydantic import model_validator

from scheduler.fields import Duration, Id, Moment, Priority, Record, Size

OrderKind = Literal["manufacturing", "remanufacturing"]
ProcessingTimes = dict[Id, dict[Id, Duration]]
"""Machine, then configuration, then time. A listed pair is eligible."""


class Product(Record):
    """Defaults for the orders that name it."""

    id: Id
    description: str | None = None
    area: Size | None = None
    height: Size | None = None
    processing_times: ProcessingTimes


class Order(Record):
    """One part to make or to remanufacture."""

    id: Id
    description: str | None = None
    kind: OrderKind = "manufacturing"
    product: Id | None = None
    area: Size | None = None
    height: Size | None = None
    processing_times: ProcessingTimes | None = None
    release: Moment | None = None
    due: Moment | None = None
    priority: Priority = 1

    @model_validator(mode="after")
    def _has_times(self) -> Self:
        if self.product is None and self.processing_times is None:
            raise ValueError("an order needs a product or its own processing_times")
        return self
