"""How uncertain the ends of the running and the frozen batches are. Variances are in ticks squared."""

from collections.abc import Iterable, Iterator

from scheduler.model.jobs import order_of
from scheduler.timing.timetable import Step
from twin.state.records import QueuedBatch, with_pieces
from twin.state.shop_state import ShopState, Work


def running_variance(state: ShopState, index: int) -> float:
    """Return the variance of the end of a machine's running batch, or 0 if it has none.

    No report says how the batch has gone so far, so its whole duration counts as uncertain.
    """
    work = state.machines[index].work
    return _duration_variance(state, index, work) if work else 0.0


def end_variances(
    state: ShopState, index: int, activities: Iterable[QueuedBatch | Step], variance: float
) -> Iterator[float]:
    """Yield the variance of each activity's end, if they run in turn on a machine whose start has this `variance`."""
    for activity in activities:
        variance += _duration_variance(state, index, activity)
        yield variance


def _duration_variance(state: ShopState, index: int, activity: Work | QueuedBatch | Step) -> float:
    slot, variance = state.shop.slot(index, activity.configuration), 0.0
    for name, count in with_pieces(activity.jobs, activity.pieces):
        record = state.orders[order_of(name)]
        job = state.waiting.get(name) or record.jobs[record.step_of(name)]
        variance += (job.spread * count * job.times.item(slot)) ** 2
    return variance
