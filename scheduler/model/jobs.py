"""A job is one operation of an order, as the solvers see it. It is the unit of planning."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from scheduler.arrays import Ints
from scheduler.units import WEIGHT_SCALE

INELIGIBLE = -1
NO_MACHINE = -1
# The separator is a control character, which no id may hold, so a job's id splits in only one way.
_SEPARATOR = "\t"


@dataclass(frozen=True, eq=False, slots=True)
class Job:
    """One operation of an order, with the pieces that are left to plan. Times are ticks.

    A policy may rely on `id`, `order`, `pieces`, `release`, `due` and `weight`. The other attributes are internal.

    Attributes:
        id: The name by which a `Batch` lists the job: the order's id, and then the operation's if there is a routing.
        order: The order's id.
        area: The area of one piece, times `AREA_SCALE`.
        times: The processing time of one piece in each slot, or `INELIGIBLE` where it is not listed or does not fit.
        release: The earliest start of any batch that holds the job.
        due: The order's due date, or None. Only an order's last job can be late.
        weight: What a tick of the order's tardiness costs: its priority, in thousandths.
        obstacle: Why the job cannot be planned, or None if it can.
        step: The job's place in the routing, from 0.
        wait: The time from the job's end until the next step may start.
        quantity: The pieces of the whole order.
        pieces: The pieces that are left to plan.
        begun_on: The machine that has the job's other pieces and so should get these too, or `NO_MACHINE`.
        needs_overtime: Whether, in some slot, a piece fits only a shift that `extra` has made longer.
        product: The id of the order's product, or None.
        spread: The standard deviation of the real processing time, as a share of the nominal one.
        quickest_slot: The slot with the least processing time.
        least_time: The processing time of one piece in that slot.
    """

    id: str
    order: str
    area: int
    times: Ints
    release: int = 0
    due: int | None = None
    weight: int = WEIGHT_SCALE
    obstacle: str | None = None
    step: int = 0
    wait: int = 0
    quantity: int = 1
    pieces: int = 1
    begun_on: int = NO_MACHINE
    needs_overtime: bool = False
    product: str | None = None
    spread: float = 0.0
    quickest_slot: int = field(init=False)
    least_time: int = field(init=False)

    def __post_init__(self) -> None:
        slot = int(self.times.view(np.uint64).argmin())  # Unsigned, INELIGIBLE is the largest number.
        object.__setattr__(self, "quickest_slot", slot)
        object.__setattr__(self, "least_time", max(0, self.times.item(slot)))


def job_id(order: str, operation: str | None) -> str:
    """Return the id of an order's job. `operation` is None for an order with no routing."""
    return order if operation is None else f"{order}{_SEPARATOR}{operation}"


def order_of(job: str) -> str:
    """Return the order's id from a job's id."""
    return job.partition(_SEPARATOR)[0]


@lru_cache(maxsize=1 << 15)
def order_and_operation(job: str) -> tuple[str, str | None]:
    """Split a job's id. The operation is None for an order with no routing."""
    order, _, operation = job.partition(_SEPARATOR)
    return order, operation or None


def label(job: str) -> str:
    """Name a job for a message, as in `'O1' at 'mill'`."""
    order, operation = order_and_operation(str(job))
    return repr(order) if operation is None else f"{order!r} at {operation!r}"
