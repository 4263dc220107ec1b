"""What the timed and the routed annealing share: the loop of a phase, the count of work, and the best plan so far."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from scheduler.budget import Meter
from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.timing.timetable import lay_out

HEATS = (1.0, 1.0, 4.0, 1.0, 12.0, 2.0, 30.0)
"""Factors on the starting temperatures, which successive rounds take in turn."""
SLICE_WORK = 0.005
"""The most work of one call to a kernel. The budget and the temperatures are looked at between calls."""


class AnnealingRun(ABC):
    """The Python side of an annealing search. A subclass sets the temperatures and calls its kernel in short slices."""

    def __init__(self, problem: Problem, plan: Plan, meter: Meter, on_better: Callable[[Plan], None] | None) -> None:
        self.problem, self.meter, self.on_better = problem, meter, on_better
        self.plan, self.plan_score = plan, lay_out(problem, plan).score
        self.work = self.reported_at = 0.0
        self.reported: tuple[float, ...] = (np.inf,)

    @property
    @abstractmethod
    def score(self) -> tuple[float, ...]:
        """The kernel's own score of its best plan."""

    @abstractmethod
    def is_over(self) -> bool:
        """Whether the best plan meets its bounds, or the budget is spent."""

    @abstractmethod
    def _kernels_best_plan(self) -> Plan: ...

    @abstractmethod
    def _work_between_reports(self) -> float: ...

    def report(self) -> Plan:
        """Return the best plan so far, and pass it to `on_better` if it is new.

        The timetable judges the kernel's plan once more, because a kernel's tardiness is rounded when it is huge.
        """
        if self.score < self.reported:
            self.reported, self.reported_at = self.score, self.work
            plan = self._kernels_best_plan()
            if (score := lay_out(self.problem, plan).score) < self.plan_score:
                self.plan, self.plan_score = plan, score
                if self.on_better:
                    self.on_better(plan)
        return self.plan

    def _slices(self, work: float, share: float, is_done: Callable[[], bool]) -> Iterator[float]:
        """Yield a phase's progress, from 0 towards 1, before each slice of annealing that the caller runs and charges.

        The phase lasts for `work`, or for `share` of the remaining budget if that ends first.
        """
        began, remaining, progress = self.work, self.meter.remaining, 0.0
        while progress < 1 and remaining and not is_done() and not self.is_over():
            yield progress
            progress = max((self.work - began) / work, (1 - self.meter.remaining / remaining) / share)
            if self.on_better and self.work - self.reported_at > self._work_between_reports():
                self.report()

    def _charge(self, work: float) -> None:
        self.work += work
        self.meter.charge(work)


def cooled(first: float, last: float, progress: float) -> float:
    """Interpolate geometrically from `first` to `last`, as `progress` runs from 0 to 1."""
    return first ** (1 - progress) * last**progress


def usual_and_least_weight(problem: Problem) -> tuple[float, int]:
    """Return the geometric mean and the minimum of the weights of the jobs that can be late."""
    weights = [job.weight for job in problem.jobs if job.due is not None and job.weight] or [1]
    return float(np.exp(np.log(weights).mean())), min(weights)
