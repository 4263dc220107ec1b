"""Measure how much sooner two worker processes finish a campaign than one, including their start.

docs/reference/figures.md has the results.
"""

import time
from contextlib import closing
from typing import Annotated

import typer

from adapters.stress.campaigns import CampaignFile, locate
from adapters.stress.local import LocalWorkers
from scenarios.stress.results import CampaignResults
from scenarios.stress.runs import RunResult, StressTask
from scheduler.warm_up import warm_up


def timed(tasks: list[StressTask], jobs: int) -> tuple[float, dict[StressTask, RunResult]]:
    """Run the tasks on `jobs` new processes, and return the seconds taken and the results."""
    began = time.perf_counter()
    with closing(LocalWorkers(jobs)) as workers:
        outcomes = dict(workers.run(tasks))
    seconds = time.perf_counter() - began
    print(f"{jobs} at a time: {len(tasks)} runs in {seconds:.1f} s, {len(tasks) / seconds:.2f} a second")
    return seconds, outcomes


def main(
    campaign: Annotated[str, typer.Option(help="A file or a bundled name.")] = "breakdown-storm",
    seeds: Annotated[int, typer.Option(min=1)] = 3,
) -> None:
    """Print both times and their ratio. The exit code is 1 if the results differ or a run went wrong."""
    source = CampaignFile(locate(campaign), {"seeds": seeds})
    tasks = [
        StressTask(source.design_at(c.point), c.seed, c.policy) for c in CampaignResults(source.campaign).planned_keys()
    ]
    warm_up()
    (alone, first), (paired, second) = timed(tasks, 1), timed(tasks, 2)
    sound = first == second and not any(outcome.faults for outcome in first.values())
    print(f"throughput on two workers: {alone / paired:.2f} times that on one")
    print(f"identical results with no fault: {'yes' if sound else 'NO'}")
    raise typer.Exit(0 if sound else 1)


if __name__ == "__main__":
    typer.run(main)
