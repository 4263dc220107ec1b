"""Rounds of annealing within a budget: tardiness first, then splits, then makespan and the cost of moves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheduler.budget import Meter
from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.result import PROOF_TOLERANCE_TICKS
from scheduler.search.annealing_run import HEATS, SLICE_WORK, AnnealingRun, cooled, usual_and_least_weight
from scheduler.search.routed.annealing import anneal
from scheduler.search.routed.tables import search_tables
from scheduler.timing.sequence import plan_of_sequence

STEPS_PER_WORK = 32_000_000
CALENDAR_SLOWDOWN = 1.7
WORK_PER_LOT = 1.5e-5
"""The work, for each lot, of building the tables and checking the result."""
SLICES_PER_PHASE = 8
REPORT_INTERVAL = 0.2

FIRST_ROUND_TRIALS = 150
"""The first round tries this many moves for each lot. Later rounds grow, so a small problem gets many rounds."""
ROUND_GROWTH = 1.7
PATIENCE = 8
"""The search ends after this many rounds in a row with no gain."""
AMPLE_TRIALS = 3000
"""A round with fewer moves than this for each lot starts cooler, as it could not undo the damage of a hot start."""
PUNCTUAL_SHARE = 0.8


class Temperatures(NamedTuple):
    """The settings of one phase. Each pair is a first and a last temperature, as a share of a typical job's time."""

    tardiness: tuple[float, float]
    cost: tuple[float, float]
    effort_share: float
    most_for_cost: float
    """A cap, in temperatures, on what makespan and effort add to a move's cost.

    A little less tardiness may take days more makespan, and without the cap the search could not get there.
    """


PUNCTUAL = Temperatures((0.6, 0.01), (1.0, 0.05), 1.0, 2.5)
SHORT = Temperatures((1e-3, 1e-6), (0.06, 0.004), 0.5, 50.0)


def improve(
    problem: Problem,
    plan: Plan,
    meter: Meter,
    seed: int,
    *,
    lower_bound: int,
    tardiness_bound: int = 0,
    on_better: Callable[[Plan], None] | None = None,
) -> Plan:
    """A plan that scores no worse than the valid `plan`. `on_better` sees improvements, at intervals and at the end."""
    if not problem.jobs or meter.expired():
        return plan
    search = _RoutedSearch(problem, plan, meter, seed, lower_bound, tardiness_bound, on_better)
    work, stale, rounds = FIRST_ROUND_TRIALS * search.sweep_work, 0, 0
    while stale < PATIENCE and not search.is_over():
        before = search.score
        search.run_round(work, HEATS[rounds % len(HEATS)])
        stale = 0 if search.score < before else stale + 1
        work, rounds = work * ROUND_GROWTH, rounds + 1
    return search.report()


class _RoutedSearch(AnnealingRun):
    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        meter: Meter,
        seed: int,
        lower_bound: int,
        tardiness_bound: int,
        on_better: Callable[[Plan], None] | None,
    ) -> None:
        super().__init__(problem, plan, meter, on_better)
        self.lower_bound, self.tardiness_bound = lower_bound, tardiness_bound
        self.tables = search_tables(problem, plan, seed)
        self.state = self.tables.sequence.state[0]
        self.steps_per_work = STEPS_PER_WORK / (CALENDAR_SLOWDOWN if any(problem.shop.hours) else 1)
        anneal(self.tables, 0, True)
        self.sweep_work = max(10, int(self.state["count"])) * int(self.state["steps"]) / self.steps_per_work
        """The work of trying one move for each lot."""
        self._charge(WORK_PER_LOT * sum(map(len, plan)))
        lots, overhead = self.tables.best[: self.state["best_count"]], self.tables.decoding.overheads.sum()
        self.job_time = max(1.0, float((lots["pieces"] * lots["time"]).sum() + overhead) / len(lots))
        self.usual_weight, self.least_weight = usual_and_least_weight(problem)

    @property
    def score(self) -> tuple[float, ...]:
        return tuple(self.state[name].item() for name in ("best_untimed", "best_tardiness", "best_splits", "best_cost"))

    def is_punctual(self) -> bool:
        """Whether the best plan times every job and has no tardiness above the bound."""
        return self.score[:2] <= (0, self.tardiness_bound)

    def is_over(self) -> bool:
        meets_bound = self.score[2:] <= (0, self.lower_bound + PROOF_TOLERANCE_TICKS)
        return (meets_bound and self.is_punctual()) or self.meter.expired()

    def run_round(self, work: float, heat: float) -> None:
        """Anneal for tardiness and then for makespan.

        If little budget would be left after `work`, the round takes it all.
        """
        if 4 * work > self.meter.remaining:
            work, heat = np.inf, 1.0
        if heat == 1 and work > 0.02:
            heat = min(1.0, (min(work, self.meter.remaining) / self.sweep_work / AMPLE_TRIALS) ** 0.5)
        self._run_phase(PUNCTUAL, heat, PUNCTUAL_SHARE * work, PUNCTUAL_SHARE, lambda: heat <= 1 and self.is_punctual())
        self._run_phase(SHORT, heat, work / 2, 1.0, lambda: False)

    def _kernels_best_plan(self) -> Plan:
        return plan_of_sequence(self.problem, self.tables.best[: self.state["best_count"]])

    def _work_between_reports(self) -> float:
        return REPORT_INTERVAL * (1 + sum(map(len, self.plan)) / 500)

    def _run_phase(
        self, phase: Temperatures, heat: float, work: float, share: float, is_done: Callable[[], bool]
    ) -> None:
        """Cool from the best plan over `work`, or over a share of the remaining budget if that ends first."""
        began, remaining = self.work, self.meter.remaining
        steps = int(self.steps_per_work * min(SLICE_WORK, min(work, share * remaining) / SLICES_PER_PHASE)) + 1
        for progress in self._slices(work, share, is_done):
            self._set_temperatures(phase, heat, progress)
            self.state["steps"] = 0
            anneal(self.tables, steps, self.work == began)
            self._charge(2e-5 + int(self.state["steps"]) / self.steps_per_work)

    def _set_temperatures(self, phase: Temperatures, heat: float, progress: float) -> None:
        tardiness, cost = (
            self.job_time * cooled(heat * first, min(1, heat) * last, progress) for first, last in phase[:2]
        )
        self.state["per_tardiness"] = 1 / (tardiness * cooled(self.usual_weight, self.least_weight, progress))
        self.state["per_cost"], self.state["per_effort"] = 1 / cost, phase.effort_share / cost
        self.state["most_for_cost"] = phase.most_for_cost
        # A split is accepted only for a gain in tardiness. In the phase for makespan it costs more than any gain.
        self.state["per_split"] = 2.0 if phase is PUNCTUAL else 2 * phase.most_for_cost
