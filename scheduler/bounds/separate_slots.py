"""The Lagrangian subproblem of a machine with very many slots, relaxed so that each slot chooses orders on its own.

An order may then be counted in two slots of the machine. That can only raise the machine's value, so the bound stays
valid. As in facility location, good multipliers leave little to gain by counting an order twice.
"""

import numpy as np

from scheduler.arrays import Floats
from scheduler.blocks.model import Blocks
from scheduler.bounds.makespan_relaxation import Relaxation

_HALVINGS = 8


class SeparateSlots:
    """The relaxed subproblem of one machine. `work` is the counted work of one call of `value`."""

    def __init__(self, blocks: Blocks, relaxation: Relaxation, machine: int) -> None:
        own = slice(blocks.first_slot[machine], blocks.first_slot[machine + 1])
        self._slots, self._orders = np.nonzero(np.isfinite(relaxation.weight[own]))
        self._weights = relaxation.weight[own][self._slots, self._orders]
        self._opening = relaxation.least_change[own] + relaxation.fixed_setup[own]
        self._lead_time, self._rate = float(relaxation.lead_time[machine]), 1.0
        self.work = 14 * (1.5e-5 + 8e-9 * len(self._weights))

    def value(self, multipliers: Floats, deadline: int, taken: Floats) -> float:
        """Return an upper bound on the machine's value, and write how often each order is chosen into `taken`.

        Any dual value of a tick gives an upper bound. Bisection finds the best, at which the chosen slots just fill the
        time.
        """
        room, offered = max(0.0, deadline - self._lead_time) + 0.5, multipliers[self._orders]

        def at(rate: float) -> tuple[float, float, Floats]:
            gains = np.maximum(0.0, offered - rate * self._weights)
            profits = np.bincount(self._slots, gains, len(self._opening)) - rate * self._opening
            chosen = ((gains > 0) & (profits > 0)[self._slots]).astype(float)
            excess = (self._weights * chosen).sum() + self._opening[profits > 0].sum() - room
            return rate * room + np.maximum(0.0, profits).sum(), excess, chosen

        low = high = self._rate
        below = above = at(low)
        widening = 1.02
        while below[1] <= 0 and low > 1e-9:
            high, above, low, widening = low, below, low / widening, widening**2
            below = at(low)
        while above[1] > 0:
            low, below, high, widening = high, above, high * widening, widening**2
            above = at(high)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            found = at(middle)
            low, below, high, above = (middle, found, high, above) if found[1] > 0 else (low, below, middle, found)
        self._rate = max(high, 1e-9)
        share = -above[1] / (below[1] - above[1]) if below[1] > 0 else 1.0
        taken[:] = np.bincount(self._orders, share * below[2] + (1 - share) * above[2], len(taken))
        return min(below[0], above[0])
