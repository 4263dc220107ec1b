"""The script and style of the interactive Gantt chart, and the data that it draws."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.resources import files
from typing import Any, Protocol

from adapters.reports.colours import configuration_colours
from adapters.reports.order_outcomes import OrderOutcome
from adapters.reports.plant_clock import clock_document
from scheduler.model.calendars import Window
from scheduler.model.plant import Plant
from scheduler.model.shop import Shop
from scheduler.model.working_hours import WorkingHours
from scheduler.units import from_ticks, to_ticks
from twin.events.parsing import Event

_SCRIPTS = (
    *("plant_clock.js", "closed_hours.js", "gantt_model.js", "gantt_axis.js", "gantt_painter.js"),
    *("gantt_header.js", "gantt_details.js", "gantt_dragging.js", "gantt_gestures.js", "gantt.js"),
)
# The axis runs on a little past the last activity.
_MARGIN = 1.1


class ChartOutage(Protocol):
    """An outage, in plant time. With a `configuration`, only that one is down. An `end` of None means it goes on."""

    @property
    def machine(self) -> str: ...
    @property
    def configuration(self) -> str | None: ...
    @property
    def kind(self) -> str: ...
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float | None: ...


def static_text(name: str) -> str:
    """Return the text of a file in this package's `static` folder."""
    return (files("adapters.reports") / "static" / name).read_text(encoding="utf-8")


def gantt_script() -> str:
    """Join the chart's source files into one script, whose only global is `window.HmrsGantt`."""
    return '(() => {\n"use strict";\n' + "\n".join(map(static_text, _SCRIPTS)) + "})();\n"


def gantt_style() -> str:
    """Return the chart's style sheet."""
    return static_text("gantt.css")


def gantt_data(
    shop: Shop,
    schedule: Mapping[str, Any],
    orders: Iterable[OrderOutcome],
    *,
    outages: Iterable[ChartOutage] = (),
    marks: Iterable[Mapping[str, Any]] = (),
    since: float = 0,
    until: float = 0,
    breaks_of: Callable[[str, int, int], Iterable[Window]] | None = None,
) -> dict[str, Any]:
    """Return the data that `HmrsGantt.setData` takes. All times are plant time unless stated.

    Args:
        shop: The machines. Their calendars are extended as far as the chart needs.
        schedule: A schedule or trace, as a JSON document.
        orders: The orders' due dates and completions, from which the chart marks lateness.
        outages: The breakdowns and maintenance to draw.
        marks: The events to draw, each from `event_mark`.
        since: The time at which the chart begins.
        until: Closed hours are included at least up to this time, even if the work ends sooner.
        breaks_of: Returns a machine's closed hours between two ticks. It replaces the shop's calendars, for a run in
            which they changed.

    Returns:
        A document that can be encoded as JSON.
    """
    plant, marks = shop.plant, list(marks)
    activities = {machine["id"]: machine["activities"] for machine in schedule["machines"]}
    ends = [activity["end"] for lane in activities.values() for activity in lane] + [mark["time"] for mark in marks]
    last = to_ticks(since + _MARGIN * max(1, max([until, *ends]) - since))
    shop.extend_hours(last)
    own: Sequence[WorkingHours | tuple[Window, ...] | None] = shop.hours
    if breaks_of:
        own = [tuple(breaks_of(machine, to_ticks(since), last)) for machine in shop.machine_ids]
    calendars = list(dict.fromkeys(hours for hours in own if hours))
    lanes: dict[str, dict[str, Any]] = {
        machine.id: {
            "id": machine.id,
            "description": machine.description,
            "activities": activities.get(machine.id, []),
            "outages": [],
            "calendar": calendars.index(hours) if hours else None,
        }
        for machine, hours in zip(plant.machines, own, strict=True)
    }
    for outage in outages:
        entry = {"kind": outage.kind, "configuration": outage.configuration, "start": outage.start, "end": outage.end}
        lanes[outage.machine]["outages"].append(entry)
    return {
        "time_unit": plant.time_unit,
        "clock": clock_document(plant),
        "since": since,
        "makespan": schedule.get("makespan"),
        "colours": list(configuration_colours(plant).items()),
        "calendars": [_closed_hours(hours, to_ticks(since), last) for hours in calendars],
        "machines": list(lanes.values()),
        "orders": [order._asdict() for order in orders],
        "marks": marks,
    }


def event_mark(event: Event, plant: Plant) -> dict[str, Any]:
    """Return the mark that shows an event on a chart. Pass the event as applied, so that it has its effective time."""
    return {"time": event.time or 0, "kind": event.chart_mark, "label": event.chart_label(plant)}


def _closed_hours(hours: WorkingHours | tuple[Window, ...], since: int, until: int) -> dict[str, Any]:
    """Return the one-off breaks between two ticks, and one period of the repeating breaks for the page to unroll."""
    if isinstance(hours, tuple):
        return {"once": [[from_ticks(start), from_ticks(end)] for start, end in hours], "repeating": [], "period": 0}
    opens, closes, first = hours.opens, hours.closes, hours.repeat_from
    dated = range(min(bisect_left(opens, since), first + 1), min(bisect_left(closes, until), first) + 1)
    once = [(closes[index - 1] if index else min(0, opens[0]), opens[index]) for index in dated]
    repeating = zip(closes[first:], [*opens[first + 1 :], opens[first] + hours.period], strict=True)
    return {
        "once": [[from_ticks(start), from_ticks(end)] for start, end in once if start < end],
        "repeating": [[from_ticks(start), from_ticks(end)] for start, end in repeating] if hours.period else [],
        "period": from_ticks(hours.period),
    }
