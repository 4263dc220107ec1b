"""The temperatures of each phase of the search, scaled to the problem."""

from typing import NamedTuple

import numpy as np

from scheduler.model.problem import Problem
from scheduler.search.annealing_run import cooled, usual_and_least_weight
from scheduler.search.timed.mix import changing_share
from scheduler.search.timed.tables import TimedTables, batch_starts
from scheduler.timing.rows import Row
from scheduler.units import NEVER


class Phase(NamedTuple):
    """The settings of one phase. Each pair is a first and a last value, as a share of a typical order's time."""

    tardiness: tuple[float, float]
    load: tuple[float, float]
    """The temperatures of tardiness, and of makespan and machine time."""
    softness: tuple[float, float]
    """Machines that end within about this of the last one share in the makespan."""
    busy_share: float
    """The weight of machine time itself, beside that of the makespan."""
    fill_share: float
    """The reward for unevenly filled batches, which lets one of them empty and so saves a setup."""
    is_strict: bool = True
    """Whether, by the phase's end, even the tardiness of the order with the least priority outweighs the makespan."""
    boost: float = 1.0
    """A factor on the temperatures that fades over the phase's first `BOOST_SHARE`, while configurations are chosen."""


MEND = Phase((0.02, 1e-5), (0.03, 0.01), (0.5, 0.2), 0.3, 0.3)
PUNCTUAL = Phase((0.14, 0.04), (0.4, 0.1), (3.0, 2.0), 0.5, 0.0, is_strict=False, boost=4.0)
"""Its temperatures of tardiness are only a first guess, which `TemperatureControl.punctual` replaces."""
SHORT = Phase((0.01, 1e-6), (0.05, 0.004), (0.4, 0.08), 0.3, 0.3)

BOOST_SHARE = 0.25


class Freezing(NamedTuple):
    """The range of temperatures over which one kind of plan freezes, that is, stops changing its outline."""

    uphill_rate: float
    """Freezing begins when this share of all moves is accepted although it adds more tardiness than the temperature."""
    cooling: float
    """Freezing is complete at a temperature that is this many times lower."""
    load_ratio: float
    """The temperature of machine time is at least this many times that of tardiness, so tardiness weighs more."""


FEW_CHANGES, MOSTLY_CHANGES = Freezing(0.003, 3.5, 1.5), Freezing(0.0012, 7.0, 6.0)


class TemperatureControl:
    """Scales the temperatures to the problem, and measures the temperature at which its plans begin to freeze."""

    def __init__(self, problem: Problem) -> None:
        self._freezing = FEW_CHANGES
        shop, times = problem.shop, problem.times
        self._work_time = max(1.0, (times + shop.setup).min(axis=1, where=times >= 0, initial=NEVER).mean())
        self._order_time, self._onset = self._work_time, PUNCTUAL.tardiness[0]
        self._machines = len(np.unique(shop.machine_of[times.max(axis=0) >= 0]))
        self._usual_weight, self._least_weight = usual_and_least_weight(problem)

    def measure(self, tables: TimedTables) -> None:
        """Update a typical order's time from the current plan.

        It includes the changes, which may dwarf the processing.
        """
        self._freezing = MOSTLY_CHANGES if changing_share(tables) > 0.5 else FEW_CHANGES
        self._order_time = self._work_time + tables.cells["change"][batch_starts(tables)].sum() / len(tables.jobs)

    def observe(self, state: Row) -> None:
        """Correct the estimate of where freezing begins, from the moves accepted in a search at `holding`."""
        ratio = (self._freezing.uphill_rate * state["tried"] + 1) / (state["uphill"] + 1)
        self._onset = float(np.clip(self._onset * np.clip(ratio, 0.25, 4) ** 0.5, 1e-4, 10))

    def holding(self) -> Phase:
        """Return a phase that stays at the temperature where freezing is estimated to begin."""
        return self._at(self._onset, self._onset)._replace(boost=1.0)

    def punctual(self) -> Phase:
        """Return the phase that cools through the range of freezing.

        It starts no cooler than `PUNCTUAL`, because many small uphill moves between neighbours can make the estimate
        too low.
        """
        return self._at(max(self._onset, PUNCTUAL.tardiness[0]), self._onset / self._freezing.cooling)

    def _at(self, first: float, last: float) -> Phase:
        ratio = self._freezing.load_ratio
        load = max(PUNCTUAL.load[0], ratio * first), max(PUNCTUAL.load[1], ratio * last)
        return PUNCTUAL._replace(tardiness=(first, last), load=load)

    def set(self, state: Row, phase: Phase, heat: float, progress: float) -> None:
        """Write the temperatures at this progress of a phase to the kernel's state.

        `heat` scales only the first values.
        """
        tardiness, load, softness = (
            self._order_time * cooled(heat * first, last, progress) for first, last in phase[:3]
        )
        boost = phase.boost ** max(0.0, 1 - progress / BOOST_SHARE)
        tardiness, load = boost * tardiness, boost * load
        weight = cooled(self._usual_weight, self._least_weight, progress) if phase.is_strict else self._usual_weight
        state["per_tardiness"] = 1 / (tardiness * weight)
        state["per_makespan"] = self._machines / load
        state["per_busy"] = phase.busy_share / load
        state["per_fill"] = phase.fill_share * (1 - progress) / load
        state["softness"] = softness
