"""Taking a batch out of a queue that may hold a hundred thousand."""

from collections.abc import Iterator, Sequence
from typing import Any

from twin.state.records import QueuedBatch

MAX_BATCHES_COPIED = 1000


class QueueTail(Sequence[QueuedBatch]):
    """A view of a queue without its first batches. Copying the rest at every start would take quadratic time."""

    def __init__(self, batches: tuple[QueuedBatch, ...], first: int) -> None:
        self.batches, self.first = batches, first

    def __len__(self) -> int:
        return len(self.batches) - self.first

    def __getitem__(self, index: Any) -> Any:
        return tuple(self)[index] if isinstance(index, slice) else self.batches[self._positions()[index]]

    def __iter__(self) -> Iterator[QueuedBatch]:
        return map(self.batches.__getitem__, self._positions())

    def __reversed__(self) -> Iterator[QueuedBatch]:
        return map(self.batches.__getitem__, reversed(self._positions()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple | QueueTail) and tuple(self) == tuple(other)

    def _positions(self) -> range:
        return range(self.first, len(self.batches))


def without(queue: Sequence[QueuedBatch], position: int) -> Sequence[QueuedBatch]:
    """Return the queue without the batch at `position`. The first batch of a long queue is dropped with no copy."""
    if position or len(queue) <= MAX_BATCHES_COPIED:
        return (*queue[:position], *queue[position + 1 :])
    return QueueTail(queue.batches, queue.first + 1) if isinstance(queue, QueueTail) else QueueTail(tuple(queue), 1)
