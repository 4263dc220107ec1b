"""The plots of a campaign. Every error bar is a 95% confidence interval, and `name` leads each title."""

from itertools import cycle
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adapters.plots.canvas import COLOURS, canvas
from adapters.text import printable
from scenarios.stress.intervals import Estimate
from scenarios.stress.results import CampaignResults, label
from scenarios.stress.saturation import brackets
from scenarios.stress.tables import COMPARED, HEADLINE

_PANELS = ("makespan", "above_bound", "weighted_tardiness", "flow_time", "utilisation", "orders_moved")
_MOST_LEVELS_NAMED = 12


def draw_means(results: CampaignResults, name: str, path: Path) -> None:
    """Plot each policy's mean at each point of the sweep, with one panel for each metric."""
    campaign = results.campaign
    points, step = campaign.points, 1 + (len(campaign.points) - 1) // _MOST_LEVELS_NAMED
    with canvas(path, printable(f"{name}: means over the seeds, with 95% intervals"), 12, 7) as figure:
        for axes, metric in zip(figure.subplots(2, 3).flat, _PANELS, strict=True):
            for number, (policy, colour) in enumerate(_colours(results).items()):
                shift = 0.6 * ((number + 0.5) / len(campaign.policies) - 0.5)
                for place, point in enumerate(points):
                    if found := results.mean(policy, metric, [point]):
                        axes.errorbar(place + shift, found.mean, _half(found), fmt="o", color=colour, capsize=2)
            names = [printable(", ".join(str(level)[-24:] for _, level in p)) for p in points]
            axes.set_xticks(range(0, len(points), step), names[::step], rotation=30 * (len(points) > 4))
            axes.set(title=HEADLINE[metric], xlabel=", ".join(campaign.sweep), xlim=(-0.5, len(points) - 0.5))
            axes.grid(axis="y")
        _legend(figure, axes, results)


def draw_differences(results: CampaignResults, name: str, path: Path) -> None:
    """Plot each policy's paired difference from the campaign's first policy."""
    (baseline, *others), colours = results.campaign.policies, _colours(results)
    title = printable(f"{name}: paired differences from {baseline}, with 95% intervals (left is better)")
    with canvas(path, title, 12, 1.8 + 0.45 * len(others)) as figure:
        for axes, metric in zip(figure.subplots(1, len(COMPARED), sharey=True), COMPARED, strict=True):
            for place, policy in enumerate(others):
                if found := results.difference(policy, baseline, metric, results.campaign.points):
                    axes.errorbar(found.mean, place, xerr=_half(found), fmt="o", color=colours[policy], capsize=3)
            axes.axvline(0, color="black", linewidth=0.8)
            axes.set_yticks(range(len(others)), [printable(policy[-40:]) for policy in others])
            axes.set(title=HEADLINE[metric], ylim=(len(others) - 0.5, -0.5))
            axes.grid(axis="x")


def draw_saturation(results: CampaignResults, name: str, path: Path) -> None:
    """Plot each policy's backlog growth against the arrival rate, with the limit that counts as saturated."""
    found, colours, limit = brackets(results), _colours(results), results.campaign.saturation.growth
    groups = list(dict.fromkeys(bracket.others for bracket in found))[:_MOST_LEVELS_NAMED]
    title = printable(f"{name}: above the dashed line, a policy is falling behind")
    with canvas(path, title, 8, 1 + 4 * len(groups)) as figure:
        for axes, others in zip(figure.subplots(len(groups), squeeze=False).flat, groups, strict=True):
            for bracket in (bracket for bracket in found if bracket.others == others):
                axes.plot(list(bracket.growth), list(bracket.growth.values()), "o-", color=colours[bracket.policy])
            axes.axhline(limit, color="black", linewidth=0.8, linestyle="--")
            axes.set(title=printable(label(others)), xlabel="Orders an hour", ylabel="Backlog growth (% of arrivals)")
            axes.grid()
        _legend(figure, axes, results)


def _colours(results: CampaignResults) -> dict[str, str]:
    return dict(zip(results.campaign.policies, cycle(COLOURS), strict=False))


def _half(found: Estimate) -> float | None:
    return None if found.high is None else found.high - found.mean


def _legend(figure: Figure, axes: Axes, results: CampaignResults) -> None:
    colours = _colours(results)
    marks = [axes.plot([], [], "o", color=colour)[0] for colour in colours.values()]
    figure.legend(marks, [printable(policy[-40:]) for policy in colours], loc="outside lower center", ncols=5)
