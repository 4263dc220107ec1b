"""Measure how long the Monte Carlo validation of one plan takes. docs/reference/figures.md has the results."""

import time
from statistics import median
from typing import Annotated

import typer

from scenarios.generator import Size, generate
from scheduler.model.problem import Problem
from scheduler.repair import repair
from scheduler.result import Result
from scheduler.timing.timetable import lay_out
from twin.analysis.risk import assess_schedule
from twin.noise import Noise

NOISES = {
    "durations": Noise(spread=0.1),
    "durations and failures": Noise(spread=0.1, mean_time_between_failures=500, mean_time_to_repair=30),
}


def main(
    size: Annotated[str, typer.Option(help="Orders, configurations and machines.")] = "400-10-20",
    runs: Annotated[int, typer.Option(min=1)] = 200,
    repeats: Annotated[int, typer.Option(min=1)] = 5,
) -> None:
    """Print the median time of the validation, without and with random failures."""
    plant = generate(*Size.parse(size))
    problem = Problem.from_plant(plant)
    plan = repair(problem, None)
    schedule = Result("repair", "none", plan, lay_out(problem, plan), 0, 0).to_schedule(problem)
    typer.echo(f"{size}, {runs} runs, median of {repeats}; planned makespan {schedule.makespan:.1f}")
    typer.echo(f"{'noise':<24}{'seconds':>8}{'P50':>10}{'P90':>10}")
    for name, noise in NOISES.items():
        times = []
        for _ in range(repeats):
            began = time.perf_counter()
            risk = assess_schedule(plant, schedule, noise, runs)
            times.append(time.perf_counter() - began)
        typer.echo(f"{name:<24}{median(times):>8.3f}{risk.makespan_p50:>10.1f}{risk.makespan_p90:>10.1f}")


if __name__ == "__main__":
    typer.run(main)
