"""A revision of the plan, with the explanation that is published beside it."""

import re
from collections.abc import Collection, Sequence
from typing import Literal

from pydantic import ConfigDict, Field

from scheduler.model.fields import Record

MAX_LISTED = 500
_CAUSES_NAMED = 3
_PLAIN_REPORT = re.compile(r"B\d+ (?:started|ended) on (.+)")

RevisionKind = Literal["repair", "solve", "bound"]


class Move(Record):
    """One operation that a revision sends to another machine or configuration."""

    order: str
    operation: str | None = Field(default=None, exclude_if=lambda operation: operation is None)
    from_machine: str
    from_configuration: str
    to_machine: str
    to_configuration: str


class Revision(Record):
    """One numbered version of the plan in force: why it was made, and what it changed. Times are plant time.

    Attributes:
        number: The revision's number, which starts at 1 and only grows.
        time: When it was made.
        kind: `repair`, `solve`, or `bound` for a re-solve that kept the plan but proved a better bound.
        cause: What happened, in words.
        caused_by: The ids of the events that it takes in. For a re-solve, those since the re-solve before.
        makespan_before: The makespan of the previous revision.
        makespan: When the last batch ends.
        tardiness_before: The weighted tardiness of the previous revision.
        tardiness: The weighted tardiness of the finished and the planned orders together.
        lower_bound: A proven bound on the makespan of any plan that keeps the started and frozen work, if one holds.
        gap: (makespan - lower_bound) / makespan, if a bound holds.
        tardiness_bound: A proven bound on the weighted tardiness, under the same conditions.
        orders_moved: How many orders have an operation on another machine or configuration than before.
        moves: The first 500 operations that moved.
        newly_late: The ids of the orders that are late in this revision and were not in the previous one.
        held: How many orders are left out of the plan.
        validation: How the plan was checked, in words.
        solve_seconds: The wall-clock time of the re-solve, if there was one.
        solve_work: The counted work of the re-solve, if there was one.
        routine: True for a repair that took in only ordinary start and end reports, moved nothing and made no order
            late.
    """

    model_config = ConfigDict(extra="ignore")

    number: int
    time: float
    kind: RevisionKind
    cause: str
    caused_by: list[str]
    makespan_before: float
    makespan: float
    tardiness_before: float
    tardiness: float
    lower_bound: float | None = None
    gap: float | None = None
    tardiness_bound: float | None = None
    orders_moved: int
    moves: list[Move]
    newly_late: list[str]
    held: int
    validation: str
    solve_seconds: float | None = None
    solve_work: float | None = None
    routine: bool = Field(default=False, exclude_if=lambda routine: not routine)


def report_wording(batch: str, verb: Literal["started", "ended"], machine: str) -> str:
    """Return the cause for an ordinary report. The caller appends anything that is unusual about the report."""
    return f"{batch} {verb} on {machine}"


def are_plain_reports(causes: Sequence[str], machines: Collection[str]) -> bool:
    """Return whether all causes are ordinary reports. This goes by their text, which is all that a snapshot keeps."""
    return bool(causes) and all((match := _PLAIN_REPORT.fullmatch(cause)) and match[1] in machines for cause in causes)


def summarise(causes: Sequence[str]) -> str:
    """Join the first few causes into one line, and count the rest."""
    more = len(causes) - _CAUSES_NAMED
    return "; ".join(causes[:_CAUSES_NAMED]) + (f"; and {more} more" if more > 0 else "")
