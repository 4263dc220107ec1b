"""Keeping a command's start-up short, and inside its time limit."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

FREE_SECONDS = 1.25
"""Start-up that a time limit does not pay for. It leaves room to check the schedule, write it and exit within 2 s."""


@contextmanager
def libraries_hidden(*names: str) -> Iterator[None]:
    """Make these look absent to libraries that would import them only because they are installed."""
    hidden = [name for name in names if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            if sys.modules.get(name) is None:
                sys.modules.pop(name, None)


def unused_by(method: str, engine: str | None) -> list[str]:
    """What docplex and numba look for, and this solve does without. CP-SAT needs pandas."""
    unused = ["cffi", "scipy", "yaml"]
    if method != "cp":
        unused += ["pandas"] if engine == "cplex" else ["pandas", "cplex"]
    return unused


def seconds_to_search(limit: float, start_up: float) -> float:
    """A slow start comes out of the limit, but never takes more than half of it."""
    return max(limit / 2, limit - max(0.0, start_up - FREE_SECONDS))
