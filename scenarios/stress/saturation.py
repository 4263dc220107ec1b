"""Finding the arrival rate at which a policy stops keeping up. The sweep brackets it, and further runs bisect."""

from typing import NamedTuple

from scenarios.stress.campaign import RATE, Point
from scenarios.stress.results import CampaignResults, RunKey

_HIGHEST_RATE = 1e6


class Bracket(NamedTuple):
    """What is known of one policy's saturation rate.

    Attributes:
        policy: The policy's name.
        others: The levels of the other swept settings.
        growth: The mean backlog growth at each rate tried, lowest rate first.
        keeps_up: The highest rate tried at which the policy keeps up, or None.
        falls_behind: The next higher rate tried, or None.
        rate: The saturation rate, interpolated between those two. It is None if either is.
    """

    policy: str
    others: Point
    growth: dict[float, float]
    keeps_up: float | None
    falls_behind: float | None
    rate: float | None

    @property
    def next_rate(self) -> float | None:
        """The rate to try next: the middle of the bracket, or double or half while one side is unknown."""
        if self.keeps_up is None or self.falls_behind is None:
            return min(_HIGHEST_RATE, 2 * self.keeps_up) if self.keeps_up else (self.falls_behind or 0) / 2 or None
        return round((self.keeps_up + self.falls_behind) / 2, 6)


def brackets(results: CampaignResults) -> list[Bracket]:
    """Return a bracket for each policy at each level of the other settings, or none if the rate is not swept."""
    campaign = results.campaign
    if RATE not in campaign.sweep:
        return []
    groups = dict.fromkeys(_without_rate(point) for point in campaign.points)
    return [_bracket(results, policy, others) for others in groups for policy in campaign.policies]


def next_probes(results: CampaignResults) -> list[RunKey]:
    """Return the runs that try one more rate for each bracket, on every seed."""
    campaign, keys = results.campaign, []
    for bracket in brackets(results):
        if (rate := bracket.next_rate) is not None:
            levels = dict(bracket.others) | {RATE: rate}
            point = tuple((factor, levels[factor]) for factor in campaign.sweep)
            keys += [RunKey(point, seed, bracket.policy) for seed in campaign.seed_range]
    return [key for key in keys if key not in results.outcomes]


def _bracket(results: CampaignResults, policy: str, others: Point) -> Bracket:
    tried = {key.point for key in results.outcomes if key.policy == policy and _without_rate(key.point) == others}
    means = {float(dict(point)[RATE]): results.mean(policy, "backlog_growth", [point]) for point in tried}
    growth = {rate: mean.mean for rate in sorted(means) if (mean := means[rate])}
    limit = results.campaign.saturation.growth
    # The growth is noisy when there are few arrivals, so take the rate above which the policy never keeps up again.
    low = max((rate for rate in growth if growth[rate] <= limit), default=None)
    high = min((rate for rate in growth if low is None or rate > low), default=None)
    if low is None or high is None:
        return Bracket(policy, others, growth, low, high, None)
    rate = low + (high - low) * (limit - growth[low]) / (growth[high] - growth[low])
    return Bracket(policy, others, growth, low, high, rate)


def _without_rate(point: Point) -> Point:
    return tuple((factor, level) for factor, level in point if factor != RATE)
