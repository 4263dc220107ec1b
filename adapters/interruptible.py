"""A solve that shows its progress, and that Ctrl-C ends with its best schedule so far."""

import threading
import time
from concurrent.futures import Future
from dataclasses import replace

import structlog

from adapters.garbage import collection_paused
from adapters.progress import Report, load_kernels, progress
from scheduler.result import Progress, Request, Result
from scheduler.solving import load_method
from scheduler.units import from_ticks

_POLL_SECONDS = 0.1

log = structlog.get_logger()


def solve_interruptibly(request: Request, method: str) -> Result:
    """Python handles signals only between its own steps, so compiled code must run on another thread."""
    with collection_paused(keep=True):
        run = load_method(method)
        if method == "lbbd":
            load_kernels(timed=bool(request.problem.timing_features))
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
            # As a daemon it does not outlive a second Ctrl-C.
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
