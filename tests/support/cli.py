"""Running `hmrs` inside the test process, through the same frame as the installed command."""

import gc
import io
import logging
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import structlog

from adapters.cli import main


class Outcome(NamedTuple):
    code: int
    stdout: str
    stderr: str


def hmrs(*arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
    with (
        mock.patch.object(sys, "argv", ["hmrs", *map(str, arguments)]),
        mock.patch.object(sys, "excepthook", sys.excepthook),
        mock.patch.object(logging.root, "handlers", []),
        # docplex would remember for later tests that it found no CPLEX.
        mock.patch("adapters.interruptible.unused_by", return_value=[]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
        finally:
            gc.unfreeze()
            structlog.reset_defaults()
            logging.captureWarnings(False)
    return Outcome(code, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())
