"""A timetable's sequence, run many times with random processing times. It runs in plain Python and in kernels alike."""

import math
from typing import NamedTuple

from scheduler.compilable import compilable, compilable_inline
from scheduler.timing.many_runs import time_run
from scheduler.timing.rows import Numbers, Rows
from scheduler.timing.rule import BATCH, free_after
from scheduler.timing.tables import TimingTables


class Draws(NamedTuple):
    """The random numbers of all runs.

    A job's draws do not depend on the plan, so plans are compared under equal luck.
    """

    normals: Numbers
    """Standard normal values. A job or a machine reads one for each run, starting at its own first index."""
    first_of_job: Numbers
    sigmas: Numbers
    """By job, the standard deviation of the logarithm of its processing time."""
    first_of_machine: Numbers
    ready_deviations: Numbers
    """By machine, the standard deviation of its ready time."""


class Samples(NamedTuple):
    """The times of all runs. Each array has a column for every run."""

    job_ends: Numbers
    clocks: Numbers
    work: Numbers
    """Two rows for the current activity: when it is ready, and by how much it overruns its nominal time."""


@compilable
def sample(tables: TimingTables, jobs: Rows, lots: Rows, segments: Numbers, draws: Draws, samples: Samples) -> None:
    """Fill `samples.job_ends`, which must start at zero. `segments` is the decoder's log for these lots."""
    runs, clocks, work = samples.work.shape[1], samples.clocks, samples.work
    for index in range(len(tables.machines)):
        ready, first = tables.machines[index].ready, draws.first_of_machine[index]
        for run in range(runs):
            clocks[index, run] = max(0, ready + int(draws.ready_deviations[index] * draws.normals[first + run]))
    for number in range(len(segments)):
        slot, nominal, first = tables.slots[segments[number, 1]], segments[number, 4], segments[number, 5]
        machine, end, attended = tables.machines[slot.machine], first, nominal
        for run in range(runs):
            work[0, run], work[1, run] = max(clocks[slot.machine, run], slot.usable_from), 0
        if segments[number, 0] == BATCH:
            attended = slot.setup if machine.runs_on else nominal
            while end < len(lots) and lots[end].batch == lots[first].batch:
                _add_lot(jobs, lots, end, draws, samples)
                end += 1
        for run in range(runs):
            real = nominal + work[1, run]
            clocks[slot.machine, run] = time_run(tables, machine, work[0, run], nominal, attended, real)[1]
        for index in range(first, end):
            job = lots[index].job
            for run in range(runs):
                samples.job_ends[job, run] = max(samples.job_ends[job, run], clocks[slot.machine, run])
        if segments[number, 0] == BATCH:
            for run in range(runs):
                clocks[slot.machine, run] = free_after(slot, clocks[slot.machine, run])


@compilable_inline
def _add_lot(jobs: Rows, lots: Rows, index: int, draws: Draws, samples: Samples) -> None:
    lot, work = lots[index], samples.work
    job, sigma, first = jobs[lot.job], draws.sigmas[lot.job], draws.first_of_job[lot.job]
    for run in range(work.shape[1]):
        work[0, run] = max(work[0, run], job.release)
        if job.predecessor >= 0:
            work[0, run] = max(work[0, run], samples.job_ends[job.predecessor, run] + job.lag)
        work[1, run] += int(lot.pieces * lot.time * (math.exp(sigma * (draws.normals[first + run] - sigma / 2)) - 1))
