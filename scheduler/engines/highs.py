"""Running HiGHS on a thread or, for a large model, in a process that can be killed.

HiGHS checks whether to stop only between the steps of its search. On a large model, presolve, the root LP or a single
sub-MIP heuristic can each take seconds or minutes.
"""

import atexit
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from queue import Queue, SimpleQueue
from threading import Event, Lock, Thread
from typing import Any

from scheduler.engines import highs_worker
from scheduler.engines.matrix import Matrix
from scheduler.engines.monitor import EngineMonitor, Message, MipResult
from scheduler.errors import EngineError

MAX_NONZEROS_ON_THREAD = 5_000
MAX_NONZEROS_BEFORE_REUSE = 500_000
"""A process that has solved a larger model is ended, to give its memory back."""
MAX_IDLE_PROCESSES = 2


def solve_on_highs(
    matrix: Matrix, start: dict[int, float], options: dict[str, Any], monitor: EngineMonitor
) -> MipResult:
    """Solve a model with these HiGHS options. `start` holds values by the index of their variable."""
    task = {"matrix": tuple(matrix), "start": start, "options": options, "seconds": monitor.seconds_left}
    try:
        if monitor.interruptible and len(matrix.columns) > MAX_NONZEROS_ON_THREAD:
            return _solve_in_process(task, monitor, reuse=len(matrix.columns) <= MAX_NONZEROS_BEFORE_REUSE)
        stopped = Event()
        return monitor.run_on_thread(lambda: highs_worker.solve(task, monitor.messages.put, stopped), stopped.set)
    except RuntimeError as error:
        if type(error) is not RuntimeError:
            raise
        raise EngineError(f"HiGHS failed: {error}. Try a smaller plant, another --method or --engine cplex") from error


class _Process:
    """A worker process. It uses `subprocess`, as `multiprocessing` lets no daemon, such as a Dask worker, have one."""

    def __init__(self) -> None:
        self.parent = os.getpid()
        self.replies: Queue[Message] = Queue()
        self.tasks: SimpleQueue[dict[str, Any] | None] = SimpleQueue()
        self.process = subprocess.Popen(
            [sys.executable, "-P", highs_worker.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        # Either pipe can block, so each gets a thread and the caller never waits.
        Thread(target=self._write, args=(self.process.stdin,), daemon=True).start()
        Thread(target=self._read, args=(self.process.stdout,), daemon=True).start()

    def _write(self, pipe: Any) -> None:
        with suppress(OSError), pipe:
            while self.process.returncode is None:
                pickle.dump(self.tasks.get(), pipe, pickle.HIGHEST_PROTOCOL)
                pipe.flush()

    def _read(self, pipe: Any) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError), pipe:
            while True:
                message = pickle.load(pipe)
                self.replies.put(message)
        self.replies.put(("failed", RuntimeError("its process ended early, perhaps for lack of memory")))

    def stop_solve(self) -> None:
        self.tasks.put(None)

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self.tasks.put(None)


_idle: list[_Process] = []
_idle_lock = Lock()


def _solve_in_process(task: dict[str, Any], monitor: EngineMonitor, reuse: bool) -> MipResult:
    child = _take_idle() or _Process()
    child.replies = monitor.messages
    try:
        child.tasks.put(task)
        return monitor.follow(child.stop_solve)
    finally:
        if reuse and monitor.answered and len(_idle) < MAX_IDLE_PROCESSES:
            _idle.append(child)
        else:
            child.end()


def _take_idle() -> _Process | None:
    with _idle_lock:
        while _idle:
            child = _idle.pop()
            if child.parent != os.getpid():
                continue
            if child.process.poll() is None:
                return child
            child.end()
    return None


@atexit.register
def _end_idle() -> None:
    while child := _take_idle():
        child.end()
