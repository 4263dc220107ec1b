"""Reading the twin from another thread."""

import queue
from collections.abc import Callable
from concurrent.futures import wait
from typing import TypeVar

from adapters.service.service import Service
from twin.loop import Twin

_POLL_SECONDS = 0.1
_POLLS = 100

Found = TypeVar("Found")


def run_on_twin(service: Service, look: Callable[[Twin], Found]) -> Found:
    """Run `look` on the twin's thread, between two events, and return its result.

    Raises:
        TimeoutError: The twin did not get to it within ten seconds, its queue is full, or the service is stopping.
    """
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
