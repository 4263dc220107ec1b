"""Choosing the pairs of order and slot that a restricted master may use.

Any choice is safe, because the bound of a restricted master is never used outside it.
"""

import numpy as np

from scheduler.arrays import Flags, Floats, Ints
from scheduler.blocks.incumbents import IncumbentStore
from scheduler.blocks.model import Assignment, finish_times

_NOISE = 0.3


class Neighbourhoods:
    """Draws the machines of a restricted master, and then the pairs that are free on them."""

    def __init__(self, store: IncumbentStore, generator: np.random.Generator) -> None:
        self._store, self._generator = store, generator

    def machines(self, plan: Assignment, count: int) -> Ints:
        """Draw `count` machines: a critical one, and others with a preference for those that finish last or first.

        After an event, these are the machines that received its orders and the machines with time to take some.
        """
        blocks, generator = self._store.blocks, self._generator
        usable = np.unique(blocks.machine_of[np.isfinite(self._store.effort).any(axis=1)])
        finish = np.where(plan.changeover_paths[:, 0] >= 0, finish_times(blocks, plan), -1)[usable]
        rank = np.argsort(np.lexsort((generator.random(len(usable)), -finish)))
        urgency = np.minimum(rank, len(usable) - rank) * generator.exponential(size=len(usable))
        return usable[np.argsort(urgency, kind="stable")[:count]]

    def core(self, plan: Assignment, machines: Ints, rates: Floats, pairs: int, opened: int) -> Flags:
        """Return flags by order and slot for the pairs that a restricted master may use.

        This is Fanjul-Peyro and Ruiz's size reduction, with times weighted by the Lagrangian duals.

        Args:
            plan: The current solution. Every order on `machines` may stay in its slot.
            machines: The machines of the restricted master.
            rates: The dual value of a tick on each machine.
            pairs: How many other pairs to allow. Those of least reduced cost are taken, with some noise.
            opened: How many unused slots may be opened. At least one may be if a machine is idle.
        """
        store, blocks, generator = self._store, self._store.blocks, self._generator
        is_chosen = np.isin(blocks.machine_of, machines)
        orders = np.flatnonzero(is_chosen[plan.slot_of])
        now, homes, columns = plan.slot_of[orders], blocks.homes[orders], np.arange(len(orders))
        slots = np.flatnonzero(is_chosen)
        worth = store.effort[np.ix_(slots, orders)] * np.maximum(rates, 0.1)[blocks.machine_of[slots], None]
        is_current = slots[:, None] == now
        is_open = is_current.any(axis=1)
        least = worth[is_open].min(axis=0)
        gain = np.maximum(0, least - worth).sum(axis=1) + 1e-3 * np.isfinite(worth).sum(axis=1)
        is_idle = ~np.isin(blocks.machine_of[slots], blocks.machine_of[now])
        appeal = np.where(is_open, 0, gain * generator.exponential(size=len(slots)) * np.where(is_idle, 1e6, 1))
        is_open[np.argsort(-appeal, kind="stable")[: max(opened, int(is_idle.any()))]] = True
        regret = worth - worth[is_current.argmax(axis=0), columns]
        regret[is_current | ~is_open[:, None]] = np.inf
        spread = 1 + np.abs(np.sort(regret[np.isfinite(regret)])[:pairs]).sum() / pairs
        regret += _NOISE * spread * generator.normal(size=regret.shape)
        if store.move_cost:
            # Prefer the orders of critical machines, orders that have paid for a move already, and moves back home.
            finish = finish_times(blocks, plan)
            is_critical = finish[blocks.machine_of[now]] == finish.max()
            regret -= spread * (is_critical + 2 * (homes != now) + 4 * (slots[:, None] == homes))
        best = np.argsort(regret, axis=None, kind="stable")[:pairs]
        rows, columns = np.unravel_index(best[np.isfinite(regret.flat[best])], regret.shape)
        allowed = np.zeros(blocks.times.shape, dtype=np.bool_)
        allowed[orders, now] = allowed[orders[columns], slots[rows]] = True
        return allowed
