"""When to start a re-solve or an idle search, when to cancel it, and what to do with its result."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import structlog

from adapters.service.idle_search import IdleSearch
from adapters.service.metrics import Metrics
from adapters.service.solver_process import SolverProcess
from adapters.service.solver_worker import SolverReport
from scheduler.budget import Budget
from scheduler.cores import usable_cores
from scheduler.result import Result
from twin.loop import Twin
from twin.rescheduling.planner import SolveTicket, Verdict
from twin.rescheduling.revisions import Revision

log = structlog.get_logger()

# If events have cancelled every solve for this many time limits, the next solve runs to its end.
STARVED_AFTER_LIMITS = 2
# A solve that was cancelled sooner than this share of its limit is not worth validating.
LEAST_USEFUL_SHARE = 0.25
HUNG_AFTER_SECONDS = 30


@dataclass
class _RunningSolve:
    ticket: SolveTicket
    began: float
    protected: bool = False
    is_idle: bool = False
    cancelled: bool = False


def _solver_threads() -> int:
    """Leave one core for events. Even a low-priority thread delays the wake-ups of others on its core."""
    return 2 if usable_cores() > 2 else 1


class Resolver:
    """Starts, cancels and concludes the re-solves and idle searches in the solver process, one at a time."""

    def __init__(self, solver: SolverProcess, seconds: float, metrics: Metrics, *, idle_search: bool = False) -> None:
        self._solver, self._seconds, self._metrics = solver, seconds, metrics
        self._running: _RunningSolve | None = None
        self._cancelled_since: float | None = None
        self._must_repeat = False
        self._searches_when_idle, self._idle = idle_search, IdleSearch(seconds, time.monotonic())
        self._events_seen: int | None = None
        self._is_answering = False

    @property
    def solving(self) -> bool:
        """Whether a re-solve is running. An idle search does not count."""
        return self._running is not None and not self._running.is_idle

    @property
    def has_report(self) -> bool:
        """Whether the solver process has sent a report for `conclude` to take."""
        return not self._solver.reports.empty()

    @property
    def would_be_cancelled(self) -> bool:
        """Whether events cancelled the last solve and are allowed to cancel the next one too."""
        return self._cancelled_since is not None and not self._is_starved

    @property
    def _is_starved(self) -> bool:
        now = time.monotonic()
        return now - (self._cancelled_since or now) > STARVED_AFTER_LIMITS * self._seconds

    def is_wanted(self, twin: Twin) -> bool:
        """Return whether the twin asks for a re-solve, or one must be repeated because the solver process died."""
        return self._must_repeat or twin.wants_solve

    @contextmanager
    def giving_way(self) -> Iterator[None]:
        """Cancel the idle search and start no other within the block, so that a what-if question gets the CPU.

        It may be used from another thread. The cancellation happens at the next call of `supervise`.
        """
        self._is_answering = True
        try:
            yield
        finally:
            self._idle.note_activity(time.monotonic())
            self._is_answering = False

    def can_start(self, twin: Twin) -> bool:
        """Return whether the solver is free and a re-solve or an idle search is due."""
        if self._running or not self._solver.ready.is_set():
            return False
        may_search = self._searches_when_idle and not self._is_answering
        return self.is_wanted(twin) or (may_search and self._idle.is_due(twin, time.monotonic()))

    def start(self, twin: Twin, ticks_per_second: float) -> None:
        """Start a re-solve if one is wanted, and otherwise an idle search.

        `ticks_per_second` is the clock's rate, which tells how much work will start during the solve and must stay as
        it is.
        """
        is_idle = not self.is_wanted(twin)
        seconds = self._idle.seconds(twin, ticks_per_second) if is_idle else self._seconds
        budget = Budget(seconds=seconds, threads=1 if is_idle else _solver_threads())
        ticket = twin.solve_ticket(budget, lead=round(seconds * ticks_per_second))
        self._running = _RunningSolve(ticket, time.monotonic(), protected=self._is_starved, is_idle=is_idle)
        self._must_repeat, self._events_seen = False, twin.state.tally.events
        request = ticket.request
        self._solver.solve(
            replace(request, seed=self._idle.fresh_seed(request.seed)) if is_idle else request, twin.policy.name
        )

    def supervise(self, twin: Twin) -> None:
        """Cancel a solve that a newer event has made stale, and end a process that does not answer."""
        solve, now = self._running, time.monotonic()
        is_busy = self._is_answering or self._events_seen != twin.state.tally.events
        if is_busy:
            self._events_seen = twin.state.tally.events
            self._idle.note_activity(now)
        if solve is None:
            return
        if solve.is_idle:
            if (is_busy or twin.wants_solve) and not solve.cancelled:
                solve.cancelled = True
                self._solver.cancel()
        elif twin.wants_solve and not (solve.protected or solve.cancelled):
            solve.cancelled = True
            self._cancelled_since = self._cancelled_since or solve.began
            self._solver.cancel()
        if now - solve.began > 2 * solve.ticket.request.budget.amount + HUNG_AFTER_SECONDS:
            self._solver.kill()

    def conclude(self, twin: Twin) -> Revision | None:
        """Take one report from the solver. The plan in force stays unless the twin adopts the result."""
        report, solve, self._running = self._solver.reports.get(), self._running, None
        if report.result is None or solve is None:
            self._failed(report, solve, twin.policy.name)
            return None
        if solve.is_idle:
            return self._conclude_search(twin, solve, report.result)
        self._idle.start_over(time.monotonic(), is_proven=report.result.found_optimum and not solve.cancelled)
        if not solve.cancelled:
            self._cancelled_since = None
        elif report.result.seconds < LEAST_USEFUL_SHARE * self._seconds:
            self._metrics.solves.labels("cancelled").inc()
            return None
        return self._offered(twin, solve, report.result).revision

    def _conclude_search(self, twin: Twin, search: _RunningSolve, result: Result) -> Revision | None:
        is_proven = result.found_optimum and not search.cancelled
        if is_proven:
            verdict = self._offered(twin, search, result)
        elif result.plan != search.ticket.request.warm_start:
            # The bounds are dropped, or each slightly better one would make a revision that changes no plan.
            verdict = self._offered(twin, search, replace(result, lower_bound=0, tardiness_bound=0))
        else:
            verdict = Verdict("no_gain", "the plan is the same")
            self._metrics.solves.labels("idle_cancelled" if search.cancelled else "idle_no_gain").inc()
        if search.cancelled:
            self._idle.note_interruption(time.monotonic())
        else:
            self._idle.note_end(time.monotonic(), has_gained=verdict.outcome == "adopted", is_proven=is_proven)
        return verdict.revision

    def _offered(self, twin: Twin, solve: _RunningSolve, result: Result) -> Verdict:
        verdict = twin.offer(solve.ticket, result)
        outcome = f"idle_{verdict.outcome}" if solve.is_idle else verdict.outcome
        self._metrics.solves.labels(outcome).inc()
        if verdict.outcome == "invalid":
            message = "a solve gave an invalid plan; the repaired plan stays in force"
            log.error(message, policy=twin.policy.name, cause=verdict.detail)
        log.debug("solved", outcome=outcome, detail=verdict.detail, seconds=round(result.seconds, 3))
        return verdict

    def _failed(self, report: SolverReport, solve: _RunningSolve | None, policy: str) -> None:
        is_idle = solve is not None and solve.is_idle
        self._metrics.solves.labels("idle_failed" if is_idle else "failed").inc()
        self._must_repeat = self._must_repeat or (report.kind == "died" and solve is not None and not is_idle)
        self._idle.note_end(time.monotonic(), has_gained=False, is_proven=False)
        log.error("the solver failed; the repaired plan stays in force", policy=policy, cause=report.error)
