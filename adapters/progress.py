"""Progress of long work: a bar on a terminal, otherwise a log line now and then."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol

import structlog

from adapters.garbage import collection_paused
from adapters.logs import logs_are_readable, on_terminal
from adapters.text import printable

if TYPE_CHECKING:
    from scheduler.model.problem import Problem

SECONDS_BETWEEN_LOGS = 2.0
COMPILE_NOTICE = "compiling the solver; this happens once and may take a minute or two"

log = structlog.get_logger()


class Report(Protocol):
    """Reports how much of a task is done, with an optional note to show beside it."""

    def __call__(self, done: float, note: str = "") -> None: ...


@contextmanager
def progress(task: str, total: float | None = None) -> Iterator[Report]:
    """Yield `report(done, note)`, which is cheap and may be called from any thread."""
    if not (on_terminal() and logs_are_readable()):
        yield _logged(task, total)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=24),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        handle = bar.add_task(printable(task), total=total, note="")
        yield lambda done, note="": bar.update(handle, completed=done, note=printable(note))


def _logged(task: str, total: float | None) -> Report:
    last = time.monotonic()

    def report(done: float, note: str = "") -> None:
        nonlocal last
        if time.monotonic() - last >= SECONDS_BETWEEN_LOGS:
            last = time.monotonic()
            log.info("progress", task=task, done=round(done, 1), total=total, note=note)

    return report


def load_kernels(problem: "Problem | None" = None) -> bool:
    """Load the kernels that `problem` needs, or all of them. Return whether they had to be compiled first."""
    from scheduler.warm_up import warm_up, warm_up_for

    compiled = False

    def on_compile() -> None:
        nonlocal compiled
        compiled = True
        gc.enable()  # Unlike loading, compiling creates much garbage.
        log.info(COMPILE_NOTICE)

    with collection_paused():
        if problem:
            warm_up_for(problem, on_compile)
        else:
            warm_up(on_compile)
    return compiled
