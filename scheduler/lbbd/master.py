"""The master of the block problem: a MILP that assigns orders to slots and underestimates each machine's time.

docs/researcher/solver.md lists its rows, and says why every real plan satisfies them.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from scheduler.arrays import Flags, Floats, Ints
from scheduler.blocks.incumbents import IncumbentStore
from scheduler.blocks.model import NONE, Assignment, finish_times
from scheduler.budget import Meter
from scheduler.engines import new_model
from scheduler.lbbd.metered_mip import solve_metered
from scheduler.lbbd.subproblems.sequencing import cycles
from scheduler.units import NEVER

START = -1
"""The node at which each machine's changeover path begins. It stands for whatever is mounted."""
_SCALED_MAKESPAN = 1000.0
# Up to this many grains, the makespan is an integer variable, which lets the engine round its bound up.
_MOST_GRAINS = 20_000
# This is a hundred times the engines' tolerances, in the model's units.
_MARGIN = 1e-4


class Proposal(NamedTuple):
    """One solution of the master: each order's slot, each machine's slots in sequence, and all variables' values."""

    slot_of: Ints
    sequences: list[list[int]]
    values: Floats


class Master:
    """A relaxation: no plan that uses only the `allowed` pairs of order and slot costs less than its optimum.

    An order with only one allowed slot is fixed there and has no variable.

    Attributes:
        assign: By order and slot, whether the order goes there (x in the manual).
        used: By slot, whether it is used (w).
        batches: By slot, its number of batches (k).
        follows: By pair of slots, whether the second directly follows the first (z).
        changing: By machine, its total change time.
        scale: The model's units of time in one tick.
    """

    def __init__(self, store: IncumbentStore, allowed: Flags) -> None:
        blocks, grain, upper_bound = store.blocks, store.grain, max(1, store.cost)
        self.blocks, self.model, self._floor = blocks, new_model("master"), store.floor
        self._cost_step = math.gcd(grain, store.move_cost)
        self.too_long = upper_bound + grain
        """Longer changes are shortened to this. They still exceed the incumbent, and coefficients stay in scale."""
        whole = upper_bound // grain <= _MOST_GRAINS
        self.scale = 1 / grain if whole else _SCALED_MAKESPAN / upper_bound
        model, slots = self.model, np.flatnonzero(allowed.any(axis=0)).tolist()
        self.slots_of: dict[int, list[int]] = defaultdict(list)
        for slot in slots:
            self.slots_of[int(blocks.machine_of[slot])].append(slot)
        self.fixed_in = np.where(allowed.sum(axis=1) == 1, allowed.argmax(axis=1), NONE)
        self._fixed_of = {slot: np.flatnonzero(self.fixed_in == slot) for slot in slots}
        self.orders_of = {slot: np.flatnonzero(allowed[:, slot] & (self.fixed_in == NONE)).tolist() for slot in slots}
        self.assign = model.binary_var_dict([(order, slot) for slot in slots for order in self.orders_of[slot]])
        self.used = model.integer_var_dict(slots, lb=lambda slot: min(1, len(self._fixed_of[slot])), ub=1)
        self.batches = model.integer_var_dict(slots, ub=len(allowed))
        arcs = [(a, b) for own in self.slots_of.values() for a in (START, *own) for b in own if a != b]
        self.follows = model.continuous_var_dict(arcs, ub=1)
        self.changing = model.continuous_var_dict(list(self.slots_of))
        least = store.floor / grain if whole else store.floor * self.scale
        self.makespan = model.integer_var(lb=least) if whole else model.continuous_var(lb=least)
        model.minimize(self.makespan + self._cost_of_moves(store.move_cost))
        self._each_order_once(allowed)
        for slot in slots:
            self._slot_is_used(slot)
            self._batches_hold_orders(slot, store.shares[slot])
        for machine, own in self.slots_of.items():
            self._changes_form_path(machine, own)
            self._machine_ends_by_makespan(machine, own)

    def _cost_of_moves(self, move_cost: int) -> Any:
        homes, penalty = self.blocks.homes, self._coefficient(min(move_cost, self.too_long))
        moved = [x for (order, slot), x in self.assign.items() if penalty and homes[order] not in (NONE, slot)]
        fixed_elsewhere = int(np.sum((homes != NONE) & (self.fixed_in != NONE) & (self.fixed_in != homes)))
        return penalty * (self.model.sum_vars(moved) + fixed_elsewhere)

    def _each_order_once(self, allowed: Flags) -> None:
        for order in np.flatnonzero(self.fixed_in == NONE).tolist():
            slots = np.flatnonzero(allowed[order]).tolist()
            self.model.add_constraint(self.model.sum_vars(self.assign[order, slot] for slot in slots) == 1)

    def _slot_is_used(self, slot: int) -> None:
        if not len(self._fixed_of[slot]):
            self.model.add_constraints(self.assign[order, slot] <= self.used[slot] for order in self.orders_of[slot])
        self.model.add_constraint(self.batches[slot] >= self.used[slot])

    def _batches_hold_orders(self, slot: int, shares: Floats) -> None:
        if not self.blocks.setup[slot]:
            return
        placed, capacity = [self.assign[order, slot] for order in self.orders_of[slot]], int(self.blocks.capacity[slot])
        orders, free = [*self.orders_of[slot], *self._fixed_of[slot]], len(placed)
        weightings = [shares[orders]]
        if capacity < NEVER and not self.blocks.single_order[slot]:
            # Fekete and Schepers' dual feasible functions: an order counts 1/k for each whole (k + 1)-th of the
            # machine's area that it exceeds, and the orders of one batch then count at most 1.
            areas = self.blocks.areas[orders]
            counted = [np.maximum(0, (areas * (k + 1) - 1) // capacity) / k for k in (1, 2, 3)]
            weightings += [weights for weights in counted if weights.sum() > 0.8 * weightings[0].sum()]
        for weights in weightings:
            if weights.sum() > 1:
                filled = self.model.scal_prod(placed, weights[:free].tolist()) + float(weights[free:].sum())
                self.model.add_constraint(filled <= self.batches[slot])

    def _changes_form_path(self, machine: int, slots: list[int]) -> None:
        model, follows = self.model, self.follows
        starts = model.sum_vars(follows[START, slot] for slot in slots)
        model.add_constraint(starts <= 1)
        for slot in slots:
            others = [other for other in slots if other != slot]
            model.add_constraint(model.sum_vars(follows[other, slot] for other in (START, *others)) == self.used[slot])
            if others:
                model.add_constraint(model.sum_vars(follows[slot, other] for other in others) <= self.used[slot])
                model.add_constraint(self.used[slot] <= starts)
        for a, b in combinations(slots, 2) if len(slots) <= 20 else ():
            model.add_constraints(follows[a, b] + follows[b, a] <= self.used[end] for end in (a, b))
        arcs = [(a, b) for a in (START, *slots) for b in slots if a != b]
        times = [self._coefficient(self.change_time(*arc)) for arc in arcs]
        model.add_constraint(model.scal_prod([follows[arc] for arc in arcs], times) <= self.changing[machine])

    def _machine_ends_by_makespan(self, machine: int, slots: list[int]) -> None:
        blocks = self.blocks
        terms = [(self.follows[START, slot], blocks.ready[machine]) for slot in slots]
        terms += [(self.batches[slot], blocks.setup[slot]) for slot in slots]
        terms += [(self.assign[o, slot], blocks.times[o, slot]) for slot in slots for o in self.orders_of[slot]]
        terms += [(self.used[slot], blocks.times[self._fixed_of[slot], slot].sum()) for slot in slots]
        work = self.model.scal_prod([var for var, _ in terms], [self._coefficient(ticks) for _, ticks in terms])
        self.model.add_constraint(work + self.changing[machine] <= self.makespan)

    def _coefficient(self, ticks: int) -> float:
        """Scale a time. One that is within the engine's tolerances becomes 0, which only relaxes the model."""
        scaled = float(ticks) * self.scale
        return scaled if scaled >= _MARGIN else 0.0

    def change_time(self, source: int, target: int) -> int:
        """Return the ticks from a slot, or from START, to another slot, capped at `too_long`."""
        blocks, machine = self.blocks, self.blocks.machine_of[target]
        if source == START:
            return min(self.too_long, int(blocks.entry[target] - blocks.ready[machine]))
        return min(self.too_long, int(blocks.change[source, target - blocks.first_slot[machine]]))

    def solve(
        self,
        engine: str,
        incumbent: Assignment,
        seed: int,
        meter: Meter,
        on_bound: Callable[[int], None],
        on_proposal: Callable[[Proposal], None],
        quick: bool,
    ) -> Proposal | None:
        """Solve the master from the incumbent, and return its best solution, if it has one.

        Proven bounds, in ticks, and improving solutions are reported as the engine finds them.
        """

        def report_bound(bound: float) -> None:
            if math.isfinite(bound):
                on_bound(math.ceil((bound - _MARGIN) / self.scale))

        result = solve_metered(
            self.model,
            engine,
            meter,
            quick=quick,
            start=self.values_of(incumbent),
            seed=seed,
            absolute_gap=0.5 * self._cost_step * self.scale,
            on_bound=report_bound,
            on_incumbent=lambda values, _: on_proposal(self._proposal(values)),
        )
        report_bound(result.bound)
        return None if result.values is None else self._proposal(result.values)

    def values_of(self, assignment: Assignment) -> dict[Any, float]:
        """Return an assignment as a start for the engine. The start is empty if a pair is not allowed."""
        pairs = [pair for pair in enumerate(assignment.slot_of.tolist()) if self.fixed_in[pair[0]] != pair[1]]
        if any(pair not in self.assign for pair in pairs):
            return {}
        values = dict.fromkeys(self.model.iter_variables(), 0.0)
        values.update((self.assign[pair], 1.0) for pair in pairs)
        for machine, path in enumerate(assignment.changeover_paths):
            for before, slot in pairwise((START, *path[path >= 0].tolist())):
                values[self.used[slot]] = values[self.follows[before, slot]] = 1.0
                values[self.batches[slot]] = len(np.unique(assignment.batch_of[assignment.slot_of == slot]))
                values[self.changing[machine]] += self.change_time(before, slot) * self.scale
        values[self.makespan] = float(max(self._floor, finish_times(self.blocks, assignment).max())) * self.scale
        return values

    def _proposal(self, values: Floats) -> Proposal:
        slot_of = self.fixed_in.copy()
        for (order, slot), variable in self.assign.items():
            if values[variable.index] > 0.5:
                slot_of[order] = slot
        occupied = set(slot_of.tolist())
        sequences: list[list[int]] = [[] for _ in self.blocks.ready]
        for machine, slots in self.slots_of.items():
            hinted = [slot for chain in self.chains(machine, values) for slot in chain]
            sequences[machine] = [slot for slot in dict.fromkeys((*hinted, *slots)) if slot in occupied]
        return Proposal(slot_of, sequences, values)

    def chains(self, machine: int, values: Floats) -> list[list[int]]:
        """Return the machine's path from START in a solution, followed by any cycles that the solution has."""
        slots = self.slots_of[machine]
        arcs = ((a, b) for a in (START, *slots) for b in slots if a != b)
        return cycles({a: b for a, b in arcs if values[self.follows[a, b].index] > 0.5}, START)
