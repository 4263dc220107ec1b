"""Reading a table of events. An event is one row, plus further rows for an order's steps or a report's pieces."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from adapters.files.faults import did_you_mean, faults_of
from adapters.files.log import reader_log
from adapters.files.options import TableOptions, flag
from adapters.files.tables.columns import Pair, plain
from adapters.files.tables.event_columns import EVENTS, field_value
from adapters.files.tables.event_ids import EventIds
from adapters.files.tables.order_rows import ORDER_FIELDS, STEP_FIELDS, OrderRows, continues_an_order
from adapters.files.tables.order_times import gives_times
from adapters.files.tables.produced import produced_in
from adapters.files.tables.table import Table, TableRow
from scheduler.model.dates import EPOCH_SECONDS_FROM
from scheduler.model.plant import Plant
from twin.events.orders import OrderArrived, OrderChanged
from twin.events.parsing import EVENT_TYPES, Event
from twin.events.reports import BatchCompleted

_TYPES = {plain(name): model for name, model in EVENT_TYPES.items() if "plant" not in model.model_fields}
_WITH_WORK = (OrderArrived, OrderChanged)
# `order_changed` ignores these columns: an export may repeat them on every row, and a product would reset the times.
_NOT_CHANGED = ("product", "area", "height", "kind")
_ROWS_LOGGED = 10


def read_event_table(
    path: Path, data: bytes, plant: Plant | None, options: TableOptions, passed_over: list[str]
) -> list[Event]:
    """Return the events of a table whose content is `data`, and add its warnings to `passed_over`.

    Raises InputError, which lists every fault with its row and column.
    """
    table = Table(path, EVENTS, plant, options, data)
    reader = _EventRows(table, plant, options)
    events = [reader.event(rows) for rows in _rows_by_event(table.rows)]
    table.raise_faults()
    passed_over += reader.log_what_was_passed_over()
    return [event for event in events if event]


def _model_of(row: TableRow) -> type[Event] | None:
    return _TYPES.get(plain(row.values.get("type", "")))


def _rows_by_event(rows: list[TableRow]) -> list[list[TableRow]]:
    """Group the rows by event. A row that repeats an id but adds no step, time or pieces is a second event."""
    events: list[list[TableRow]] = []
    latest: dict[Any, list[TableRow]] = {}
    own: list[TableRow] = []
    for row in rows:
        if row.has("id") or row.has("type"):
            own = latest.get(_key(row), [])
        if own and _continues(row, own[0]):
            own.append(row)
        else:
            events.append(own := [row])
            latest[_key(row)] = own
    return events


def _key(row: TableRow) -> Any:
    subject = "batch_id" if _model_of(row) is BatchCompleted else "order_id"
    return row.values.get("id") or (_model_of(row), row.values.get(subject))


def _continues(row: TableRow, first: TableRow) -> bool:
    """Return whether `row` belongs to the event that begins with the row `first`."""
    model = _model_of(first)
    if row.values == first.values or (row.has("type") and _model_of(row) is not model):
        return False
    is_bare = not row.has("id") and not row.has("type")
    if not row.has("id") and _differing(row, first):
        return False
    if model is BatchCompleted:
        return row.has("produced") and row.has("order_id")
    if model not in _WITH_WORK or (model is OrderChanged and not _gives_work([first])):
        return False
    return (
        continues_an_order(row) if is_bare else row.has("operation") or (row.has("id") and row.has("processing_time"))
    )


def _gives_work(rows: list[TableRow]) -> bool:
    return any(gives_times(row) or row.has("operation") for row in rows)


def _differing(row: TableRow, first: TableRow) -> list[str]:
    """Return the fields on which two rows of one event disagree, among those that an event has only once."""
    subject = ("machine", "batch_id", "failed_orders") if _model_of(first) is BatchCompleted else ("order_id",)
    names = ("time", "timestamp", *subject)
    return [name for name in names if name in row.values and row.values[name] != first.values.get(name)]


class _EventRows:
    """Builds the events of one table, and records each fault in the table."""

    def __init__(self, table: Table, plant: Plant | None, options: TableOptions) -> None:
        self._table, self._plant = table, plant
        self._orders, self._ids = OrderRows(table, plant, options, "order_id"), EventIds(table)
        self._unused: dict[tuple[str, str | Pair], list[int]] = {}

    def event(self, rows: list[TableRow]) -> Event | None:
        """Return the event that these rows describe, or None if they have a fault or describe a closed order."""
        table, first = self._table, rows[0]
        if (model := _model_of(first)) is None:
            kind, known = first.values.get("type", ""), [m.model_fields["type"].default for m in _TYPES.values()]
            unknown = f"{kind!r:.60} is not one of {', '.join(known)}{did_you_mean(kind, known)}"
            table.fault(first, "type", unknown if kind else "is required")
            return None
        for row in rows[1:]:
            for name in _differing(row, first):
                table.fault(row, name, f"differs from row {first.number}, which is the same event")
        self._note_unused(rows, model)
        order = None
        if model is not OrderArrived and not (model is OrderChanged and _gives_work(rows)):
            self._orders.cells.resolve_pair(first)
        elif (order := self._orders.order(rows)) is None:
            return None
        document = _fields(first, model)
        if order and model is OrderChanged:
            document = {name: value for name, value in document.items() if name not in STEP_FIELDS}
            document |= order.model_dump(mode="json", include={*STEP_FIELDS, "operations"}, exclude_defaults=True)
            order = None
        if "id" not in table.columns:
            document["id"] = self._ids.id_of(document, rows, order)
        if order:
            document["order"] = order.model_dump(mode="json", exclude_defaults=True)
        if model is BatchCompleted and any("produced" in row.values for row in rows):
            document["produced"] = produced_in(table, rows)
        if self._is_a_date(document.get("time")):
            document["timestamp"] = document.pop("time")
        try:
            return model.model_validate(document)
        except ValidationError as error:
            for fault in faults_of(error, document, model):
                within = f"{fault.path[-1]} " if len(fault.path) > 2 else ""
                table.fault(first, fault.path[0] if fault.path else None, within + fault.cause)
            return None

    def log_what_was_passed_over(self) -> list[str]:
        """Log the cells that were not used, and return a line for each column and event type that had any."""
        self._orders.log_what_was_passed_over()
        for (kind, field), rows in self._unused.items():
            reader_log().warning(
                "cells passed over, as their event has no such field",
                file=self._table.source,
                type=kind,
                column=self._table.columns[field].heading,
                count=len(rows),
                rows=rows[:_ROWS_LOGGED],
            )
        unused = ((kind, self._table.columns[field], rows) for (kind, field), rows in self._unused.items())
        return [f"row {rows[0]}, {column}: is not used, as {kind} has no such field" for kind, column, rows in unused]

    def _is_a_date(self, time: Any) -> bool:
        """Return whether the value under `time` is a date or an epoch time, and not a plant time."""
        if isinstance(time, int | float) and time >= EPOCH_SECONDS_FROM:
            return not (self._plant and self._plant.start and time < 1e10 and self._plant.definite(time) == time)
        return isinstance(time, str)

    def _note_unused(self, rows: list[TableRow], model: type[Event]) -> None:
        kind, used = model.model_fields["type"].default, set(_readable_fields(model))
        has_work = model is OrderArrived or (model is OrderChanged and _gives_work(rows))
        used |= {"order_id", *STEP_FIELDS} if has_work else set()
        for row in rows:
            if model is OrderArrived:
                used |= set(ORDER_FIELDS)
            elif model is BatchCompleted and row.has("produced"):
                used |= {"order_id", "operation"}
            for field in row.values:
                if field in used or (has_work and isinstance(field, tuple)):
                    continue
                if cause := self._unused_cell_fault(model, field, row):
                    self._table.fault(row, field, cause)
                else:
                    self._unused.setdefault((kind, field), []).append(row.number)

    def _unused_cell_fault(self, model: type[Event], field: str | Pair, row: TableRow) -> str | None:
        """Return a fault if the user surely meant this unused cell to have an effect. Other cells get a warning."""
        heading = self._table.columns[field].heading
        if model is BatchCompleted and field == "quantity" and not row.has("produced"):
            return f"a report's good pieces go under produced; give {flag('column', heading, 'produced')} or =ignore"
        if model in _WITH_WORK and field in ("start", "end"):
            meant = flag("column", heading, "release" if field == "start" else "due")
            return f"an order has no {field}; give {meant}, or leave the cell blank"
        return None


def _fields(row: TableRow, model: type[Event]) -> dict[str, Any]:
    """Return the row's values for the fields of `model`."""
    document = {
        name: field_value(model.model_fields[name], row.values[name])
        for name in _readable_fields(model)
        if name in row.values
    }
    return document | {"type": model.model_fields["type"].default}


def _readable_fields(model: type[Event]) -> list[str]:
    return [name for name in model.model_fields if model is not OrderChanged or name not in _NOT_CHANGED]
