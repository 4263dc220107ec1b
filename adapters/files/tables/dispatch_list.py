"""A schedule as a dispatch list: one row for each item of a batch, each change and each service."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from adapters.files.writing import write_file
from adapters.reports.order_outcomes import OrderOutcome, completes, order_outcomes
from adapters.text import printable
from scenarios.activities import good_pieces, working_time
from scheduler.model.plant import Plant
from scheduler.model.schedule import Activity, BatchRun, Reconfiguration, Schedule
from twin.wording import clock_time, duration, work_duration

SUFFIXES = (".csv", ".xlsx")
COLUMNS = (
    *("machine", "step", "activity", "configuration", "batch", "order", "product", "kind"),
    *("start", "end", "due", "late_by", "start_at", "end_at", "note"),
    *("operation", "quantity", "due_at", "working_time", "pauses", "takes", "late"),
)
_IN_PLANT_TIME = ("start", "end", "due", "late_by", "working_time")
_DATE_FORMAT = "ddd d mmm yyyy hh:mm"
_MAX_PAUSES_LISTED = 20
# What a spreadsheet takes for the start of a formula, full-width forms included.
_FORMULA_START = re.compile('(^|[,;])(?=[ "]*[-=+@\uff1d\uff0b\uff0d\uff20])')

Value = str | float | datetime | None
Line = dict[str, Value]


def write_dispatch_list(path: Path, plant: Plant, schedule: Schedule, *, decimal_comma: bool = False) -> None:
    """Write a schedule as a dispatch list: a workbook if the path ends in `.xlsx`, and otherwise CSV."""
    orders = order_outcomes(plant, schedule)
    write_file(path, dispatch_list_content(path.suffix, plant, schedule, orders, decimal_comma=decimal_comma))


def dispatch_list_content(
    suffix: str, plant: Plant, schedule: Schedule, orders: Iterable[OrderOutcome], *, decimal_comma: bool = False
) -> bytes:
    """Return a dispatch list as xlsx or CSV, by `suffix`. With `decimal_comma`, CSV uses semicolons and commas."""
    lines = _lines(plant, schedule, {order.id: order for order in orders})
    rows = [[line.get(column) for column in COLUMNS] for line in lines]
    return _workbook(plant, rows) if suffix.lower() == ".xlsx" else _csv(rows, decimal_comma)


def _lines(plant: Plant, schedule: Schedule, orders: dict[str, OrderOutcome]) -> Iterator[Line]:
    for machine in schedule.machines:
        for step, activity in enumerate(machine.activities, 1):
            line: Line = {"machine": machine.id, "step": step, **_activity(plant, activity)}
            if isinstance(activity, BatchRun):
                yield from (line | item for item in _items(plant, activity, orders))
            else:
                yield line
    for entry in schedule.unscheduled:
        line = {"activity": "unscheduled", "order": entry.order, "note": entry.reason}
        yield line | _order(plant, orders.get(entry.order))


def _activity(plant: Plant, activity: Activity) -> Line:
    line: Line = {"activity": activity.type, "start": activity.start, "end": activity.end}
    line |= {"start_at": clock_time(plant, activity.start), "end_at": clock_time(plant, activity.end)}
    worked = round(working_time(activity), 3)
    line |= {"working_time": worked, "takes": work_duration(plant, worked), "pauses": _pauses(plant, activity)}
    if isinstance(activity, Reconfiguration):
        return line | {"configuration": activity.target, "note": f"from {activity.source or 'nothing mounted'}"}
    return line | {
        "configuration": activity.configuration,
        "batch": getattr(activity, "id", None),
        "note": activity.outcome,
    }


def _items(plant: Plant, run: BatchRun, orders: dict[str, OrderOutcome]) -> Iterator[Line]:
    for item, good in good_pieces(run):
        order = orders.get(item.order)
        line = _order(plant, order) | {"order": item.order, "operation": item.operation, "quantity": item.quantity}
        if order and order.late_by and completes(run, order):
            line |= {"late_by": order.late_by, "late": duration(plant, order.late_by)}
        if good < item.quantity and run.outcome != "aborted":
            line["note"] = f"{item.quantity - good} of {item.quantity} scrapped"
        yield line


def _order(plant: Plant, order: OrderOutcome | None) -> Line:
    if order is None:
        return {}
    due_at = None if order.due is None else clock_time(plant, order.due)
    line: Line = {"product": order.product, "kind": order.kind, "quantity": order.quantity}
    return line | {"due": order.due, "due_at": due_at}


def _pauses(plant: Plant, activity: Activity) -> str | None:
    def moment(time: float) -> str:
        at = clock_time(plant, time)
        return at.isoformat(" ", "seconds" if at.second else "minutes") if at else f"{time:.15g}"

    pauses = activity.pauses or []
    listed = [f"{moment(since)} to {moment(until)}" for since, until in pauses[:_MAX_PAUSES_LISTED]]
    more = [f"and {len(pauses) - len(listed):,} more"] if len(pauses) > len(listed) else []
    return " | ".join(listed + more) or None


def _csv(rows: list[list[Value]], decimal_comma: bool) -> bytes:
    def cell(value: Value) -> Value:
        if isinstance(value, float):
            return f"{value:.3f}".rstrip("0").rstrip(".").replace(".", "," if decimal_comma else ".")
        return defused(value) if isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text, delimiter=";" if decimal_comma else ",").writerows([COLUMNS, *(map(cell, row) for row in rows)])
    return text.getvalue().encode("utf-8-sig")  # Excel needs the byte-order mark to recognise UTF-8.


def defused(text: str) -> str:
    """Put an apostrophe before a leading formula sign, so that a spreadsheet shows the text instead of running it.

    A sign after a comma or semicolon gets one too, because another locale may start a new cell there.
    """
    return _FORMULA_START.sub(r"\1'", printable(text))


def _workbook(plant: Plant, rows: list[list[Value]]) -> bytes:
    """Stream the rows into a workbook. Styled cells are slow to create, so each column reuses its own."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("dispatch list")
    _lay_out(sheet, plant, rows)
    headings = [WriteOnlyCell(sheet, column) for column in COLUMNS]
    texts, dates = ([WriteOnlyCell(sheet) for _ in COLUMNS] for _ in range(2))
    for heading, text, date in zip(headings, texts, dates, strict=True):
        heading.font, text.number_format = Font(bold=True), "@"
        date.number_format = _DATE_FORMAT + ":ss" * (plant.time_unit == "second")

    def styled(index: int, value: Value) -> Any:
        if isinstance(value, str):
            texts[index].value = printable(value)
            texts[index].data_type = "s"  # Otherwise openpyxl would store "=..." as a formula.
            return texts[index]
        if isinstance(value, datetime):
            dates[index].value = value
            return dates[index]
        return value

    sheet.append(headings)
    for row in rows:
        sheet.append([styled(index, value) for index, value in enumerate(row)])
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def _lay_out(sheet: Any, plant: Plant, rows: list[list[Value]]) -> None:
    """Set the widths, the filter and the print layout. If the plant has dates, hide the plant-time columns."""
    from openpyxl.utils import get_column_letter

    for number, (name, *values) in enumerate(zip(COLUMNS, *rows, strict=True), 1):
        column = sheet.column_dimensions[get_column_letter(number)]
        column.width = min(max(len(str(value or "")) for value in (name, *set(values))) + 4, 60)
        if plant.start and name in _IN_PLANT_TIME:
            column.outlineLevel, column.hidden = 1, True
    sheet.freeze_panes, sheet.auto_filter.ref = "A2", f"A1:{get_column_letter(len(COLUMNS))}{len(rows) + 1}"
    sheet.print_title_rows, sheet.page_setup.orientation = "1:1", "landscape"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
