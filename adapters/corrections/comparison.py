"""Finding the events that bring a twin's orders into line with a list. `hmrs sync` and a restart both use this."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

from adapters.corrections.order_book import BookEntry, OrderBook
from scheduler.model.order_jobs import ticks_of
from scheduler.model.orders import Order, RoutingStep, steps_of
from scheduler.model.plant import Plant
from scheduler.units import WEIGHT_SCALE, from_ticks
from twin.state.order_names import some_of
from twin.wording import due_when, when

ORDER_FIELDS = frozenset(
    ("kind", "product", "quantity", "area", "height", "machine", "release", "due", "priority", "processing_times")
)
"""The fields of an order that are compared. `processing_times` stands for `operations` too."""

ChangeKind = Literal["new", "changed", "reopened", "closed", "missing"]


class Row(NamedTuple):
    """What a table or a plant file says about one order."""

    order: Order | None
    """The order, with a UTC offset on each date, or None if the row is closed."""
    fields: Collection[str] = ORDER_FIELDS
    """The fields to compare. The twin's values of all others are kept."""
    may_reopen: bool = True


class OrderChange(NamedTuple):
    """One difference between a row and the twin, with the event that removes it."""

    kind: ChangeKind
    order: str
    event: dict[str, Any]
    """The event as JSON data. The sender adds its id."""
    details: str = ""

    def __str__(self) -> str:
        words = {"closed": "is closed, and so cancelled", "missing": "has no row, and so is cancelled"}
        return f"{self.order}: {self.details or words.get(self.kind) or f'is {self.kind}'}"


@dataclass
class Comparison:
    """The changes to make, and the orders that are left as they are."""

    changes: list[OrderChange] = field(default_factory=list)
    unchanged: int = 0
    finished: list[str] = field(default_factory=list)
    """Completed orders whose rows are still open. They are not made again."""
    left_open: list[str] = field(default_factory=list)
    """Open orders that have no row, and are not cancelled for that."""

    def lines(self) -> list[str]:
        """Return a line of text for each change, and one for each group of orders that is left alone."""
        remarks = {
            "Already finished, and not made again": self.finished,
            "Left open with no row, which --cancel-missing would cancel": self.left_open,
        }
        return [*map(str, self.changes), *(f"{text}: {some_of(names)}" for text, names in remarks.items() if names)]

    def summary(self) -> str:
        """Return the counts as text, such as `1 new, 2 changed`."""
        kinds = ("new", "changed", "reopened", "closed", "missing")
        counts = {kind: sum(change.kind == kind for change in self.changes) for kind in kinds}
        counts = {("cancelled as missing" if kind == "missing" else kind): n for kind, n in counts.items()}
        counts |= {"already finished": len(self.finished), "unchanged": self.unchanged}
        return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "no change"


def compare(
    plant: Plant,
    book: OrderBook,
    rows: Mapping[str, Row],
    absent: Collection[str],
    *,
    cancel_missing: bool,
    as_dates: bool = False,
) -> Comparison:
    """Compare rows with the twin's orders. Cancellations are listed first, so that they make room in a full pool.

    Args:
        plant: The plant in force.
        book: The twin's orders, as `order_book` returns them.
        rows: The rows by order id.
        absent: The orders that were expected to have a row, but have none.
        cancel_missing: Whether to cancel the open orders among `absent`.
        as_dates: Describe times as dates, even if the plant has no time zone.
    """
    result, missing = Comparison(), [name for name in absent if name in book and book[name].status == "open"]
    if cancel_missing:
        result.changes += [OrderChange("missing", name, _cancellation(name)) for name in missing]
    else:
        result.left_open = missing
    terms = _OrderComparer(plant, as_dates=as_dates or bool(plant.timezone))
    for name, row in sorted(rows.items(), key=lambda pair: pair[1].order is not None):
        entry = book.get(name)
        if row.order and entry and entry.status == "completed":
            result.finished.append(name)
        elif change := _change(terms, name, row, entry):
            result.changes.append(change)
        else:
            result.unchanged += 1
    return result


def edited_fields(old: Order, new: Order) -> set[str]:
    """Return those of `ORDER_FIELDS` in which two versions of an order differ."""
    edited = {name for name in ORDER_FIELDS if getattr(old, name) != getattr(new, name)}
    return edited | {"processing_times"} if old.operations != new.operations else edited


