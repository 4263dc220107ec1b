"""A solve that shows its progress, and that Ctrl-C ends with its best schedule so far."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

import structlog

from adapters.garbage import collection_paused
from adapters.progress import Report, load_kernels, progress
from adapters.start_up import libraries_hidden, seconds_to_search, unused_by
from scheduler.result import Progress, Request, Result
from scheduler.solving import load_method
from scheduler.units import from_ticks

_POLL_SECONDS = 0.1

log = structlog.get_logger()


def solve_interruptibly(request: Request, method: str, began: float) -> Result:
    """Solve with a progress display.

    The first Ctrl-C returns the best result so far, and a second one propagates. `began` is the `time.monotonic()` at
    which the command started. A slow start-up is taken out of the time limit, unless the kernels had to be compiled.
    """
    with libraries_hidden(*unused_by(method, request.engine)):
        with collection_paused(keep=True):
            run = load_method(method)
            compiled = method == "lbbd" and load_kernels(request.problem)
        if request.budget.seconds is not None and not compiled:
            seconds = seconds_to_search(request.budget.seconds, time.monotonic() - began)
            request = replace(request, budget=replace(request.budget, seconds=seconds))
        return _solve_on_thread(run, request)


def _solve_on_thread(run: Callable[[Request], Result], request: Request) -> Result:
    """Keep the main thread free for Ctrl-C, since Python cannot handle a signal while compiled code is running."""
    stop, ended = threading.Event(), threading.Event()
    outcome: Future[Result] = Future()
    improvements: list[Progress] = []
    watched = replace(request, budget=replace(request.budget, cancelled=stop.is_set), on_progress=improvements.append)

    def work() -> None:
        try:
            outcome.set_result(run(watched))
        except BaseException as error:
            outcome.set_exception(error)
        ended.set()

    with progress("solving", request.budget.amount) as report:
        try:
            # The thread is a daemon, so that the process can exit after a second Ctrl-C.
            threading.Thread(target=work, name="solve", daemon=True).start()
            _watch(ended, improvements, report, counted=request.budget.work is not None)
        except KeyboardInterrupt:
            stop.set()
            log.warning("interrupted: writing the best schedule so far; Ctrl-C again gives up")
            _watch(ended, improvements, report, counted=request.budget.work is not None)
    return outcome.result()


def _watch(ended: threading.Event, improvements: list[Progress], report: Report, *, counted: bool) -> None:
    began = time.monotonic()
    while not ended.wait(_POLL_SECONDS):
        latest = improvements[-1] if improvements else None
        report((latest.work if latest else 0) if counted else time.monotonic() - began, _standing(latest))


def _standing(latest: Progress | None) -> str:
    if latest is None or not latest.makespan:
        return "no schedule yet"
    gap = (latest.makespan - latest.lower_bound) / latest.makespan
    return f"makespan {from_ticks(latest.makespan):.10g}, bound {from_ticks(latest.lower_bound):.10g}, gap {gap:.2%}"
