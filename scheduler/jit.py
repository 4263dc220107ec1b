"""Compiling hot loops with numba, once for each version of the source that they depend on."""

import hashlib
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event as numba_events
from numba.core.caching import UserProvidedCacheLocator
from numba.extending import register_jitable

from scheduler.compilable import take_marked

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_ROOT = Path(__file__).parent.parent
_OWN_IMPORT = re.compile(rb"^\s*(?:from|import) (scheduler(?:\.\w+)*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function with numba. The code is cached on disk, and runs without the interpreter lock."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Like `helper`, for a small function that is copied into each caller."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def helper(function: Function) -> Function:
    """Like `lean`, but only kernels may call the function.

    It then needs no Python wrapper, which is slow to compile.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def lean(function: Function) -> Function:
    """Like `kernel`, for a function that allocates no arrays and so needs no reference counting."""
    return _compile(function, _nrt=False)


def vectorised(function: Function) -> Function:
    """Like `lean`, but float sums may be reordered for speed.

    That changes the rounding, so never use it for a bound.
    """
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract", "arcp", "nsz"})


def _compile(function: Function, **options: Any) -> Function:
    for plain, inline in take_marked():
        register_jitable(_nrt=False, error_model="numpy", forceinline=inline)(plain)
    folder = cache_folder(Path(function.__code__.co_filename))
    with _caching_in(folder):
        compiler = numba.njit(cache=bool(folder), nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, _without_literals(compiler(function)))


class AnyCheckoutLocator(UserProvidedCacheLocator):
    """Lets all checkouts and installs share cached kernels. numba's own locator keys them by the source's path."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return "kernels"


@contextmanager
def _caching_in(folder: Path | None) -> Iterator[None]:
    """Point numba's cache at `folder` for a while.

    Its settings are global, so the user's own are put back afterwards.
    """
    ours = {"CACHE_DIR": str(folder), "CACHE_LOCATOR_CLASSES": f"{__name__}.AnyCheckoutLocator"} if folder else {}
    users = {name: getattr(numba.config, name, "") for name in ours}
    vars(numba.config).update(ours)
    try:
        yield
    finally:
        vars(numba.config).update(users)


def _without_literals(dispatcher: Any) -> Any:
    """Stop numba from compiling a function once more for each constant that a kernel passes to it."""
    if template_for := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, kws: template_for(tuple(map(numba.types.unliteral, args)), kws)
    return dispatcher


@cache
def cache_folder(source: Path) -> Path | None:
    """Return the folder that caches the kernels of one source file, or None if no folder can be written.

    numba notices a change only in that file, so the folder's name is a hash of all the files that it imports as well.
    """
    home = _cache_home()
    return None if home is None else home / source_digest(source, _SOURCE_ROOT)


def source_digest(source: Path, root: Path) -> str:
    """A hash of a file and of all the `scheduler` modules that it imports, however indirectly."""
    digests, pending = {}, [source]
    while pending:
        if (path := pending.pop()) not in digests:
            digests[path], imported = _read(path, root)
            pending += imported
    return hashlib.sha256(f"{numba.__version__}{source.name}{sorted(digests.values())}".encode()).hexdigest()[:16]


@cache
def _read(path: Path, root: Path) -> tuple[str, list[Path]]:
    text, imported = path.read_bytes(), []
    for module, names in _OWN_IMPORT.findall(text):
        base = root.joinpath(*module.decode().split("."))
        if (file := base.with_suffix(".py")).is_file():
            imported.append(file)
        else:
            candidates = [base / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names.decode()))]
            imported += filter(Path.is_file, candidates)
    return hashlib.sha256(text).hexdigest(), imported


@cache
def _cache_home() -> Path | None:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "hmrs-twin"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        warnings.warn(
            f"{folder} cannot be written ({error.strerror}), so the solver is compiled anew by each process. "
            "Set NUMBA_CACHE_DIR to a writable folder to compile it once.",
            stacklevel=1,
        )
        return None
    return folder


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
