"""Measure the wall-clock time of whole `hmrs` commands, from the start of the process to its exit.

The kernels are compiled before anything is timed. docs/reference/figures.md has the results.
"""

import subprocess
import sysconfig
import tempfile
import time
from pathlib import Path
from shutil import which
from statistics import median
from typing import Annotated

import typer

from adapters.experiments.figures.printing import show
from adapters.experiments.harness.host import HarnessError, require_program


def run_seconds(*arguments: object) -> float:
    """Run the installed `hmrs` command once, and return how long it took. Raises `HarnessError` if it fails."""
    program = which("hmrs", path=sysconfig.get_path("scripts")) or require_program("hmrs")
    began = time.perf_counter()
    ended = subprocess.run([program, *map(str, arguments)], capture_output=True, encoding="utf-8", check=False)
    if ended.returncode:
        raise HarnessError(f"hmrs {arguments[0]} ended with {ended.returncode}: {ended.stderr[-2000:]}")
    return time.perf_counter() - began


def main(
    size: Annotated[str, typer.Option(help="The plant that is solved for 1 s.")] = "400-10-20",
    large_size: Annotated[str, typer.Option(help="The plant that is solved for 1 s and for 5 s.")] = "4000-10-50",
    repeats: Annotated[int, typer.Option(min=1, help="How often each command is run.")] = 3,
    demo: Annotated[bool, typer.Option(help="Also time the headless demo.")] = True,
) -> None:
    """Print the median time of `hmrs --help`, of three solves and of the headless demo."""

    def show_median(name: str, *arguments: object) -> None:
        show(name, f"{median(run_seconds(*arguments) for _ in range(repeats)):.2f} s")

    typer.echo(f"Wall-clock time of the installed command, median of {repeats}")
    with tempfile.TemporaryDirectory() as name:
        plant, schedule = Path(name) / "plant.json", Path(name) / "schedule.json"
        show_median("hmrs --help", "--help")
        for plant_size, limits in ((size, [1]), (large_size, [1, 5])):
            run_seconds("generate", plant_size, "--out", plant)
            solve = "solve", plant, "--out", schedule, "--time-limit"
            run_seconds(*solve, 1)  # This run is not timed, because it may have to compile the kernels.
            for limit in limits:
                megabytes = plant.stat().st_size / 1e6
                show_median(f"hmrs solve, {plant_size} ({megabytes:.1f} MB), --time-limit {limit}", *solve, limit)
        if demo:
            headless = "demo", "--headless", "--out", Path(name) / "demo"
            run_seconds(*headless)  # The demo needs more kernels than a solve does.
            show_median("hmrs demo --headless", *headless)


if __name__ == "__main__":
    typer.run(main)
