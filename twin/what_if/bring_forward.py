"""Bringing orders forward after a question's event that frees capacity or makes an order more urgent."""

from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from scheduler.arrays import Ints
from scheduler.model.plan import Plan
from scheduler.units import NEVER
from twin.what_if.least_change import (
    LOTS_IN_ANY_TRIAL,
    LOTS_PER_WORK,
    JudgedPlan,
    LeastChange,
    Repair,
    without_jobs,
)

LAST_ORDERS_TRIED = 10


class BringForward(LeastChange):
    """Judges plans as `LeastChange` does, but also gives credit for the tardiness and makespan that they save."""

    def improved(
        self,
        best: JudgedPlan,
        named: Collection[str],
        repair: Repair,
        control: "BringForward",
        in_force: Plan,
        work: float,
    ) -> JudgedPlan:
        """Place one order after another anew, wherever that saves more than it disturbs.

        `control` judges the shop without the event. A move that pays there too is not an effect of the event, so it is
        left out, unless its order is among those that the event `named`.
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
        """Return the plan with one order taken out and inserted again, or `start` itself if that gains nothing."""
        jobs = frozenset(job.id for job in self._problem.jobs if job.order == order)
        trials = self.trials([repair(self._problem, without_jobs(start.plan, jobs))] if jobs else [])
        return min([start, *(t for t in trials if t.tardiness <= start.tardiness)], key=lambda trial: trial.cost)

    def _candidates(self, trial: JudgedPlan, named: Collection[str]) -> Iterator[str]:
        """Return the orders to try: the named ones, the late ones with the costliest first, and those that end last."""
        last = self._problem.last_jobs
        orders, ends = [self._problem.jobs[index].order for index in last], trial.timetable.job_ends[last]
        costs = np.where(ends < NEVER, self._weights * np.maximum(ends - self._dues, 0), 0)
        late = [orders[index] for index in np.argsort(-costs, kind="stable") if costs[index] > 0]
        latest = [orders[index] for index in np.argsort(-ends, kind="stable")[:LAST_ORDERS_TRIED]]
        return iter(dict.fromkeys([*(order for order in orders if order in named), *late, *latest]))

    def _added(self, before: Ints, ends: Ints, makespan: int) -> tuple[float, int]:
        change = np.maximum(ends - self._dues, 0) - np.maximum(before - self._dues, 0)
        return float(self._weights @ change), makespan - self._makespan
