"""Bringing orders forward after a supposed event that frees capacity, or that makes an order more urgent."""

from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from scheduler.model.plan import Plan
from scheduler.units import NEVER
from twin.what_if.least_change import (
    LOTS_IN_ANY_TRIAL,
    LOTS_PER_WORK,
    Ends,
    JudgedPlan,
    LeastChange,
    Repair,
    without_jobs,
)

LAST_ORDERS_TRIED = 10


class BringForward(LeastChange):
    """Judges plans as `LeastChange` does, but takes the tardiness and the makespan that they save off their cost."""

    def improved(
        self,
        best: JudgedPlan,
        named: Collection[str],
        repair: Repair,
        control: "BringForward",
        in_force: Plan,
        work: float,
    ) -> JudgedPlan:
        """Place one order after another anew, where that saves more than it disturbs.

        `control` judges the shop without the event. A step that pays there too is no effect of the event, and is
        left out, unless the event `named` that very order.
        """
        best, unchanged = self._judged(best.plan, best.timetable), next(control.trials([in_force]), None)
        steps = int(work * LOTS_PER_WORK / (len(best.timetable.lots) + LOTS_IN_ANY_TRIAL))
        for order in islice(self._candidates(best, named), max(1, steps)):
            trial = self._placed_anew(best, order, repair)
            if trial is not best and (
                order in named or not unchanged or control._placed_anew(unchanged, order, repair) is unchanged
            ):
                best = trial
        return best

    def _placed_anew(self, start: JudgedPlan, order: str, repair: Repair) -> JudgedPlan:
        """`start` itself, if that gains nothing."""
        jobs = frozenset(job.id for job in self._problem.jobs if job.order == order)
        trials = self.trials([repair(self._problem, without_jobs(start.plan, jobs))] if jobs else [])
        return min([start, *(t for t in trials if t.tardiness <= start.tardiness)], key=lambda trial: trial.cost)

    def _candidates(self, trial: JudgedPlan, named: Collection[str]) -> Iterator[str]:
        """The named orders, then the late ones with the costliest first, and then those that end the plan."""
        last = self._problem.last_jobs
        orders, ends = [self._problem.jobs[index].order for index in last], trial.timetable.job_ends[last]
        costs = np.where(ends < NEVER, self._weights * np.maximum(ends - self._dues, 0), 0)
        late = [orders[index] for index in np.argsort(-costs, kind="stable") if costs[index] > 0]
        latest = [orders[index] for index in np.argsort(-ends, kind="stable")[:LAST_ORDERS_TRIED]]
        return iter(dict.fromkeys([*(order for order in orders if order in named), *late, *latest]))

    def _added(self, before: Ends, ends: Ends, makespan: int) -> tuple[float, int]:
        change = np.maximum(ends - self._dues, 0) - np.maximum(before - self._dues, 0)
        return float(self._weights @ change), makespan - self._makespan
