"""When a solve stops: on the wall clock, or on counted work so that one seed gives one result."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from scheduler.errors import InputError


@dataclass(frozen=True)
class Budget:
    """The limit on one solve, in wall-clock seconds or in counted work. Give exactly one of the two.

    Attributes:
        seconds: The time limit on the wall clock.
        work: The limit in counted work. One unit takes about a second of one core, but the solver's steps are counted
            and not timed, so one seed always gives one result.
        threads: The most threads that the solve may use. A solve on counted work uses one.
        cancelled: A function that the solve polls often. Once it returns true, the solve promptly returns its best
            plan.

    Raises:
        InputError: Both limits or neither are given, or the limit is negative or not finite.
    """

    seconds: float | None = None
    work: float | None = None
    threads: int = 2
    cancelled: Callable[[], bool] | None = None

    def __post_init__(self) -> None:
        if (self.seconds is None) == (self.work is None):
            raise InputError("a budget takes either seconds or work")
        if not 0 <= self.amount < math.inf:
            raise InputError(f"the time limit must be a finite number, zero or more, not {self.amount}")

    @property
    def amount(self) -> float:
        """The limit, whether it is in seconds or in units of work."""
        return self.seconds if self.seconds is not None else self.work or 0.0


class Meter:
    """Tracks how much of a budget is spent.

    A search calls `charge` for its work and stops once `expired` is true, whichever kind of budget it has.
    """

    def __init__(self, budget: Budget, whole: "Meter | None" = None) -> None:
        self.budget = budget
        self._whole = whole
        self.counted = budget.work is not None
        self.work = 0.0
        self._began = time.perf_counter()

    def charge(self, work: float) -> None:
        """Count work against this meter, and against the meter of which it is a portion."""
        self.work += work
        if self._whole:
            self._whole.charge(work)

    def portion(self, amount: float, done: Callable[[], bool] | None = None) -> "Meter":
        """Return a meter for one phase, with at most `amount` of what remains. It also ends once `done` is true."""
        amount = max(0.0, min(amount, self.remaining))
        seconds, work = (None, amount) if self.counted else (amount, None)
        return Meter(Budget(seconds, work, self.budget.threads, done), self)

    @property
    def seconds(self) -> float:
        """The wall-clock time since the meter was made."""
        return time.perf_counter() - self._began

    @property
    def spent(self) -> float:
        """What has been used so far, in the budget's own unit."""
        return self.work if self.counted else self.seconds

    @property
    def remaining(self) -> float:
        """What is left, in the budget's own unit. It is 0 once the solve is cancelled."""
        return 0.0 if self.is_cancelled() else max(0.0, self.budget.amount - self.spent)

    def is_cancelled(self) -> bool:
        if self._whole and self._whole.is_cancelled():
            return True
        return self.budget.cancelled is not None and self.budget.cancelled()

    def expired(self) -> bool:
        return self.remaining <= 0
