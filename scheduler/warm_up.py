"""Getting the kernels ready before a clock starts."""

from collections.abc import Callable
from contextlib import nullcontext


def warm_up(on_compile: Callable[[], None] | None = None, *, timed: bool = True) -> None:
    """Load the default method's kernels. `on_compile` is called once if they must be compiled first.

    `timed` adds those for due dates, releases, closures and head services.
    """
    from scheduler.jit import on_first_compile
    from scheduler.lbbd.rehearsal import rehearse

    with on_first_compile(on_compile) if on_compile else nullcontext():
        rehearse()
        if timed:
            from scheduler.timed import search

            search.warm_up()
