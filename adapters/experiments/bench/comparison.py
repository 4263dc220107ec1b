"""The gaps and other figures that compare the runs of a benchmark. Equation numbers are the paper's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from adapters.experiments.bench.runs import BASELINE, TOLERANCE, BenchRun, Contender, HistoryPoint, Instance
from scenarios.table import mean_of_known, percent


@dataclass(frozen=True)
class MethodComparison:
    """The runs of every contender on every instance. Gaps are in percent, and None without a schedule."""

    instances: Sequence[Instance]
    contenders: Sequence[Contender]
    runs: Mapping[tuple[Instance, Contender], BenchRun]
    baseline_limit: float | None = None
    """The baseline's own time limit, if it has one. It then appears in every limit's table."""

    def by_limit(self) -> dict[float, "MethodComparison"]:
        """Split the comparison by time limit, as the paper's Tables 2 and 3 do."""
        apart = [c for c in self.contenders if self.baseline_limit is not None and c.method == BASELINE]
        others = [c for c in self.contenders if c not in apart]
        limits = sorted({c.time_limit for c in others or apart})
        return {t: replace(self, contenders=[c for c in others if c.time_limit == t] + apart) for t in limits}

    def best_bound(self, instance: Instance) -> float:
        """Return the highest lower bound that any contender proved for the instance."""
        return max(self.runs[instance, contender].lower_bound for contender in self.contenders)

    def best_objective(self, instance: Instance) -> float | None:
        """Return the shortest makespan that any contender found for the instance."""
        makespans = [self.runs[instance, contender].makespan for contender in self.contenders]
        return min((makespan for makespan in makespans if makespan is not None), default=None)

    def proven_gap(self, instance: Instance, contender: Contender) -> float | None:
        """Return the gap between the run's makespan and its own bound."""
        run = self.runs[instance, contender]
        return None if run.makespan is None else percent(run.makespan - run.lower_bound, run.makespan)

    def gap(self, instance: Instance, contender: Contender) -> float | None:
        """Return the gap between the run's makespan and the best bound of any contender (equation 64)."""
        makespan = self.runs[instance, contender].makespan
        return None if makespan is None else percent(makespan - self.best_bound(instance), makespan)

    def rpd(self, instance: Instance, contender: Contender) -> float | None:
        """Return the relative percentage deviation from the best makespan of any contender (equation 65)."""
        return _above(self.runs[instance, contender].makespan, self.best_objective(instance))

    def above_best_known(self, instance: Instance, contender: Contender) -> float | None:
        """Return the run's excess over the known value. A missed value of 0 has no percentage, and gives None."""
        own, known = self._own_and_known(instance, contender)
        return None if own and known == 0 else _above(own, known)

    def meets_known(self, instance: Instance, contender: Contender) -> bool | None:
        """Tell whether the run is as good as the known value, or return None if no value is known."""
        own, known = self._own_and_known(instance, contender)
        return None if known is None else own is not None and own <= known + TOLERANCE

    def tardiness_bound_share(self, instance: Instance, contender: Contender) -> float | None:
        """Return the run's bound on tardiness as a percentage of the known tardiness."""
        bound = self.runs[instance, contender].tardiness_bound
        return percent(bound, instance.known_tardiness) if bound is not None and instance.known_tardiness else None

    def _own_and_known(self, instance: Instance, contender: Contender) -> tuple[float | None, float | None]:
        """Return the run's value and the known one: the tardiness if that is known, and else the makespan."""
        run = self.runs[instance, contender]
        if instance.known_tardiness is None:
            return run.makespan, instance.best_known
        return run.weighted_tardiness, instance.known_tardiness

    def _least_tardiness(self, instance: Instance) -> float:
        values = [instance.known_tardiness, *(self.runs[instance, c].weighted_tardiness for c in self.contenders)]
        return min((value for value in values if value is not None), default=math.inf)

    def mean_gap(self, contender: Contender) -> float | None:
        return mean_of_known(self.gap(instance, contender) for instance in self.instances)

    def mean_rpd(self, contender: Contender) -> float | None:
        return mean_of_known(self.rpd(instance, contender) for instance in self.instances)

    def solved(self, contender: Contender) -> int:
        """Count the instances for which the contender found a schedule."""
        return sum(self.runs[instance, contender].makespan is not None for instance in self.instances)

    @property
    def baseline(self) -> Contender | None:
        """The paper's LBBD at its longest time limit, or None if it was not run."""
        return max((c for c in self.contenders if c.method == BASELINE), key=lambda c: c.time_limit, default=None)

    def makespan_to_match(self, instance: Instance) -> float | None:
        """Return the baseline's final makespan on the instance."""
        return self.runs[instance, self.baseline].makespan if self.baseline else None

    def gaps_at(self, contender: Contender, seconds: float) -> tuple[float, float] | None:
        """Return the means of `proven_gap` and `gap` after so many seconds of solving.

        Only the instances that the contender solves count, and the result is None until each of them has a schedule.
        """
        proven, to_best = [], []
        for instance in self.instances:
            if (run := self.runs[instance, contender]).makespan is None:
                continue
            at = next((at for at in reversed(run.history) if at.seconds <= seconds), HistoryPoint(0, None, 0))
            if at.makespan is None:
                return None
            proven.append(percent(at.makespan - at.lower_bound, at.makespan))
            to_best.append(percent(at.makespan - self.best_bound(instance), at.makespan))
        return (fmean(proven), fmean(to_best)) if proven else None

    def faults(self) -> list[str]:
        """Describe each invalid schedule, each failed run, and each bound that a known value disproves."""
        faults = []
        for (instance, contender), run in self.runs.items():
            known = [m for m in (self.best_objective(instance), instance.best_known) if m is not None]
            where = f"{contender} on {instance.name}, seed {instance.seed}"
            if run.status in ("invalid", "failed"):
                faults.append(f"{where}: {run.status}: {run.note}")
            elif known and run.lower_bound > min(known) + TOLERANCE:
                faults.append(f"{where}: the bound {run.lower_bound} is above a known makespan, {min(known)}")
            elif (run.tardiness_bound or 0) > (least := self._least_tardiness(instance)) + TOLERANCE:
                faults.append(f"{where}: the bound {run.tardiness_bound} is above a known tardiness, {least}")
        return faults


def _above(makespan: float | None, best: float | None) -> float | None:
    return None if makespan is None or best is None else percent(makespan - best, best)
