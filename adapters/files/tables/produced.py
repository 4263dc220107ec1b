"""Reading the `produced` column of a `batch_completed` report, which lists the batch's good pieces."""

import re
from typing import Any

from adapters.files.documents import json_in_cell
from adapters.files.tables.table import Table, TableRow

# A comma between digits is part of a number.
_BETWEEN_ITEMS = re.compile(r"[;|\n]|,(?!\d+\s*(?:$|[;|,\n]))")
_ITEM_FIELDS = {"order", "operation", "quantity"}
_FORMS = "must be a list such as WO-7=9; WO-8=3, or a number with its order under order_id"


def produced_in(table: Table, rows: list[TableRow]) -> list[Any]:
    """Return the items that a report's rows list as produced, and record each unreadable cell in the table."""
    items = []
    for row in rows:
        try:
            items += _items(table, row) if "produced" in row.values else []
        except ValueError as error:
            table.refuse(row, "produced", str(error))
    return items


def _items(table: Table, row: TableRow) -> list[Any]:
    text = row.values["produced"]
    if isinstance(items := json_in_cell(text), list):
        if unknown := {name for item in items if isinstance(item, dict) for name in item} - _ITEM_FIELDS:
            raise ValueError(f"{min(unknown)!r:.60} is not one of order, operation, quantity")
        return items
    if "=" in text or ":" in text:
        entries = [re.fullmatch(r"(.+)[=:](.+)", part.strip()) for part in _BETWEEN_ITEMS.split(text) if part.strip()]
        if not all(entries):
            raise ValueError(_FORMS)
        return [{"order": e[1].strip(), "quantity": table.values.pieces(e[2].strip())} for e in entries if e]
    cell = row.cells[table.columns["produced"].index]
    if "order_id" in row.values:
        step = {"operation": row.values["operation"]} if "operation" in row.values else {}
        return [{"order": row.values["order_id"], **step, "quantity": table.values.pieces(cell)}]
    if text != "0":
        raise ValueError(_FORMS)
    return []
