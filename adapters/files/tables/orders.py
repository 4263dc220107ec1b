"""Reading a table of orders."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from adapters.files.options import TableOptions
from adapters.files.tables import erp_headings as erp
from adapters.files.tables.columns import Field
from adapters.files.tables.order_rows import ORDER_FIELDS, STEP_FIELDS, OrderRows, continues_an_order
from adapters.files.tables.statuses import means_closed
from adapters.files.tables.table import Table, TableLayout, TableRow
from scheduler.errors import InputError
from scheduler.model.orders import Order
from scheduler.model.plant import MAX_ORDERS, Plant

ORDERS = TableLayout(
    "orders",
    {
        "id": Field("text", "order,order id,order no,order number", erp.ORDER),
        **ORDER_FIELDS,
        **STEP_FIELDS,
        "kind": Field("text", "order kind,order type"),
        "release": replace(ORDER_FIELDS["release"], erp_names=(*erp.RELEASE, *erp.START)),
        "due": replace(ORDER_FIELDS["due"], erp_names=(*erp.DUE, *erp.END)),
        "processing_time": Field("duration", "time,duration,process time,proc time", erp.PROCESSING_TIME),
    },
    key="id",
    holds_orders=True,
)
_TIME_COLUMNS = ("operation", "processing_time", "processing_times")


class OrderTable(NamedTuple):
    """The content of an order table."""

    orders: list[Order]
    """The open orders, which are to be made."""
    closed: list[str]
    """The ids of the closed and cancelled orders."""
    fields: frozenset[str]
    """The order fields that the table has columns for. `processing_times` stands for `operations` too."""


def read_order_table(path: Path, plant: Plant, options: TableOptions, retired: Collection[str] = ()) -> OrderTable:
    """Read a CSV or xlsx table of orders, and check it against a plant.

    Args:
        path: The table's file.
        plant: The plant whose machines and products the rows name. No row may reuse the id of one of its orders.
        options: How to read what the table leaves ambiguous.
        retired: Machines that a row may still name as its chosen machine, although no product lists them.

    Raises:
        InputError: The table has faults. The message lists them, each with its row and column.
    """
    table = Table(path, ORDERS, plant, options)
    if "status" not in table.columns:
        _require_room(table, plant, table.distinct("id"))
    elif "operation" not in table.columns:  # With steps, one closed row may close the whole order.
        is_open = ("status", lambda cell: isinstance(cell, str) and means_closed(options, cell) is False)
        _require_room(table, plant, table.distinct("id", is_open))
    reader, taken = OrderRows(table, plant, options, "id", retired), {order.id for order in plant.orders}
    orders, closed = [], []
    for rows in _rows_by_order(table.rows):
        name = rows[0].values.get("id")
        if order := reader.order(rows):
            orders.append(order)
            _require_room(table, plant, len(orders))
        elif name is not None:
            closed.append(name)  # A faulty order lands here too, but then the table is refused below.
        if name in taken:
            table.fault(rows[0], "id", f"the plant file has an order {name!r} already")
    table.raise_faults()
    reader.log_what_was_passed_over()
    fields = (
        name if isinstance(name, str) and name not in _TIME_COLUMNS else "processing_times" for name in table.columns
    )
    return OrderTable(orders, closed, frozenset(fields))


def _require_room(table: Table, plant: Plant, orders: int) -> None:
    if orders + len(plant.orders) > MAX_ORDERS:
        raise InputError(f"{table.source}: {orders:,} orders take the plant past the limit of {MAX_ORDERS:,}")


def _rows_by_order(rows: Iterable[TableRow]) -> list[list[TableRow]]:
    """Group the rows by order id. A row with no id joins the order above if it gives a further step or time."""
    groups: dict[Any, list[TableRow]] = {}
    name = None
    for row in rows:
        if name is None or row.has("id") or not continues_an_order(row):
            name = row.values.get("id", row.number)
        groups.setdefault(name, []).append(row)
    return list(groups.values())
