"""The run report's two small drawings, as inline SVG."""

from collections.abc import Mapping, Sequence
from typing import Any

from adapters.reports.markup import Markup, tag
from adapters.reports.parts import percent, row, section, table
from adapters.reports.time_ticks import Tick, time_ticks
from scheduler.model.plant import Plant
from twin import Revision
from twin.wording import work_duration

_USES = {
    "processing": "processing",
    "setup": "setup",
    "head_change": "change",
    "service": "service",
    "aborted": "aborted",
    "down": "down",
}
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 620, 250, 104, 40, 16, 38
_MAX_DOTS = 400


def machine_time(plant: Plant, summary: Mapping[str, Any]) -> Markup:
    """Return the section with a bar for each machine that splits its open hours by use."""
    rows = [
        row(machine["id"], _shares(plant, machine), percent(machine["utilisation"])) for machine in summary["machines"]
    ]
    used = {use: name for use, name in _USES.items() if any(machine[use] for machine in summary["machines"])}
    shares = table("machines", ("Machine", "Share of its open hours", "Utilisation"), rows)
    is_unattended = any(machine["unattended"] for machine in summary["machines"])
    note = "Time that a machine worked outside its shifts is added to its open hours." if is_unattended else ""
    return section("Where the machines' time went", note, shares, _keys(used))


def makespan_history(plant: Plant, revisions: Sequence[Revision]) -> Markup | None:
    """Return the section that plots the planned makespan of each revision, or None if no work was planned."""
    planned = [revision for revision in revisions if revision.makespan]
    if not planned:
        return None
    times = _padded(planned[0].time, planned[-1].time, 0)
    levels = _padded(min(r.makespan for r in planned), max(r.makespan for r in planned), 0.08)

    def x(time: float) -> float:
        return round(_LEFT + (time - times[0]) / (times[-1] - times[0]) * (_WIDTH - _LEFT - _RIGHT), 1)

    def y(level: float) -> float:
        return round(_TOP + (levels[-1] - level) / (levels[-1] - levels[0]) * (_HEIGHT - _TOP - _BOTTOM), 1)

    grid = []
    for tick in time_ticks(plant, *levels, most=6):
        grid.append(tag("line", x1=_LEFT, x2=_WIDTH - _RIGHT, y1=y(tick.time), y2=y(tick.time)))
        grid += _label(tick, _LEFT - 8, y(tick.time) + 4, "end")
    for tick in time_ticks(plant, *times, most=7):
        grid += _label(tick, x(tick.time), _HEIGHT - 17, "middle")
    steps = f"M{x(planned[0].time)} {y(planned[0].makespan)}" + "".join(
        f"H{x(r.time)}V{y(r.makespan)}" for r in planned
    )
    dots = [
        tag("circle", tag("title", f"{r.number}: {r.cause}"), cx=x(r.time), cy=y(r.makespan), r=3.2, class_=r.kind)
        for r in (planned if len(planned) <= _MAX_DOTS else ())
        if r.kind != "bound"
    ]
    drawing = tag("svg", *grid, tag("path", d=steps), *dots, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", class_="course")
    title = "When the work was planned to end" if plant.start else "The planned makespan over time"
    return section(title, "", drawing, _keys({"repair": "repair", "solve": "re-solve"}))


def _shares(plant: Plant, machine: Mapping[str, Any]) -> Markup:
    bars, left, whole = [], 0.0, machine["open"] + machine["unattended"]
    for use, name in _USES.items():
        width = 100 * machine[use] / whole if whole else 0
        title = tag("title", f"{name}: {work_duration(plant, machine[use])}")
        bars.append(tag("rect", title, x=f"{left:.2f}%", width=f"{width:.2f}%", height="100%", class_=use))
        left += width
    return tag("svg", *bars, class_="shares")


def _keys(names: Mapping[str, str]) -> Markup:
    swatches = {kind: tag("svg", tag("rect", width="100%", height="100%", class_=kind)) for kind in names}
    return tag("ul", *(tag("li", swatches[kind], name) for kind, name in names.items()), class_="keys")


def _padded(least: float, most: float, share: float) -> tuple[float, float]:
    """Return the range widened by `share` of its length on each side, or by 1 if it has no length."""
    spare = share * (most - least) if most > least else 1
    return least - spare, most + spare


def _label(tick: Tick, x: float, y: float, anchor: str) -> list[Markup]:
    lines = enumerate(filter(None, (tick.label, tick.period)))
    return [tag("text", text, x=x, y=y + 12 * number, text_anchor=anchor) for number, text in lines]
