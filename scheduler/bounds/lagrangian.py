"""The Lagrangian bound on makespan, which relaxes the rule that each order is made exactly once.

Each order gets a multiplier. For a given deadline, each machine's subproblem finds the largest sum of multipliers over
the sets of orders that the machine could finish in time. A plan that meets the deadline makes every order. So if the
machines' sums together are less than the sum of all multipliers, the deadline is refuted: no plan meets it.
"""

import numpy as np

from scheduler.arrays import Flags, Floats
from scheduler.blocks.incumbents import IncumbentStore
from scheduler.blocks.model import NONE
from scheduler.bounds.knapsack import new_knapsack
from scheduler.bounds.machine_subproblem import machine_value, new_subset_search
from scheduler.bounds.makespan_relaxation import relaxation_of
from scheduler.bounds.separate_slots import SeparateSlots
from scheduler.budget import Meter

# A relative margin for floating-point error. It is always applied in the direction that weakens the bound.
_ROUNDING = 1e-9
_MOMENTUM = 0.75
_STEPS_PER_ROUND = 20
_WORK_PER_OPERATION = 1.6e-9
_WORK_PER_CALL = 12e-6


class _BudgetSpentError(Exception):
    """Abandons a round of subproblems when the budget ends, since only a whole round proves anything."""


class LagrangianBound:
    """Raises the lower bound of `store` by subgradient ascent, starting from one multiplier for each order."""

    def __init__(self, store: IncumbentStore, multipliers: Floats) -> None:
        self._store, self._blocks = store, store.blocks
        self._relaxation = relaxation_of(store.blocks, store.shares)
        self._work = new_subset_search(len(multipliers), store.blocks.change.shape[1])
        self._knapsack = new_knapsack(len(multipliers), len(store.blocks.setup))
        self._machines = np.flatnonzero(np.isfinite(self._relaxation.spread_weight).any(axis=1)).tolist()
        self._subgradient = np.zeros(len(multipliers))
        self.multipliers = np.maximum(multipliers, 1e-3)
        """The multipliers that gave the best bound."""
        self.node_limit = 0
        """The node limit of each knapsack with whole orders. At 0, orders may be split, which is quicker but weaker."""
        self._separate: dict[int, SeparateSlots] = {}

    def machine_rates(self) -> Floats:
        """Return the dual value of a tick on each machine in its last subproblem, scaled to a mean of 1."""
        return self._relaxation.rate / max(1e-9, self._relaxation.rate[self._machines].mean())

    def separate_crowded_slots(self) -> bool:
        """Switch each machine that had too many sets of slots to `SeparateSlots`, and return whether there was one."""
        crowded = (machine for machine in self._machines if self._relaxation.is_spread[machine])
        self._separate = {machine: SeparateSlots(self._blocks, self._relaxation, machine) for machine in crowded}
        return bool(self._separate)

    def ascend(self, steps: tuple[float, float], rounds: int, meter: Meter, *, spread: bool = False) -> None:
        """Take subgradient steps, and pass each bound that they prove to the store.

        The multiplier of an order rises if no machine takes the order, and falls if several do.

        Args:
            steps: The relative step size in the first round and in the last. It falls geometrically in between.
            rounds: The number of rounds.
            meter: The budget. The ascent ends early when it is spent.
            spread: Whether to value every machine by `Relaxation.spread_weight`, which is quick but weak.
        """
        self._relaxation.is_spread[:] = spread
        multipliers, direction = self.multipliers.copy(), np.zeros(len(self.multipliers))
        try:
            self._raise_bound(multipliers, meter)
            for step in np.geomspace(*steps, rounds):
                total = np.zeros(len(multipliers))
                for _ in range(_STEPS_PER_ROUND):
                    self._refutes(multipliers, self._deadline(0.15), meter)
                    direction = _MOMENTUM * direction + (1 - _MOMENTUM) * np.maximum(self._subgradient, -5)
                    multipliers *= np.exp(step * (direction - (direction * multipliers).sum() / multipliers.sum()))
                    total += multipliers
                # The steps zigzag, so the mean of a round is usually nearer to the best multipliers than any step.
                self._raise_bound(total / _STEPS_PER_ROUND, meter)
        except _BudgetSpentError:
            return

    def whole_orders_are_tractable(self, meter: Meter) -> bool:
        """Return whether at most one knapsack for each machine, on average, reaches the node limit in a trial round."""
        self._work.incomplete[0] = 0
        try:
            self._refutes(self.multipliers, self._deadline(0.15), meter)
        except _BudgetSpentError:
            return False
        return self._work.incomplete[0] <= len(self._machines)

    def slots_not_ruled_out(self, deadline: int, meter: Meter) -> Flags:
        """Return a flag for each slot, which is false if no plan that meets the deadline can use the slot.

        A slot is ruled out if forcing it open lowers its machine's value so far that the deadline is refuted.
        """
        blocks, of_use = self._blocks, np.ones(len(self._blocks.setup), dtype=np.bool_)
        try:
            values = {
                machine: self._value(self.multipliers, machine, deadline, NONE, meter) for machine in self._machines
            }
            surplus = sum(values.values()) - self.multipliers.sum() * (1 - _ROUNDING)
            for machine, value in values.items():
                for slot in range(blocks.first_slot[machine], blocks.first_slot[machine + 1]):
                    if not self._relaxation.is_spread[machine] and machine not in self._separate:
                        of_use[slot] = value - self._value(self.multipliers, machine, deadline, slot, meter) <= surplus
        except _BudgetSpentError:
            pass
        return of_use

    def _deadline(self, share_of_gap: float) -> int:
        store = self._store
        return (
            store.lower_bound + int(share_of_gap * (store.upper_bound - store.lower_bound)) // store.grain * store.grain
        )

    def _raise_bound(self, multipliers: Floats, meter: Meter) -> None:
        """Search by bisection for nearly the latest deadline that these multipliers refute."""
        store = self._store
        if not self._refutes(multipliers, self._deadline(0.01), meter):
            return
        unrefuted = store.upper_bound
        while unrefuted - store.lower_bound > max(store.grain / 2, (store.upper_bound - store.lower_bound) / 40):
            deadline = store.lower_bound + (unrefuted - store.lower_bound) // 3 // store.grain * store.grain
            if not self._refutes(multipliers, deadline, meter):
                unrefuted = deadline

    def _refutes(self, multipliers: Floats, deadline: int, meter: Meter) -> bool:
        self._subgradient[:] = 1.0
        covered = 0.0
        for machine in self._machines:
            covered += self._value(multipliers, machine, deadline, NONE, meter)
            self._subgradient -= self._work.taken
        if covered >= multipliers.sum() * (1 - _ROUNDING):
            return False
        self.multipliers = multipliers.copy()
        self._store.prove(deadline + 1, "prices, whole orders" if self.node_limit else "prices")
        return True

    def _value(self, multipliers: Floats, machine: int, deadline: int, forced: int, meter: Meter) -> float:
        if meter.expired():
            raise _BudgetSpentError
        if separate := self._separate.get(machine):
            meter.charge(separate.work)
            return separate.value(multipliers, deadline, self._work.taken)
        self._knapsack.operations[0] = 0
        value = machine_value(
            self._blocks,
            self._relaxation,
            self._work,
            self._knapsack,
            multipliers,
            machine,
            float(deadline),
            self.node_limit,
            forced,
        )
        meter.charge(self._knapsack.operations.item() * _WORK_PER_OPERATION + _WORK_PER_CALL)
        return value
