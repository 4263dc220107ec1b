"""Times one activity within a machine's shifts in many runs at once, where real durations differ from nominal ones."""

from importlib import import_module
from typing import Any

import numpy as np

from scheduler.arrays import Ints
from scheduler.compilable import compilable, compilable_inline
from scheduler.model.problem import Problem
from scheduler.timing.rows import Numbers, Row
from scheduler.timing.rule import free_after
from scheduler.timing.shifts import earliest_run, end_of_work, open_time_until
from scheduler.timing.tables import TimingTables, compiled_tables, plain_tables
from scheduler.units import NEVER

RESUMED = -1
"""Stands for the nominal duration of work that has begun already, and so need not fit into a shift."""


class ManyRuns:
    """Times activities on one machine, on arrays with an entry for each run.

    `compiled` chooses numba over plain Python.
    """

    def __init__(self, problem: Problem, machine: int, *, compiled: bool) -> None:
        self._machine, self._plain = machine, plain_tables(problem)
        self._row = self._plain.machines[machine]
        self._compiled = compiled_tables(problem) if compiled else None

    def times(self, ready: Ints, nominal: Ints, real: Ints, setup: int | None) -> tuple[Ints, Ints]:
        """Return the starts and ends.

        Work starts where its nominal time fits. `setup` is None for a change or a service.
        """
        if self._row.always_open:
            return ready, ready + real
        starts, ends = np.empty_like(ready), np.empty_like(ready)
        attended = np.minimum(nominal, setup) if self._row.runs_on and setup is not None else nominal
        arrays = ready, nominal, attended, real, starts, ends
        if self._compiled:
            import_module("scheduler.timing.kernels").time_runs(self._compiled, self._machine, *arrays)
        else:
            time_runs(self._plain, self._machine, *(array.data for array in arrays))
        return starts, ends

    def free_after(self, slot: int, ends: Any) -> Any:
        """Return when the machine may go on after a batch in `slot`. `ends` is one time, or an array of one a run."""
        return free_after(self._plain.slots[slot], ends)

    def worked(self, since: Ints, until: Ints) -> Ints:
        """Return the time from `since` to `until`, less the breaks for which the machine pauses."""
        if not self._row.pauses:
            return until - since
        clocks = [
            [open_time_until(self._plain.windows, self._row, t) for t in times.tolist()] for times in (since, until)
        ]
        return np.diff(np.array(clocks, dtype=np.int64), axis=0)[0]


@compilable
def time_runs(
    tables: TimingTables,
    index: int,
    ready: Numbers,
    nominal: Numbers,
    attended: Numbers,
    real: Numbers,
    starts: Numbers,
    ends: Numbers,
) -> None:
    """Fill `starts` and `ends` by calling `time_run` for each run on the machine with this index."""
    machine = tables.machines[index]
    for run in range(len(ready)):
        starts[run], ends[run] = time_run(tables, machine, ready[run], nominal[run], attended[run], real[run])


@compilable_inline
def time_run(tables: TimingTables, machine: Row, ready: int, nominal: int, attended: int, real: int) -> tuple[int, int]:
    """Return the first start at which the nominal time fits, and the end after the real time."""
    if machine.always_open:
        return ready, ready + real
    start = ready
    if nominal != RESUMED:
        start = earliest_run(tables.windows, tables.maintenance, machine, start, nominal, attended)[0]
    if start >= NEVER:
        # The work has missed the overtime that it needs. A run keeps its sequence, so the work starts in the next shift
        # and runs past its end.
        start = earliest_run(tables.windows, tables.maintenance, machine, ready, nominal, 1)[0]
    return start, end_of_work(tables.windows, machine, start, real)
