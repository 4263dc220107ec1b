"""Each machine's working time as a clock, so that bounds can add up work across closed hours."""

from collections.abc import Iterable, Sequence
from itertools import islice, takewhile
from typing import Any

import numpy as np

from scheduler.arrays import Ints
from scheduler.model.calendars import Window, joined
from scheduler.model.problem import Problem
from scheduler.model.working_hours import WorkingHours
from scheduler.units import NEVER

MAX_SHIFTS = 5000


class OpenTime:
    """A clock that stands still while a machine is closed. Until the first closure it shows plant time."""

    def __init__(self, closures: Iterable[Window]) -> None:
        self.closes, self.reopens = np.array([(-1, -1), *joined(closures)], dtype=np.int64).T
        self.lost: Ints = np.cumsum(self.reopens - self.closes)
        """By closure, the total closed time up to its end."""
        self.stops: Ints = self.reopens - self.lost
        """By closure, the reading at which the clock stands."""

    def at(self, time: Any) -> Any:
        """Return the clock's reading at a plant time, or at each of an array of them."""
        last = self.closes[1:].searchsorted(time, side="right")
        return np.maximum(time, self.reopens[last]) - self.lost[last]

    def reaches(self, reading: Any) -> Any:
        """Return the first plant time at which the clock shows a reading, or each of an array of them."""
        return reading + self.lost[self.stops[1:].searchsorted(reading)]


def open_times(problem: Problem, horizon: int) -> list[OpenTime]:
    """Return each machine's clock. Machines with the same hours share one, and all count as open after `horizon`."""
    shop, clocks, known = problem.shop, [], dict[object, OpenTime]()
    since = max(0, min((start.ready for start in problem.machines if start.available), default=0))
    for machine, (start, hours) in enumerate(zip(problem.machines, shop.hours, strict=True)):
        overrun = _longest_batch(problem, machine) if hours and shop.at_shift_end[machine] == "run_on" else 0
        maintenance = tuple((max(begin, since), end) for begin, end in start.closed if end > max(begin, start.ready))
        if (key := (hours, overrun, maintenance)) not in known:
            breaks = _breaks(hours, since, horizon, overrun) if hours else ()
            known[key] = OpenTime([*breaks, *maintenance])
        clocks.append(known[key])
    return clocks


def with_closed_hours(problem: Problem, block_bound: int, horizon: int) -> int:
    """Turn a bound on the block problem, which ignores calendars, into one that counts closed hours.

    In every plan, some machine's ready time plus its work is at least `block_bound`, and the machine does that work
    only while it is open. It is not known which machine, so the result is the earliest end over all of them.
    """
    clocks, ends = open_times(problem, horizon), []
    for machine in np.unique(problem.shop.machine_of[(problem.times >= 0).any(axis=0)]).tolist():
        clock, ready = clocks[machine], problem.machines[machine].ready
        ends.append(max(ready, int(clock.reaches(clock.at(ready) + max(0, block_bound - ready)))))
    return min(ends)


def _breaks(hours: WorkingHours, since: int, horizon: int, overrun: int) -> Sequence[Window]:
    """Return the closures between shifts. Each begins `overrun` after its shift, when every batch must have ended."""
    shifts = takewhile(lambda shift: shift[0] < hours.exact_until, hours.windows_from(since))
    breaks, free = [], since
    for opens, closes in islice(shifts, MAX_SHIFTS):
        if free < opens:
            breaks.append((free, opens))
        if (free := closes + overrun) > horizon:
            break
    return breaks


def _longest_batch(problem: Problem, machine: int) -> int:
    """Return an upper bound on the processing time of one batch on the machine."""
    shop, areas, pieces = problem.shop, problem.areas, problem.columns["pieces"]
    slots, capacity = slice(*shop.first_slot[machine : machine + 2]), shop.capacity.item(machine)
    times = np.maximum(0, problem.times[:, slots].max(axis=1))
    fitting = np.minimum(pieces, np.where(areas > 0, capacity // np.maximum(1, areas), NEVER))
    if shop.single_order[slots].all():
        return int((times * fitting).max(initial=0))
    by_area = capacity * (times / np.maximum(1, areas))[areas > 0].max(initial=0) + (times * fitting)[areas == 0].sum()
    return min(int(times @ fitting), int(by_area * (1 + 1e-9)) + 1)
