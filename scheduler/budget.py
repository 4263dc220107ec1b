"""When a solve stops: on the wall clock, or on counted work so that one seed gives one result."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from scheduler.errors import InputError


@dataclass(frozen=True)
class Budget:
    """Give `seconds` or `work`. One unit of work is about a second of one core, but is counted, not timed."""

    seconds: float | None = None
    work: float | None = None
    threads: int = 2
    """At most this many. A solve on counted work uses one."""
    cancelled: Callable[[], bool] | None = None
    """Polled often. Once true, the solve returns its best plan promptly."""

    def __post_init__(self) -> None:
        if (self.seconds is None) == (self.work is None):
            raise InputError("a budget takes either seconds or work")
        if not 0 <= self.amount < math.inf:
            raise InputError(f"the time limit must be a finite number, zero or more, not {self.amount}")

    @property
    def amount(self) -> float:
        return self.seconds if self.seconds is not None else self.work or 0.0


class Meter:
    """A budget being spent. Searches `charge` their work and ask `expired`, whichever kind it is."""

    def __init__(self, budget: Budget, whole: "Meter | None" = None) -> None:
        self.budget = budget
        self._whole = whole
        self.counted = budget.work is not None
        self.work = 0.0
        self._began = time.perf_counter()

    def charge(self, work: float) -> None:
        self.work += work
        if self._whole:
            self._whole.charge(work)

    def portion(self, amount: float, done: Callable[[], bool] | None = None) -> "Meter":
        """A part of what remains, for one phase. It also ends once `done` is true."""
        amount = max(0.0, min(amount, self.remaining))
        seconds, work = (None, amount) if self.counted else (amount, None)
        return Meter(Budget(seconds, work, self.budget.threads, done), self)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def spent(self) -> float:
        return self.work if self.counted else self.seconds

    @property
    def remaining(self) -> float:
        return 0.0 if self.is_cancelled() else max(0.0, self.budget.amount - self.spent)

    def is_cancelled(self) -> bool:
        if self._whole and self._whole.is_cancelled():
            return True
        return self.budget.cancelled is not None and self.budget.cancelled()

    def expired(self) -> bool:
        return self.remaining <= 0
