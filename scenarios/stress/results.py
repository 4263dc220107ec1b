"""A campaign's outcomes, and the estimates made from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from scenarios.stress.campaign import Campaign, Point
from scenarios.stress.intervals import Estimate, estimate
from scenarios.stress.runs import BOUND, RunResult, bound_violations


class RunKey(NamedTuple):
    """Identifies one run of a campaign. `policy` is `BOUND` for the task that proves the hindsight bound."""

    point: Point
    seed: int
    policy: str


def label(point: Point) -> str:
    """Describe a point of the sweep, as in `arrivals.rate = 4`."""
    return ", ".join(f"{factor} = {level}" for factor, level in point)


@dataclass
class CampaignResults:
    """The outcomes of a campaign's runs so far. Estimates leave out the runs that went wrong."""

    campaign: Campaign
    outcomes: dict[RunKey, RunResult] = field(default_factory=dict)

    def planned_keys(self) -> list[RunKey]:
        """Return every run that the campaign file asks for, with one bound for each scenario."""
        campaign = self.campaign
        policies = [*campaign.policies, BOUND]
        return [RunKey(p, seed, policy) for p in campaign.points for seed in campaign.seed_range for policy in policies]

    def bound(self, key: RunKey) -> float | None:
        """Return the hindsight bound of this run's scenario, or None if it is not known."""
        outcome = self.outcomes.get(key._replace(policy=BOUND))
        return outcome.figures.get("bound") if outcome else None

    def faults(self, key: RunKey) -> list[str]:
        """Return the run's error and violations, including a makespan below the hindsight bound."""
        outcome, bound = self.outcomes[key], self.bound(key)
        makespan = outcome.figures.get("makespan")
        return outcome.faults + ([] if makespan is None or bound is None else bound_violations(makespan, bound))

    def value(self, key: RunKey, metric: str) -> float | None:
        """Return one metric of a run, or None if the run is missing, went wrong or lacks that metric."""
        if key not in self.outcomes or self.faults(key):
            return None
        figures = self.outcomes[key].figures
        if metric != "above_bound":
            return figures.get(metric)
        return 100 * (figures["makespan"] / bound - 1) if (bound := self.bound(key)) else None

    def mean(self, policy: str, metric: str, points: Sequence[Point]) -> Estimate | None:
        """Estimate the policy's mean of a metric over these points."""
        by_seed = ([self.value(RunKey(p, seed, policy), metric) for p in points] for seed in self.campaign.seed_range)
        return _over_seeds([[value for value in values if value is not None] for values in by_seed])

    def difference(self, policy: str, baseline: str, metric: str, points: Sequence[Point]) -> Estimate | None:
        """Estimate the policy's metric minus the baseline's, paired by scenario."""
        pairs = self._pairs(policy, baseline, metric, points)
        return _over_seeds([[own - other for own, other in of_seed] for of_seed in pairs])

    def percent_difference(self, policy: str, baseline: str, metric: str, points: Sequence[Point]) -> Estimate | None:
        """Estimate that difference as a percentage of the baseline's mean, or None if the mean is zero."""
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
    """Estimate a mean with one sample for each seed, because the points of one seed are not independent."""
    return estimate([fmean(values) for values in by_seed if values])
