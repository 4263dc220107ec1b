"""Running each solve in a fresh process, so that its peak memory can be measured and a crash loses no other run."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import psutil

from adapters.child_process import start_child
from adapters.experiments.bench.runs import BenchRun, Contender, Instance, failed_run, measure

SAMPLE_SECONDS = 0.1
_MIB = 2**20


def run_isolated(
    pairs: Iterable[tuple[Instance, Contender]], jobs: int = 1
) -> Iterator[tuple[Instance, Contender, BenchRun]]:
    """Solve each pair of instance and contender, at most `jobs` at once, and yield each run as it ends."""
    waiting, running = deque(pairs), list[_RunningSolve]()
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                running.append(_RunningSolve(*waiting.popleft()))
            ready = wait([solve.child.pipe for solve in running], SAMPLE_SECONDS)
            for solve in list(running):
                solve.sample_memory()
                if solve.child.pipe in ready:
                    run = solve.collect()
                    running.remove(solve)
                    yield solve.instance, solve.contender, run
    finally:
        for solve in running:
            solve.child.end()


class _RunningSolve:
    def __init__(self, instance: Instance, contender: Contender) -> None:
        self.instance, self.contender, self.peak_bytes = instance, contender, 0
        self.child = start_child("hmrs-bench", _measure_and_send, instance, contender)

    def sample_memory(self) -> None:
        """Update the peak memory. A MILP engine may run in a child process of the solver, which counts too."""
        with suppress(psutil.Error):
            solver = psutil.Process(self.child.process.pid)
            family = [solver, *solver.children(recursive=True)]
            self.peak_bytes = max(self.peak_bytes, sum(member.memory_info().rss for member in family))

    def collect(self) -> BenchRun:
        try:
            run, own_peak = self.child.pipe.recv()
        except (EOFError, OSError):
            self.child.process.join()
            note = f"its process ended with code {self.child.process.exitcode}"
            run, own_peak = failed_run(self.instance, self.contender, note), 0
        self.child.end()
        return run.model_copy(update={"peak_mib": round(max(own_peak, self.peak_bytes) / _MIB, 1)})


def _measure_and_send(pipe: Any, instance: Instance, contender: Contender) -> None:
    try:
        run = measure(instance, contender)
    except Exception as error:
        run = failed_run(instance, contender, f"{type(error).__name__}: {error}")
    with suppress(OSError):
        pipe.send((run, _high_water_bytes()))


def _high_water_bytes() -> int:
    """Return this process's peak memory as the system recorded it, including a spike between two samples."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":
        # On Linux, getrusage is of no use because its figure starts at the parent's peak.
        status = Path("/proc/self/status").read_text(encoding="ascii", errors="replace")
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
