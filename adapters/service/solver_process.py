"""Re-solves in a process of their own, so that they never hold the interpreter lock against an acknowledgement."""

import multiprocessing
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import structlog

from adapters.progress import COMPILE_NOTICE
from adapters.service.solver_worker import CANCEL, Report, work

if TYPE_CHECKING:
    from scheduler.result import Request

log = structlog.get_logger()

FIRST_RESTART_SECONDS = 0.5
LAST_RESTART_SECONDS = 30.0


class SolverProcess:
    """Restarts its child whenever that dies. A death is reported too."""

    def __init__(self, on_report: Callable[[], None] = lambda: None) -> None:
        self.reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self.ready = threading.Event()
        self.compiling = False
        self.deaths = 0
        self.on_report = on_report
        self._outgoing: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._shop_sent_to: Any = None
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

    def solve(self, request: "Request") -> None:
        """Only while `ready`, and one at a time. The answer comes in `reports`."""
        outgoing = self._outgoing
        if self._shop_sent_to is not outgoing:
            self._shop_sent_to = outgoing
            outgoing.put(request.problem.shop)
        no_shop: Any = None
        outgoing.put(replace(request, problem=replace(request.problem, shop=no_shop)))

    def cancel(self) -> None:
        """The solve under way returns its best plan so far."""
        self._outgoing.put(CANCEL)

    def kill(self) -> None:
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
            self._tell(Report("died", error=cause))
            delay = FIRST_RESTART_SECONDS if solved else min(2 * delay, LAST_RESTART_SECONDS)
            if self._closing.wait(delay):
                return

    def _run_child(self) -> tuple[bool, str]:
        context = multiprocessing.get_context("spawn")
        pipe, childs_end = context.Pipe()
        child = context.Process(target=work, args=(childs_end,), name="hmrs-solver", daemon=True)
        with pipe:
            with childs_end, self._child_lock:
                if self._closing.is_set():
                    return False, "closed"
                try:
                    child.start()
                except OSError as error:
                    return False, f"the solver process cannot start: {error}"
                self._child = child
            solved = self._converse(pipe, child.pid)
        child.join()
        return solved, f"the solver process ended with code {child.exitcode}"

    def _converse(self, pipe: Any, pid: int | None) -> bool:
        self._outgoing = queue.SimpleQueue()
        sender = threading.Thread(target=_send_all, args=(pipe, self._outgoing), name="solver-pipe", daemon=True)
        sender.start()
        solved = False
        with suppress(EOFError, OSError):
            while True:
                report = pipe.recv()
                if report.kind == "compiling":
                    self.compiling = True
                    log.info(COMPILE_NOTICE)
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

    def _tell(self, report: Report) -> None:
        self.reports.put(report)
        self.on_report()


def _send_all(pipe: Any, outgoing: "queue.SimpleQueue[Any]") -> None:
    with suppress(OSError):
        for message in iter(outgoing.get, None):
            pipe.send(message)
