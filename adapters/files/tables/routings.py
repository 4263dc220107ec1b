"""Arranging an order's rows as the steps of its routing."""

import re

from adapters.files.tables.table import Table, TableRow
from scheduler.model.orders import Product, RoutingStep, steps_of

_WHOLE_NUMBER = re.compile(r"([0-9]{1,18})(?:[.,]0+)?")
_NUMBER = re.compile(r"[0-9]{1,18}(?:[.,][0-9]+)?")


def step_key(row: TableRow) -> int | str | None:
    """Return a key for comparing the row's operation with others, under which `10` and `0010` are equal."""
    return _key(row.values.get("operation"))


def product_step(product: Product | None, row: TableRow, *, is_alone: bool) -> RoutingStep | None:
    """Return the product's step that the row names. An order's only step also matches a product with no routing."""
    steps = steps_of(product) if product else []
    if is_alone and steps and steps[0].operation is None:
        return steps[0]
    return next((step for step in steps if _key(step.operation) == step_key(row)), None)


def steps_in_sequence(table: Table, rows: list[TableRow]) -> list[list[TableRow]]:
    """Return the rows of each step. Steps are sorted by number if all are numbers, and otherwise stay in file order."""
    numbered = all(_NUMBER.fullmatch(row.values["operation"]) for row in rows)
    steps: dict[int | str | None, list[TableRow]] = {}
    above = None
    for row in rows:
        key = step_key(row)
        if key in steps and key != above and not numbered:
            cause = (
                f"step {key!r:.60} is in row {steps[key][0].number} too, with another step between; give a step that "
                "comes twice two names, and keep the alternatives of one step together"
            )
            table.fault(row, "operation", cause)
        else:
            steps.setdefault(key, []).append(row)
            above = key
    if not numbered:
        return list(steps.values())
    by_number: dict[float, list[TableRow]] = {}
    for key, step in steps.items():
        if (other := by_number.setdefault(float(str(key).replace(",", ".")), step)) is not step:
            cause = f"{key!r} is the same number as the step in row {other[0].number}, so their sequence is unknown"
            table.fault(step[0], "operation", cause)
    return [by_number[number] for number in sorted(by_number)]


def _key(name: str | None) -> int | str | None:
    return int(whole[1]) if name and (whole := _WHOLE_NUMBER.fullmatch(name)) else name and name.casefold()
