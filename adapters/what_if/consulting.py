"""Waiting for the twin's thread to run something."""

import queue
from collections.abc import Callable
from concurrent.futures import wait
from typing import TypeVar

from adapters.service.service import Service
from twin.loop import Twin

_POLL_SECONDS = 0.1
_POLLS = 100

Found = TypeVar("Found")


def consult(service: Service, look: Callable[[Twin], Found]) -> Found:
    """Raises TimeoutError if the twin finds no pause within ten seconds, or the service stops."""
    try:
        found = service.ask(look)
    except queue.Full:
        raise TimeoutError from None
    for _ in range(_POLLS):
        if wait([found], _POLL_SECONDS).done:
            return found.result()
        if service.stopping.is_set():
            break
    found.cancel()
    raise TimeoutError
