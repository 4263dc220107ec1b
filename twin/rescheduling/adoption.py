"""Turning a plan into the machines' queues, and comparing those with the queues in force."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from scheduler.model.jobs import order_and_operation, order_of
from scheduler.model.plan import Plan
from scheduler.timing.timetable import Timetable
from scheduler.units import NEVER
from twin.rescheduling import drift
from twin.rescheduling.remaining import RemainingProblem
from twin.rescheduling.revisions import Move
from twin.rescheduling.starvation import note_promises
from twin.simulation.transitions import expected_end
from twin.state import batches
from twin.state.records import Pieces, QueuedBatch, Queues
from twin.state.shop_state import ShopState


class NewQueues(NamedTuple):
    """Queues that are ready to install, and the number that the next new batch id will take."""

    queues: Queues
    next_batch: int


class Forecast(NamedTuple):
    """The makespan in ticks, the weighted tardiness as in `Score`, and the late orders of a whole plan."""

    makespan: int
    tardiness: int
    late: frozenset[str]


def queues_of(state: ShopState, remaining: RemainingProblem, plan: Plan, timetable: Timetable) -> NewQueues:
    """Return the frozen work followed by a valid plan, with times and batch ids.

    A batch keeps its id for as long as its machine and its contents stay the same.
    """
    number, queues, problem = state.planning.next_batch, [], remaining.problem
    in_lots = (
        {job.id for job in problem.jobs if job.quantity > 1} if "quantities" in problem.routing_features else set()
    )
    for machine, frozen, lane, times in zip(state.machines, remaining.frozen, plan, timetable.batch_times, strict=True):
        rows = [batch[1:] for batch in frozen]
        for batch, (start, end) in zip(lane, times, strict=True):
            if start < NEVER:
                pieces = problem.pieces(batch) if in_lots and not in_lots.isdisjoint(batch[1]) else ()
                rows.append((batch[0], tuple(batch[1]), start, end, False, False, pieces))
        queue = []
        for row, name in zip(rows, _kept_names(state, machine.queue, rows), strict=True):
            if name is None:
                name, number = f"B{number}", number + 1
            queue.append(tuple.__new__(QueuedBatch, (name, *row)))
        queues.append(tuple(queue))
    return NewQueues(tuple(queues), number)


def install(
    state: ShopState, adopted: NewQueues, dropped: Queues, late: frozenset[str], drift_threshold: int, *, solved: bool
) -> None:
    """Put new queues in force.

    `dropped` has the batches in force that the new queues lack, and `late` the orders that are late in the new queues.
    `solved` tells a re-solve from a repair.
    """
    drift.absorb(state, drift_threshold, solved=solved)
    retired = [batch for queue in dropped for batch in queue]
    for batch in retired:
        batches.retire(state, batch, len(retired))
    for index, (machine, queue) in enumerate(zip(state.machines, adopted.queues, strict=True)):
        machine.queue = queue
        if work := machine.work:
            work.planned_end = expected_end(state, index)
            if work.batch_id:
                batches.keep_running(state, work)
    note_promises(state, adopted.queues)
    planning, tally = state.planning, state.tally
    if not solved and (planning.has_uncounted_change or planning.changed_at == state.clock):
        still_open = sum(not record.cancelled for record in state.orders.values())
        planning.count_change(state.clock, tally.completed + tally.cancelled + still_open)
    planning.next_batch, planning.revised_at, planning.causes, planning.late = adopted.next_batch, state.clock, [], late


def forecast(state: ShopState, queues: Queues) -> Forecast:
    """Return the figures of the finished, running and queued work together. A held order adds no tardiness yet."""
    ends = {job: batch.end for queue in queues for batch in queue for job in batch.jobs}
    # Only a job of several pieces can be in more than one batch.
    others = [(batch.jobs, batch.end) for queue in queues for batch in queue if batch.pieces]
    others += [(m.work.jobs, expected_end(state, index)) for index, m in enumerate(state.machines) if m.work]
    for jobs, end in others:
        ends.update((job, max(end, ends.get(job, 0))) for job in jobs)
    tardiness, late = state.tally.tardiness, set()
    for order, record in state.orders.items():
        last = record.jobs[-1]
        if last.due is not None and not record.cancelled and (last.id in ends or last.id not in state.waiting):
            end = ends.get(last.id) or max(ends.get(job.id, 0) for job in record.jobs)
            if end > last.due:
                tardiness += record.tardiness(end)
                late.add(order)
    return Forecast(max([state.tally.last_end, *ends.values()]), tardiness, frozenset(late))


def homes(state: ShopState, queues: Queues) -> dict[str, tuple[str, str]]:
    """Return the machine and configuration of each queued job. A job in several batches gets the last one listed."""
    return {
        job: (machine, batch.configuration)
        for machine, queue in zip(state.shop.machine_ids, queues, strict=True)
        for batch in queue
        for job in batch.jobs
    }


def changed_batches(state: ShopState, queues: Queues) -> tuple[Queues, Queues]:
    """Return the batches in force that these queues drop, and those that they add. Only their jobs can have moved."""
    dropped, added = [], []
    for machine, queue in zip(state.machines, queues, strict=True):
        old, new = ({batch.id: batch for batch in own} for own in (machine.queue, queue))
        is_same = old.keys() == new.keys()
        dropped.append(() if is_same else tuple(batch for name, batch in old.items() if name not in new))
        added.append(() if is_same else tuple(batch for name, batch in new.items() if name not in old))
    return tuple(dropped), tuple(added)


def moved_orders(jobs: list[str]) -> int:
    """Count the different orders that these jobs belong to."""
    return len(set(map(order_of, jobs)))


def move_of(job: str, old: tuple[str, str], new: tuple[str, str]) -> Move:
    """Describe the move of a job from one machine and configuration to another."""
    order, operation = order_and_operation(job)
    return Move(
        order=order,
        operation=operation,
        from_machine=old[0],
        from_configuration=old[1],
        to_machine=new[0],
        to_configuration=new[1],
    )


def _kept_names(state: ShopState, queue: Sequence[QueuedBatch], rows: Sequence[tuple[Any, ...]]) -> list[str | None]:
    """Return for each new batch the id of a queued batch with the same contents, or None.

    Each of `rows` holds the fields of a `QueuedBatch` after its id.
    """
    known = state.past.batches
    # An id is not reused if an operator has meanwhile run that batch on another machine.
    old = [batch for batch in queue if batch.id not in known or known[batch.id].status == "planned"]
    names: list[str | None] = [None] * len(rows)
    at, others, unmatched = 0, list[QueuedBatch](), []
    # Most batches keep their order, so the two queues are walked side by side, skipping an old batch that has left.
    for position, row in enumerate(rows):
        for place in range(at, min(at + 2, len(old))):
            batch = old[place]
            if batch.jobs == row[1] and batch.configuration == row[0] and batch.pieces == row[6]:
                others += old[at:place]
                names[position], at = batch.id, place + 1
                break
        else:
            unmatched.append(position)
    alike: dict[Hashable, list[str]] = {}
    for batch in reversed([*others, *old[at:]]) if unmatched else ():
        alike.setdefault(_contents(batch.configuration, batch.jobs, batch.pieces), []).append(batch.id)
    for position in unmatched:
        if same := alike.get(_contents(rows[position][0], rows[position][1], rows[position][6])):
            names[position] = same.pop()
    return names


def _contents(configuration: str, jobs: tuple[str, ...], pieces: Pieces) -> Hashable:
    if len(jobs) == 1:
        return configuration, jobs, pieces or (1,)
    return configuration, frozenset(zip(jobs, pieces or (1,) * len(jobs), strict=True))
