"""Compiling hot loops with numba, once for each version of their source."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event as numba_events

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """A cached, compiled function that releases the interpreter lock."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A small `helper`, copied into each caller."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def helper(function: Function) -> Function:
    """Like `lean`, but only kernels may call it. That spares it a Python wrapper, which is slow to compile."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def lean(function: Function) -> Function:
    """A kernel that allocates nothing, so it is spared reference counting."""
    return _compile(function, _nrt=False)


def vectorised(function: Function) -> Function:
    """Like `lean`, but its float sums may be reordered. Never for a bound."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract", "arcp", "nsz"})


def _compile(function: Function, **options: Any) -> Function:
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder(Path(function.__code__.co_filename).parent))
    try:
        return cast(
            Function,
            numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function),
        )
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def cache_folder(source_folder: Path) -> Path:
    """Named for all the kernels of a package: numba alone misses a change in a file that a kernel calls into."""
    digest = hashlib.sha256(f"{numba.__version__}{source_folder}".encode())
    for path in sorted(source_folder.glob("*.py")):
        if b"scheduler.jit" in (source := path.read_bytes()):
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "hmrs-twin" / digest.hexdigest()[:16]


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` when a kernel is first found missing from the cache."""
    pending = [notify]

    class Listener(numba_events.Listener):
        def on_start(self, event: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, event: object) -> None:
            pass

    with numba_events.install_listener("numba:compile", Listener()):
        yield
