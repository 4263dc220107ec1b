"""Keeping a command's start-up short, and inside its time limit."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

FREE_SECONDS = 1.25
"""This much start-up is not charged to a time limit. A command then still ends within 2 s of its limit."""


@contextmanager
def libraries_hidden(*names: str) -> Iterator[None]:
    """Make importing these modules fail within the block, unless they are already loaded.

    Some libraries import optional ones merely because they are installed, which can take longer than a short solve.
    """
    hidden = [name for name in names if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            if sys.modules.get(name) is None:
                sys.modules.pop(name, None)


def unused_by(method: str, engine: str | None) -> list[str]:
    """Return the optional libraries that docplex and numba would import and that this solve does not need."""
    unused = ["cffi", "scipy", "yaml"]
    if method != "cp":  # CP-SAT needs pandas.
        unused += ["pandas"] if engine == "cplex" else ["pandas", "cplex"]
    return unused


def seconds_to_search(limit: float, start_up: float) -> float:
    """Return the seconds of `limit` that are left after a start-up of `start_up` seconds, but at least half."""
    return max(limit / 2, limit - max(0.0, start_up - FREE_SECONDS))
