"""The plots of a benchmark: the paper's Figs. 5 and 6, and the gap against solving time."""

from collections.abc import Callable
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from adapters.experiments.bench.comparison import MethodComparison
from adapters.experiments.bench.runs import JOB_SHOP, Contender
from adapters.plots.canvas import COLOURS, canvas
from scheduler.solving import METHODS

_COLOUR_OF = dict(zip([*METHODS, JOB_SHOP], cycle(COLOURS)))
_EARLIEST_SECONDS = 0.01
_SMALLEST_GAP = 0.01


def draw_comparison(comparison: MethodComparison, folder: Path) -> None:
    """Write the three plots to `folder` as PNG files."""
    _draw_means(comparison, MethodComparison.mean_gap, "Gap", 64, folder / "fig5-gap.png")
    _draw_means(comparison, MethodComparison.mean_rpd, "RPD", 65, folder / "fig6-rpd.png")
    _draw_gap_against_time(comparison, folder / "gap-against-time.png")


def _draw_means(
    comparison: MethodComparison,
    mean: Callable[[MethodComparison, Contender], float | None],
    name: str,
    equation: int,
    path: Path,
) -> None:
    parts, count = comparison.by_limit(), len(comparison.instances)
    with canvas(path, f"Average {name} (equation {equation})", 8, 4.4) as figure:
        axes, width = figure.subplots(), 0.8 / len(parts)
        for number, ((limit, part), colour) in enumerate(zip(parts.items(), cycle(COLOURS))):
            values = [mean(part, contender) for contender in part.contenders]
            places = np.arange(len(values)) + (number - (len(parts) - 1) / 2) * width
            bars = axes.bar(places, [value or 0 for value in values], width, color=colour, label=f"{limit:g} s")
            labels = [_label(v, part.solved(c), count) for v, c in zip(values, part.contenders, strict=True)]
            axes.bar_label(bars, labels, padding=2, fontsize=9)
        apart = comparison.baseline if comparison.baseline_limit is not None else None
        axes.set_xticks(range(len(values)), [str(c) if c == apart else c.method for c in part.contenders])
        axes.set_ylabel(f"{name} (%)")
        axes.margins(y=0.15)
        axes.set_ylim(bottom=0)
        axes.grid(axis="y")
        figure.legend(title="Time limit", loc="outside right center")


def _label(value: float | None, solved: int, count: int) -> str:
    if value is None:
        return "none"
    return f"{value:.2f}" + (f"\n({solved} of {count})" if solved < count else "")


def _draw_gap_against_time(comparison: MethodComparison, path: Path) -> None:
    longest = {c.method: c for c in sorted(comparison.contenders, key=lambda c: c.time_limit)}
    count = len(comparison.instances)
    with canvas(path, f"Mean gap against time, {count} instance{'s' * (count != 1)}", 10, 4.4) as figure:
        panels = figure.subplots(1, 2, sharex=True, sharey=True)
        for contender in longest.values():
            last = max(
                contender.time_limit, *(comparison.runs[i, contender].seconds or 0 for i in comparison.instances)
            )
            times = np.geomspace(_EARLIEST_SECONDS, max(last, 2 * _EARLIEST_SECONDS), 300)
            curve = [(at, *gaps) for at in times if (gaps := comparison.gaps_at(contender, at))]
            if not curve:
                continue
            seconds, *series = np.array(curve).T
            solved = comparison.solved(contender)
            label = contender.method + (f" ({solved} of {count})" if solved < count else "")
            for axes, gaps_drawn in zip(panels, series, strict=True):
                style = {"color": _COLOUR_OF[contender.method], "label": label, "marker": "o", "markevery": [-1]}
                axes.step(seconds, np.maximum(gaps_drawn, _SMALLEST_GAP), where="post", **style)
        titles = "Proven by the method's own bound", "Against the best bound of any method (equation 64)"
        for axes, title in zip(panels, titles, strict=True):
            axes.set(title=title, xlabel="Seconds of solving")
            _use_log_scales(axes)
        panels[0].set_ylabel("Gap (%)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")


def _use_log_scales(axes: Axes) -> None:
    if not axes.lines:
        axes.set(xlim=(_EARLIEST_SECONDS, 1), ylim=(_SMALLEST_GAP, 100))
    axes.set(xscale="log", yscale="log")
    for axis, steps in ((axes.xaxis, (1, 3)), (axes.yaxis, (1, 2, 5))):
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid()
