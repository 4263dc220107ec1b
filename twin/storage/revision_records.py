"""A revision as stored data, from which it is installed again with no solve."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from scheduler.errors import InputError
from scheduler.model.jobs import label
from scheduler.units import to_ticks
from twin.events.base import PlantTime
from twin.rescheduling.adoption import NewQueues
from twin.rescheduling.revisions import Revision
from twin.simulation.transitions import give_up
from twin.state.records import QueuedBatch, with_pieces
from twin.state.shop_state import ShopState

RECORD_FORMAT = "hmrs-revision/1"


class RevisionRecord(BaseModel):
    """A stored revision. `time` is plant time, and the times in `queues` and in the fields after it are ticks."""

    time: PlantTime
    after_events: int
    explanation: Revision
    queues: dict[str, tuple[QueuedBatch, ...]]
    next_batch: int
    changed_at: int | None
    solved_at: int | None
    provisional: frozenset[str]
    review_at: int | None = None

    @property
    def ticks(self) -> int:
        return to_ticks(self.time)


def record_of(state: ShopState, revision: Revision) -> dict[str, Any]:
    """Return the revision that was just made, with the queues and the loop's state, as JSON data."""
    planning = state.planning
    return {
        "format": RECORD_FORMAT,
        "time": revision.time,
        "after_events": state.tally.events,
        "explanation": revision.model_dump(mode="json"),
        "queues": {
            name: [_row(batch) for batch in machine.queue]
            for name, machine in zip(state.shop.machine_ids, state.machines, strict=True)
        },
        "next_batch": planning.next_batch,
        "changed_at": planning.changed_at,
        "solved_at": planning.solved_at,
        "provisional": sorted(planning.provisional),
        "review_at": planning.review_at,
    }


def _row(batch: QueuedBatch) -> list[Any]:
    name, configuration, jobs, start, end, frozen, expedited, pieces = batch
    row = [name, configuration, list(jobs), start, end, frozen, expedited]
    return [*row, list(pieces)] if pieces else row


def require_format(document: Any, expected: str, what: str) -> None:
    """Raise InputError unless the document has the `expected` format. `what` names the document in the message."""
    found = document.get("format") if isinstance(document, Mapping) else None
    if found != expected:
        raise InputError(f"{what}: format: this release reads {expected}, not {str(found)[:40]!r}")


def first_fault(error: ValidationError) -> str:
    """Return the first of Pydantic's errors as `field: cause`."""
    entry = error.errors()[0]
    return f"{'.'.join(map(str, entry['loc']))}: {entry['msg']}"


def read_record(document: Mapping[str, Any]) -> RevisionRecord:
    """Validate the result of `record_of`. Raises InputError if it is malformed or has another format."""
    require_format(document, RECORD_FORMAT, "recorded plan")
    try:
        return RevisionRecord.model_validate(document)
    except ValidationError as error:
        raise InputError(f"recorded plan: {first_fault(error)}") from None


def restore_planning(state: ShopState, record: RevisionRecord) -> NewQueues:
    """Bring the loop's own state to where the record left it, and return the queues to install."""
    _repeat_write_offs(state, record)
    _require_fit(state, record)
    planning, revision = state.planning, record.explanation
    planning.changed_at, planning.solved_at = record.changed_at, record.solved_at
    planning.provisional, planning.review_at = record.provisional, record.review_at
    planning.note_revision(revision.caused_by if revision.kind == "repair" else None)
    return NewQueues(tuple(record.queues.get(name, ()) for name in state.shop.machine_ids), record.next_batch)


def _repeat_write_offs(state: ShopState, record: RevisionRecord) -> None:
    """Give up each paused batch that the recorded run had written off.

    No event says so, but the record then plans more pieces of the batch's jobs than are waiting.
    """
    paused = [
        (index, work) for index, m in enumerate(state.machines) if (work := m.work) and work.paused_at is not None
    ]
    planned: Counter[str] = Counter()
    for batch in (batch for queue in record.queues.values() for batch in queue) if paused else ():
        planned.update(dict(with_pieces(batch.jobs, batch.pieces)))
    for index, work in paused:
        if any(planned[job] > (state.waiting[job].pieces if job in state.waiting else 0) for job in work.jobs):
            give_up(state, index, work)


def _require_fit(state: ShopState, record: RevisionRecord) -> None:
    where = f"recorded plan {record.explanation.number}"
    for machine, queue in record.queues.items():
        if machine not in state.shop.slots:
            raise InputError(f"{where}: the plant has no machine {machine!r}")
        for batch in queue:
            if batch.configuration not in state.shop.slots[machine]:
                raise InputError(f"{where}: machine {machine!r} has no configuration {batch.configuration!r}")
            for job in batch.jobs:
                if job not in state.waiting:
                    raise InputError(f"{where}: order {label(job)} is not waiting; the plant or the events differ")
