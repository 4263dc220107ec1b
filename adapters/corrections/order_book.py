"""What a twin knows of its orders, in a form that can be sent and compared."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from scheduler.model.jobs import order_and_operation
from twin.events import intake
from twin.events.orders import OrderArrived
from twin.events.parsing import Event
from twin.simulation.floor import Floor
from twin.state.records import OrderRecord
from twin.state.shop_state import ShopState

Status = Literal["open", "completed", "cancelled"]


class BookEntry(NamedTuple):
    """One order's status and, if it is open and was asked about, its terms. Times are in ticks."""

    status: Status
    source: str = ""
    """The order as JSON. `release`, `due` and `weight` override its dates and its priority."""
    release: int = 0
    due: int | None = None
    weight: int = 0
    done: tuple[str | None, ...] = ()
    """The operations that are finished for all pieces."""
    dropped: tuple[str | None, ...] = ()
    """The operations that were begun, and then removed from the routing."""
    arrives: int = 0
    """The time of an arrival that is dated ahead, or 0. Every event about the order waits until then."""


OrderBook = dict[str, BookEntry]


def order_book(state: ShopState, asked: Iterable[str], outcome_of: Callable[[str], str | None]) -> OrderBook:
    """Return an entry for every open order, and for each known order in `asked`.

    `outcome_of` looks up how an order ended, for those that are too old for the twin to remember.
    """
    records = {name: record for name, record in state.orders.items() if not record.cancelled}
    coming = _as_they_will_arrive(state)
    records |= {name: record for name, record in coming.items() if not record.cancelled}
    book, forgotten = dict.fromkeys(records, BookEntry("open")), dict(state.past.forgotten or ())
    for name in asked:
        if record := records.get(name):
            book[name] = _entry(record)
        elif name in coming:
            book[name] = BookEntry("cancelled", arrives=coming[name].arrived)
        elif outcome := state.past.orders.get(name) or forgotten.get(name) or outcome_of(name):
            book[name] = BookEntry("cancelled" if outcome == "cancelled" else "completed")
    return book


def _as_they_will_arrive(state: ShopState) -> dict[str, OrderRecord]:
    """Return the orders that have yet to arrive, with their waiting events applied in an empty scratch shop."""
    about: dict[str, list[Event]] = defaultdict(list)
    for time, _, event in sorted(state.parked, key=lambda entry: entry[:2]) if state.expected else ():
        name = event.order.id if isinstance(event, OrderArrived) else getattr(event, "order_id", "")
        if name in state.expected and time == state.expected[name].arrived:
            about[name].append(event)
    coming = dict(state.expected)
    for name, events in about.items():
        if events[1:]:
            floor = Floor(ShopState.empty(state.shop))
            for event in events:
                intake.apply(floor, event)
            record = floor.state.orders.get(name) or coming[name]._replace(cancelled=True)
            coming[name] = record._replace(arrived=coming[name].arrived)
    return coming


def _entry(record: OrderRecord) -> BookEntry:
    steps = [(order_and_operation(job.id)[1], own) for job, own in zip(record.jobs, record.progress, strict=True)]
    done = tuple(name for name, progress in steps if progress.is_done and not progress.dropped)
    dropped = tuple(name for name, progress in steps if progress.dropped)
    first = record.jobs[0]
    return BookEntry("open", record.source, first.release, first.due, first.weight, done, dropped)
