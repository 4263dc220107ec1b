"""Interpreter settings and signal handlers that hold for the whole process while it hosts a service."""

import gc
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# The network thread gives up the interpreter lock at each system call, and waits this long to get it back.
SWITCH_SECONDS = 0.0005
# A revision of a large plan makes tens of thousands of objects, which the next one frees. At Python's default of 700
# the collector would search them dozens of times.
OBJECTS_BETWEEN_COLLECTIONS = 50_000

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def short_pauses() -> Iterator[None]:
    """Tune thread switching and garbage collection, so that neither delays an acknowledgement noticeably."""
    interval, thresholds = sys.getswitchinterval(), gc.get_threshold()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS, *thresholds[1:])
    sys.setswitchinterval(SWITCH_SECONDS)
    gc.freeze()  # A full collection would otherwise walk every imported module.
    try:
        yield
    finally:
        gc.unfreeze()
        gc.set_threshold(*thresholds)
        sys.setswitchinterval(interval)


@contextmanager
def stop_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Within the block, call `stop` on Ctrl-C or SIGTERM instead of ending the process."""

    def handle(_number: int, _frame: FrameType | None) -> None:
        # The interrupted thread may hold a lock that `stop` needs.
        threading.Thread(target=stop, daemon=True).start()

    earlier = {number: signal.signal(number, handle) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
