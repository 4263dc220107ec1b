"""Tables of results as plain data, which the adapters print and write as CSV."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

Cell = str | float | None


class ResultColumn(NamedTuple):
    """A column's heading and format."""

    name: str
    decimals: int | None = None
    """The decimals shown on the terminal, or None for a column of text."""


@dataclass(frozen=True)
class ResultTable:
    """A titled table with notes to print below it. A cell that is None has no value."""

    name: str
    """The name of the table's CSV file, without the ending."""
    title: str
    columns: list[ResultColumn]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)


def percent(part: float, whole: float) -> float:
    """Return `part` as a percentage of `whole`, or 0 if `whole` is 0."""
    return 100 * part / whole if whole else 0.0


def mean_of_known(values: Iterable[float | None]) -> float | None:
    """Return the mean of the values that are not None, or None if there are none."""
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
