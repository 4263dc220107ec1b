"""The activities of a schedule or trace as the checkers read them, and their nominal times. Times are ticks."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from scenarios.stress.checking.facts import RunFacts
from scenarios.stress.checking.hours import Span
from scheduler.units import NEVER, from_ticks, to_ticks

Document = Mapping[str, Any]
StepKey = tuple[str, str | None]
"""An order's id and the id of one of its operations, which is None for an order with no routing."""


class ListedItem(NamedTuple):
    """The pieces of one order's step in a batch, and how many of them were good."""

    order: str
    operation: str | None
    pieces: int
    good: int

    @property
    def step(self) -> StepKey:
        return self.order, self.operation


class ListedActivity(NamedTuple):
    """One entry of a schedule or trace.

    For a change, `configuration` is the target and `source` is what was mounted before. `stage` is the entry's `state`
    in a published schedule, such as `done` or `running`.
    """

    machine: str
    kind: str
    configuration: str
    source: str | None
    start: int
    end: int
    id: str | None
    orders: tuple[str, ...]
    items: tuple[ListedItem, ...]
    pauses: tuple[Span, ...]
    aborted: bool
    stage: str | None

    def __str__(self) -> str:
        return f"the {self.kind} on {self.machine} at {from_ticks(self.start):.12g}"

    @property
    def spans(self) -> list[Span]:
        """The periods in which the machine worked on the activity."""
        edges = [self.start, *(edge for pause in self.pauses for edge in pause), self.end]
        spans = list(zip(edges[::2], edges[1::2], strict=True))
        return spans[:-1] if self.aborted and self.pauses and self.pauses[-1][1] == self.end else spans

    @property
    def worked(self) -> int:
        """The ticks of work, without the pauses."""
        return sum(until - since for since, until in self.spans)


def activities_of(document: Document) -> list[ListedActivity]:
    """Read all activities of a schedule or trace document, machine by machine."""
    return [
        ListedActivity(
            machine=lane["id"],
            kind=entry["type"],
            configuration=entry.get("configuration") or entry["to"],
            source=entry.get("from"),
            start=to_ticks(entry["start"]),
            end=to_ticks(entry["end"]),
            id=entry.get("id"),
            orders=tuple(entry.get("orders", ())),
            items=_items(entry),
            pauses=tuple((to_ticks(since), to_ticks(until)) for since, until in entry.get("pauses", ())),
            aborted=entry.get("outcome") == "aborted",
            stage=entry.get("state"),
        )
        for lane in document["machines"]
        for entry in lane["activities"]
    ]


def step_name(step: StepKey) -> str:
    """Name a step for a message."""
    order, operation = step
    return order if operation is None else f"{order} at {operation}"


def preparation_ticks(facts: RunFacts, activity: ListedActivity) -> int:
    """Return the nominal length of a change or a service, or of a batch's setup."""
    if activity.kind == "reconfigure":
        return facts.change_ticks(activity.machine, activity.source, activity.configuration)
    configuration = facts.configurations[activity.machine][activity.configuration]
    return to_ticks(configuration.setup_time if activity.kind == "batch" else configuration.service_time)


def item_ticks(facts: RunFacts, activity: ListedActivity, item: ListedItem) -> int:
    """Return the nominal time of all the item's pieces, or 0 if they cannot be made there.

    An item in the wrong place is reported by the capacity rule.
    """
    times = facts.orders[item.order].terms_at(activity.start, item.operation).steps[item.operation].times
    return item.pieces * to_ticks(times.get(activity.machine, {}).get(activity.configuration, 0))


def nominal_ticks(facts: RunFacts, activity: ListedActivity) -> int:
    """Return the activity's length according to the plant, without noise, delays or pauses."""
    return preparation_ticks(facts, activity) + sum(item_ticks(facts, activity, item) for item in activity.items)


def first_start_in_hours(facts: RunFacts, activity: ListedActivity, ready: int) -> int:
    """Return the first tick from `ready` on at which the activity fits the machine's shifts, or NEVER."""
    hours, setup = facts.hours[activity.machine], preparation_ticks(facts, activity) if activity.items else None
    return hours.first_start(ready, hours.attended(nominal_ticks(facts, activity), setup))


def maintenance_end(facts: RunFacts, activity: ListedActivity, start: int, known_at: int) -> int | None:
    """Return the end of the maintenance that the activity would overlap if it began at `start`, or None.

    The activity has its nominal length, and only the windows that were planned at the tick `known_at` count.
    """
    windows = [
        w for w in facts.maintenance[activity.machine] if w.announced <= known_at < w.cancelled and start < w.end
    ]
    if not windows or start >= NEVER:
        return None
    spans = facts.hours[activity.machine].spans(start, nominal_ticks(facts, activity))
    return max((w.end for w in windows if any(a < w.end and w.start < b for a, b in spans)), default=None)


def _items(entry: Document) -> tuple[ListedItem, ...]:
    listed = entry.get("items") or [{"order": order} for order in entry.get("orders", ())]
    failed = entry.get("failed_orders", ())
    produced = {item["order"]: item.get("quantity", 1) for item in entry.get("produced", ())}
    items = []
    for item in listed:
        order, pieces = item["order"], item.get("quantity", 1)
        good = 0 if order in failed else produced.get(order, 0) if "produced" in entry else pieces
        items.append(ListedItem(order, item.get("operation"), pieces, good))
    return tuple(items)
