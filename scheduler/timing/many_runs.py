"""The timing rule's shifts for one activity in many runs at once, where real durations differ from nominal ones."""

from importlib import import_module
from typing import Any

import numpy as np

from scheduler.compilable import compilable, compilable_inline
from scheduler.model.jobs import Ints
from scheduler.model.problem import Problem
from scheduler.timing.rows import Numbers, Row
from scheduler.timing.rule import free_after
from scheduler.timing.shifts import earliest_run, end_of_work, open_time_until
from scheduler.timing.tables import TimingTables, compiled_tables, plain_tables
from scheduler.units import NEVER

RESUMED = -1
"""In place of a nominal duration: the work has begun already, so it need not fit anywhere."""


class ManyRuns:
    def __init__(self, problem: Problem, machine: int, *, compiled: bool) -> None:
        self._machine, self._plain = machine, plain_tables(problem)
        self._row = self._plain.machines[machine]
        self._compiled = compiled_tables(problem) if compiled else None

    def times(self, ready: Ints, nominal: Ints, real: Ints, setup: int | None) -> tuple[Ints, Ints]:
        """Starts and ends. Work starts where its nominal time fits. `setup` is None for a change or a service."""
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
        """The time between the two in which begun work goes on."""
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
    machine = tables.machines[index]
    for run in range(len(ready)):
        starts[run], ends[run] = time_run(tables, machine, ready[run], nominal[run], attended[run], real[run])


@compilable_inline
def time_run(tables: TimingTables, machine: Row, ready: int, nominal: int, attended: int, real: int) -> tuple[int, int]:
    """The start, which is where the nominal time fits, and the end after the real time."""
    if machine.always_open:
        return ready, ready + real
    start = ready
    if nominal != RESUMED:
        start = earliest_run(tables.windows, tables.maintenance, machine, start, nominal, attended)[0]
    if start >= NEVER:
        # It has missed the overtime that it needs. A run keeps its sequence, so it runs past the next shift's end.
        start = earliest_run(tables.windows, tables.maintenance, machine, ready, nominal, 1)[0]
    return start, end_of_work(tables.windows, machine, start, real)
