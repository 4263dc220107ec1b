"""Rounds of annealing within a budget: tardiness first, then makespan and the cost of moves."""

from collections.abc import Callable

import numpy as np

from scheduler.budget import Meter
from scheduler.model.plan import Batch, Plan
from scheduler.model.plant import Plant
from scheduler.model.problem import Problem
from scheduler.result import PROOF_TOLERANCE_TICKS
from scheduler.search.annealing_run import HEATS, SLICE_WORK, AnnealingRun
from scheduler.search.timed.annealing import anneal
from scheduler.search.timed.cooling import BOOST_SHARE, MEND, SHORT, Phase, TemperatureControl
from scheduler.search.timed.mix import FEW_JOBS, changing_share, choose_mix, is_pure_sequencing
from scheduler.search.timed.quick_moves import list_open_choices
from scheduler.search.timed.tables import TimedTables, best_plan, tables_of
from scheduler.timing.rows import Row, Rows
from scheduler.timing.timetable import lay_out
from scheduler.units import NEVER

STEPS_PER_WORK = 120_000_000
CACHED_TIMES = 1_500_000
"""A table of times this large misses the processor's caches, which halves the search's speed."""
WORK_PER_CALL = 1e-5
WORK_PER_JOB = 1e-5
"""The work, for each job, of building the tables and checking the result."""
WORK_PER_MIX, WORK_PER_CHOICE = 5e-5, 2e-9
MIX_INTERVAL = 100
"""The mix of moves is chosen anew after this many times the work that it takes."""
SLICES_PER_PHASE = 6
"""A phase has at least this many slices, so that a short one still cools by degrees."""
REPORT_INTERVAL = 0.1

FIRST_ROUND_SHARE = 3e-6
"""The first round's share of the budget is this times the jobs to the power 2.5, so a small problem gets many rounds.
"""
AMPLE_ROUND_WORK = 5e-5
"""The first round's work is at most this times the jobs squared. Past that, more rounds gain more than longer ones."""
ROUND_GROWTH = 1.6
PATIENCE = 7
"""The search ends after this many rounds in a row with no gain."""
JOBS_PER_PATIENCE = 2.5
"""A larger problem is allowed one round with no gain for every so many jobs, if that is more."""
TIGHT_HEATS = (1.0, 0.6, 1.0, 0.4, 2.0)
BRIEF_HEATS = (0.5, 1.0, 0.3, 2.0, 0.7, 0.4, 1.5, 8.0)
BRIEF_ROUND_SHARE, BRIEF_ROUND_GROWTH = 0.04, 1.05
"""With no changes to save and no slots to choose, a plan freezes quickly, so many brief rounds find more than few."""

TRIAL_SHARE, MEND_SHARE, PUNCTUAL_SHARE = 0.12, 0.08, 0.7
TIGHT_SHARE = 0.96
"""The share of a round that goes to tardiness in a tight problem, which is one where many orders stay late."""
TIGHT_LATE_SHARE, TIGHT_LATE_ORDERS = 0.1, 5
HOLDS, HOLD_SHARE = 8, 0.004
"""The temperature of freezing is measured in this many trials, each of which takes this share of a round."""


def improve(
    problem: Problem,
    plan: Plan,
    meter: Meter,
    seed: int,
    *,
    lower_bound: int,
    on_better: Callable[[Plan], None] | None = None,
    shorter: Plan | None = None,
    tardiness_bound: int = 0,
    rival: Callable[[], Plan] | None = None,
) -> Plan:
    """Return a plan that scores no worse than the valid `plan`.

    Args:
        problem: A problem with no routings or quantities.
        plan: The plan to start from.
        meter: The budget.
        seed: Seeds the moves.
        lower_bound: A bound on the makespan. The search stops once it meets both bounds.
        on_better: Called with improved plans, at intervals and at the end.
        shorter: A valid plan made for makespan alone. If its tardiness is easily removed, the search goes on from it.
        tardiness_bound: A bound on the weighted tardiness.
        rival: Returns the best plan of any thread. Between rounds, the search switches to that plan if it is better.
    """
    if not problem.jobs or meter.expired():
        return plan
    search, count = _TimedSearch(problem, plan, meter, seed, lower_bound, on_better), len(problem.jobs)
    search.least_tardiness = max(search.least_tardiness, tardiness_bound)
    work = min(FIRST_ROUND_SHARE * meter.budget.amount * count**2.5, AMPLE_ROUND_WORK * count**2)
    if shorter is not None and not search.is_over() and lay_out(problem, shorter).score.cost < search.score[1]:
        search.try_shorter_plan(shorter, work)
    work, growth = (BRIEF_ROUND_SHARE * work, BRIEF_ROUND_GROWTH) if search.freezes_quickly else (work, ROUND_GROWTH)
    stale = rounds = 0
    while stale < max(PATIENCE, count / JOBS_PER_PATIENCE) and not search.is_over():
        if rival and rounds:
            search.take_up(rival())
        before = search.score
        search.run_round(work, rounds)
        stale = 0 if search.score < before else stale + 1
        work, rounds = work * growth, rounds + 1
    return search.report()


