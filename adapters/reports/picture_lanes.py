"""Drawing the machines' rows of a Gantt picture with matplotlib."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from adapters.reports.order_outcomes import OrderOutcome, completes
from scenarios.activities import Span, scrapped_pieces, working_spans
from scheduler.model.schedule import Activity, BatchItem, BatchRun, HeadService, Reconfiguration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SETUP, CHANGE = "#c2c8d0", "#222a36"

_ALARM, _CLOSED = "#d0262f", "#e9ebef"
_BAR = 0.68
_LABEL_POINTS = 6.5
# A white edge would hide a bar that is narrower than this share of the axis.
_NARROW = 0.002


class LanePainter:
    """Draws one machine's row at a time, and notes the configurations and marks that the legend must name."""

    def __init__(
        self, axes: "Axes", span: float, points: float, colours: Mapping[str, str], late: Mapping[str, OrderOutcome]
    ) -> None:
        """`span` is the plant time that the axis covers, and `points` a lower estimate of the axis's width."""
        self._axes, self._span, self._points, self._colours, self._late = axes, span, points, colours, late
        self.configurations: set[str] = set()
        self.signs: dict[str, Any] = {}
        """For the legend: a sample of each kind of mark that was drawn, by its name."""

    def paint(self, y: int, activities: Sequence[Activity], closed: Sequence[Span]) -> None:
        """Draw a machine's activities and closed hours in row `y`."""
        self._mark_spans("off shift", closed, y - 0.5, 1, facecolor=_CLOSED, zorder=0)
        self._fill([bar for activity in activities for bar in self._bars(activity)], y)
        hatched = {"facecolor": "white", "hatch": "////", "linewidth": 0.6}
        services = [span for a in activities if isinstance(a, HeadService) for span in working_spans(a)]
        self._mark_spans("service", services, y - _BAR / 2, _BAR, edgecolor=CHANGE, **hatched)
        aborted = [span for a in activities if a.outcome == "aborted" for span in working_spans(a)]
        self._mark_spans("aborted", aborted, y - _BAR / 2, _BAR, edgecolor=_ALARM, **hatched)
        pauses = [pause for activity in activities for pause in activity.pauses or ()]
        self._mark_spans("paused", pauses, y - 0.05, 0.1, facecolor="#66717f")
        batches = [run for run in activities if isinstance(run, BatchRun) and run.outcome != "aborted"]
        for run in batches:
            self._label(run, y)
        late = [r for r in batches if any(o in self._late and completes(r, self._late[o]) for o in r.orders)]
        self._mark_ends("late order", late, y - _BAR / 2, "v")
        self._mark_ends("scrap", [run for run in batches if scrapped_pieces(run)], y + _BAR / 2, "X")

    def _bars(self, activity: Activity) -> Iterator[tuple[float, float, str]]:
        if isinstance(activity, BatchRun):
            self.configurations.add(activity.configuration)
            setup, processing = _setup_and_processing(activity)
            yield from ((*span, SETUP) for span in setup)
            yield from ((*span, self._colours[activity.configuration]) for span in processing)
        elif isinstance(activity, Reconfiguration):
            steps = [(step.start, step.end) for step in activity.steps or ()] or [(activity.start, activity.end)]
            for start, end in working_spans(activity):
                yield from ((max(start, a), min(end, b), CHANGE) for a, b in steps if a < end and b > start)

    def _fill(self, bars: Sequence[tuple[float, float, str]], y: int) -> None:
        self._axes.broken_barh(
            [(start, end - start) for start, end, _ in bars],
            (y - _BAR / 2, _BAR),
            facecolors=[colour for *_, colour in bars],
            edgecolors=["white" if end - start > _NARROW * self._span else colour for start, end, colour in bars],
            linewidth=0.3,
        )

    def _mark_spans(self, name: str, spans: Sequence[Span], y: float, height: float, **style: Any) -> None:
        from matplotlib.patches import Patch

        if spans:
            self._axes.broken_barh([(start, end - start) for start, end in spans], (y, height), **style)
            self.signs[name] = Patch(**style)

    def _mark_ends(self, name: str, runs: Sequence[BatchRun], y: float, marker: str) -> None:
        if runs:
            ends = [run.end for run in runs]
            (self.signs[name],) = self._axes.plot(ends, [y] * len(ends), marker, color=_ALARM, markersize=5)

    def _label(self, run: BatchRun, y: int) -> None:
        start, end = max(_setup_and_processing(run)[1], key=lambda span: span[1] - span[0], default=(0, 0))
        room = (end - start) / self._span * self._points - 2
        # No character is narrower than a quarter of the font size, so most texts are ruled out without measuring.
        short = (text for text in _labels(run) if len(text) * _LABEL_POINTS / 4 < room)
        if text := next((text for text in short if text_width(text, _LABEL_POINTS) < room), None):
            self._axes.text((start + end) / 2, y, text, ha="center", va="center", size=_LABEL_POINTS, in_layout=False)


def text_width(text: str, size: float) -> float:
    """Return the width of `text` at the font size `size`. Both are in points."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    return text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)[0]


def _setup_and_processing(run: BatchRun) -> tuple[list[Span], list[Span]]:
    setup, processing, left = [], [], run.setup_time or 0
    for start, end in working_spans(run):
        ready = min(start + left, end)
        left -= ready - start
        setup += [(start, ready)] if start < ready else []
        processing += [(ready, end)] if ready < end else []
    return setup, processing


def _labels(run: BatchRun) -> list[str]:
    """Return the possible labels of a batch, from the fullest to the shortest."""
    first, others = run.orders[:1], len(run.orders) - 1
    shorter = [f"{first[0]} +{others}", f"{others + 1} orders"] if others > 0 else []
    return [", ".join(map(_item_label, run.contents)), ", ".join(run.orders), *shorter]


def _item_label(item: BatchItem) -> str:
    pieces = f"\u00d7{item.quantity:,}" if item.quantity > 1 else None
    return " ".join(filter(None, (item.order, item.operation, pieces)))
