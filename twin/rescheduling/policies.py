"""Rescheduling policies: how a plan is repaired, and when and how it is solved again."""

import logging
from dataclasses import replace
from importlib import import_module

from scheduler.errors import EngineError, InputError
from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.paper.scope import features_beyond_paper
from scheduler.repair import repair, rules
from scheduler.result import Request, Result
from scheduler.solving import solve_request
from scheduler.timing.timetable import lay_out
from scheduler.units import to_ticks

log = logging.getLogger(__name__)


class Policy:
    """How a twin repairs its plan, when it re-solves, and with which solver.

    This class is the default policy, `lbbd`: it inserts unplaced work into the plan at once, and re-solves from that
    plan after every change. For a policy of your own, subclass it and override any of `repair`, `next_solve` and
    `solve`. To be named as `module:Class` in a command, the subclass must be constructible without arguments.
    """

    @property
    def name(self) -> str:
        """The name that schedules and summaries show: that of a built-in policy, or else `module:Class`."""
        built_in = (name for name, policy in POLICIES.items() if type(self) is policy)
        return next(built_in, f"{type(self).__module__}:{type(self).__qualname__}")

    def repair(self, problem: Problem, previous: Plan | None) -> Plan:
        """Return a valid plan at once. This runs after every event or burst of events, so it must be quick.

        Args:
            problem: The jobs that are left to plan, and where each machine stands after its running and frozen work.
                Times are ticks.
            previous: The revisable part of the plan in force, or None. It lacks new jobs, and those that an event has
                displaced.

        Returns:
            A tuple of `Batch` objects for each machine, in the plant's order, which together hold every piece of every
            job.
        """
        return repair(problem, previous)

    def next_solve(self, changed_at: int, last_solve: int | None, order_time: int) -> int | None:
        """Decide when to re-solve after a change. This is called often, so it must be quick and have no side effects.

        Args:
            changed_at: The tick of the first change that no re-solve has seen.
            last_solve: The tick at which the last re-solve began, or None before the first.
            order_time: The shop's mean processing time in ticks, as a scale for any delay.

        Returns:
            The tick at which to re-solve, or None for no re-solve. A tick in the past means now.
        """
        return changed_at

    def solve(self, request: Request) -> Result:
        """Search for a better plan. This may run in another process, on another instance of the policy.

        Args:
            request: The remaining `problem`, the `budget`, a `seed`, and the plan in force as `warm_start`. Return soon
                after `request.budget.cancelled()` turns true.

        Returns:
            The best plan found, with its timetable and any proven bounds. The twin checks it before adopting it.
        """
        return solve_request(request)


class RepairOnly(Policy):
    """Solve the first plan, and from then on only repair it, with the default repair."""

    def next_solve(self, changed_at: int, last_solve: int | None, order_time: int) -> int | None:
        return changed_at if last_solve is None else None


class RightShift(RepairOnly):
    """Solve the first plan and keep its sequence. Each new or displaced order goes where it finishes earliest."""

    def repair(self, problem: Problem, previous: Plan | None) -> Plan:
        return rules.right_shift(problem, previous)


class EarliestDueDate(Policy):
    """Dispatch afresh by due date after every change, and never solve."""

    def repair(self, problem: Problem, previous: Plan | None) -> Plan:
        return rules.earliest_due_date(problem)

    def next_solve(self, changed_at: int, last_solve: int | None, order_time: int) -> int | None:
        return None


class Periodic(Policy):
    """Repair at once, but solve only every `period` of plant time: by default, twice the mean processing time."""

    def __init__(self, period: float | None = None) -> None:
        self.period = period

    def next_solve(self, changed_at: int, last_solve: int | None, order_time: int) -> int | None:
        if last_solve is None:
            return changed_at
        period = max(1, 2 * order_time if self.period is None else to_ticks(self.period))
        return last_solve + period * max(1, -((last_solve - changed_at) // period))


class ColdLbbd(Policy):
    """Re-solve after every change, with no warm start and nothing remembered from earlier solves."""

    def solve(self, request: Request) -> Result:
        return solve_request(replace(request, warm_start=None, memory=None))


class PaperLbbd(Policy):
    """Re-solve with the paper's own LBBD, warm. While any work is outside the paper's model, only repair."""

    def __init__(self) -> None:
        self._warned_of: set[str] = set()

    def solve(self, request: Request) -> Result:
        problem = request.problem
        repaired = repair(problem, request.warm_start)
        if features := features_beyond_paper(problem):
            return self._unsolved(problem, repaired, [f"the paper's model has no {name}" for name in features])
        # The paper's model has no move costs, but the twin still counts them when it judges the result.
        free = replace(problem, placed={}, move_cost=0)
        try:
            result = solve_request(replace(request, problem=free, warm_start=repaired, memory=None), "lbbd-paper")
        except EngineError as error:
            return self._unsolved(problem, repaired, [str(error)])
        counters = result.counters | {"master_iterations": result.counters.get("iterations", 0)}
        return replace(result, timetable=lay_out(problem, result.plan), counters=counters)

    def _unsolved(self, problem: Problem, repaired: Plan, causes: list[str]) -> Result:
        if new := [cause for cause in causes if cause not in self._warned_of]:
            self._warned_of.update(new)
            log.warning("lbbd-paper cannot re-solve, so the repaired plan stays in force: %s", "; ".join(new))
        return Result("repair", "none", repaired, lay_out(problem, repaired), problem.committed_until, seconds=0.0)


POLICIES: dict[str, type[Policy]] = {
    "right-shift": RightShift,
    "repair-only": RepairOnly,
    "edd": EarliestDueDate,
    "periodic": Periodic,
    "cold-lbbd": ColdLbbd,
    "lbbd": Policy,
    "lbbd-paper": PaperLbbd,
}
"""The built-in policies by name. `POLICY_NAMES` in adapters/cli/options.py repeats the names for --help."""


def load_policy(name: str) -> Policy:
    """Return a built-in policy by its name, or a user's given as `module:Class`. Raises InputError if that fails."""
    if name in POLICIES:
        return POLICIES[name]()
    module, _, attribute = name.partition(":")
    if not module or not attribute:
        raise InputError(f"policy: {name!r} is not one of {', '.join(POLICIES)}, nor of the form module:Class")
    try:
        policy = getattr(import_module(module), attribute)()
    except Exception as error:
        raise InputError(f"policy: {name!r} cannot be loaded: {type(error).__name__}: {error}") from error
    if not isinstance(policy, Policy):
        raise InputError(f"policy: {name!r} is not a subclass of twin.Policy")
    return policy
