"""Checking a campaign's results against the thresholds in its file."""

import math
from typing import NamedTuple

from scenarios.stress.campaign import Threshold
from scenarios.stress.results import CampaignResults, label
from scenarios.stress.saturation import brackets


class ThresholdResult(NamedTuple):
    """One threshold with its description, its measured value, and whether it was met."""

    subject: str
    threshold: Threshold
    measured: float | None
    met: bool


def check_thresholds(results: CampaignResults) -> list[ThresholdResult]:
    """Check each threshold of the campaign. One whose value could not be measured counts as missed."""
    threshold_results = []
    for threshold in results.campaign.thresholds:
        measure = _saturation if threshold.metric == "saturation_rate" else _figure
        measured, low, high = measure(results, threshold)
        met = (threshold.at_most is None or high <= threshold.at_most) and (
            threshold.at_least is None or low >= threshold.at_least
        )
        threshold_results.append(ThresholdResult(_subject(threshold), threshold, measured, met))
    return threshold_results


def _figure(results: CampaignResults, threshold: Threshold) -> tuple[float | None, float, float]:
    """Return the measured value, and the two ends of the range that must lie within the threshold's limits."""
    points = [point for point in results.campaign.points if threshold.where.items() <= dict(point).items()]
    if threshold.against:
        found = results.percent_difference(threshold.policy, threshold.against, threshold.metric, points)
    else:
        found = results.mean(threshold.policy, threshold.metric, points)
    if found is None:
        return None, -math.inf, math.inf
    if not threshold.confident:
        return found.mean, found.mean, found.mean
    return found.mean, -math.inf if found.low is None else found.low, math.inf if found.high is None else found.high


def _saturation(results: CampaignResults, threshold: Threshold) -> tuple[float | None, float, float]:
    own = [b for b in brackets(results) if b.policy == threshold.policy and set(threshold.where.items()) <= {*b.others}]
    rates = [bracket.rate for bracket in own if bracket.rate is not None]
    low = min(bracket.rate or bracket.keeps_up or -math.inf for bracket in own)
    return min(rates, default=None), low, max(bracket.rate or bracket.falls_behind or math.inf for bracket in own)


def _subject(threshold: Threshold) -> str:
    against = f", % over {threshold.against}" if threshold.against else ""
    where = f", where {label(tuple(threshold.where.items()))}" if threshold.where else ""
    return f"{threshold.metric} of {threshold.policy}{against}{where}" + ", whole interval" * threshold.confident
