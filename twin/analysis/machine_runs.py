"""One machine in many noisy runs at once, with its random failures. Run r has the draws of the r-th seed."""

import numpy as np

from scheduler.arrays import Ints
from scheduler.errors import InputError
from scheduler.model.problem import Problem
from scheduler.timing.many_runs import RESUMED, ManyRuns
from scheduler.timing.timetable import Step
from scheduler.units import NEVER, from_ticks
from twin.noise import Noise

MAX_FAILURES_PER_STEP = 5000


class MachineRuns:
    """Takes one machine through its planned activities in all runs at once, with an array entry for each run."""

    def __init__(self, problem: Problem, machine: int, noise: Noise, seeds: range, *, compiled: bool) -> None:
        self._problem, self._shop, self._machine = problem, problem.shop, machine
        self._noise, self._seeds = noise, seeds
        self._timing = ManyRuns(problem, machine, compiled=compiled)
        self._planned_free = problem.machines[machine].ready
        self._clock = np.full(len(seeds), self._planned_free)
        self._down, self._up = np.full(len(seeds), NEVER), self._clock.copy()
        self._failures = np.zeros(len(seeds), dtype=np.int64)
        if noise.has_failures:
            self._draw_outages(np.arange(len(seeds)))

    def run(self, step: Step, planned_ready: int, ready: Ints, overruns: Ints) -> Ints:
        """Run the machine's next activity, and return its end in each run.

        It starts as soon as it can, except that a wait which the plan makes without need is kept. `ready` has the tick
        at which its orders are ready in each run, and `overruns` how much longer than nominal it takes.
        """
        nominal = step.end - step.start - sum(until - since for since, until in step.pauses)
        slot = self._shop.slot(self._machine, step.configuration)
        setup = self._shop.setup.item(slot) if step.jobs else None
        if self._waits_without_need(step, max(self._planned_free, planned_ready), nominal, setup):
            ready = np.maximum(ready, step.start)
        self._planned_free = self._timing.free_after(slot, step.end) if step.jobs else step.end
        fitted, real = np.full(len(ready), nominal), nominal + overruns
        starts, ends = self._timing.times(np.maximum(self._clock, ready), fitted, real, setup)
        for _ in range(MAX_FAILURES_PER_STEP):
            hit = (self._down < np.maximum(ends, starts + 1)).nonzero()[0]
            if not len(hit):
                self._clock = self._timing.free_after(slot, ends) if step.jobs else ends
                return ends
            self._cut_short(step, hit[self._down[hit] > starts[hit]], starts, fitted, real)
            again = np.maximum(starts[hit], self._up[hit])
            starts[hit], ends[hit] = self._timing.times(again, fitted[hit], real[hit], setup)
            self._draw_outages(hit)
        raise InputError(
            f"mean_time_between_failures: {self._shop.machine_ids[self._machine]} fails over "
            f"{MAX_FAILURES_PER_STEP:,} times before the work planned for {from_ticks(step.start):g} ends"
        )

    def _waits_without_need(self, step: Step, ready: int, nominal: int, setup: int | None) -> bool:
        if step.start <= ready:
            return False
        duration = np.array([nominal])
        return bool(step.start > self._timing.times(np.array([ready]), duration, duration, setup)[0].item())

    def _cut_short(self, step: Step, runs: Ints, starts: Ints, fitted: Ints, real: Ints) -> None:
        if step.kind == "reconfigure":
            # A change that is cut short leaves nothing mounted.
            target = self._shop.position(self._machine, step.configuration)
            fitted[runs] = real[runs] = self._problem.changeovers(self._machine).times[-1, target]
        elif step.jobs and self._noise.batch == "resume":
            real[runs] -= self._timing.worked(starts[runs], self._down[runs])
            fitted[runs] = RESUMED

    def _draw_outages(self, runs: Ints) -> None:
        seeds, name = [self._seeds[run] for run in runs.tolist()], self._shop.machine_ids[self._machine]
        uptime, downtime = self._noise.outage_lengths(seeds, name, self._failures[runs])
        self._down[runs] = self._up[runs] + uptime
        self._up[runs] = self._down[runs] + downtime
        self._failures[runs] += 1
