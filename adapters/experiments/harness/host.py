"""Finding programs and free ports on this computer, and waiting for conditions."""

import os
import shutil
import socket
import time
from collections.abc import Callable
from typing import TypeVar

PATIENCE_SECONDS = float(os.environ.get("HMRS_TEST_PATIENCE", "180"))
"""The longest wait for anything. It is generous, because a loaded computer may be very slow."""

Value = TypeVar("Value")


class HarnessError(RuntimeError):
    """A program that the harness needs is missing, has ended or does not answer."""


def find_program(*names: str) -> str | None:
    """Return the path of the first of these programs that is installed, or None."""
    folders = (None, "/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin")
    return next(filter(None, (shutil.which(name, path=path) for name in names for path in folders)), None)


def require_program(*names: str) -> str:
    """Return the path of the first of these programs that is installed, or raise `HarnessError`."""
    if path := find_program(*names):
        return path
    raise HarnessError(f"{names[0]} is not installed")


def free_port() -> int:
    """Return a TCP port that is free on loopback at this moment."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(
    condition: Callable[[], Value], what: str | Callable[[], str] = "the condition", seconds: float = PATIENCE_SECONDS
) -> Value:
    """Poll `condition` until its value is true, and return that value.

    After `seconds`, raise a `HarnessError` that says `what` was awaited.
    """
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise HarnessError(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(0.01)
    return value
