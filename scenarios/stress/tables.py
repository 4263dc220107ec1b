"""A campaign's results as tables."""

from collections.abc import Sequence
from typing import get_args

from scenarios.stress.campaign import Metric, Point
from scenarios.stress.intervals import Estimate
from scenarios.stress.results import CampaignResults, label
from scenarios.stress.runs import BOUND
from scenarios.stress.saturation import brackets
from scenarios.stress.thresholds import ThresholdResult
from scenarios.table import Cell, ResultColumn, ResultTable

METRICS: tuple[str, ...] = get_args(Metric)
HEADLINE = {
    "makespan": "makespan",
    "above_bound": "above bound %",
    "weighted_tardiness": "weighted tardiness",
    "flow_time": "flow time",
    "utilisation": "utilisation %",
    "head_change_time": "in head changes",
    "orders_moved": "orders moved",
}
COMPARED = ("makespan", "weighted_tardiness", "flow_time")


def runs_table(results: CampaignResults) -> ResultTable:
    """Return one row for each run, with its bound, all its metrics and its faults."""
    campaign = results.campaign
    rows: list[list[Cell]] = [
        [
            *(level if isinstance(level, int | float) else str(level) for _, level in key.point),
            key.seed,
            key.policy,
            results.bound(key),
            *(results.value(key, metric) for metric in METRICS),
            "; ".join(results.faults(key)),
        ]
        for key in results.outcomes
        if key.policy != BOUND
    ]
    names = [*campaign.sweep, "seed", "policy", "bound", *METRICS, "faults"]
    return ResultTable("runs", "Every run", [ResultColumn(name) for name in names], rows)


def means_table(results: CampaignResults, title: str) -> ResultTable:
    """Return each policy's means of the main metrics, at each point and over all points."""
    rows: list[list[Cell]] = []
    for levels, points in _groups(results):
        for policy in results.campaign.policies:
            means = [results.mean(policy, metric, points) for metric in HEADLINE]
            rows.append([*levels, policy, means[0].samples if means[0] else 0, *(m and m.mean for m in means)])
    columns = [ResultColumn("policy"), ResultColumn("seeds", 0), *(ResultColumn(name, 1) for name in HEADLINE.values())]
    return ResultTable("means", title, [*_factor_columns(results), *columns], rows)


def differences_table(results: CampaignResults, *, in_full: bool) -> ResultTable:
    """Return each policy's paired differences from the baseline.

    With `in_full`, the table has every metric at every point. Otherwise it has the main metrics over all points.
    """
    baseline, *others = results.campaign.policies
    groups = _groups(results) if in_full else [([], results.campaign.points)]
    rows: list[list[Cell]] = []
    for levels, points in groups:
        for metric, policy in ((m, p) for m in (METRICS if in_full else COMPARED) for p in others):
            found = results.difference(policy, baseline, metric, points)
            share = results.percent_difference(policy, baseline, metric, points)
            if found and (in_full or share or found.mean):
                rows.append([*levels, metric, policy, *found[:3], share and share.mean, found.samples, _verdict(found)])
    figures = [ResultColumn(name, 1) for name in ("difference", "95% from", "95% to", "difference %")]
    columns = [
        ResultColumn("metric"),
        ResultColumn("policy"),
        *figures,
        ResultColumn("seeds", 0),
        ResultColumn("verdict"),
    ]
    factors = _factor_columns(results) if in_full else []
    return ResultTable("differences", f"Paired differences from {baseline}", [*factors, *columns], rows)


def saturation_table(results: CampaignResults) -> ResultTable:
    """Return each policy's saturation rate and the two rates that bracket it."""
    found = brackets(results)
    rows: list[list[Cell]] = [
        [", ".join(filter(None, (b.policy, label(b.others)))), b.keeps_up, b.falls_behind, b.rate] for b in found
    ]
    columns = [
        ResultColumn("policy"),
        ResultColumn("keeps up at", 2),
        ResultColumn("falls behind at", 2),
        ResultColumn("saturation rate", 2),
    ]
    note = (
        f"A policy falls behind when its backlog grows by over {results.campaign.saturation.growth:g}% of the arrivals."
    )
    return ResultTable("saturation", "Where each policy stops keeping up, in orders an hour", columns, rows, [note])


def thresholds_table(threshold_results: Sequence[ThresholdResult]) -> ResultTable:
    """Return each threshold with its measured value and whether it was met."""
    rows: list[list[Cell]] = [
        [j.subject, j.threshold.at_least, j.threshold.at_most, j.measured, "met" if j.met else "MISSED"]
        for j in threshold_results
    ]
    columns = [
        ResultColumn("threshold"),
        ResultColumn("at least", 2),
        ResultColumn("at most", 2),
        ResultColumn("measured", 2),
        ResultColumn("result"),
    ]
    return ResultTable("thresholds", "Thresholds", columns, rows)


def _groups(results: CampaignResults) -> list[tuple[list[Cell], list[Point]]]:
    """Return the level cells and the points of each group of rows: each point alone, and then all together."""
    points = results.campaign.points
    groups: list[tuple[list[Cell], list[Point]]] = [([str(level) for _, level in p], [p]) for p in points]
    return groups if len(points) == 1 else [*groups, (["all" for _ in points[0]], points)]


def _factor_columns(results: CampaignResults) -> list[ResultColumn]:
    return [ResultColumn(factor) for factor in results.campaign.sweep]


def _verdict(found: Estimate) -> str:
    if found.low is None or found.high is None:
        return "needs more seeds"
    if found.low == found.high == 0:
        return "the same"
    return "lower" if found.high < 0 else "higher" if found.low > 0 else "not settled"
