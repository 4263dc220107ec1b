"""Compiling hot loops with numba, once for each version of their source."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """A cached, compiled function that releases the interpreter lock."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A small helper of kernels that allocates nothing, so it is spared reference counting."""
    return _compile(function, _nrt=False, forceinline=True)


def lean(function: Function) -> Function:
    """Like `inlined`, for a function too large to copy into each caller."""
    return _compile(function, _nrt=False)


def vectorised(function: Function) -> Function:
    """A kernel whose float sums may be reordered. Never for a bound."""
    return _compile(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def _compile(function: Function, **options: Any) -> Function:
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder(Path(function.__code__.co_filename).parent))
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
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
