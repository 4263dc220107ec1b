"""A plan: each machine's batches in order. Times follow from it (see `scheduler.timing`)."""

from typing import Any, NamedTuple

from scheduler.model.jobs import job_id
from scheduler.model.schedule import BatchRun, Schedule
from scheduler.model.shop import Shop


class _BatchFields(NamedTuple):
    configuration: str
    orders: tuple[str, ...]


class Batch(_BatchFields):
    """One setup of a configuration, and the jobs that share it. It unpacks as `configuration, orders`.

    Attributes:
        configuration: The id of a configuration of the machine in whose lane the batch stands.
        orders: The ids of the batch's jobs, as in `problem.jobs`. An order with no routing has one job, with its own
            id.
        pieces: How many pieces of each job the batch holds. None means all that are left to plan.
    """

    pieces: tuple[int, ...] | None = None

    def __new__(cls, configuration: str, orders: tuple[str, ...], pieces: tuple[int, ...] | None = None) -> "Batch":
        batch = tuple.__new__(cls, (configuration, orders))
        if pieces:
            batch.pieces = pieces
        return batch

    def __eq__(self, other: object) -> bool:
        return tuple.__eq__(self, other) is True and self.pieces == getattr(other, "pieces", None)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return super().__repr__() if self.pieces is None else f"{super().__repr__()[:-1]}, pieces={self.pieces})"

    def _replace(self, **changes: Any) -> "Batch":
        pieces = changes.pop("pieces", self.pieces)
        return Batch(*_BatchFields(*self)._replace(**changes), pieces)


Lane = tuple[Batch, ...]
"""One machine's batches, in the order in which they run."""
Plan = tuple[Lane, ...]
"""One lane for each machine, in the plant's order."""


def placements(shop: Shop, plan: Plan) -> dict[str, int]:
    """Return the slot of each job by its id. A job that is in several slots gets the last of them."""
    return {
        job: slots[configuration]
        for slots, lane in zip(shop.slots.values(), plan, strict=False)
        for configuration, jobs in lane
        for job in jobs
    }


def plan_of(shop: Shop, schedule: Schedule) -> Plan:
    """Return a schedule's batches as a plan, less those that were aborted or are in a slot that the shop lacks."""
    activities = {machine.id: machine.activities for machine in schedule.machines}
    return tuple(
        tuple(
            batch_of(run)
            for run in activities.get(machine, ())
            if isinstance(run, BatchRun) and run.outcome != "aborted" and run.configuration in shop.slots[machine]
        )
        for machine in shop.machine_ids
    )


def batch_of(run: BatchRun) -> Batch:
    """Convert a batch of a schedule to a batch of a plan, which has job ids and no times."""
    if not run.items:
        return Batch(run.configuration, tuple(run.orders))
    jobs = tuple(job_id(item.order, item.operation) for item in run.items)
    return Batch(run.configuration, jobs, tuple(item.quantity for item in run.items))
