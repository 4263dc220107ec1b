"""Measure tardiness and memory on thousands of orders with routings, due dates and shifts.

docs/reference/figures.md has the results.
"""

from typing import Annotated

import typer

from adapters.experiments.bench.isolation import run_isolated
from adapters.experiments.bench.runs import DEFAULT_METHOD, Contender, Instance
from adapters.experiments.figures.plants import STEPS, routed_plant
from scheduler.model.problem import Problem
from scheduler.repair.rules import earliest_due_date
from scheduler.timing.timetable import lay_out
from scheduler.units import WEIGHT_SCALE, from_ticks
from scheduler.warm_up import warm_up_for


def main(
    orders: Annotated[int, typer.Option(min=1, help=f"Of {STEPS} steps each.")] = 4000,
    seconds: Annotated[list[float] | None, typer.Option(min=0, help="A solve for each. Default: 5 and 60.")] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Print the earliest-due-date rule's result, and then the default method's at each time limit.

    Each solve has its own process, and its schedule is checked. Reading the plant is not timed.
    """
    plant = routed_plant(orders, seed, shifts=True)
    problem = Problem.from_plant(plant)
    warm_up_for(problem)
    rule = lay_out(problem, earliest_due_date(problem))
    tardiness = from_ticks(rule.score.tardiness / WEIGHT_SCALE)
    typer.echo(f"{orders:,} orders of {STEPS} steps, with due dates and shifts")
    typer.echo(f"{'':<12}{'tardiness':>16}{'against edd':>13}{'makespan':>11}{'seconds':>9}{'peak MiB':>10}")
    typer.echo(f"{'edd':<12}{tardiness:>16,.0f}{'':>13}{from_ticks(rule.makespan):>11,.0f}")
    instance = Instance(plant.name, plant, seed)
    for _, contender, run in run_isolated((instance, Contender(DEFAULT_METHOD, s)) for s in seconds or (5, 60)):
        if run.weighted_tardiness is None:
            typer.echo(f"error: {contender}: {run.status}: {run.note}", err=True)
            raise typer.Exit(1)
        against = f"{run.weighted_tardiness / tardiness - 1:+.1%}" if tardiness else "-"
        typer.echo(
            f"{contender!s:<12}{run.weighted_tardiness:>16,.0f}{against:>13}{run.makespan:>11,.0f}"
            f"{run.seconds:>9.1f}{run.peak_mib:>10,.0f}"
        )


if __name__ == "__main__":
    typer.run(main)
