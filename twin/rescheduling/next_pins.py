"""Work that a planner has pinned to run next is frozen at the front of its machine's queue."""

from scheduler.model.jobs import Job
from scheduler.model.problem import Problem
from scheduler.timing.sequence import full_batches
from twin.state import pins
from twin.state.pool import can_start
from twin.state.records import Pin, QueuedBatch, with_pieces
from twin.state.shop_state import ShopState


def put_next_first(state: ShopState, problem: Problem, queues: list[list[QueuedBatch]], frozen: list[int]) -> None:
    """Move the work that is pinned to run next to the front of `queues`, with the latest pin first.

    Both `queues` and `frozen`, the number of frozen batches in each queue, are changed in place.
    """
    due = [pin for pin in pins.in_force(state) if pin.turn and _may_be_queued(state, problem, pin)]
    due.sort(key=lambda pin: -pin.turn)
    for machine in {pin.machine for pin in due}:
        index = state.shop.machine_index[machine]
        front, rest = list[QueuedBatch](), queues[index]
        for pin in (pin for pin in due if pin.machine == machine):
            job = state.waiting[pin.job]
            if not any(job.id in batch.jobs for batch in front):
                own, rest = _split(state, problem, index, job, rest, {other.job for other in due})
                front += own
        is_unchanged = queues[index] == front + rest
        queues[index], frozen[index] = front + rest, max(len(front), frozen[index] if is_unchanged else 0)


def _may_be_queued(state: ShopState, problem: Problem, pin: Pin) -> bool:
    """Return whether a pinned step can go to the front yet.

    All its pieces must have begun the earlier steps. Otherwise the machine might wait for ever for work behind it.
    """
    if pin.job not in problem.job_index or not _usable_slots(state, state.waiting[pin.job], pin.machine):
        return False
    job = state.waiting[pin.job]
    return not any(progress.waiting for progress in state.orders[job.order].progress[: job.step])


def _split(
    state: ShopState, problem: Problem, index: int, job: Job, queue: list[QueuedBatch], pinned: set[str]
) -> tuple[list[QueuedBatch], list[QueuedBatch]]:
    """Return the job's batches, and the queue without the job.

    If the job's batches already lead the queue, they stay as they are, with the other jobs that they hold.
    """
    count, pieces = 0, 0
    for batch in queue:
        partners = [state.waiting[name] for name in batch.jobs if name != job.id]
        if job.id not in batch.jobs or any(p.id in pinned or not can_start(state, p) for p in partners):
            break
        count, pieces = count + 1, pieces + dict(with_pieces(batch.jobs, batch.pieces))[job.id]
    if pieces == job.pieces:
        return queue[:count], queue[count:]
    rest = [
        batch.keeping({name: n for name, n in with_pieces(batch.jobs, batch.pieces) if name != job.id})
        for batch in queue
        if batch.jobs != (job.id,)
    ]
    own = full_batches(problem, problem.job_index[job.id], _quickest_slot(state, problem, index, job), job.pieces)
    in_lots = job.quantity > 1
    return [QueuedBatch("", b.configuration, b.orders, pieces=problem.pieces(b) if in_lots else ()) for b in own], rest


def _quickest_slot(state: ShopState, problem: Problem, index: int, job: Job) -> int:
    shop = state.shop
    changes = shop.direct_changes[index][shop.position(index, problem.machines[index].mounted)]

    def time(slot: int) -> int:
        change = changes.item(shop.position(index, shop.configuration_ids[slot]))
        return change + shop.setup.item(slot) + job.pieces * job.times.item(slot)

    return min(_usable_slots(state, job, shop.machine_ids[index]), key=time)


def _usable_slots(state: ShopState, job: Job, machine: str) -> list[int]:
    shop, down = state.shop, state.machines[state.shop.machine_index[machine]].configurations_down
    return [slot for slot in pins.slots_on(shop, job, machine) if shop.configuration_ids[slot] not in down]
