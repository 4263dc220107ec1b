"""Building an order from its rows, in a table of orders or a table of events."""

from collections.abc import Collection
from itertools import pairwise
from typing import Any

from pydantic import ValidationError

from adapters.files.faults import Model, faults_of
from adapters.files.log import reader_log
from adapters.files.options import TableOptions
from adapters.files.tables import erp_headings as erp
from adapters.files.tables.columns import Field, plain
from adapters.files.tables.order_times import TIME_ROW, Places, TimeCells, gives_times
from adapters.files.tables.routings import product_step, steps_in_sequence
from adapters.files.tables.statuses import Statuses
from adapters.files.tables.table import Table, TableRow
from scheduler.errors import InputError
from scheduler.model.orders import Operation, Order, Product, RoutingStep
from scheduler.model.plant import Plant, order_faults

ORDER_FIELDS = {
    "kind": Field("text", "order kind"),
    "product": Field("text", "product id,order product", erp.PRODUCT),
    "description": Field("text", "", erp.DESCRIPTION),
    "quantity": Field("quantity", "", erp.QUANTITY),
    "area": Field("number", "order area"),
    "height": Field("number", "order height"),
    "release": Field("moment", "release date,release time,order release", erp.RELEASE),
    "due": Field("moment", "due date,due time,deadline,order due", erp.DUE),
    "priority": Field("number", "order priority", erp.PRIORITY),
}
"""The fields that describe a whole order. `STEP_FIELDS` may differ between the rows of one order."""
STEP_FIELDS = {
    "status": Field("text", "", erp.STATUS),
    "operation": Field("text", "", erp.OPERATION),
    "wait": Field("duration", "", erp.WAIT),
    "machine": Field("text", "machine id", erp.MACHINE),
    "configuration": Field("text", "configuration id,config,head"),
    "processing_time": Field("duration", "", erp.PROCESSING_TIME),
    "processing_times": Field("text", "times"),
}
_BESIDE_A_TIME = {*TIME_ROW, "wait", "status", "description"}
_PRODUCTS_LOGGED = 10

Sources = dict[str, TableRow]
"""For each field, the row that its value came from, so that a fault can name that row."""


def continues_an_order(row: TableRow) -> bool:
    """Return whether a row with no id gives a further step, or a further processing time, of the order above it."""
    cells = row.values.keys() | row.unread
    return "operation" in cells or (cells <= _BESIDE_A_TIME and not cells.isdisjoint(TIME_ROW))