def warm_up() -> None:
    """Compile the kernel, or load it from the cache."""
    machine, order = {"id": "M", "configurations": [{"id": "C"}]}, {"id": "O", "processing_times": {"M": {"C": 1}}}
    problem = Problem.from_plant(Plant.model_validate({"machines": [machine], "orders": [order]}))
    tables = tables_of(problem, ((Batch("C", ("O",)),),), 0)
    anneal(tables, 0, True)
    list_open_choices(tables)


class _TimedSearch(AnnealingRun):
    tables: TimedTables

    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        meter: Meter,
        seed: int,
        lower_bound: int,
        on_better: Callable[[Plan], None] | None,
    ) -> None:
        super().__init__(problem, plan, meter, on_better)
        self.seed, self.lower_bound = seed, lower_bound
        self.steps_per_work = STEPS_PER_WORK / (1 + min(1.0, problem.times.size / CACHED_TIMES))
        self.is_sequencing = is_pure_sequencing(problem)
        self.temperatures = TemperatureControl(problem)
        self.is_tight, self.measured_at, self.mixed_at = False, np.inf, -np.inf
        self._start_from(plan)
        self.reported = self.score
        self.least_tardiness = _least_tardiness(problem, self.tables.jobs)
        self.freezes_quickly = self.is_sequencing and self.score[0] > 0 and changing_share(self.tables) < 0.1

    @property
    def state(self) -> Row:
        return self.tables.state[0]

    @property
    def score(self) -> tuple[float, int]:
        return float(self.state["best_tardiness"]), int(self.state["best_cost"])

    def is_punctual(self) -> bool:
        """Whether the best plan has no tardiness above the bound."""
        return self.score[0] <= self.least_tardiness

    def is_over(self) -> bool:
        meets_bound = self.state["best_makespan"] == self.score[1] <= self.lower_bound + PROOF_TOLERANCE_TICKS
        return (meets_bound and self.is_punctual()) or self.meter.expired()

    def try_shorter_plan(self, plan: Plan, work: float) -> None:
        """Go on from `plan` if a short, cool search makes it the better one."""
        tables, score = self.tables, self.score
        self._start_from(plan)
        self._run_phase(MEND, 1.0, TRIAL_SHARE * work / 4, TRIAL_SHARE / 4, self.is_punctual)
        self._note_tightness()
        if not self.is_tight:
            self._run_phase(MEND, 1.0, TRIAL_SHARE * work, TRIAL_SHARE, self.is_punctual)
        if score <= self.score:
            self.tables, self.is_tight = tables, False

    def take_up(self, plan: Plan) -> None:
        """Go on from another thread's plan, if it beats this search's best."""
        if plan is not self.plan and (score := lay_out(self.problem, plan).score) < self.plan_score:
            self.report()
            if score < self.plan_score:
                self._start_from(plan)
                self.plan, self.plan_score, self.reported = plan, score, self.score

    def run_round(self, work: float, number: int) -> None:
        """Run the three phases of a round.

        If little of the budget would be left after `work`, the round takes all of it.
        """
        if (1.5 if self.freezes_quickly else 4) * work > self.meter.remaining:
            work, number = np.inf, 0
        heat = HEATS[number % len(HEATS)]
        if not self.is_tight:
            self._run_phase(MEND, heat, MEND_SHARE * work, MEND_SHARE, self.is_punctual)
            self._note_tightness()
        if self.is_tight:
            heats = BRIEF_HEATS if self.freezes_quickly else TIGHT_HEATS
            heat = heats[number % len(heats)]
        self._find_temperature(work)
        share = TIGHT_SHARE if self.is_tight else PUNCTUAL_SHARE
        # A hot round runs even on a punctual plan, since the way to a shorter one may lead through late ones.
        self._run_phase(
            self.temperatures.punctual(), heat, share * work, share, lambda: heat == 1 and self.is_punctual()
        )
        self._note_tightness()
        self._run_phase(SHORT, heat, work * (1 - TIGHT_SHARE if self.is_tight else 0.5), 1.0, lambda: False)

    def _kernels_best_plan(self) -> Plan:
        return best_plan(self.problem, self.tables)

    def _work_between_reports(self) -> float:
        return REPORT_INTERVAL * (1 + len(self.problem.jobs) / 500)

    def _note_tightness(self) -> None:
        self._restore_best()
        late = np.count_nonzero(self.tables.cells["lateness"][self.tables.jobs["cell"]] > 0)
        count = len(self.problem.jobs)
        # In one long sequence, even a few late orders depend on all that comes before them.
        few = 1 if self.is_sequencing and count >= FEW_JOBS else max(TIGHT_LATE_ORDERS, TIGHT_LATE_SHARE * count)
        self.is_tight = bool(late > few) and not self.is_punctual()

    def _find_temperature(self, work: float) -> None:
        """Measure where plans begin to freeze, at first and whenever the tardiness has halved.

        No formula gives this, as a move's cost depends on the times and on how many orders it delays.
        """
        if self.score[0] < self.measured_at / 2 and not self.is_punctual():
            self.measured_at = self.score[0]
            self._restore_best()
            for _ in range(HOLDS):
                if not self.is_over():
                    self._run_slice(self.temperatures.holding(), 1.0, 0.0, HOLD_SHARE * min(work, self.meter.remaining))
                    self.temperatures.observe(self.state)

    def _restore_best(self) -> None:
        anneal(self.tables, 0, True)
        self.temperatures.measure(self.tables)
        self.mixed_at = -np.inf

    def _start_from(self, plan: Plan) -> None:
        self.tables = tables_of(self.problem, plan, self.seed + int(self.work * self.steps_per_work))
        self._restore_best()
        self._charge(WORK_PER_JOB * len(self.problem.jobs))

    def _run_phase(self, phase: Phase, heat: float, work: float, share: float, is_done: Callable[[], bool]) -> None:
        """Cool from the best plan over `work`, or over a share of the remaining budget if that ends first."""
        began, slice_work = self.work, min(work, share * self.meter.remaining) / SLICES_PER_PHASE
        for progress in self._slices(work, share, is_done):
            if self.work == began:
                self._restore_best()
            self._run_slice(phase, heat, progress, slice_work)

    def _run_slice(self, phase: Phase, heat: float, progress: float, work: float) -> None:
        state, listing = self.state, WORK_PER_MIX + WORK_PER_CHOICE * len(self.tables.choices)
        if self.work - self.mixed_at > MIX_INTERVAL * listing:
            self.mixed_at = self.work
            list_open_choices(self.tables)
            choose_mix(self.tables, self.is_sequencing, heat > 1 or (phase.boost > 1 and progress < BOOST_SHARE))
            self._charge(listing)
        self.temperatures.set(state, phase, heat, progress)
        state["steps"] = state["tried"] = state["uphill"] = 0
        anneal(self.tables, int(self.steps_per_work * min(SLICE_WORK, work)) + 1, False)
        self._charge(WORK_PER_CALL + int(state["steps"]) / self.steps_per_work)


def _least_tardiness(problem: Problem, jobs: Rows) -> float:
    """Return the weighted tardiness that would remain if each job had the shop to itself."""
    shop, dated, starts = problem.shop, jobs["due"] < NEVER, enumerate(problem.machines)
    ready = np.concatenate(
        [s.ready + problem.changeovers(m).times[shop.position(m, s.mounted), :-1] for m, s in starts]
    )
    times = problem.times[dated]
    ends = np.maximum(ready, jobs["release"][dated, None]) + shop.setup + times
    soonest = ends.min(axis=1, where=times >= 0, initial=NEVER)
    return float((np.maximum(soonest - jobs["due"][dated], 0) * jobs["weight"][dated]).sum())
