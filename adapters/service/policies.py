"""Loading the service's policy, so that a fault in a user's policy cannot stop the floor."""

import math
from numbers import Real
from typing import Any

import structlog

from adapters.logs import configure_logging
from adapters.rates import Allowance
from adapters.user_policies import find_policy
from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.result import Request, Result
from scheduler.timing.timetable import Timetable
from twin.rescheduling.policies import POLICIES, Policy
from twin.rescheduling.validation import checked

log = structlog.get_logger()

# `next_solve` is called many times a second, so one fault would fill the log without a limit.
FAULTS_LOGGED_PER_SECOND = 0.1
FAULTS_LOGGED_AT_ONCE = 3


def service_policy(name: str) -> Policy:
    """Load a policy by its name, wrapping a user's own in GuardedPolicy. Raises InputError."""
    return find_policy(name) if name in POLICIES else GuardedPolicy(name)


class GuardedPolicy(Policy):
    """Wraps a user's policy. If its `repair` or `next_solve` fails, the default policy answers that call."""

    def __init__(self, name: str) -> None:
        self._name, self._own = name, find_policy(name)
        self._allowances = {
            method: Allowance(FAULTS_LOGGED_PER_SECOND, FAULTS_LOGGED_AT_ONCE) for method in ("repair", "next_solve")
        }

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the name, since a user's policy may hold objects that cannot be pickled."""
        return _in_another_process, (self._name,)

    @property
    def name(self) -> str:
        return self._name

    def repair(self, problem: Problem, previous: Plan | None) -> Plan:
        try:
            valid = checked(problem, self._own.repair(problem, previous))
            if not isinstance(valid, str):
                return valid[0]
            self._log_fault("repair", f"it gave an invalid plan: {valid}")
        except (Exception, SystemExit) as error:
            self._log_fault("repair", repr(error), exc_info=True)
        return super().repair(problem, previous)

    def next_solve(self, changed_at: int, last_solve: int | None, order_time: int) -> int | None:
        try:
            due = self._own.next_solve(changed_at, last_solve, order_time)
            return None if due is None or due == math.inf else math.ceil(due)
        except (Exception, SystemExit) as error:
            self._log_fault("next_solve", repr(error), exc_info=True)
        return super().next_solve(changed_at, last_solve, order_time)

    def solve(self, request: Request) -> Result:
        """Check the type of the user's result. A fault is raised, and the repaired plan then stays in force."""
        result = self._own.solve(request)
        if not isinstance(result, Result):
            raise TypeError(f"solve gave a {type(result).__name__}, not a Result")
        kinds: dict[str, type] = {"timetable": Timetable, "lower_bound": Real, "seconds": Real, "work": Real}
        for field, kind in kinds.items():
            if not isinstance(value := getattr(result, field), kind):
                raise TypeError(f"solve gave a Result whose {field} is {value!r:.60}")
        return result

    def _log_fault(self, method: str, cause: str, *, exc_info: bool = False) -> None:
        if self._allowances[method].take():
            message = "the policy failed; the default policy stands in"
            log.error(message, policy=self._name, method=method, cause=cause, exc_info=exc_info)


def _in_another_process(name: str) -> GuardedPolicy:
    if not structlog.is_configured():
        configure_logging()  # Unconfigured, structlog would print the policy's faults to standard output.
    return GuardedPolicy(name)
