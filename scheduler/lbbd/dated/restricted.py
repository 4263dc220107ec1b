"""Restricted masters for a large problem, each of which frees a few consecutive batches on a few machines.

The effect on the fixed work is only estimated. So these masters find plans, but prove no bound.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from scheduler.arrays import Ints
from scheduler.budget import Meter
from scheduler.lbbd.dated.instance import MAX_FREE_JOBS, relaxed_machines
from scheduler.lbbd.dated.loop import DatedBenders, FreeBatch
from scheduler.lbbd.dated.whole import MAX_COST
from scheduler.lbbd.dated.window import PlanSensitivities, PlanWindow
from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.timing.tables import compiled_tables

FREE_LOTS = 8
MOST_MACHINES = 4
WORK_PER_MASTER = 0.004
WORK_PER_WINDOW = 7e-4
WORK_PER_PLAN = 3e-4
WORK_PER_LOT = 3.5e-6
"""Reading a plan costs WORK_PER_PLAN plus this for each lot, and so does checking a new one."""


class WindowMasters:
    """Solves restricted masters on windows of a plan. `offer` takes a plan and returns whether it is the new best."""

    def __init__(self, problem: Problem, seed: int, counters: Counter[str], offer: Callable[[Plan], bool]) -> None:
        self._problem, self._counters, self._offer = problem, counters, offer
        self._random = np.random.default_rng([seed % 2**63, 7])
        tables = compiled_tables(problem)
        slots = tables.slots.copy()
        slots["life"] = slots["max_work"]  # A plan's batch must fit a regular shift as well as a head's life.
        self._machines = relaxed_machines(tables._replace(slots=slots))
        self._timed: PlanSensitivities | None = None
        self.least_work = WORK_PER_WINDOW + 2 * (WORK_PER_PLAN + WORK_PER_LOT * len(problem.jobs))
        """The least work that it takes to read a plan, solve one window and offer a better plan."""

    def improve(self, plan: Plan, meter: Meter, around: Sequence[int] = ()) -> bool:
        """Solve one restricted master, and return whether it improved the incumbent.

        Its window lies around one of the jobs in `around` or, with none, around a job that makes the plan late or long.
        """
        if self._timed is None or self._timed.plan is not plan:
            self._timed = PlanSensitivities(self._problem, plan)
            meter.charge(WORK_PER_PLAN + WORK_PER_LOT * len(self._timed.lots))
        timed, found = self._timed, list[list[FreeBatch]]()
        meter.charge(WORK_PER_WINDOW)
        if not len(free := self._window(timed, around)):
            return False
        window = PlanWindow(timed, free, self._machines)
        if max(window.cost, window.length) < MAX_COST:
            loop = DatedBenders(window.instance, window.cost, window.length)
            loop.run(meter.portion(WORK_PER_MASTER), self._counters, found.append)
            self._counters["restricted_masters"] += 1
        if not found:
            return False
        meter.charge(WORK_PER_PLAN + WORK_PER_LOT * len(timed.lots))
        return self._offer(window.plan_with(found[-1]))

    def _window(self, timed: PlanSensitivities, around: Sequence[int]) -> Ints:
        """Draw a window, as indices into `timed.lots`. On each machine its lots are consecutive whole batches."""
        lots, sensitivities, random = timed.lots, timed.sensitivities, self._random
        is_urgent = np.isin(lots["job"], around) if len(around) else sensitivities["late_weight"] > 0
        if not is_urgent.any() or (not len(around) and random.random() < 0.2):
            is_urgent = sensitivities["room"] == 0
        if not is_urgent.any():
            return np.zeros(0, dtype=np.int64)
        focus = random.choice(np.flatnonzero(is_urgent))
        times = self._problem.times[lots["job"][focus]]
        slots = np.flatnonzero(times >= 0)
        quickest = self._problem.shop.machine_of[
            slots[np.argsort((times[slots] + 1) * random.uniform(1, 2, len(slots)))]
        ]
        beside = (
            timed.machines[np.abs(lots["job"] - lots["job"][focus]) == 1]
            if timed.has_routings and random.random() < 0.3
            else ()
        )
        machines = list(dict.fromkeys([timed.machines[focus], *beside, *quickest]))[
            : random.integers(1, MOST_MACHINES + 1)
        ]
        places = np.flatnonzero(np.isin(timed.machines, machines))
        edges = np.append(np.flatnonzero(np.diff(lots["batch"][places], prepend=-1)), len(places))
        at = int(np.searchsorted(places, focus))
        earliest = max(0, min(at - int(random.integers(FREE_LOTS)), len(places) - FREE_LOTS))
        first = edges[min(np.searchsorted(edges, earliest), np.searchsorted(edges, at, side="right") - 1)]
        next_edge = edges[np.searchsorted(edges, first, side="right")]
        end = max(next_edge, edges[np.searchsorted(edges, first + FREE_LOTS, side="right") - 1])
        return places[first : end if end - first <= MAX_FREE_JOBS else first]
