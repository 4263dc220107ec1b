"""A schedule as a Gantt picture, in the manner of the paper's Fig. 7."""

import io
import warnings
from itertools import islice, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adapters.files.writing import write_file
from adapters.reports.colours import configuration_colours
from adapters.reports.order_outcomes import order_outcomes
from adapters.reports.parts import ending, percent
from adapters.reports.picture_lanes import CHANGE, SETUP, LanePainter, text_width
from adapters.reports.punctuality import Punctuality
from adapters.reports.schedule_page import schedule_page
from adapters.reports.time_ticks import time_ticks
from scenarios.activities import Span
from scheduler.model.plant import Plant
from scheduler.model.schedule import Schedule
from scheduler.model.shop import Shop
from scheduler.units import from_ticks, to_ticks
from twin.wording import duration, zone_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".html", ".png", ".svg")

_MAX_COLOURS_LISTED = 30
_MAX_BREAKS_DRAWN = 800
_MAX_TICKS = 20
_INCHES_WIDE, _MARGIN_INCHES = 14, 0.6
# Ids are users' text, so a dollar sign must not start a formula. In an SVG they stay searchable text.
_STYLE: Any = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "font.size": 9}


def write_gantt(path: Path, plant: Plant, schedule: Schedule) -> None:
    """Write a Gantt chart. A path ending in `.html` gives an interactive page, and `.png` or `.svg` a picture."""
    suffix = path.suffix.lower()
    write_file(path, schedule_page(plant, schedule) if suffix == ".html" else _picture(plant, schedule, suffix[1:]))


def _picture(plant: Plant, schedule: Schedule, kind: str) -> bytes:
    import matplotlib

    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        _figure(plant, schedule).savefig(content, format=kind, dpi=130)
    return content.getvalue()


def _figure(plant: Plant, schedule: Schedule) -> "Figure":
    from matplotlib.figure import Figure

    rows, span = len(schedule.machines), max(schedule.makespan, 1e-3) * 1.01
    figure = Figure(figsize=(_INCHES_WIDE, 1.9 + rows * (0.42 if rows <= 20 else 0.2)), layout="constrained")
    axes, shop, colours = figure.subplots(), Shop(plant), configuration_colours(plant)
    punctuality, names = (
        Punctuality.of(order_outcomes(plant, schedule), schedule),
        [m.id[:30] for m in schedule.machines],
    )
    points = 72 * (_INCHES_WIDE - _MARGIN_INCHES) - max(
        (text_width(name, _STYLE["font.size"]) for name in names), default=0
    )
    painter = LanePainter(axes, span, points, colours, {order.id: order for order in punctuality.late})
    shop.extend_hours(to_ticks(span))
    for y, machine in enumerate(schedule.machines):
        painter.paint(y, machine.activities, _closed_spans(shop, machine.id, span))
    axes.axvline(schedule.makespan, color=CHANGE, linestyle="--", linewidth=0.8)
    _label_times(axes, plant, span)
    axes.set(xlim=(0, span), ylim=(rows - 0.4, -0.6), axisbelow=True)
    axes.set_yticks(range(rows), names)
    axes.grid(axis="x", color="#e6e9ee")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(_title(plant, schedule, punctuality), loc="left")
    _add_legend(figure, painter, colours)
    return figure


def _closed_spans(shop: Shop, machine: str, span: float) -> list[Span]:
    """Return the machine's closed hours up to `span`, or nothing if there are too many breaks to tell apart."""
    hours, until = shop.hours[shop.machine_index[machine]], to_ticks(span)
    if hours is None:
        return []
    shifts = takewhile(lambda window: window[0] < until, hours.windows_from(0))
    if next(islice(shifts, _MAX_BREAKS_DRAWN, None), None):
        return []
    return [(from_ticks(start), from_ticks(end)) for start, end in hours.breaks(0, until)]


def _title(plant: Plant, schedule: Schedule, punctuality: Punctuality) -> str:
    lead = "; ".join(filter(None, (punctuality.in_brief(), ending(plant, schedule.makespan))))
    proofs = []
    if schedule.weighted_tardiness:
        bound = f", lower bound {duration(plant, schedule.tardiness_bound)}" if schedule.tardiness_bound else ""
        proofs.append(f"weighted tardiness {duration(plant, schedule.weighted_tardiness)}{bound}")
    if schedule.gap is not None and schedule.lower_bound is not None:
        proofs.append(
            f"lower bound on the makespan {duration(plant, schedule.lower_bound)}, gap {percent(schedule.gap)}"
        )
    return f"{plant.name[:60]}: {lead}\n{'; '.join(proofs)}".rstrip()


def _label_times(axes: "Axes", plant: Plant, span: float) -> None:
    """The axis stays elapsed time, so a day with a clock change is not as wide as the others."""
    ticks = time_ticks(plant, 0, span, _MAX_TICKS if plant.start else _MAX_TICKS // 2)
    axes.set_xticks([tick.time for tick in ticks], [f"{tick.label}\n{tick.period}".strip() for tick in ticks])
    axes.set_xlabel(f"time in {zone_name(plant)}" if plant.start else f"time ({plant.time_unit}s)")


def _add_legend(figure: "Figure", painter: LanePainter, colours: dict[str, str]) -> None:
    from matplotlib.patches import Patch

    used = [(Patch(color=colour), name[:24]) for name, colour in colours.items() if name in painter.configurations]
    entries = [*used[:_MAX_COLOURS_LISTED], (Patch(color=SETUP), "setup"), (Patch(color=CHANGE), "change")]
    entries += [(handle, name) for name, handle in painter.signs.items()]
    columns = 14 if max(len(name) for _, name in entries) <= 10 else 7
    handles, names = zip(*entries, strict=True)
    figure.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False, columnspacing=1.2)
