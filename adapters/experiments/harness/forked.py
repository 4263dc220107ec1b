"""Running a service or a command in a fork, which starts in milliseconds. The parent must have no threads."""

import os
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from adapters.journal import archiver, journalled_twin
from adapters.logs import configure_logging
from adapters.service.process import short_pauses
from adapters.service.service import Service
from adapters.service.settings import load_settings
from scheduler.model.plant import Plant
from twin.state import pool


class Fork:
    """A child process that runs `work`, with its output appended to the file `log`."""

    def __init__(self, work: Callable[[], Any], log: Path) -> None:
        sys.stdout.flush()
        self._code: int | None = None
        self._pid = os.fork()
        if self._pid == 0:
            os._exit(_run(work, log))

    def poll(self) -> int | None:
        """Return the exit code, the negated signal that ended the process, or None while it runs."""
        if self._code is None and (ended := os.waitpid(self._pid, os.WNOHANG))[0]:
            self._code = os.waitstatus_to_exitcode(ended[1])
        return self._code

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self._pid, signal.SIGKILL)
            self._code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])


def serve_with_low_limits(plant: Plant, flags: dict[str, Any]) -> None:
    """Run the real service without a solver process, and with very low limits.

    Snapshots, archiving and the dropping of finished orders then all happen within a second.
    """
    journalled_twin.WORK_BETWEEN_SNAPSHOTS = 60
    archiver.ROUND_SECONDS, archiver.ROWS_A_STEP = 0.02, 20
    pool.FINISHED_ORDERS_KEPT = 30
    settings = load_settings(flags)
    solver: Any = SimpleNamespace(reports=queue.SimpleQueue(), ready=_NeverReady(), deaths=1)
    with Service(plant, settings, settings.to_broker(), solver) as service, short_pauses():
        service.run()


class _NeverReady(threading.Event):
    def wait(self, timeout: float | None = None) -> bool:
        return False


def _run(work: Callable[[], Any], log: Path) -> int:
    try:
        with log.open("ab") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        configure_logging("error")
        work()
    except SystemExit as ending:
        return int(bool(ending.code))
    except BaseException:
        traceback.print_exc()
        return 1
    return 0
