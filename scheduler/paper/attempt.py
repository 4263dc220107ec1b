"""What the four methods share: the budget, the best plan, the proven bound and their history."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from scheduler.budget import Meter
from scheduler.engines import MipResult, solve_mip
from scheduler.errors import InputError, NoScheduleError
from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.paper.notation import Notation
from scheduler.paper.scope import features_beyond_paper
from scheduler.repair import repair
from scheduler.result import PROOF_TOLERANCE_TICKS, Progress, Request, Result
from scheduler.timing.timetable import Timetable, lay_out
from scheduler.units import from_ticks

Item = TypeVar("Item")

MAX_VARIABLES = 2_000_000
"""A model with more variables takes several gigabytes to build."""

# Rough costs on HiGHS, in units of work. The size of a model is its variables plus its constraints.
_WORK_PER_SOLVE = 0.01
_ROOT_WORK_PER_SIZE = 1e-4
_WORK_PER_ITERATION = 1e-4
_WORK_PER_NODE = 4e-3
_NODE_WORK_PER_SIZE = 5e-6


class OutOfBudgetError(Exception):
    """Ends a method from wherever it is. The plan and the bound that it has found so far are kept."""


class Attempt:
    """One run of one of the paper's methods. It refuses a problem outside the paper's model with an InputError."""

    def __init__(self, request: Request, method: str, engine: str) -> None:
        _refuse_extras(request.problem, method)
        self.request, self.method, self.engine = request, method, engine
        self.meter = Meter(request.budget)
        self.data = Notation(request.problem)
        self.plan: Plan | None = None
        self.timetable: Timetable | None = None
        self.bound = request.problem.committed_until
        self.history: list[Progress] = []
        self.counters: Counter[str] = Counter()
        self._obstacle: str | None = None

    def run(self, search: Callable[["Attempt"], None]) -> Result:
        """Offer the repaired warm start, run the method, and return the best plan and bound.

        Args:
            search: The method. It calls `offer` and `prove`, and may raise OutOfBudgetError.

        Returns:
            The result, which is never worse than the repaired warm start.

        Raises:
            NoScheduleError: No plan was found within the budget, or the model would be too large.
        """
        problem = self.request.problem
        if self.request.warm_start is not None or not problem.jobs:
            self.offer(repair(problem, self.request.warm_start), "warm start")
        if problem.jobs:
            with suppress(OutOfBudgetError):
                self.check_budget()
                search(self)
        if self.plan is None or self.timetable is None:
            raise NoScheduleError(self._why_no_schedule(), from_ticks(self.bound))
        return Result(
            self.method,
            self.engine,
            self.plan,
            self.timetable,
            min(self.bound, self.timetable.makespan),
            self.meter.seconds,
            self.meter.work,
            tuple(self.history),
            dict(self.counters),
        )

    def offer(self, plan: Plan, source: str) -> None:
        """Keep the plan if it is the best so far. `source` names the step that found it, for the history."""
        timetable = lay_out(self.request.problem, plan)
        if self.timetable is None or timetable.score < self.timetable.score:
            self.plan, self.timetable = plan, timetable
            self._note("incumbent", source)

    def prove(self, ticks: float, source: str) -> None:
        """Record a lower bound on the makespan, rounded up to the grid on which every makespan lies."""
        if math.isfinite(ticks) and (bound := math.ceil(ticks / self.data.grid) * self.data.grid) > self.bound:
            self.bound = bound
            self._note("bound", source)

    def proven_ticks(self, mip_bound: float) -> float:
        """Convert a MILP's dual bound to ticks, less a margin for the engine's tolerances."""
        return (mip_bound * (1 - 1e-7) - 1e-5) * self.data.unit

    @property
    def optimal(self) -> bool:
        return self.timetable is not None and self.timetable.makespan - self.bound <= PROOF_TOLERANCE_TICKS

    def horizon(self) -> int:
        """Return the makespan of some valid plan. The number of batch slots and the big M are derived from it."""
        problem = self.request.problem
        return (self.timetable or lay_out(problem, repair(problem, None))).score.cost

    def check_budget(self) -> None:
        """Raise OutOfBudgetError if the budget is spent."""
        if self.meter.expired():
            raise OutOfBudgetError

    def in_budget(self, items: Iterable[Item]) -> Iterator[Item]:
        """Yield the items, checking the budget before each. Building a model can itself outlast the budget."""
        for item in items:
            self.check_budget()
            yield item

    def check_size(self, variables: int) -> None:
        """Raise OutOfBudgetError, and note the reason, if a model would have too many variables."""
        if variables > MAX_VARIABLES:
            self._obstacle = f"its model would have {variables:,} variables, past the limit of {MAX_VARIABLES:,}"
            raise OutOfBudgetError

    def solve(
        self,
        model: Any,
        allowance: float,
        start: Mapping[Any, float] | None = None,
        presolve: bool = True,
        **options: Any,
    ) -> MipResult:
        """Solve a MILP within `allowance`, in the budget's own unit. The options go to `solve_mip`."""
        allowance = min(allowance, self.meter.remaining)
        size = model.number_of_variables + model.number_of_constraints
        root_work = _WORK_PER_SOLVE + size * _ROOT_WORK_PER_SIZE
        if allowance <= 0 or (self.meter.counted and root_work > self.request.budget.amount):
            return MipResult()
        if self.meter.counted:
            options["node_limit"] = math.ceil(allowance / (_WORK_PER_NODE + size * _NODE_WORK_PER_SIZE))
        else:
            options["seconds"] = allowance
        result = solve_mip(
            model,
            engine=self.engine,
            start=start,
            seed=self.request.seed,
            absolute_gap=0.5 / self.data.unit,
            should_stop=self.request.budget.cancelled,
            # A big M multiplies the tolerance on a binary variable, so that tolerance is tightened.
            highs_options={"mip_feasibility_tolerance": 1e-7, "presolve": "on" if presolve else "off"},
            **options,
        )
        self.meter.charge(root_work + result.iterations * _WORK_PER_ITERATION)
        return result

    def _note(self, improved: Any, source: str) -> None:
        makespan = self.timetable.makespan if self.timetable else None
        progress = Progress(self.meter.seconds, self.meter.work, improved, source, makespan, self.bound)
        self.history.append(progress)
        if self.request.on_progress:
            self.request.on_progress(progress)

    def _why_no_schedule(self) -> str:
        if self._obstacle:
            return f"{self.method} found no schedule: {self._obstacle}. Use --method lbbd"
        if self.meter.is_cancelled():
            return f"{self.method} found no schedule before it was stopped"
        limit = f"{round(self.request.budget.amount, 2):g} {'units of work' if self.meter.counted else 's'}"
        return f"{self.method} found no schedule within {limit}. Raise --time-limit, or use --method lbbd"


def _refuse_extras(problem: Problem, method: str) -> None:
    features = features_beyond_paper(problem)
    features += ["move costs"] if problem.move_cost and problem.placed else []
    if features:
        raise InputError(
            f"method: {method} solves the paper's model, which has no {', '.join(features)}. "
            "Remove them, or use --method lbbd"
        )
