"""What each batch id stands for, and which parts of a queue can still be made."""

from collections.abc import Callable, Collection, Iterator

from twin.state import failed_heads
from twin.state.records import BatchStatus, KnownBatch, QueuedBatch, with_pieces
from twin.state.shop_state import ShopState, Work, remember

RETIRED_BATCHES_KEPT = 5_000
UNCONFIRMED_BATCHES_KEPT = 300


def find(state: ShopState, batch_id: str) -> KnownBatch | None:
    """Return what a batch id stands for, or None if it is neither queued nor remembered."""
    if known := state.past.batches.get(batch_id):
        return known
    queued = (batch for machine in state.machines for batch in machine.queue if batch.id == batch_id)
    return next(map(as_known, queued), None)


def as_known(batch: QueuedBatch) -> KnownBatch:
    """Return the entry that is remembered for a batch that has not started."""
    return KnownBatch(batch.configuration, batch.jobs, "planned", 0, batch.pieces)


def note(state: ShopState, batch_id: str, known: KnownBatch, retiring: int = 0) -> None:
    """Remember what a batch id stands for, and forget the oldest ids past the limit.

    `retiring` counts the batches that one revision drops. The limit rises by that many, so that all of them are kept.
    """
    remember(state.past.batches, batch_id, known, max(RETIRED_BATCHES_KEPT + retiring, len(state.past.batches)))


def retire(state: ShopState, batch: QueuedBatch, retiring: int = 0) -> None:
    """Remember a batch that leaves the plan, since the floor may yet report on it. `retiring` is as in `note`."""
    note(state, batch.id, state.past.batches.get(batch.id) or as_known(batch), retiring)


def mark(state: ShopState, batch_id: str, status: BatchStatus, since: int) -> None:
    """Change the status of a batch, if its id is still remembered."""
    if known := state.past.batches.get(batch_id):
        note(state, batch_id, KnownBatch(known.configuration, known.jobs, status, since, known.pieces))


def keep_running(state: ShopState, work: Work) -> None:
    """Renew the entry of a running batch, so that it is not forgotten however many ids are retired meanwhile."""
    assert work.batch_id is not None
    known = state.past.batches.get(work.batch_id)
    note(state, work.batch_id, known or KnownBatch(work.configuration, work.jobs, "running", work.start, work.pieces))


def withdraw(
    state: ShopState, jobs: Collection[str], unless: Callable[[int, QueuedBatch], bool] = lambda index, batch: False
) -> None:
    """Take jobs out of the queues, so that the repair places them anew. What is left of a batch gets a new id.

    A batch stays whole if `unless` returns True for its machine's index and the batch.
    """
    names, planning = frozenset(jobs), state.planning
    for index, machine in enumerate(state.machines):
        queue = []
        for batch in machine.queue:
            if names.isdisjoint(batch.jobs) or unless(index, batch):
                queue.append(batch)
                continue
            retire(state, batch)
            if others := {job: n for job, n in with_pieces(batch.jobs, batch.pieces) if job not in names}:
                queue.append(batch.keeping(others)._replace(id=f"B{planning.next_batch}"))
                planning.next_batch += 1
        machine.queue = tuple(queue)


def live_batches(state: ShopState, index: int, claimed: dict[str, int] | None = None) -> Iterator[QueuedBatch]:
    """Yield a machine's queued batches, without the pieces that no longer wait or can no longer be made there.

    `claimed` counts by job the pieces that other queues hold, and is updated with those of this queue.
    """
    machine, waiting, slots = state.machines[index], state.waiting, state.shop.slots[state.shop.machine_ids[index]]
    claimed = {} if claimed is None else claimed
    unusable = failed_heads.unusable(state, index)
    for batch in machine.queue:
        if batch.configuration in unusable:
            continue
        slot, kept, is_whole = slots[batch.configuration], {}, True
        for name, pieces in with_pieces(batch.jobs, batch.pieces):
            job = waiting.get(name)
            left = job.pieces - claimed.get(name, 0) if job and not job.obstacle and job.times.item(slot) >= 0 else 0
            is_whole = is_whole and left >= pieces
            if left > 0:
                kept[name] = min(left, pieces)
                claimed[name] = claimed.get(name, 0) + kept[name]
        if kept:
            yield batch if is_whole else batch.keeping(kept)
