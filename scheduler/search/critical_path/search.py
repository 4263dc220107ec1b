"""Runs the tabu search repeatedly. Each run, or walk, starts from a blend of two of the best solutions so far."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.budget import Meter
from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.result import PROOF_TOLERANCE_TICKS
from scheduler.search.critical_path.graph import graph_of, sequence_of
from scheduler.search.critical_path.tabu import walk_on
from scheduler.search.routed.tables import merged_lots
from scheduler.timing.sequence import plan_of_sequence
from scheduler.units import NEVER

STEPS_PER_WORK = 240_000_000
WORK_PER_LOT = 1.5e-5
"""The work, for each lot, of building the graph or of reporting a plan."""
WORK_PER_WALK = 1e-4
SLICE_WORK = 0.002
REPORT_INTERVAL = 0.2

ELITE = 8
"""This many of the best solutions are kept for blending."""
STALL = 20
"""A walk ends after this many iterations for each node without a gain."""
RENEWAL = 60
"""After this many walks in a row that do not improve on the elite's best, the elite is built anew."""
PATIENCE = 4
"""The search ends after this many walks for each node without a new best solution."""
TENURES = (2, 4, 8)
TIME_WEIGHTS = (0, 4, 8, 16, 32)


class _Solution(NamedTuple):
    cost: int
    rows: Ints
    """The same two rows as in `Graph.best`."""
    tenure: int
    time_weight: int


def shorten(
    problem: Problem, plan: Plan, meter: Meter, seed: int, *, lower_bound: int, on_better: Callable[[Plan], object]
) -> None:
    """Look for shorter plans with the batches of a valid `plan`, and pass each to `on_better`.

    The search ignores due dates, closures and services, so the caller must judge the plans by the timetable.
    """
    if not meter.expired():
        _EliteSearch(problem, plan, meter, seed, lower_bound, on_better).run()


class _EliteSearch:
    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        meter: Meter,
        seed: int,
        lower_bound: int,
        on_better: Callable[[Plan], object],
    ) -> None:
        self.problem, self.meter, self.lower_bound, self.on_better = problem, meter, lower_bound, on_better
        self.lots, self.random = merged_lots(problem, plan), np.random.default_rng(seed % 2**64)
        self.graph = graph_of(problem, self.lots, seed)
        self.walk = self.graph.walk[0]
        self.best = _Solution(NEVER, self.graph.best.copy(), TENURES[1], TIME_WEIGHTS[2])
        self.reported, self.report_at = NEVER, REPORT_INTERVAL
        meter.charge(WORK_PER_LOT * len(self.lots))

    def run(self) -> None:
        first, elite, stale, settled = self.best, list[_Solution](), 0, 0
        while stale < PATIENCE * len(self.graph.nodes) and not self._is_over():
            before, leading = self.best.cost, min((solution.cost for solution in elite), default=NEVER)
            if len(elite) < ELITE:
                elite.append(self._walk_from(self._retuned(first) if elite else first))
            else:
                one, other = self.random.choice(len(elite), 2, replace=False)
                self._admit(elite, self._walk_from(self._blend(elite[one], elite[other])))
            stale = 0 if self.best.cost < before else stale + 1
            settled = 0 if min(solution.cost for solution in elite) < leading else settled + 1
            if settled == RENEWAL:
                elite.clear()
            self.meter.charge(WORK_PER_WALK)
        self._report()

    def _is_over(self) -> bool:
        return self.best.cost <= self.lower_bound + PROOF_TOLERANCE_TICKS or self.meter.expired()

    def _walk_from(self, start: _Solution) -> _Solution:
        graph, walk, restart, stall = self.graph, self.walk, True, STALL * len(self.graph.nodes)
        graph.best[:], walk["tenure"], walk["time_weight"] = start.rows, start.tenure, start.time_weight
        steps = min(int(SLICE_WORK * STEPS_PER_WORK), stall * len(graph.nodes))
        while restart or (walk["iteration"] - walk["best_at"] < stall and not self._is_over()):
            before = int(walk["steps"])
            walk_on(graph, steps, restart)
            self.meter.charge(2e-5 + (int(walk["steps"]) - before) / STEPS_PER_WORK)
            restart = False
            if walk["best_cost"] < self.best.cost:
                self.best = start._replace(cost=int(walk["best_cost"]), rows=graph.best.copy())
            if walk["steps"] > self.report_at * STEPS_PER_WORK:
                self._report()
        return start._replace(cost=int(walk["best_cost"]), rows=graph.best.copy())

    def _retuned(self, solution: _Solution) -> _Solution:
        return solution._replace(
            tenure=int(self.random.choice(TENURES)), time_weight=int(self.random.choice(TIME_WEIGHTS))
        )

    def _blend(self, one: _Solution, other: _Solution) -> _Solution:
        """Cross two solutions. A weighted mean of two topological orders still respects every routing.

        The child mostly inherits the first parent's tenure and time weight, so settings that work well spread.
        """
        share = self.random.uniform(0.3, 0.7)
        ranks = share * np.argsort(one.rows[0]) + (1 - share) * np.argsort(other.rows[0])
        options = np.where(self.random.random(len(ranks)) < share, one.rows[1], other.rows[1])
        child = one._replace(rows=np.stack((np.argsort(ranks, kind="stable"), options)))
        return self._retuned(child) if self.random.random() < 0.3 else child

    def _admit(self, elite: list[_Solution], solution: _Solution) -> None:
        worst = max(range(len(elite)), key=lambda index: elite[index].cost)
        if solution.cost <= elite[worst].cost:
            elite[worst] = solution

    def _report(self) -> None:
        self.report_at = int(self.walk["steps"]) / STEPS_PER_WORK + REPORT_INTERVAL * (1 + len(self.lots) / 500)
        if self.best.cost < self.reported:
            self.reported = self.best.cost
            self.meter.charge(WORK_PER_LOT * len(self.lots))
            lots = sequence_of(self.problem, self.lots, self.graph, self.best.rows)
            self.on_better(plan_of_sequence(self.problem, lots))
