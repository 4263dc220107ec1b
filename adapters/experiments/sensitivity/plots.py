"""The plots of a sensitivity study: the paper's Figs. 8 and 9, and the gains of a plant's variants."""

from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from string import ascii_lowercase

from adapters.experiments.sensitivity.plant_variants import VariantResult
from adapters.experiments.sensitivity.study import LevelResult
from adapters.plots.canvas import BLUE, GREEN, RED, canvas
from adapters.text import printable

_LONGEST_LABEL = 50


def draw_study(points: list[LevelResult], subject: str, folder: Path) -> None:
    """Write the gap and the makespan at each level of each factor to two PNG files in `folder`."""
    _draw_factors(points, lambda p: p.gap, "Gap (%)", 2, f"Proven gap: {subject}", folder / "fig8-gap.png")
    _draw_factors(points, lambda p: p.makespan, "Makespan", 1, f"Makespan: {subject}", folder / "fig9-makespan.png")


def _draw_factors(
    points: list[LevelResult], value: Callable[[LevelResult], float], name: str, decimals: int, title: str, path: Path
) -> None:
    with canvas(path, title, 12, 6) as figure:
        first = None
        for number, (factor, group) in enumerate(groupby(points, lambda point: point.factor)):
            # All panels share one scale, so that the factors can be compared.
            axes, levels = figure.add_subplot(2, 4, number + 1, sharey=first), list(group)
            first = first or axes
            axes.plot([p.level for p in levels], [value(p) for p in levels], marker="o", color=BLUE)
            for place, point in enumerate(levels):
                text = f"{value(point):z.{decimals}f}"
                axes.annotate(text, (place, value(point)), (0, 7), textcoords="offset points", ha="center", fontsize=9)
            axes.set(title=f"({ascii_lowercase[number]}) {factor}", ylabel=name if number % 4 == 0 else "")
            axes.margins(x=0.2, y=0.15)
            axes.grid(axis="y")


def draw_variants(results: list[VariantResult], title: str, folder: Path) -> None:
    """Write a bar chart of the variants' gains to `gains.png` in `folder`."""
    variants = results[1:]
    with canvas(folder / "gains.png", _short(title, 80), 9, 1.6 + 0.3 * len(variants)) as figure:
        axes, gains = figure.subplots(), [result.gain or 0 for result in variants]
        bars = axes.barh(range(len(variants)), gains, color=[GREEN if gain > 0 else RED for gain in gains])
        labels = ["flagged: see the table" if result.gain is None else f"{result.gain:z.1f}%" for result in variants]
        axes.bar_label(bars, labels, padding=3, fontsize=9)
        axes.set_yticks(range(len(variants)), [_short(f"{a.factor} {a.level}", _LONGEST_LABEL) for a in variants])
        reach = max(1.0, *map(abs, gains))
        axes.set(xlabel="Makespan saved (%)", ylim=(len(variants) - 0.4, -0.6))
        axes.set_xlim(min(0, *gains) - 0.15 * reach, max(0.3 * reach, *gains) + 0.15 * reach)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.grid(axis="x")


def _short(text: str, length: int) -> str:
    return printable(text if len(text) <= length else text[: length - 1] + "…")
