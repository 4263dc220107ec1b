"""A campaign's outcomes, and the estimates made from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from scenarios.stress.campaign import Campaign, Point
from scenarios.stress.intervals import Estimate, estimate
from scenarios.stress.runs import BOUND, RunResult, bound_violations


class RunKey(NamedTuple):
    point: Point
    seed: int
    policy: str


def label(point: Point) -> str:
    return ", ".join(f"{factor} = {level}" for factor, level in point)


@dataclass
class CampaignResults:
    campaign: Campaign
    outcomes: dict[RunKey, RunResult] = field(default_factory=dict)

    def planned_keys(self) -> list[RunKey]:
        campaign = self.campaign
        policies = [*campaign.policies, BOUND]
        return [RunKey(p, seed, policy) for p in campaign.points for seed in campaign.seed_range for policy in policies]

    def bound(self, key: RunKey) -> float | None:
        outcome = self.outcomes.get(key._replace(policy=BOUND))
        return outcome.figures.get("bound") if outcome else None

    def faults(self, key: RunKey) -> list[str]:
        outcome, bound = self.outcomes[key], self.bound(key)
        makespan = outcome.figures.get("makespan")
        return outcome.faults + ([] if makespan is None or bound is None else bound_violations(makespan, bound))

    def value(self, key: RunKey, metric: str) -> float | None:
        """None for a run that went wrong, whose figures mean nothing."""
        if key not in self.outcomes or self.faults(key):
            return None
        figures = self.outcomes[key].figures
        if metric != "above_bound":
            return figures.get(metric)
        return 100 * (figures["makespan"] / bound - 1) if (bound := self.bound(key)) else None

    def mean(self, policy: str, metric: str, points: Sequence[Point]) -> Estimate | None:
        by_seed = ([self.value(RunKey(p, seed, policy), metric) for p in points] for seed in self.campaign.seed_range)
        return _over_seeds([[value for value in values if value is not None] for values in by_seed])

    def difference(self, policy: str, baseline: str, metric: str, points: Sequence[Point]) -> Estimate | None:
        """The policy less the baseline, on the same scenarios."""
        pairs = self._pairs(policy, baseline, metric, points)
        return _over_seeds([[own - other for own, other in of_seed] for of_seed in pairs])

    def percent_difference(self, policy: str, baseline: str, metric: str, points: Sequence[Point]) -> Estimate | None:
        """The same as a percentage of the baseline's mean. None if that is zero."""
        pairs = [of_seed for of_seed in self._pairs(policy, baseline, metric, points) if of_seed]
        scale = abs(fmean([fmean(other for _, other in of_seed) for of_seed in pairs] or [0]))
        return _over_seeds([[100 * (a - b) / scale for a, b in of_seed] for of_seed in pairs]) if scale else None

    def _pairs(
        self, policy: str, baseline: str, metric: str, points: Sequence[Point]
    ) -> Iterator[list[tuple[float, float]]]:
        for seed in self.campaign.seed_range:
            both = ([self.value(RunKey(p, seed, name), metric) for name in (policy, baseline)] for p in points)
            yield [(own, other) for own, other in both if own is not None and other is not None]


def _over_seeds(by_seed: list[list[float]]) -> Estimate | None:
    """The points of one seed share their draws, so each seed is one sample."""
    return estimate([fmean(values) for values in by_seed if values])
