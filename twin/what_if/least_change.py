"""Fitting a question's events into the published plan, so that as few orders as possible are delayed or moved."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import NO_SLOT, Problem
from scheduler.timing.lateness import lateness
from scheduler.timing.timetable import Timetable
from scheduler.units import NEVER, WEIGHT_SCALE
from twin.rescheduling.validation import checked

DISTURBANCE_COST = 0.25
"""The tardiness, in mean processing times, that delaying one more order or moving one more job must save."""
LONGEST_DELAY_WEIGHT = 0.1
"""Without this cost, one order with time to spare would be put off for weeks to save a few others an hour."""
DELAY_WEIGHT = 0.001
"""The weight of the sum of all delays, which only breaks ties."""
DEVIATIONS_OF_MARGIN = 2
LEAST_RISK_SAVED = 0.1
"""How far the expected number of late orders must fall for a new order to be placed earlier."""
LOTS_PER_WORK = 30_000
"""How many lots can be timed in one unit of counted work."""
LOTS_IN_ANY_TRIAL = 100
"""The fixed cost of trying a plan, counted in lots."""

Repair = Callable[[Problem, Plan], Plan]


class Published(NamedTuple):
    """The plan in force: the end and the slot of each job's last batch, and the makespan."""

    ends: Mapping[str, int]
    slots: Mapping[str, int]
    makespan: int


class JudgedPlan(NamedTuple):
    """A valid plan, with the harm that it does to the published one. Times are ticks."""

    plan: Plan
    timetable: Timetable
    tardiness: float
    """The weighted tardiness that the plan adds. Only `BringForward` credits an order that ends sooner."""
    overrun: int
    """How far the plan ends after the published makespan."""
    cost: tuple[int, float]
    """The count of work that cannot be timed, and then the weighted harm. Less is better."""


