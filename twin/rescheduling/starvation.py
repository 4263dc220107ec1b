"""Making sure that no order waits for ever, however many more urgent ones keep arriving."""

from twin.state.pool import can_start
from twin.state.records import QueuedBatch, Queues, with_pieces
from twin.state.shop_state import MachineState, ShopState


def note_promises(state: ShopState, queues: Queues) -> None:
    """Give each newly planned job a promised time, from which its waiting counts as being put off.

    The promise is the end of its machine's whole queue, so merely reordering that queue breaks no promise. A held job
    loses its promise, and gets a new one when it returns.
    """
    before = state.planning.promised
    running = (job for machine in state.machines if machine.work for job in machine.work.jobs)
    promised = {job: before[job] for job in running if job in before}
    for queue in queues:
        promised |= {job: before.get(job, queue[-1].end) for batch in queue for job in batch.jobs}
    state.planning.promised = promised


def expedite_starving(
    state: ShopState, machine: MachineState, queue: list[QueuedBatch], frozen: int, patience: int
) -> tuple[list[QueuedBatch], int]:
    """Move the job that is longest past its promise, by more than `patience`, to just behind the frozen batches.

    A machine has one such batch at a time. Returns the queue and its new number of frozen batches.
    """
    promised, overdue_from = state.planning.promised, state.clock - patience
    starving = [
        (deadline, position)
        for position in range(frozen, len(queue))
        for job in queue[position].jobs
        if promised.get(job, state.clock) < overdue_from
        and (deadline := _deadline(state, job)) < overdue_from
        and can_start(state, state.waiting[job])
        and queue[position].configuration not in machine.configurations_down
    ]
    if not starving or any(batch.expedited for batch in queue):
        return queue, frozen
    position = min(starving)[1]
    batch = queue[position]
    lots = dict(with_pieces(batch.jobs, batch.pieces))
    ready = {job: pieces for job, pieces in lots.items() if can_start(state, state.waiting[job])}
    others = {job: pieces for job, pieces in lots.items() if job not in ready}
    expedited, rest = batch.keeping(ready)._replace(expedited=True), [batch.keeping(others)] if others else []
    return [*queue[:frozen], expedited, *queue[frozen:position], *rest, *queue[position + 1 :]], frozen + 1


def _deadline(state: ShopState, name: str) -> int:
    job = state.waiting[name]
    return max(state.planning.promised[name], job.release, job.due or 0)
