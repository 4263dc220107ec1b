"""How likely each order of a timetable is to be late, given the spread of the processing times."""

import zlib
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.model.plan import Batch
from scheduler.model.plant import Plant
from scheduler.model.problem import Problem
from scheduler.timing.sampling import Draws, Samples
from scheduler.timing.tables import compiled_tables, job_records
from scheduler.timing.timetable import Timetable, lay_out
from scheduler.units import NEVER

FEWEST_RUNS, MOST_RUNS = 50, 400
ACTIVITIES_SAMPLED = 100_000
"""The number of runs is chosen to sample about this many jobs in all, which takes a few milliseconds."""
_NORMALS = 1 << 14


class Lateness(NamedTuple):
    """Each dated order's chance of being late."""

    jobs: Ints
    """The last job of each order that has a due date and a time in the plan."""
    chances: Floats


def lateness(problem: Problem, timetable: Timetable) -> Lateness:
    """Estimate the chances by running the plan's sequence many times with random processing times.

    The draws depend only on the ids of the jobs and machines, so two plans for one problem are compared fairly.
    """
    last = np.array([job for job in problem.last_jobs if problem.jobs[job].due is not None], dtype=np.int64)
    last = last[timetable.job_ends[last] < NEVER]
    if not len(last):
        return Lateness(last, np.zeros(0))
    runs = min(MOST_RUNS, max(FEWEST_RUNS, ACTIVITIES_SAMPLED // len(problem.jobs)))
    samples = Samples(*(np.zeros((rows, runs), np.int64) for rows in (len(problem.jobs), len(problem.machines), 2)))
    tables, jobs = compiled_tables(problem), job_records(problem)
    kernels = import_module("scheduler.timing.sampling_kernel")
    kernels.sample(tables, jobs, timetable.lots, timetable.segments, _draws(problem), samples)
    dues = np.array([problem.jobs[job].due for job in last.tolist()], dtype=np.int64)
    return Lateness(last, (samples.job_ends[last] > dues[:, None]).mean(axis=1))


def forecasts(problem: Problem, timetable: Timetable) -> dict[str, tuple[int, float]]:
    """Return the planned completion and the chance of being late of each dated order, by its id."""
    last, chances = lateness(problem, timetable)
    figures = zip(last.tolist(), timetable.job_ends[last].tolist(), chances.tolist(), strict=True)
    return {problem.jobs[job].order: (end, chance) for job, end, chance in figures}


def warm_up() -> None:
    """Compile the kernel, or load it from the cache."""
    order = {"id": "O", "due": 1, "processing_times": {"M": {"C": 1}}}
    plant = Plant.model_validate({"machines": [{"id": "M", "configurations": [{"id": "C"}]}], "orders": [order]})
    lateness(problem := Problem.from_plant(plant), lay_out(problem, ((Batch("C", ("O",)),),)))


def _draws(problem: Problem) -> Draws:
    if "draws" not in problem.derived:
        spreads = np.array([job.spread for job in problem.jobs])
        problem.derived["draws"] = Draws(
            _normals(),
            _first_places(problem.job_index),
            np.sqrt(np.log1p(spreads**2)),
            _first_places(f"\n{name}" for name in problem.shop.machine_ids),
            np.array([start.deviation for start in problem.machines], dtype=np.float64),
        )
    return problem.derived["draws"]


def _first_places(names: Iterable[str]) -> Ints:
    """Return where each name starts to read in the table of `_normals`."""
    return np.array([zlib.crc32(name.encode()) for name in names], dtype=np.int64) % (_NORMALS - MOST_RUNS)


@cache
def _normals() -> Floats:
    """Return evenly spaced normal quantiles in a fixed random order. Each is followed by its negative, for balance."""
    half = np.array([NormalDist().inv_cdf((rank + 0.5) / (_NORMALS // 2)) for rank in range(_NORMALS // 2)])
    np.random.default_rng(0).shuffle(half)
    return np.column_stack((half, -half)).ravel()
