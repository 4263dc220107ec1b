"""Compare the default method with the earliest-due-date rule, on tight, loose and sparse due dates.

docs/reference/figures.md has the results.
"""

import random
from dataclasses import replace
from typing import Annotated, NamedTuple

import typer

from scenarios.generator import Size, generate
from scheduler.budget import Budget
from scheduler.model.problem import Problem
from scheduler.repair.rules import earliest_due_date
from scheduler.result import Request
from scheduler.solving import solve_request
from scheduler.timing.timetable import Timetable, lay_out
from scheduler.units import WEIGHT_SCALE, from_ticks
from scheduler.warm_up import warm_up


class Dues(NamedTuple):
    """The share of orders that have a due date, and the dates' range as shares of the makespan without dates."""

    share: float
    earliest: float
    latest: float


DUES = {"tight": Dues(1, 0.1, 1.0), "loose": Dues(1, 0.5, 1.6), "sparse": Dues(0.05, 0.2, 0.9)}


def with_dues(problem: Problem, dues: Dues, makespan: int, seed: int) -> Problem:
    """Return the problem with random due dates and priorities."""
    rng = random.Random(seed)
    jobs = [
        replace(job, due=round(makespan * rng.uniform(*dues[1:])), weight=rng.choice((1, 1, 2, 3)) * WEIGHT_SCALE)
        if rng.random() < dues.share
        else job
        for job in problem.jobs
    ]
    return Problem.build(problem.shop, jobs, problem.machines)


def with_maintenance(problem: Problem, makespan: int) -> Problem:
    """Return the problem with its first machine closed from 40% to 45% of the makespan."""
    first = replace(problem.machines[0], closed=((round(0.4 * makespan), round(0.45 * makespan)),))
    return Problem.build(problem.shop, problem.jobs, [first, *problem.machines[1:]])


def figures(timetable: Timetable, untimed: int) -> str:
    """Format the weighted tardiness, and the makespan's excess over `untimed`, as two columns."""
    return f"{from_ticks(timetable.score.tardiness / WEIGHT_SCALE):>16,.0f}{timetable.makespan / untimed - 1:>+10.1%}"


def main(
    sizes: Annotated[str, typer.Option(help="Sizes, with commas between.")] = "100-10-10,400-10-20",
    seconds: Annotated[float, typer.Option(min=0, help="For each solve.")] = 5,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Print the tardiness and makespan of the rule and of the default method, for each size and case."""
    warm_up()
    budget = Budget(seconds=seconds)
    typer.echo("Weighted tardiness, and makespan over that of the same plant with no dates")
    typer.echo(
        f"{'size':<12}{'case':<12}{'rule: tardiness':>16}{'makespan':>10}{'lbbd: tardiness':>16}{'makespan':>10}"
    )
    for size in map(Size.parse, sizes.split(",")):
        plain = Problem.from_plant(generate(*size, seed))
        untimed = solve_request(Request(plain, budget, seed)).timetable.makespan
        cases = {name: with_dues(plain, dues, untimed, seed) for name, dues in DUES.items()}
        for name, problem in (cases | {"maintenance": with_maintenance(plain, untimed)}).items():
            rule = lay_out(problem, earliest_due_date(problem))
            solved = solve_request(Request(problem, budget, seed)).timetable
            typer.echo(f"{size!s:<12}{name:<12}{figures(rule, untimed)}{figures(solved, untimed)}")


if __name__ == "__main__":
    typer.run(main)