def _change(terms: "_OrderComparer", name: str, row: Row, entry: BookEntry | None) -> OrderChange | None:
    is_open = entry is not None and entry.status == "open"
    if row.order is None:
        return OrderChange("closed", name, _cancellation(name)) if is_open else None
    if entry and is_open:
        if not (differences := list(terms.differences(entry, row.order, row.fields))):
            return None
        fields = {key: value for _, changed in differences for key, value in changed.items()}
        event = {"type": "order_changed", "order_id": name, **fields}
        return OrderChange("changed", name, event, "; ".join(words for words, _ in differences))
    if entry and not row.may_reopen:
        return None
    arrival = {"type": "order_arrived", "order": row.order.model_dump(mode="json", exclude_defaults=True)}
    dated = {"time": from_ticks(entry.arrives)} if entry and entry.arrives else {}
    return OrderChange("reopened" if entry else "new", name, arrival | dated)


def _cancellation(name: str) -> dict[str, Any]:
    return {"type": "order_cancelled", "order_id": name}


class _OrderComparer:
    """Compares two orders by their meaning in one plant, so that another spelling of a date or size is no change."""

    def __init__(self, plant: Plant, *, as_dates: bool) -> None:
        self._as_dates = as_dates
        self._plant, self._products = plant, {product.id: product for product in plant.products}

    def differences(
        self, entry: BookEntry, new: Order, fields: Collection[str]
    ) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield each difference as a description, and as the fields of an `order_changed` event."""
        old = Order.model_validate_json(entry.source)
        product = new.product if "product" in fields and new.product else old.product
        values: dict[str, tuple[Any, Any]] = {
            **{name: (getattr(old, name), getattr(new, name)) for name in ("kind", "quantity", "machine")},
            **{
                name: (self._size(old, product, name), self._size(new, new.product, name))
                for name in ("area", "height")
            },
            "product": (old.product, product),
        }
        for name, (before, after) in values.items():
            if name in fields and before != after:
                yield f"{name} was {_shown(before)}, is now {_shown(after)}", {name: after}
        yield from self._dates(entry, new, fields)
        if "priority" in fields and entry.weight != round(self._plant.weight_of(new.priority) * WEIGHT_SCALE):
            yield f"priority is now {new.priority:g}", {"priority": new.priority}
        # A new product brings its own times, unless the event gives others.
        if new.has_own_times and product != old.product:
            yield "it has times of its own", self._times(new)
        elif "processing_times" in fields and product == old.product and self._has_other_work(entry, old, new):
            yield "its operations or times have changed", self._times(new)

    def _dates(self, entry: BookEntry, new: Order, fields: Collection[str]) -> Iterator[tuple[str, dict[str, Any]]]:
        plant = self._plant
        release = max(0, _ticks(plant.plant_time, "release", new) or 0)
        for name, before, after in (
            ("release", entry.release or None, release or None),
            ("due", entry.due, _ticks(plant.due_time, "due", new)),
        ):
            if name in fields and before != after:
                words = f"{name} was {self._moment(name, before)}, is now {self._moment(name, after)}"
                yield (
                    words,
                    {name: moment.isoformat() if isinstance(moment := getattr(new, name), datetime) else moment},
                )

    def _has_other_work(self, entry: BookEntry, old: Order, new: Order) -> bool:
        """Return whether the unfinished steps differ. Finished steps are ignored."""

        def ahead(order: Order, *over: str | None) -> list[RoutingStep]:
            steps = steps_of(order, self._products.get(order.product or ""))
            return [step for step in steps if step.operation not in over]

        return ahead(old, *entry.done, *entry.dropped) != ahead(new, *entry.done)

    def _times(self, order: Order) -> dict[str, Any]:
        own = order.model_dump(mode="json", include={"processing_times", "operations"}, exclude_defaults=True)
        return own or {"product": order.product}

    def _size(self, order: Order, product: str | None, name: str) -> float:
        own = getattr(order, name)
        return (getattr(self._products.get(product or ""), name, None) if own is None else own) or 0.0

    def _moment(self, name: str, ticks: int | None) -> str:
        if ticks is None:
            return "not set"
        time, words = from_ticks(ticks), due_when if name == "due" else when
        return words(self._plant, time, today=None) if self._as_dates else f"{time:.12g}"


def _ticks(reading: Callable[[float | datetime], float], name: str, order: Order) -> int | None:
    moment = getattr(order, name)
    return None if moment is None else ticks_of(reading, f"orders[{order.id}].{name}", moment)


def _shown(value: object) -> str:
    return "not set" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
