"""Running a campaign's tasks in local processes. A process that dies loses only its own run, and is replaced."""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any

from adapters.child_process import start_child
from scenarios.stress.runs import RunResult, StressTask, perform
from scheduler.cores import usable_cores

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Windows cannot wait on many more pipes than this at once.
_MAX_JOBS = 60
_LONGEST_WAIT_SECONDS = 3600
# A worker sends this when it begins a task, so that its start-up does not count towards the time-out.
_BEGUN = "begun"
_changing_environment = threading.Lock()


def default_jobs() -> int:
    """Return the number of worker processes to use when none is asked for: one for each usable core."""
    return min(_MAX_JOBS, usable_cores())


class LocalWorkers:
    """Up to `jobs` worker processes, started as they are needed. A run is ended after `timeout` seconds."""

    def __init__(self, jobs: int, timeout: float = math.inf) -> None:
        self._jobs, self._timeout, self._workers = jobs, timeout, list[_Worker]()

    def run(self, tasks: Sequence[StressTask]) -> Iterator[tuple[StressTask, RunResult]]:
        """Run the tasks, and yield each with its result as it finishes."""
        waiting, busy = deque(tasks), dict[_Worker, StressTask]()
        while waiting or busy:
            self._workers += [_Worker() for _ in range(min(self._jobs, len(busy) + len(waiting)) - len(self._workers))]
            for worker in self._workers:
                if waiting and worker not in busy:
                    busy[worker], worker.deadline = waiting[0], math.inf
                    # If the worker has died, that is noticed when its answer is read.
                    with suppress(OSError):
                        worker.child.pipe.send(waiting.popleft())
            seconds = min(_LONGEST_WAIT_SECONDS, min(worker.deadline for worker in busy) - time.monotonic())
            wait([worker.child.pipe for worker in busy], max(0, seconds))
            for worker in list(busy):
                if outcome := self._outcome(worker):
                    yield busy.pop(worker), outcome

    def close(self) -> None:
        while self._workers:
            self._workers.pop().child.end()

    def _outcome(self, worker: "_Worker") -> RunResult | None:
        """Return the worker's result, or None while it is still running. A dead or overdue worker is removed."""
        try:
            while worker.child.pipe.poll():
                if (answer := worker.child.pipe.recv()) != _BEGUN:
                    return answer
                worker.deadline = time.monotonic() + self._timeout
            if time.monotonic() < worker.deadline:
                return None
            error = f"it timed out after {self._timeout:g} s; --timeout sets the limit"
        except (EOFError, OSError):
            worker.child.process.join(5)
            error = f"its process ended with code {worker.child.process.exitcode}"
        self._workers.remove(worker)
        worker.child.end()
        return RunResult(error=error)


class _Worker:
    def __init__(self) -> None:
        self.deadline = math.inf
        with _one_thread():
            self.child = start_child("hmrs-stress", _serve)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Limit a process started in this block to one thread. Numerical libraries read these variables on loading."""
    with _changing_environment:
        unset = [name for name in _THREAD_LIMITS if name not in os.environ]
        os.environ.update(dict.fromkeys(unset, "1"))
        try:
            yield
        finally:
            for name in unset:
                del os.environ[name]


def _serve(pipe: Any) -> None:
    from adapters.logs import configure_logging

    configure_logging("warning")
    with suppress(EOFError, OSError):
        while True:
            task = pipe.recv()
            pipe.send(_BEGUN)
            pipe.send(perform(task))
