"""Rounds of annealing within a budget: tardiness first, then makespan and the cost of moves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheduler.budget import Budget, Meter
from scheduler.plan import Batch, Plan
from scheduler.plant import Plant
from scheduler.problem import Problem
from scheduler.result import PROOF_TOLERANCE_TICKS
from scheduler.timed.annealing import anneal
from scheduler.timed.tables import best_plan, tables_of
from scheduler.timetable import lay_out
from scheduler.units import NEVER

STEPS_PER_WORK = 130_000_000
SLICE_WORK = 0.005
SLICES_PER_PHASE = 6
"""At least this many, so that a short phase still cools by degrees."""
WORK_PER_CALL = 1e-5
WORK_PER_JOB = 1e-5
"""Of building the tables and checking the result."""
REPORT_INTERVAL = 0.1
FIRST_ROUND_SHARE = 3e-6
"""Of the budget, times the number of jobs to the power 2.5: a small problem gets many short rounds."""
AMPLE_WORK = 10.0
ROUND_GROWTH = 1.6
PATIENCE = 7
"""So many rounds in a row with no gain, each longer than the last, end the search."""
HEATS = (1.0, 1.0, 4.0, 1.0, 12.0, 2.0, 30.0)


class Cooling(NamedTuple):
    """First and last values over a phase, in typical order times."""

    tardiness: tuple[float, float]
    load: tuple[float, float]
    softness: tuple[float, float]
    busy_share: float
    fill_share: float


MEND = Cooling((0.02, 0.0005), (0.02, 0.005), (0.5, 0.2), 0.1, 0.3)
PUNCTUAL = Cooling((0.3, 0.005), (0.3, 0.05), (2.0, 1.0), 0.5, 0.0)
SHORT = Cooling((0.02, 0.0001), (0.03, 0.002), (0.5, 0.05), 0.1, 0.3)
MEND_SHARE, PUNCTUAL_SHARE = 0.08, 0.7


def improve(
    problem: Problem,
    plan: Plan,
    meter: Meter,
    seed: int,
    *,
    lower_bound: int,
    on_better: Callable[[Plan], None] | None = None,
) -> Plan:
    """A plan that scores no worse than the valid `plan`. `on_better` sees improvements, at intervals and at the end."""
    if not problem.jobs or meter.expired():
        return plan
    search = _Search(problem, plan, meter, seed, lower_bound, on_better)
    work = FIRST_ROUND_SHARE * min(meter.budget.amount, AMPLE_WORK) * len(problem.jobs) ** 2.5
    stale = rounds = 0
    while stale < PATIENCE and not search.is_over():
        before = search.score
        search.run_round(work, HEATS[rounds % len(HEATS)])
        stale = 0 if search.score < before else stale + 1
        work, rounds = work * ROUND_GROWTH, rounds + 1
    return search.report()


def warm_up() -> None:
    """Compile the kernel, or load it from the cache."""
    machine, order = {"id": "M", "configurations": [{"id": "C"}]}, {"id": "O", "processing_times": {"M": {"C": 1}}}
    problem = Problem.from_plant(Plant.model_validate({"machines": [machine], "orders": [order]}))
    improve(problem, ((Batch("C", ("O",)),),), Meter(Budget(work=1)), 0, lower_bound=NEVER)


class _Search:
    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        meter: Meter,
        seed: int,
        lower_bound: int,
        on_better: Callable[[Plan], None] | None,
    ) -> None:
        self.problem, self.meter, self.lower_bound, self.on_better = problem, meter, lower_bound, on_better
        self.tables = tables_of(problem, plan, seed)
        self.state = self.tables.state[0]
        anneal(self.tables, 0, True)
        self.plan, self.plan_score, self.reported = plan, lay_out(problem, plan).score, self.score
        self.work = self.reported_at = 0.0
        self._charge(WORK_PER_JOB * len(problem.jobs))
        jobs, shop = self.tables.jobs, problem.shop
        shortest = (problem.times + shop.setup).min(axis=1, where=problem.times >= 0, initial=NEVER)
        self.order_time = max(1.0, float(shortest.mean()))
        weights = jobs["weight"][jobs["due"] < NEVER]
        self.weight = float(np.exp(np.log(weights).mean())) if len(weights) else 1.0
        self.machines = len(np.unique(shop.machine_of[problem.times.max(axis=0) >= 0]))
        self.least_tardiness = self._least_tardiness()

    @property
    def score(self) -> tuple[float, int]:
        return float(self.state["best_tardiness"]), int(self.state["best_cost"])

    def is_over(self) -> bool:
        tardiness, cost = self.score
        is_proven = cost == self.state["best_makespan"] and cost <= self.lower_bound + PROOF_TOLERANCE_TICKS
        return (is_proven and tardiness <= self.least_tardiness) or self.meter.expired()

    def run_round(self, work: float, heat: float) -> None:
        """If little of the budget would be left after `work`, the round takes all of it."""
        if 4 * work > self.meter.remaining:
            work, heat = np.inf, 1.0
        for cooling, share in ((MEND, MEND_SHARE), (PUNCTUAL, PUNCTUAL_SHARE)):
            if not self._is_punctual():
                self._run_phase(cooling, heat, share * work, share, self._is_punctual)
        self._run_phase(SHORT, heat, work / 2, 1.0, lambda: False)

    def report(self) -> Plan:
        """The best plan, judged by the timetable, as the kernel's tardiness is rounded when it is huge."""
        if self.score < self.reported:
            self.reported, self.reported_at = self.score, self.work
            plan = best_plan(self.problem, self.tables)
            if (score := lay_out(self.problem, plan).score) < self.plan_score:
                self.plan, self.plan_score = plan, score
                if self.on_better:
                    self.on_better(plan)
        return self.plan

    def _is_punctual(self) -> bool:
        return self.score[0] <= self.least_tardiness

    def _run_phase(self, cooling: Cooling, heat: float, work: float, share: float, is_done: Callable[[], bool]) -> None:
        """Cool from the best plan over `work`, or over a share of the remaining budget if that ends first."""
        began, remaining, progress, restore = self.work, self.meter.remaining, 0.0, True
        steps = int(STEPS_PER_WORK * min(SLICE_WORK, min(work, share * remaining) / SLICES_PER_PHASE)) + 1
        while progress < 1 and remaining and not self.is_over() and not is_done():
            self._set_temperatures(cooling, heat, progress)
            self.state["steps"] = 0
            anneal(self.tables, steps, restore)
            self._charge(WORK_PER_CALL + int(self.state["steps"]) / STEPS_PER_WORK)
            progress = max((self.work - began) / work, (1 - self.meter.remaining / remaining) / share)
            restore = False
            if self.on_better and self.work - self.reported_at > REPORT_INTERVAL * (1 + len(self.problem.jobs) / 500):
                self.report()

    def _set_temperatures(self, cooling: Cooling, heat: float, progress: float) -> None:
        def now(span: tuple[float, float]) -> float:
            return self.order_time * (heat * span[0]) ** (1 - progress) * span[1] ** progress

        load = now(cooling.load)
        self.state["per_tardiness"] = 1 / (now(cooling.tardiness) * self.weight)
        self.state["per_makespan"] = self.machines / load
        self.state["per_busy"] = cooling.busy_share / load
        self.state["per_fill"] = cooling.fill_share * (1 - progress) / load
        self.state["softness"] = now(cooling.softness)

    def _charge(self, work: float) -> None:
        self.work += work
        self.meter.charge(work)

    def _least_tardiness(self) -> float:
        """What would be left if each job had the shop to itself."""
        problem, shop, jobs = self.problem, self.problem.shop, self.tables.jobs
        dated = jobs["due"] < NEVER
        starts = enumerate(problem.machines)
        ready = np.concatenate([s.ready + problem.routes(m).times[shop.position(m, s.mounted), :-1] for m, s in starts])
        times = problem.times[dated]
        ends = np.maximum(ready, jobs["release"][dated, None]) + shop.setup + times
        soonest = ends.min(axis=1, where=times >= 0, initial=NEVER)
        return float((np.maximum(soonest - jobs["due"][dated], 0) * jobs["weight"][dated]).sum())
