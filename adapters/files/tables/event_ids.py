"""Ids for the events of a table that has no `id` column.

An id is a hash of the row's content, so that sending the table again is safe. That must hold across releases too, so
the hash covers a row as release 1.0 read it. Columns that release 1.0 ignored, such as an order's quantity, are left
out, because the id of the order or batch already tells such events apart.
"""

import hashlib
import json
from collections import Counter
from contextlib import suppress
from datetime import datetime
from itertools import takewhile
from typing import Any

from adapters.files.tables.table import Table, TableRow
from scheduler.model.orders import Order

MADE_ID_PREFIX = "row-"

_ORDER_FIELDS = ("kind", "product", "description", "area", "height", "release", "due", "priority")


class EventIds:
    """Makes the ids for one table. Rows with the same content are told apart by a counter."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._seen: Counter[str] = Counter()

    def id_of(self, document: dict[str, Any], rows: list[TableRow], order: Order | None) -> str:
        """Return the id of the event in `rows`. `document` holds its fields, and `order` is the order that arrives."""
        content = {name: value for name, value in document.items() if name not in ("produced", "source")}
        for name, moment in self._moments(rows[0], list(content)).items():
            is_date = isinstance(moment, datetime)
            content.pop(name)
            content["timestamp" if is_date and name == "time" else name] = moment.isoformat() if is_date else moment
        if order:
            content["order"] = self._order(order, rows)
        digest = hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]
        self._seen[digest] += 1
        return f"{MADE_ID_PREFIX}{digest}-{self._seen[digest]}"

    def _order(self, order: Order, rows: list[TableRow]) -> dict[str, Any]:
        first = rows[0]
        names = [name for name in _ORDER_FIELDS if name in self._table.columns and self._is_own(name)]
        moments = self._moments(first, names)
        names = [name for name in names if name in first.values or name in moments]
        fields: dict[str, Any] = {"description": first.values.get("description")}
        for name, moment in moments.items():
            fields[name] = moment if isinstance(moment, datetime) else round(float(moment), 3)
        content = order.model_copy(update=fields).model_dump(mode="json", include={"id", *names}, exclude_defaults=True)
        times: dict[str, dict[str, float]] = {}
        # An order with faulty steps has no times. Its hash does not matter, because the table will be refused.
        is_hashed = self._is_own("processing_time") and bool(order.operations or order.processing_times)
        for row in (first, *takewhile(lambda row: not row.has("type"), rows[1:])):
            for machine, listed in row.times.items() if is_hashed else ():
                times.setdefault(machine, {}).update({name: round(float(time), 3) for name, time in listed.items()})
        return content | ({"processing_times": times} if times else {})

    def _moments(self, row: TableRow, names: list[str]) -> dict[str, Any]:
        """Return the row's dates as release 1.0 read them. It could not read a date split over two columns."""
        table = self._table
        columns = [table.columns[name] for name in names if name not in table.clocks]
        dated = [column for column in columns if column.kind in ("moment", "timestamp")]
        moments = {}
        for column in dated:
            # An empty cell has no date, and the fault of an unreadable cell is already recorded.
            with suppress(IndexError, ValueError, OverflowError):
                moments[str(column.field)] = table.values.moment_for_id(column, row.cells[column.index])
        return moments

    def _is_own(self, name: str) -> bool:
        """Return False if the field's column has an ERP heading or a mapped one, which release 1.0 ignored."""
        return name not in self._table.columns or self._table.columns[name].known_as == "own"
