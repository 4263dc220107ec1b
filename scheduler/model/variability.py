"""How much real processing times differ from the nominal ones."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from scheduler.model.fields import Record, refuse_flag

Spread = Annotated[float, Field(ge=0, le=3, allow_inf_nan=False), BeforeValidator(refuse_flag)]
"""The standard deviation of an operation's processing time, as a share of its nominal time."""

DEFAULT_SPREAD = 0.1
REMANUFACTURING_WIDENING = 2.5


class Variability(Record):
    """The spread of processing times, by kind of order."""

    manufacturing: Spread | None = None
    remanufacturing: Spread | None = None


def spread_of(kind: Literal["manufacturing", "remanufacturing"], *stated: Variability | float | None) -> float:
    """Return the spread for a kind of order, from the first of `stated` that covers it, or else the default.

    Where only manufacturing is stated, remanufacturing gets a wider spread, because returned parts vary more.
    """
    widening = REMANUFACTURING_WIDENING if kind == "remanufacturing" else 1
    for variability in stated:
        if isinstance(variability, float | int):
            return variability
        if variability and (spread := getattr(variability, kind)) is not None:
            return spread
        if variability and variability.manufacturing is not None:
            return widening * variability.manufacturing
    return widening * DEFAULT_SPREAD
