"""A Lagrangian bound on weighted tardiness that relaxes the capacity of the machines.

Each machine's time is cut into cells, and each cell has a multiplier, a price for each tick used. Every order takes the
interval in which its tardiness plus that price is least, as if it were alone. A real plan uses no tick twice, so it
pays at most the price of all the time. Its tardiness is therefore at least the sum of the orders' least costs minus the
price of all the time. This holds for any non-negative multipliers on any grid.
"""

from collections.abc import Iterator

import numpy as np

from scheduler.arrays import Floats
from scheduler.bounds.modes import Modes
from scheduler.bounds.order_subproblem import PIECES, WEIGHT, cheapest_stretches
from scheduler.bounds.time_grid import first_grid, refined
from scheduler.bounds.volume import safe_difference, volume_ascent
from scheduler.budget import Meter

FIRST_CELLS = 12
GRIDS = 8
ROUNDS_PER_GRID = 80
_WORK_PER_STEP, _WORK_PER_ROUND, _WORK_PER_CELL = 5e-9, 4e-5, 3e-8
_WORK_PER_POOL, _WORK_PER_MODE = 1.5e-4, 3e-7


class CapacityRelaxation:
    """The bound for one problem. Its first grid reaches up to `horizon`, a plant time."""

    def __init__(self, modes: Modes, horizon: int) -> None:
        self._modes = modes
        self.value = 0.0
        """The best bound so far on the tardiness beyond the unavoidable part."""
        self.order_costs: Floats = np.zeros(len(modes.jobs))
        """Each order's least cost under the multipliers that gave `value`."""
        self._grid = first_grid(modes, horizon, FIRST_CELLS)

    def ascend(self, meter: Meter) -> Iterator[float]:
        """Yield the bound after each grid. Each grid is finer than the last, and starts from the last's multipliers."""
        modes, multipliers = self._modes, np.zeros(self._grid.lengths.shape)
        step_size = float((modes.table[:, WEIGHT] * modes.table[:, PIECES]).mean())
        for number in range(GRIDS):
            if number:
                self._grid, multipliers = refined(modes, self._grid, multipliers)
            meter.charge(_WORK_PER_POOL * len(modes.sizes) + _WORK_PER_MODE * len(modes.pool))
            for stepped in (_step_in_drops, _step_in_multipliers)[: 1 + modes.have_releases]:
                multipliers, step_size = volume_ascent(
                    multipliers, step_size, self._evaluate, stepped, ROUNDS_PER_GRID, meter
                )
            yield self.value
            if meter.expired():
                return

    def _evaluate(self, multipliers: Floats, meter: Meter) -> tuple[float, Floats]:
        """Return the dual value of the multipliers and a subgradient: the time by which each cell is overbooked."""
        modes, grid = self._modes, self._grid
        (padded, used), order_costs = np.zeros((2, *grid.knots.shape)), np.empty(len(modes.jobs))
        padded[:, :-2] = multipliers
        cells = grid.first_cells, grid.knots.ravel(), grid.lost.ravel(), padded.ravel(), used.ravel()
        steps = cheapest_stretches(modes.first, modes.table, *cells, order_costs)
        meter.charge(_WORK_PER_ROUND + _WORK_PER_CELL * multipliers.size + _WORK_PER_STEP * steps)
        capacity = grid.lengths * modes.sizes[:, None]
        costs, constant = float(order_costs.sum()), float((multipliers * capacity).sum())
        if (value := safe_difference(costs, constant)) > self.value:
            self.value, self.order_costs = value, order_costs
        return costs - constant, used[:, :-2] - capacity


def _step_in_drops(multipliers: Floats, excess: Floats, step_size: float) -> Floats | None:
    """Take a step in the differences between the multipliers of neighbouring cells.

    Without release dates, good multipliers fall with time, and stay level where no order is late. A step in each cell's
    own multiplier would make them jagged, and all orders would then choose the same cheapest cell.
    """
    drops, slopes = multipliers.copy(), excess.cumsum(axis=1)
    drops[:, :-1] -= multipliers[:, 1:]
    slopes *= (drops > 0) | (slopes > 0)
    if not (size := np.abs(slopes).sum(axis=1).max()):
        return None
    drops = np.maximum(np.minimum(0, drops), drops + step_size / size * slopes)
    return np.maximum(0, drops[:, ::-1].cumsum(axis=1)[:, ::-1])


def _step_in_multipliers(multipliers: Floats, excess: Floats, step_size: float) -> Floats | None:
    slopes = excess * ((multipliers > 0) | (excess > 0))
    return np.maximum(0, multipliers + step_size / size * slopes) if (size := np.abs(slopes).max()) else None
