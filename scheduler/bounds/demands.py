"""Lower bounds on the time that each job needs on each machine, and on the time before and after the job.

They all hold for plans that split a job's pieces between machines, too.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np

from scheduler.arrays import Flags, Floats, Ints
from scheduler.bounds.open_time import OpenTime, open_times
from scheduler.model.problem import Problem
from scheduler.units import NEVER


class Demands:
    """The data that all bounds with dates, shifts or routings start from.

    An option is a job in one of its eligible slots. The arrays `job`, `slot`, `machine` and `effort` have one entry for
    each option, sorted by job and then by slot.
    """

    def __init__(self, problem: Problem, horizon: int = NEVER) -> None:
        """Shifts are read as far as `horizon`. After that every machine counts as open, which only weakens a bound."""
        self.problem, self.horizon, self.clocks = problem, horizon, open_times(problem, horizon)
        shop, columns = problem.shop, problem.columns
        groups = defaultdict[OpenTime, list[int]](list)
        for machine, clock in enumerate(self.clocks):
            groups[clock].append(machine)
        self.machines_by_clock = {clock: np.array(machines) for clock, machines in groups.items()}
        self.ready: Ints = np.array([start.ready for start in problem.machines], dtype=np.int64)
        """Each machine's ready time, on its own clock."""
        for clock, machines in self.machines_by_clock.items():
            self.ready[machines] = clock.at(self.ready[machines])

        options = np.flatnonzero(problem.times >= 0)
        self.job: Ints = options // len(shop.setup)
        self.slot: Ints = options - self.job * len(shop.setup)
        self.machine: Ints = shop.machine_of[self.slot]
        times, setups, pieces = problem.times.ravel()[options], shop.setup[self.slot], columns["pieces"][self.job]
        cells = self.job * len(self.clocks) + self.machine
        per_batch, shares = self._batching(cells)
        self.effort: Floats = times + setups * shares
        """By option, the processing time of one piece plus its share of a setup."""

        self._firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        self._cells = cells[self._firsts]
        self.mounted = self._least_by_machine(self.ready[self.machine] + self._first_changes()[self.slot])
        """By job and machine, the first clock reading at which a slot for the job can be mounted, or NEVER."""
        self.eligible: Flags = self.mounted < NEVER
        # Work is rounded down. The small addition keeps floating-point error from costing a whole tick.
        self.work = self._least_by_machine((pieces * self.effort + 1e-6).astype(np.int64))
        """By job and machine, the least machine time of all the job's pieces."""
        # However the pieces are split, some machine gets at least an even share, and the job lasts as long as that.
        busiest = -(-columns["pieces"] // self.eligible.sum(axis=1))[:, None]
        batches = -(-busiest // per_batch)
        least_time, least_setup = (self._least_by_machine(values) * self.eligible for values in (times, setups))
        spans = np.maximum(self._least_by_machine(times + setups), busiest * least_time + batches * least_setup)

        self.last: Ints = np.array(problem.last_jobs, dtype=np.int64)
        """By order, its last job."""
        steps = np.diff(self.last, prepend=-1)
        self.order: Ints = np.repeat(np.arange(len(steps)), steps)
        """By job, its order."""
        self.heads, self.ends = self._earliest_times(spans, steps)
        """By job, its earliest start (its head) and its earliest end, in plant time."""
        elapsed = np.cumsum(spans.min(axis=1) + columns["wait"]) - columns["wait"]
        self.tails: Ints = elapsed[self.last[self.order]] - elapsed
        """By job, the least time from its end to the end of its order."""

        optional = self.order[np.array([job.needs_overtime for job in problem.jobs], dtype=np.bool_)]
        self.counted: Flags = np.bincount(optional, minlength=len(steps))[self.order] == 0
        """By job, whether the bounds count it. An order that needs overtime may stay unscheduled, so it is left out."""
        dues = (problem.jobs[job].due for job in problem.last_jobs)
        self.due: Ints = np.array([NEVER if due is None else due for due in dues], dtype=np.int64)
        self.weight: Ints = columns["weight"][self.last] * (self.counted[self.last] & (self.due < NEVER))
        """By order, the weight of its tardiness. It is 0 for an order that has no due date or is not counted."""

    @cached_property
    def grain(self) -> int:
        """The greatest common divisor of all times.

        If closures are the only timing rule, and all work starts as early as it can, then every end is a multiple of
        this. So a bound may be rounded up to such a multiple.
        """
        problem = self.problem
        changes = (problem.changeovers(machine).times.ravel() for machine in range(len(self.clocks)))
        edges = (edge[1:] for clock in self.machines_by_clock for edge in (clock.closes, clock.reopens))
        waits = problem.columns["release"], problem.columns["wait"]
        times = np.concatenate((self.ready, problem.shop.setup, *waits, *changes, *edges))
        grain = np.gcd.reduce(times[times < NEVER])
        return max(1, int(np.gcd.reduce(problem.times[self.job, self.slot], initial=grain)))

    def _batching(self, cells: Ints) -> tuple[Ints, Floats]:
        """Return the most pieces in a batch, by job and machine, and one piece's share of a batch, by option.

        The shares of the pieces in any one batch sum to at most 1.
        """
        shop, columns = self.problem.shop, self.problem.columns
        area, pieces, capacity = columns["area"][:, None], columns["pieces"][:, None], shop.capacity
        per_batch = np.where(area > 0, np.clip(capacity // np.maximum(1, area), 1, pieces), pieces)
        by_area = np.where(area + area.min(initial=NEVER) > capacity, 1.0, area / capacity * (capacity < NEVER))
        shares = by_area.ravel()[cells]
        is_alone = (shop.single_order | (np.bincount(self.slot, minlength=len(shop.setup)) == 1))[self.slot]
        shares[is_alone] = 1 / per_batch.ravel()[cells[is_alone]]
        return per_batch, shares

    def _first_changes(self) -> Ints:
        problem, starts = self.problem, enumerate(self.problem.machines)
        return np.concatenate(
            [problem.changeovers(m).times[problem.shop.position(m, s.mounted), :-1] for m, s in starts]
        )

    def _least_by_machine(self, values: Ints) -> Ints:
        table = np.full((len(self.problem.jobs), len(self.clocks)), NEVER)
        table.ravel()[self._cells] = np.minimum.reduceat(values, self._firsts)
        return table

    def _earliest_times(self, spans: Ints, steps: Ints) -> tuple[Ints, Ints]:
        """Return each job's earliest start and end if its order had the shop to itself.

        `spans` is the job's least duration by machine, if that machine gets the largest part of its pieces.
        """
        columns = self.problem.columns
        heads, ends = columns["release"].copy(), np.zeros(len(spans), dtype=np.int64)
        for step in range(steps.max(initial=0)):
            jobs = (self.last - steps + 1 + step)[steps > step]
            if step:
                heads[jobs] = np.maximum(heads[jobs], ends[jobs - 1] + columns["wait"][jobs - 1])
            first_start, first_end = np.full((2, len(jobs)), NEVER)
            for clock, machines in self.machines_by_clock.items():
                cells = jobs[:, None], machines
                starts = np.maximum(clock.at(heads[jobs])[:, None], self.mounted[cells])
                first_start = np.minimum(first_start, clock.reaches(starts.min(axis=1)))
                first_end = np.minimum(first_end, clock.reaches((starts + spans[cells]).min(axis=1)))
            heads[jobs] = np.maximum(heads[jobs], first_start)
            ends[jobs] = np.maximum(heads[jobs], first_end)
        return heads, ends