class LeastChange:
    """Judges and improves plans that include the question's events, by the harm that they do to the published plan."""

    def __init__(self, problem: Problem, published: Published, order_time: int) -> None:
        self._problem, self._makespan, self._disturbance = problem, published.makespan, DISTURBANCE_COST * order_time
        self._ends = np.array([published.ends.get(job.id, 0) for job in problem.jobs], dtype=np.int64)
        self._slots = np.array([published.slots.get(job.id, NO_SLOT) for job in problem.jobs], dtype=np.int64)
        last = [problem.jobs[index] for index in problem.last_jobs]
        self._dues = np.array([NEVER if job.due is None else job.due for job in last], dtype=np.int64)
        self._weights = np.array([job.weight / WEIGHT_SCALE for job in last])
        self._undisturbed = self._ends[problem.last_jobs] > 0

    def trials(self, plans: Iterable[Plan]) -> Iterator[JudgedPlan]:
        """Judge each of these plans, and skip the invalid ones."""
        for plan in plans:
            if not isinstance(valid := checked(self._problem, plan), str):
                yield self._judged(*valid)

    def with_margin(self, best: JudgedPlan, rest: Plan, repair: Repair, now: int) -> JudgedPlan:
        """Try placing the new orders against earlier due dates, and keep that plan if it clearly lowers the risk.

        `rest` is the plan without the new orders. Returns `best` if the other plan is no better.
        """
        problem = self._problem
        jobs = tuple(
            job if end or job.due is None else replace(job, due=job.due - _margin(job.spread, job.due - now))
            for job, end in zip(problem.jobs, self._ends.tolist(), strict=True)
        )
        for trial in self.trials([repair(replace(problem, jobs=jobs), rest)] if jobs != problem.jobs else []):
            before, after = (lateness(problem, own.timetable).chances.sum() for own in (best, trial))
            if (trial.cost[0], trial.tardiness) <= (
                best.cost[0],
                best.tardiness,
            ) and after <= before - LEAST_RISK_SAVED:
                return trial
        return best

    def with_delays_reduced(
        self,
        plainest: JudgedPlan,
        rivals: Iterable[JudgedPlan],
        repairs: Collection[Repair],
        stopped: int | None,
        work: float,
    ) -> JudgedPlan:
        """Place delayed work elsewhere, a little at a time, while that saves more than it disturbs.

        The orders that the simplest plan, `plainest`, delays count as disturbed already. Otherwise one of them would be
        put far off to spare the others.
        """
        last = self._problem.last_jobs
        self._undisturbed &= plainest.timetable.job_ends[last] <= self._ends[last]
        best = min((self._judged(t.plan, t.timetable) for t in (plainest, *rivals)), key=lambda trial: trial.cost)
        lots = len(best.timetable.lots) + LOTS_IN_ANY_TRIAL
        tried = set[frozenset[str]]()
        for _ in range(int(work * LOTS_PER_WORK / (lots * len(repairs)))):
            jobs = next((jobs for jobs in self._delayed(best, stopped) if jobs not in tried), None)
            if jobs is None or not (best.tardiness or best.overrun):
                break
            tried.add(jobs)
            rest = without_jobs(best.plan, jobs)
            moved = self.trials(repair(self._problem, rest) for repair in repairs)
            best = min([best, *(t for t in moved if t.tardiness <= best.tardiness)], key=lambda trial: trial.cost)
        return best

    def _judged(self, plan: Plan, timetable: Timetable) -> JudgedPlan:
        last, lots = self._problem.last_jobs, timetable.lots
        before = self._ends[last]
        ends = np.where(timetable.job_ends[last] < NEVER, timetable.job_ends[last], before)
        after = np.maximum(ends, before)
        tardiness, overrun = self._added(before, ends, timetable.makespan)
        stays = self._slots == NO_SLOT
        stays[lots["job"][lots["slot"] == self._slots[lots["job"]]]] = True
        disturbed = int((~stays).sum() + ((after > before) & self._undisturbed).sum())
        delays = after - before
        waiting = LONGEST_DELAY_WEIGHT * float(delays[before > 0].max(initial=0)) + DELAY_WEIGHT * float(delays.sum())
        cost = tardiness + overrun + self._disturbance * disturbed + waiting
        return JudgedPlan(plan, timetable, tardiness, overrun, (timetable.score.untimed, cost))

    def _added(self, before: Ints, ends: Ints, makespan: int) -> tuple[float, int]:
        """Return the tardiness and the makespan that are added when the orders' ends move from `before` to `ends`."""
        tardiness = float(self._weights @ np.maximum(ends - np.maximum(before, self._dues), 0))
        return tardiness, max(0, makespan - self._makespan)

    def _delayed(self, trial: JudgedPlan, stopped: int | None) -> Iterator[frozenset[str]]:
        """Yield groups of delayed jobs to place anew, beginning with those of the stopped machine.

        The earliest batches come first, since they hold up the rest. If the plan overruns, the latest take turns with
        them, since they decide the makespan.
        """
        index_of, ends = self._problem.job_index, self._ends.tolist()
        own, others = list[tuple[int, list[str]]](), list[tuple[int, list[str]]]()
        for machine, (lane, times) in enumerate(zip(trial.plan, trial.timetable.batch_times, strict=True)):
            for batch, (start, end) in zip(lane, times, strict=True):
                if jobs := [job for job in batch.orders if 0 < ends[index_of[job]] < end]:
                    (own if machine == stopped else others).append((start, jobs))
        if own:
            yield frozenset(job for _, jobs in own for job in jobs)
        for found in (own, sorted(others)):
            from_both_ends = chain.from_iterable(zip(found, reversed(found), strict=True))
            for _, jobs in from_both_ends if trial.overrun else found:
                yield frozenset(jobs)
                yield from (frozenset([job]) for job in jobs)


def _margin(spread: float, time_left: int) -> int:
    return round(min(0.5, DEVIATIONS_OF_MARGIN * spread) * max(0, time_left))


def without_jobs(plan: Plan, jobs: frozenset[str]) -> Plan:
    """Return the plan without these jobs, and without the batches that this leaves empty."""

    def rest(batch: Batch) -> Batch:
        kept = [position for position, job in enumerate(batch.orders) if job not in jobs]
        pieces = batch.pieces and tuple(batch.pieces[position] for position in kept)
        return Batch(batch.configuration, tuple(batch.orders[position] for position in kept), pieces)

    lanes = ([batch if jobs.isdisjoint(batch.orders) else rest(batch) for batch in lane] for lane in plan)
    return tuple(tuple(batch for batch in lane if batch.orders) for lane in lanes)
