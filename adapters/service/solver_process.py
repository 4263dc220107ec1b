"""The service's end of the solver process. Solves run there so that they never hold the service's interpreter lock."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import structlog

from adapters.child_process import start_child
from adapters.progress import COMPILE_NOTICE
from adapters.service.solver_worker import CANCEL, SolverReport, SolverRequest, work

if TYPE_CHECKING:
    from scheduler.model.jobs import Job
    from scheduler.result import Request

log = structlog.get_logger()

FIRST_RESTART_SECONDS = 0.5
LAST_RESTART_SECONDS = 30.0


class SolverProcess:
    """Runs the solver process while it is entered, and restarts it whenever it dies.

    Attributes:
        reports: The outcome of each solve, and a `died` report for each death of the process.
        ready: Set while the process can take a request.
        compiling: Whether the process found that the kernels had to be compiled.
        deaths: How often the process has died or failed to start.
        on_report: Called from another thread when there is a new report or the process has become ready.
    """

    def __init__(self, on_report: Callable[[], None] = lambda: None) -> None:
        self.reports: queue.SimpleQueue[SolverReport] = queue.SimpleQueue()
        self.ready = threading.Event()
        self.compiling = False
        self.deaths = 0
        self.on_report = on_report
        self._outgoing: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._shop_sent: Any = None
        self._jobs_sent: set[Job] = set()
        self._child: Any = None
        self._child_lock = threading.Lock()
        self._closing = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, name="solver", daemon=True)

    def __enter__(self) -> Self:
        self._supervisor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self.kill()
        self._supervisor.join()

    def solve(self, request: "Request", policy: str) -> None:
        """Send a request for the named policy to solve.

        The outcome arrives in `reports`. Call it only while `ready` is set and no other solve is running.
        """
        outgoing, problem = self._outgoing, request.problem
        # The shop is sent again to a new child, after a change of plant, and when its calendars are extended.
        is_known = self._shop_sent == (shop_sent := (outgoing, problem.shop, problem.shop.hours_exact_until))
        known = self._jobs_sent if is_known else set()
        self._shop_sent, self._jobs_sent = shop_sent, set(problem.jobs)
        no_shop: Any = None
        outgoing.put(
            SolverRequest(
                replace(request, problem=replace(problem, shop=no_shop, jobs=())),
                policy,
                job_ids=[job.id for job in problem.jobs],
                new_jobs=[job for job in problem.jobs if job not in known],
                new_shop=None if is_known else problem.shop,
            )
        )

    def cancel(self) -> None:
        """Make the running solve return its best plan so far."""
        self._outgoing.put(CANCEL)

    def kill(self) -> None:
        """Kill the child. Its death is reported, and a new child is started."""
        with self._child_lock:
            if self._child:
                self._child.kill()

    def _supervise(self) -> None:
        delay = FIRST_RESTART_SECONDS
        while True:
            solved, cause = self._run_child()
            if self._closing.is_set():
                return
            self.deaths += 1
            self._tell(SolverReport("died", error=cause))
            delay = FIRST_RESTART_SECONDS if solved else min(2 * delay, LAST_RESTART_SECONDS)
            if self._closing.wait(delay):
                return

    def _run_child(self) -> tuple[bool, str]:
        """Run one child until it ends. Return whether it finished any solve, and why it ended."""
        with self._child_lock:
            if self._closing.is_set():
                return False, "closed"
            try:
                pipe, child = start_child("hmrs-solver", work)
            except OSError as error:
                return False, f"the solver process cannot start: {error}"
            self._child = child
        with pipe:
            solved = self._relay(pipe, child.pid)
        child.join()
        return solved, f"the solver process ended with code {child.exitcode}"

    def _relay(self, pipe: Any, pid: int | None) -> bool:
        self._outgoing = queue.SimpleQueue()
        sender = threading.Thread(target=self._send_all, args=(pipe, self._outgoing), name="solver-pipe", daemon=True)
        sender.start()
        solved = False
        with self._until_the_pipe_fails():
            while True:
                report = pipe.recv()
                if report.kind == "compiling":
                    self.compiling = True
                    log.info(COMPILE_NOTICE)
                elif report.kind == "unreadable":
                    log.error("the solver process cannot read a request, and ends", cause=report.error)
                elif report.kind == "ready":
                    log.info("the solver is ready", pid=pid)
                    self.ready.set()
                    self.on_report()
                else:
                    solved = True
                    self._tell(report)
        self.ready.clear()
        self._outgoing.put(None)
        sender.join()
        return solved

    def _tell(self, report: SolverReport) -> None:
        self.reports.put(report)
        self.on_report()

    def _send_all(self, pipe: Any, outgoing: "queue.SimpleQueue[Any]") -> None:
        with self._until_the_pipe_fails():
            for message in iter(outgoing.get, None):
                pipe.send(message)

    @contextmanager
    def _until_the_pipe_fails(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError):
            pass  # The child has ended, which is reported as its death.
        except Exception:
            log.exception("a message to or from the solver process cannot be passed on, so the process is ended")
            self.kill()
