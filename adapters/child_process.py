"""Starting and ending the product's child processes, and lowering their scheduling priority.

A child is spawned rather than forked, because the parent has threads. It ignores Ctrl-C, which a terminal sends to the
whole process group, so that only the parent decides what stops. It exits as soon as its parent has gone.
"""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import psutil

from adapters.garbage import collection_paused

NICENESS = 10


class Child(NamedTuple):
    """A child process and the parent's end of the two-way pipe to it."""

    pipe: Any
    process: Any

    def end(self) -> None:
        """Kill the process if it still runs, wait for it, and close the pipe."""
        self.process.kill()
        self.process.join()
        self.pipe.close()


def start_child(name: str, work: Callable[..., None], *arguments: Any, low_priority: bool = False) -> Child:
    """Run `work(pipe, *arguments)` in a new process. The caller must call `end` on the result.

    Args:
        name: The name of the process, which its tracebacks show.
        work: A module-level function. Its first argument is the child's end of the pipe.
        *arguments: Further arguments for `work`, which must be picklable.
        low_priority: Lower the child's priority at once, so that even its imports leave the CPU to the parent.

    Returns:
        The running child. Once it has died, reading from its pipe raises `EOFError` or `OSError`.

    Raises:
        OSError: The system cannot start another process.
    """
    child = _launch(name, pickle.dumps((work, arguments)))
    if low_priority:
        with suppress(psutil.Error):
            psutil.Process(child.process.pid).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", NICENESS))
    return child


@contextmanager
def child_process(name: str, work: Callable[..., None], *arguments: Any, low_priority: bool = False) -> Iterator[Child]:
    """Start a child as `start_child` does, and end it when the `with` block is left."""
    child = start_child(name, work, *arguments, low_priority=low_priority)
    try:
        yield child
    finally:
        child.end()


def lower_own_priority(*, all_threads: bool = False) -> None:
    """Lower the calling process's priority. This is for a child that should start up at full speed.

    On Linux each thread has its own priority, so only the calling thread and the threads that it starts later are
    affected. `all_threads` includes those already running, and puts them all under the batch scheduling policy, in
    which a thread that wakes up does not pre-empt another.
    """
    with suppress(AttributeError, OSError, psutil.Error):  # Not every operating system has all of these calls.
        niceness = os.nice(NICENESS)
        for thread in psutil.Process().threads() if all_threads else ():
            os.sched_setscheduler(thread.id, os.SCHED_BATCH, os.sched_param(0))
            os.setpriority(os.PRIO_PROCESS, thread.id, niceness)


def _launch(name: str, task: bytes) -> Child:
    context = multiprocessing.get_context("spawn")
    pipe, childs_end = context.Pipe()
    process = context.Process(target=_run, args=(childs_end, task), name=name, daemon=True)
    with childs_end:
        try:
            process.start()
        except BaseException:
            pipe.close()
            raise
    return Child(pipe, process)


def _run(pipe: Any, task: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, name="parent-watch", daemon=True).start()
    # Unpickling imports the work's modules, which the garbage collector would search many times over.
    with collection_paused(keep=True):
        work, arguments = pickle.loads(task)
    work(pipe, *arguments)


def _exit_with_parent() -> None:
    """A parent that is killed cannot end its children, and a busy child would not notice the closed pipe."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
