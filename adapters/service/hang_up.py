"""SIGHUP, which asks a service to read its files again."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_STANDARD_ERROR = 2


@contextmanager
def on_hang_up(read_again: Callable[[], None], stop: Callable[[], None]) -> Iterator[None]:
    """Call `read_again` on each SIGHUP, or `stop` if the signal came because the service's terminal closed."""
    if not hasattr(signal, "SIGHUP"):
        yield
        return
    had_terminal = os.isatty(_STANDARD_ERROR)

    def handle(_number: int, _frame: FrameType | None) -> None:
        has_lost_terminal = had_terminal and not os.isatty(_STANDARD_ERROR)
        threading.Thread(target=stop if has_lost_terminal else read_again, daemon=True).start()

    earlier = signal.signal(signal.SIGHUP, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, earlier)
