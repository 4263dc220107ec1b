"""The headings, figures and tables that reports are built from."""

import json
import re
from collections.abc import Iterable, Sequence

from adapters.reports.markup import Markup, tag
from adapters.reports.punctuality import Punctuality
from scheduler.model.plant import Plant
from scheduler.model.schedule import Schedule
from twin.wording import clock_time, day_name, due_when, duration, when, zone_name

MAX_TABLE_ROWS = 2000
CHART_HINT = "Drag to pan, Ctrl and the wheel to zoom, point for details, click a batch to follow its order."
_UNIT = re.compile(r" (d|h|min|s)(?= |$)")


def number(value: float | None) -> str:
    """Format a number with up to two decimals, or one from 10 upwards. None becomes a dash."""
    return "\u2013" if value is None else f"{value:,.{1 if abs(value) >= 10 else 2}f}".rstrip("0").rstrip(".")


def percent(share: float | None) -> str:
    """Format a share of 1 as a percentage. None becomes a dash."""
    return "\u2013" if share is None else f"{number(100 * share)}%"


def heading(kind: str, plant: Plant, facts: Iterable[str]) -> Markup:
    """Return a report's header. It names the year and the time zone, so the dates below it need not."""
    if first := clock_time(plant, 0):
        facts = [f"from {day_name(first)}, times in {zone_name(plant)}", *facts]
    chips = tag("ul", *(tag("li", fact) for fact in facts), class_="facts")
    return tag("header", tag("p", kind, class_="kind"), tag("h1", plant.name), chips)


def figure(name: str, value: str, note: str = "", *, alarm: bool = False) -> Markup:
    """Return the tile for one key figure. The units of a duration are set in smaller type than its numbers."""
    pieces = (tag("small", f" {text}") if index % 2 else text for index, text in enumerate(_UNIT.split(value)))
    amount = tag("dd", *pieces, class_="value alarm" if alarm else "value")
    return tag("div", tag("dt", name), amount, tag("dd", note, class_="note"))


def due_date_figures(plant: Plant, punctuality: Punctuality, schedule: Schedule) -> list[Markup]:
    """Return the tiles for late orders, the share on time and tardiness, or none if no order has a due date."""
    if not punctuality.dated:
        return []
    late, bound = punctuality.late, schedule.tardiness_bound
    counts = f"{punctuality.on_time:,} of {punctuality.dated:,} with a due date"
    unfinished = f"; {punctuality.unfinished:,} not finished" if punctuality.unfinished else ""
    figures = [
        figure("Late orders", f"{len(late):,}", punctuality.worst(plant), alarm=bool(late)),
        figure("On time", punctuality.share, counts + unfinished),
    ]
    if schedule.weighted_tardiness:
        note = "weighted by priority" + (f"; lower bound {duration(plant, bound)}" if bound else "")
        figures.append(figure("Tardiness", duration(plant, schedule.weighted_tardiness), note))
    return figures


def end_figure(plant: Plant, makespan: float, note: str) -> Markup:
    """Return the tile for the end of the work: a date, or the makespan if the plant has no start."""
    if plant.start is None:
        return figure("Makespan", duration(plant, makespan), note)
    return figure(
        "Work ends", when(plant, makespan), "; ".join(filter(None, (f"after {duration(plant, makespan)}", note)))
    )


def ending(plant: Plant, makespan: float) -> str:
    """Say when the work ends: as a date, or as the makespan if the plant has no start."""
    return f"ends {when(plant, makespan)}" if plant.start else f"makespan {duration(plant, makespan)}"


def section(title: str, note: str, *content: Markup | None) -> Markup:
    """Return a titled section. An empty `note` is left out."""
    return tag("section", tag("h2", title), tag("p", note, class_="note") if note else None, *content)


def chart(name: str, title: str) -> Markup:
    """Return the empty element, with the id `name`, in which the page's script draws a Gantt chart."""
    return tag("div", tag("noscript", "This chart needs JavaScript."), id=name, class_="chart", data_title=title)


def row(*cells: object, **attributes: object) -> Markup:
    """Return a table row. `attributes` are as for `tag`."""
    return tag("tr", *(tag("td", cell) for cell in cells), **attributes)


def table(name: str, headings: Sequence[str], rows: Sequence[Markup]) -> Markup:
    """Return a scrolling table with the CSS class `name`. Rows past `MAX_TABLE_ROWS` are cut, and a caption says so."""
    head = tag("thead", tag("tr", *(tag("th", text, scope="col") for text in headings)))
    cut = f"The first {MAX_TABLE_ROWS:,} of {len(rows):,}." if len(rows) > MAX_TABLE_ROWS else None
    body = tag("table", cut and tag("caption", cut), head, tag("tbody", *rows[:MAX_TABLE_ROWS]), class_=name)
    return tag("div", body, class_="scroll")


def orders_button(text: object, orders: Iterable[str]) -> Markup:
    """Return a button that highlights these orders in the page's charts."""
    listed = json.dumps(list(dict.fromkeys(orders)))
    return tag("button", text, type="button", data_orders=listed, title="Show in the chart")


def late_orders(plant: Plant, punctuality: Punctuality) -> Markup | None:
    """Return the section that lists the late orders, or None if there are none."""
    rows = [
        row(
            orders_button(order.id, [order.id]),
            order.product,
            *map(number, (order.quantity, order.priority)),
            due_when(plant, order.due or 0),
            when(plant, order.end or 0),
            duration(plant, order.late_by),
        )
        for order in punctuality.late
    ]
    headings = ("Order", "Product", "Pieces", "Priority", "Due", "Completed", "Late by")
    return section("Late orders", "", table("late", headings, rows)) if rows else None


def unscheduled_orders(title: str, schedule: Schedule) -> Markup | None:
    """Return the section that lists the unscheduled orders with their reasons, or None if there are none."""
    rows = [row(entry.order, entry.reason) for entry in schedule.unscheduled]
    return section(title, "", table("reasons", ("Order", "Why"), rows)) if rows else None
