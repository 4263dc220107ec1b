"""What a rig needs of the machine that it runs on: programs, ports and patience."""

import os
import shutil
import socket
import time
from collections.abc import Callable
from typing import TypeVar

PATIENCE_SECONDS = float(os.environ.get("HMRS_TEST_PATIENCE", "180"))

Value = TypeVar("Value")


class HarnessError(RuntimeError):
    """A part of the rig is missing, has ended or does not answer."""


def find_program(*names: str) -> str | None:
    """The path of the first of them that is installed."""
    folders = (None, "/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin")
    return next(filter(None, (shutil.which(name, path=path) for name in names for path in folders)), None)


def require_program(*names: str) -> str:
    if path := find_program(*names):
        return path
    raise HarnessError(f"{names[0]} is not installed")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(
    condition: Callable[[], Value], what: str | Callable[[], str] = "the condition", seconds: float = PATIENCE_SECONDS
) -> Value:
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise HarnessError(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(0.01)
    return value
