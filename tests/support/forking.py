"""Starting `hmrs` by forking a process that has already loaded it, which saves seconds of CPU time for each start.

The command is still a separate process with its own children, signals and exit code. Only its imports are not its own.
"""

import multiprocessing
import os
import subprocess
import sys
from functools import cache
from unittest import mock

from adapters.experiments.harness.commands import ROOT

CAN_FORK = sys.platform == "linux"
_TEMPLATE = "tests.support.preloaded"


class ForkedProcess:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, environment):
        (out, childs_out), (err, childs_err) = (multiprocessing.Pipe(duplex=False) for _ in range(2))
        with out, err, childs_out, childs_err:
            work = (arguments, environment, ROOT, childs_out, childs_err)
            self._process = _fork_server().Process(target=_run, args=work, daemon=True)
            self._process.start()
            self.stdout, self.stderr = (os.fdopen(os.dup(pipe.fileno()), encoding="utf-8") for pipe in (out, err))
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("hmrs", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()


@cache
def _fork_server():
    from multiprocessing import forkserver

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([_TEMPLATE])
    # A process with threads cannot be forked safely, so the linear algebra library must start none.
    with mock.patch.dict(os.environ, PYTHONPATH=str(ROOT), OPENBLAS_NUM_THREADS="1"):
        forkserver.ensure_running()
    return context


def _run(*work):
    from tests.support import preloaded

    preloaded.run(*work)
