"""Marks plain functions that kernels may call as well. Python runs them as they stand, without loading numba."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_marked: list[tuple[Callable[..., Any], bool]] = []


def compilable(function: Function) -> Function:
    """Let kernels call this function. The function itself is returned unchanged."""
    _marked.append((function, False))
    return function


def compilable_inline(function: Function) -> Function:
    """Like `compilable`, for a small function that is copied into each kernel that calls it."""
    _marked.append((function, True))
    return function


def take_marked() -> list[tuple[Callable[..., Any], bool]]:
    """Return the functions marked since the last call, each with whether to inline it."""
    taken = _marked[:]
    del _marked[: len(taken)]
    return taken
