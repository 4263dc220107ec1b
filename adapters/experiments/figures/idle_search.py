"""Measure how much the idle search reduces the tardiness of a live plan after its first short solve.

It uses the service's own resolver and solver process, with a floor that runs in real time. docs/reference/figures.md
has the results.
"""

import time
from typing import Annotated, NamedTuple

import typer

from adapters.experiments.figures.printing import with_interval
from adapters.logs import configure_logging
from adapters.service.metrics import Metrics
from adapters.service.resolver import Resolver
from adapters.service.solver_process import SolverProcess
from scenarios.generator import Size, generate
from scheduler.units import SECONDS_PER_UNIT, TICKS_PER_UNIT
from twin import Settings, Twin

DUE_SPREAD = 1.0
_TURN_SECONDS = 0.05


class IdleSearchRun(NamedTuple):
    """The weighted tardiness before and after the idle search, and the revisions and moves that it made."""

    without: float
    with_search: float
    revisions: int
    orders_moved: int


def run(solver: SolverProcess, size: Size, seed: int, solve_seconds: float, seconds: float) -> IdleSearchRun:
    """Solve one generated plant for `solve_seconds`, and then let the idle search run for `seconds`."""
    twin = Twin(generate(*size, seed, due_spread=DUE_SPREAD), Settings(seed=seed))
    resolver = Resolver(solver, solve_seconds, Metrics(), idle_search=True)
    twin.repair()
    resolver.start(twin, ticks_per_second=0)
    resolver.conclude(twin)
    first, began = twin.revisions[-1], time.monotonic()
    ticks_per_second, is_running = TICKS_PER_UNIT / SECONDS_PER_UNIT[twin.shop.plant.time_unit], False
    while (elapsed := time.monotonic() - began) < seconds:
        list(twin.run_until(round(elapsed * ticks_per_second)))
        if resolver.has_report:
            resolver.conclude(twin)
            is_running = False
        elif resolver.can_start(twin):
            resolver.start(twin, ticks_per_second)
            is_running = True
        time.sleep(_TURN_SECONDS)
    if is_running:
        with resolver.giving_way():
            resolver.supervise(twin)
            resolver.conclude(twin)
    later = [revision for revision in twin.revisions if revision.number > first.number]
    return IdleSearchRun(first.tardiness, twin.revisions[-1].tardiness, len(later), sum(r.orders_moved for r in later))


def main(
    size: Annotated[str, typer.Option(help="Orders, configurations and machines.")] = "400-10-20",
    seeds: Annotated[int, typer.Option(min=2)] = 6,
    solve_seconds: Annotated[float, typer.Option(min=0.01, help="The limit of the first solve.")] = 2,
    seconds: Annotated[float, typer.Option(min=0, help="For how long nothing happens after it.")] = 35,
) -> None:
    """Print the means over the seeds, with their 95% intervals."""
    configure_logging("warning")
    with SolverProcess() as solver:
        solver.ready.wait()
        runs = [run(solver, Size.parse(size), seed, solve_seconds, seconds) for seed in range(seeds)]
    typer.echo(f"{size}, {seconds:g} idle seconds; {seeds} paired seeds, 95% intervals")
    rows = {
        "tardiness without the search": [own.without for own in runs],
        "tardiness with it": [own.with_search for own in runs],
        "change in %": [100 * (own.with_search / own.without - 1) if own.without else 0 for own in runs],
        "revisions": [float(own.revisions) for own in runs],
        "orders moved": [float(own.orders_moved) for own in runs],
    }
    for name, values in rows.items():
        typer.echo(f"{name:<30}{with_interval(values):>36}")


if __name__ == "__main__":
    typer.run(main)
