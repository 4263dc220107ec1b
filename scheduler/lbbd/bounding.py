"""The lower bounds of the block problem, cheapest first.

They are the Lagrangian bound with split orders, the same with whole orders, and the Benders loop on the whole problem.
"""

import numpy as np

from scheduler.arrays import Floats
from scheduler.blocks.incumbents import IncumbentStore
from scheduler.bounds.lagrangian import LagrangianBound
from scheduler.budget import Meter
from scheduler.lbbd.benders import Benders, allowed_pairs, master_size
from scheduler.lbbd.metered_mip import root_work
from scheduler.lbbd.subproblems.machines import Subproblems

_WHOLE_ORDER_NODE_LIMIT = 500_000
_MOST_WHOLE_ORDERS_PER_MACHINE = 12
# A master with so few variables is solved sooner than the multipliers would converge.
_TINY_MASTER = 120
_LARGEST_QUICK_MASTER = 300
# Ruling out slots is assumed to shrink a master by at most this factor.
_MOST_SHRINKING = 6


class Bounding:
    """Runs each bound as one phase of a solve. The later phases build on the multipliers of the first."""

    def __init__(self, store: IncumbentStore, subproblems: Subproblems, engine: str, seed: int) -> None:
        self._store, self._subproblems, self._engine, self._seed = store, subproblems, engine, seed
        self._bound: LagrangianBound | None = None

    @property
    def multipliers(self) -> Floats | None:
        return self._bound.multipliers if self._bound else None

    def machine_rates(self) -> Floats:
        """Return the dual value of a tick on each machine, or ones if the Lagrangian bound has not run."""
        return self._bound.machine_rates() if self._bound else np.ones(len(self._store.blocks.ready))

    def raise_lagrangian_bound(self, estimates: Floats, remembered: Floats | None, meter: Meter) -> None:
        """Run the ascent with split orders, from the `remembered` multipliers or else from `estimates`."""
        store = self._store
        bound = self._bound = LagrangianBound(store, estimates)
        if master_size(store, store.blocks.times >= 0) <= _TINY_MASTER:
            bound.node_limit = _WHOLE_ORDER_NODE_LIMIT
            bound.ascend((0.05, 0.05), 1, meter)
            return
        if remembered is None:
            bound.ascend((0.01, 0.002), 3, meter.portion(meter.remaining / 4), spread=True)
        else:
            bound.multipliers = remembered
            bound.ascend((0.002, 0.0005), 2, meter)
        if self._gap() > 0.03:
            bound.ascend((0.2, 0.01), 6, meter.portion(meter.remaining / 2))
        bound.ascend((0.008, 0.0004), 8, meter)
        if self._gap() > 0.005 and bound.separate_crowded_slots():
            bound.ascend((0.05, 0.001), 15, meter)

    def raise_bound_with_whole_orders(self, meter: Meter) -> None:
        """Go on with whole orders for as long as the bound rises, if each machine has few enough orders."""
        blocks, bound = self._store.blocks, self._bound
        if bound is None or bound.node_limit or len(blocks.areas) > _MOST_WHOLE_ORDERS_PER_MACHINE * len(blocks.ready):
            return
        bound.node_limit = _WHOLE_ORDER_NODE_LIMIT
        if bound.whole_orders_are_tractable(meter):
            before = 0
            while self._store.lower_bound > before and not meter.expired():
                before = self._store.lower_bound
                bound.ascend((0.002, 0.0004), 5, meter)
        bound.node_limit = 0

    def master_is_slow(self, meter: Meter) -> bool:
        """Return whether the whole master is unlikely to get past its root node in the time left."""
        return root_work(master_size(self._store, self._store.blocks.times >= 0)) > meter.remaining

    def master_is_hopeless(self, meter: Meter) -> bool:
        """Return whether the whole master would be too slow even with most slots ruled out."""
        size = master_size(self._store, self._store.blocks.times >= 0)
        return root_work(size // _MOST_SHRINKING) > meter.remaining

    def run_benders(self, meter: Meter, *, ignore_moves: bool = False) -> None:
        """Run the Benders loop on the whole problem, unless the master could not get past its root node in time."""
        store = self._store
        if self._bound is None or meter.expired() or self.master_is_hopeless(meter):
            return
        if ignore_moves and store.move_cost:
            store = store.without_move_cost()
            meter = meter.portion(meter.remaining, store.makespan_is_proven)
        valid_below = store.cost
        allowed = allowed_pairs(
            store,
            self._bound.slots_not_ruled_out(
                (valid_below - 1) // store.grain * store.grain, meter.portion(meter.remaining / 5)
            ),
        )
        # On the wall clock the master occupies a whole thread, so its root must fit into half of the time left.
        quick = root_work(size := master_size(store, allowed)) * (1 if meter.counted else 2) > meter.remaining
        if not quick or (size <= _LARGEST_QUICK_MASTER and 2 * root_work(size, quick) <= meter.remaining):
            store.counters["master_variables"] = size
            Benders(store, allowed, valid_below, self._subproblems, self._engine, quick).run(self._seed, meter)

    def _gap(self) -> float:
        return 1 - self._store.lower_bound / max(1, self._store.upper_bound)
