"""Getting the kernels ready before a clock starts."""

from collections.abc import Callable

from scheduler.solving import load_method


def warm_up(on_compile: Callable[[], None] | None = None, *, timed: bool = True) -> None:
    """Load the default method's kernels. `on_compile` is called once if they must be compiled first."""
    load_method("lbbd")