class OrderRows:
    """Builds the orders of one table, and records each fault in the table."""

    def __init__(
        self, table: Table, plant: Plant | None, options: TableOptions, id_field: str, retired: Collection[str] = ()
    ) -> None:
        self._table, self._plant, self._id_field, self._retired = table, plant, id_field, retired
        self.cells = TimeCells(table, plant)
        self._statuses = Statuses(table, options, id_field)
        self._products = {product.id: product for product in plant.products} if plant else {}
        self._unknown_products: dict[str, None] = {}

    def order(self, rows: list[TableRow]) -> Order | None:
        """Return the order that these rows describe, or None if it is closed or cannot be built."""
        if routed := any(row.has("operation") for row in rows):
            self._carry_steps_down(rows)
        closed = self._statuses.closed(rows)
        to_make = [row for row in rows if row.number not in closed]
        # The row of a finished step may still be the one that gives the order's due date or quantity.
        done = [row for row in rows if row.number in closed] if routed and to_make else []
        for row in rows:
            if row.number in closed:
                self._table.withdraw_faults(row, but=(self._id_field, *ORDER_FIELDS) if done else ())
        if not to_make:
            return None
        to_make = to_make if routed else self._without_repeats(to_make)
        self._resolve_products([*to_make, *done], has_times=any(map(gives_times, to_make)))
        describes_steps = routed and len({row.values.get("description") for row in rows} - {None}) > 1
        sources = self._sources(to_make, done, describes_steps)
        document = {name: row.values[name] for name, row in sources.items()}
        if self._id_field in rows[0].values:
            document["id"] = rows[0].values[self._id_field]
        if plain(document.get("kind", "")) in ("manufacturing", "remanufacturing"):
            document["kind"] = plain(document["kind"])
        for row in to_make:
            self.cells.read(row)
        places: Places = {}
        if routed:
            document |= self._routing(to_make, self._products.get(document.get("product", "")), describes_steps)
        else:
            document, places = self._with_one_step(document, to_make)
        if "product" not in document and "operations" not in document and any(row.unread for row in to_make):
            document.setdefault("processing_times", {})  # The refused cell's fault is already recorded.
        return self._checked(self._validated(Order, document, to_make[0], sources, places), to_make, sources)

    def log_what_was_passed_over(self) -> None:
        """Log the closed rows and the unknown products that were ignored."""
        self._statuses.log_closed()
        if self._unknown_products:
            reader_log().warning(
                "products that the plant lacks are passed over, as their rows give their own times",
                file=self._table.source,
                count=len(self._unknown_products),
                such_as=list(self._unknown_products)[:_PRODUCTS_LOGGED],
            )

    def _carry_steps_down(self, rows: list[TableRow]) -> None:
        """Give a row with neither an order id nor an operation the operation of the row above, as an alternative."""
        for above, row in pairwise(rows):
            if "operation" in above.values and not row.has("operation") and not row.has(self._id_field):
                row.values["operation"] = above.values["operation"]

    def _without_repeats(self, rows: list[TableRow]) -> list[TableRow]:
        kept = rows[:1]
        for row in rows[1:]:
            if row.has("processing_time"):
                kept.append(row)
            elif row.has(self._id_field):
                name = row.values.get(self._id_field)
                self._table.fault(row, self._id_field, f"{name!r} is in row {rows[0].number} too")
            else:
                self.cells.require_time(row)
        return kept

    def _resolve_products(self, rows: list[TableRow], *, has_times: bool) -> None:
        """Match product names to the plant's. An ERP's unknown item is ignored if the rows give their own times."""
        names = self.cells.names and self.cells.names.products
        for row in rows:
            if names and (name := row.values.get("product")) is not None:
                if has_times and self._table.columns["product"].known_as != "own" and not names.knows(name):
                    self._unknown_products[row.values.pop("product")[:60]] = None
                else:
                    self.cells.resolve(row, "product", names)

    def _sources(self, to_make: list[TableRow], done: list[TableRow], describes_steps: bool) -> Sources:
        sources: Sources = {}
        for rows, must_agree in ((to_make, True), (done, False)):
            for row in rows:
                for name in ORDER_FIELDS:
                    if name not in row.values or (name == "description" and describes_steps and row.has("operation")):
                        continue
                    source = sources.setdefault(name, row)
                    if must_agree and source.values[name] != row.values[name]:
                        self._table.fault(row, name, f"differs from row {source.number}, which is the same order")
        return sources

    def _with_one_step(self, document: dict[str, Any], rows: list[TableRow]) -> tuple[dict[str, Any], Places]:
        times, places = self.cells.joined(rows, [row.times for row in rows])
        first, chosen = rows[0], {}
        if not first.has("processing_time") and (first.has("machine") or first.has("configuration")):
            if first.has("configuration") or not (times or first.has("product")):
                self.cells.require_time(first)
            elif "machine" in first.values:
                chosen["machine"] = first.values["machine"]
        for row in rows:
            if row.values.get("wait"):
                self._table.fault(row, "wait", "is the time between two steps, so its row needs an operation")
        return document | chosen | ({"processing_times": times} if times else {}), places

    def _routing(self, rows: list[TableRow], product: Product | None, describes_steps: bool) -> dict[str, Any]:
        """Return the order's `operations`, and its `machine` if a first row with no operation names one."""
        fields: dict[str, Any] = {}
        for row in rows:
            if row.has("operation"):
                continue
            if row is not rows[0] or gives_times(row) or row.has("configuration") or row.values.get("wait"):
                self._table.refuse(row, "operation", "is required, since other rows of this order have one")
            elif "machine" in row.values:
                fields["machine"] = row.values["machine"]
        steps = steps_in_sequence(self._table, [row for row in rows if "operation" in row.values])
        operations = []
        for step in steps:
            usual = product_step(product, step[0], is_alone=len(steps) == 1)
            document, sources, places = self._step(step, usual, has_faults=any(r.unread for r in rows))
            if describes_steps and "description" in step[0].values:
                document["description"] = step[0].values["description"]
            if document["processing_times"]:
                operations.append(self._validated(Operation, document, step[0], sources, places))
        if steps and len(operations) == len(steps) and all(operations):
            return fields | {"operations": operations}
        return {"processing_times": {}}  # The faults of the steps are already recorded.

    def _step(
        self, rows: list[TableRow], usual: RoutingStep | None, *, has_faults: bool
    ) -> tuple[dict[str, Any], Sources, Places]:
        alternatives = [self.cells.of_step(row, usual, quietly=has_faults) for row in rows]
        times, places = self.cells.joined(rows, alternatives)
        document: dict[str, Any] = {"id": rows[0].values["operation"], "processing_times": times}
        sources: Sources = {}
        if usual and not any(map(gives_times, rows)):
            document["wait"] = usual.wait
        for row in rows:
            if "wait" in row.values:
                source = sources.setdefault("wait", row)
                document["wait"] = source.values["wait"]
                if row.values["wait"] != document["wait"]:
                    self._table.fault(row, "wait", f"differs from row {source.number}, which is the same step")
        return document, sources, places

    def _validated(
        self, model: type[Model], document: dict[str, Any], first: TableRow, sources: Sources, places: Places
    ) -> Model | None:
        try:
            return model.model_validate(document)
        except ValidationError as error:
            columns = {"id": self._id_field if model is Order else "operation", "operations": "operation"}
            for fault in faults_of(error, document, model):
                name = fault.path[0] if fault.path else "product" if model is Order else "operation"
                if len(fault.path) == 3 and (place := places.get((fault.path[1], fault.path[2]))):
                    self._table.fault(*place, fault.cause)
                else:
                    self._table.fault(sources.get(name, first), columns.get(name, name), fault.cause)
            return None

    def _checked(self, order: Order | None, rows: list[TableRow], sources: Sources) -> Order | None:
        """Check that the order's chosen machine can make it, and that its dates convert to plant times."""
        if order is None or self._plant is None or any(row.unread for row in rows):
            return order
        chooses = order.machine and order.machine not in self._retired
        for fault in order_faults(order, self._products, self.cells.slots) if chooses else ():
            self._table.fault(rows[0], "machine", fault.partition(": ")[2])
        for name in ("release", "due") if self._plant.start else ():
            try:
                if (moment := getattr(order, name)) is not None:
                    self._plant.plant_time(moment)
            except InputError as error:
                self._table.fault(sources[name], name, str(error))
        return order
