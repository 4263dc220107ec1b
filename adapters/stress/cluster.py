"""Running a campaign's tasks on an existing Dask cluster. Dask gives the tasks of a lost worker to another."""

import math
import multiprocessing
import pkgutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice

import structlog

from adapters.stress.local import LocalWorkers
from scenarios.stress.runs import RunResult, StressTask
from scheduler.errors import EngineError, InputError

CONNECT_SECONDS = 10
# Each task carries its plant, so a long campaign is not handed to the scheduler all at once.
_MAX_IN_FLIGHT = 1000
_PROBE = f"{__name__}:_perform.__name__"

_idle: defaultdict[float, list[LocalWorkers]] = defaultdict(list)
"""In a Dask worker, the child processes that are waiting for another task, by their time-out."""

log = structlog.get_logger()


class ClusterWorkers:
    """A connection to a Dask scheduler."""

    def __init__(self, address: str, timeout: float = math.inf) -> None:
        """Connect, and check that the cluster can import this package. A run is ended after `timeout` seconds."""
        self._timeout = timeout
        try:
            from distributed import Client
        except ImportError:
            raise EngineError('--cluster: needs Dask. Run `pip install ".[dask]"` in the hmrs-twin checkout') from None
        if not address.strip():
            raise InputError("--cluster: give the scheduler's address, such as tcp://127.0.0.1:8786")
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"--cluster: no Dask scheduler answers at {address!r}: {error}") from None
        try:
            self._require_installed(address)
        except EngineError:
            self._client.close()
            raise
        if not self._client.nthreads():
            log.warning("the cluster has no workers yet; waiting for one", cluster=address)

    def run(self, tasks: Sequence[StressTask]) -> Iterator[tuple[StressTask, RunResult]]:
        """Run the tasks, and yield each with its result as it finishes."""
        from distributed import as_completed

        waiting, submitted, finished = iter(tasks), {}, as_completed(loop=self._client.loop)

        def submit(count: int) -> None:
            for task in islice(waiting, count):
                submitted[future := self._client.submit(_perform, task, self._timeout, pure=False)] = task
                finished.add(future)

        submit(_MAX_IN_FLIGHT)
        for future in finished:
            try:
                outcome = future.result()
            except CancelledError:
                raise EngineError("--cluster: the scheduler was lost; run the command again to resume") from None
            except Exception as error:
                outcome = RunResult(error=f"on the cluster: {type(error).__name__}: {error}")
            yield submitted.pop(future), outcome
            submit(1)

    def close(self) -> None:
        """End the workers' idle child processes, and disconnect."""
        if self._client.status == "running":
            with suppress(OSError, CancelledError):
                self._client.run(_end_idle_processes, on_error="ignore")
        self._client.close()

    def _require_installed(self, address: str) -> None:
        """Raise `EngineError` if a worker or the scheduler, which also unpickles tasks, lacks this package.

        The probe is a function of the standard library, so that it can be unpickled where the package is missing.
        """
        advice = "Install the same version of hmrs-twin there, and start it again"
        try:
            self._client.run_on_scheduler(pkgutil.resolve_name, _PROBE)
        except (ImportError, AttributeError) as error:
            raise EngineError(
                f"--cluster: the scheduler at {address} cannot import hmrs-twin ({error}). {advice}"
            ) from None
        for worker, answer in self._client.run(pkgutil.resolve_name, _PROBE, on_error="return").items():
            if isinstance(answer, ImportError | AttributeError):
                raise EngineError(f"--cluster: the worker at {worker} cannot import hmrs-twin ({answer}). {advice}")


def _perform(task: StressTask, timeout: float) -> RunResult:
    """Run one task on a Dask worker. It gets a child process, because Dask's thread cannot be stopped on a time-out."""
    # Dask's nanny marks its workers as daemons, which may not have children. Clearing the mark is safe, because the
    # child exits when its parent does.
    multiprocessing.current_process().daemon = False
    try:
        process = _idle[timeout].pop()
    except IndexError:
        process = LocalWorkers(1, timeout)
    ((_, outcome),) = process.run([task])
    _idle[timeout].append(process)
    return outcome


def _end_idle_processes() -> None:
    for processes in list(_idle.values()):
        with suppress(IndexError):
            while True:
                processes.pop().close()
