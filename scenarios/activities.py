"""The working time and the good pieces of one activity in a schedule or a trace."""

from scheduler.model.schedule import Activity, BatchItem, BatchRun

Span = tuple[float, float]


def working_spans(activity: Activity) -> list[Span]:
    """Return the periods in which the activity is worked on, which are those between its pauses."""
    edges = [activity.start, *(edge for pause in activity.pauses or () for edge in pause), activity.end]
    return list(zip(edges[::2], edges[1::2], strict=True))


def working_time(activity: Activity) -> float:
    """Return the activity's length without its pauses, in plant time."""
    return activity.end - activity.start - sum(until - since for since, until in activity.pauses or ())


def good_pieces(run: BatchRun) -> list[tuple[BatchItem, int]]:
    """Return each item of the batch with its number of good pieces. An aborted batch has no good pieces."""
    failed = set(run.orders if run.outcome == "aborted" else run.failed_orders or ())
    made = {(i.order, i.operation): i.quantity for i in (run.contents if run.produced is None else run.produced)}
    return [(i, 0 if i.order in failed else made.get((i.order, i.operation), 0)) for i in run.contents]


def scrapped_pieces(run: BatchRun) -> int:
    """Count the pieces that failed inspection. Those of an aborted batch are replanned and are not scrap."""
    return 0 if run.outcome == "aborted" else sum(item.quantity - good for item, good in good_pieces(run))
