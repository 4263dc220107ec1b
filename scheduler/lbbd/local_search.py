"""The local search of the block problem, in rounds that first choose the open slots and then anneal the orders."""

import math
from collections.abc import Callable

import numpy as np

from scheduler.arrays import Flags, Floats
from scheduler.blocks.incumbents import IncumbentStore
from scheduler.blocks.model import Assignment, finish_times
from scheduler.budget import Meter
from scheduler.lbbd.subproblems.machines import Subproblems
from scheduler.search.makespan.annealer import Annealer
from scheduler.search.makespan.configuration_choice import ConfigurationChooser
from scheduler.search.makespan.cooling import MENDING, REFINING, STAYING, Cooling, blend, one_step_down
from scheduler.search.makespan.like_machines import like_machines

_GROWTH = 2.5
_WORK_PER_ROUND = 5e-4
# With a move cost a proof seldom ends the search, so it stops after this many rounds without an improvement.
_ROUNDS_WITHOUT_GAIN = 8
_ROUNDS_BEFORE_RANDOM_SETTINGS = 2
_ROUNDS_OF_MENDING = 3
_ORDERS_IN_A_FINE_SLOT = 10
_CONFIGURATION_SEARCH_SHARE = 0.2
_FEW_GRAINS = 4
_MANY_BATCHES = 10


class LocalSearch:
    """Offers plans to the store. Its rounds grow longer up to a limit, and each call of `run` continues the last."""

    def __init__(
        self, store: IncumbentStore, subproblems: Subproblems, generator: np.random.Generator, warm: bool
    ) -> None:
        self._store, self._subproblems, self._generator, self._warm = store, subproblems, generator, warm
        self._annealer = Annealer(store.blocks, store.effort, generator)
        self._configurations = ConfigurationChooser(store.blocks, store.effort, generator)
        orders = len(store.blocks.areas)
        # Beyond this length, more rounds gain more than longer rounds do.
        self._longest_round = max(5e-4, 1.5e-7 * orders**3)
        self._round_work = min(self._longest_round, (1e-5 if warm else 3e-5) * orders)
        self._rounds = self._rounds_without_gain = 0
        self._chosen_slots: Flags | None = None
        self._like_machines = like_machines(store.blocks, store.effort, store.grain, generator)
        self._may_save_a_batch = False

    def run(self, meter: Meter, rounds: float = math.inf, after_round: Callable[[float], None] | None = None) -> None:
        """Search for some rounds, or until the budget ends. `after_round` receives the budget each round has spent."""
        store = self._store
        while rounds > 0 and not meter.expired():
            began = meter.spent
            if store.blocks.move_cost and self._rounds_without_gain >= _ROUNDS_WITHOUT_GAIN:
                return
            if self._like_machines:
                part = meter.portion(3 * self._round_work)
                store.offer(self._like_machines.improve(store.best, store.lower_bound, part), "local search")
                if meter.expired():
                    return
            work = self._round_work if meter.remaining > 2.2 * self._round_work else meter.remaining
            found = self._round(meter.portion(work))
            meter.charge(_WORK_PER_ROUND)
            self._rounds_without_gain += 1
            if store.offer(found, "local search"):
                self._rounds_without_gain = 0
                self._polish(meter.portion(work / 10))
            if self._may_save_a_batch:
                self._polish(meter.portion(3 * work))
            self._round_work = min(self._longest_round, self._round_work * _GROWTH)
            self._rounds, rounds = self._rounds + 1, rounds - 1
            if after_round:
                after_round(meter.spent - began)

    def machine_weights(self) -> Floats:
        """Return an estimate of what a tick on each machine is worth to the makespan, with the incumbent's slots."""
        self._configurations.adopt(self._open_slots(self._store.best))
        return self._configurations.machine_weights()

    def _polish(self, meter: Meter) -> None:
        """Solve the incumbent's subproblems, and note whether every critical machine might still save a batch."""
        store = self._store
        if meter.expired():
            return
        solved = self._subproblems.polish(store.best, meter)
        store.offer(solved.assignment, "subproblems")
        finish, machine_of = finish_times(store.blocks, solved.assignment), store.blocks.machine_of
        hopeful = {int(machine_of[b.slot]) for b in solved.batchings if b.found > b.at_least >= _MANY_BATCHES}
        self._may_save_a_batch = hopeful.issuperset(np.flatnonzero(finish == finish.max()).tolist())

    def _round(self, meter: Meter) -> Assignment:
        store = self._store
        orders_per_slot = len(store.best.slot_of) / self._open_slots(store.best).sum()
        coarseness = min(1.2, max(0.0, math.log2(_ORDERS_IN_A_FINE_SLOT / orders_per_slot)))
        cooling = STAYING if store.blocks.move_cost and coarseness < 1 else blend(coarseness)
        if self._rounds % 3 and store.cost - store.lower_bound <= _FEW_GRAINS * store.grain:
            return self._step_down(store.grain, meter)
        growing = self._round_work < self._longest_round
        if growing and self._warm:
            if coarseness < 1 and not store.blocks.move_cost:
                cooling = MENDING if self._rounds < _ROUNDS_OF_MENDING else REFINING
            if self._rounds % 2 == 0:
                return self._from_best(cooling, meter)
            return self._from_new_configurations(cooling, meter, keep=True)
        if growing or self._rounds < _ROUNDS_BEFORE_RANDOM_SETTINGS:
            return self._from_new_configurations(cooling, meter)
        return self._random_round(cooling, coarseness, meter)

    def _random_round(self, cooling: Cooling, coarseness: float, meter: Meter) -> Assignment:
        """Run a round with random settings. By now there are many rounds, so each can try something different."""
        store, rng = self._store, self._generator
        if rng.random() < 0.5:
            cooling = blend(coarseness + rng.uniform(-0.7, 0.9))
        if rng.random() < 0.2:
            return self._step_down((store.cost - store.lower_bound) * 10 ** rng.uniform(-2.3, -0.7), meter)
        if rng.random() < 0.5:
            return self._from_best(MENDING if rng.random() < 0.25 else cooling, meter)
        return self._from_new_configurations(cooling, meter, rng.uniform(0, 0.3), keep=store.blocks.move_cost > 0)

    def _step_down(self, ticks: float, meter: Meter) -> Assignment:
        """Anneal towards a makespan that is `ticks` below the best one."""
        step = max(self._store.grain, round(ticks))
        return self._from_best(one_step_down(step / self._annealer.order_time, self._store.upper_bound - step), meter)

    def _from_best(self, cooling: Cooling, meter: Meter) -> Assignment:
        layout = self._annealer.layout_of(self._store.best)
        return self._annealer.run(layout, self.machine_weights(), cooling, meter)

    def _from_new_configurations(
        self, cooling: Cooling, meter: Meter, noise: float = 0.0, *, keep: bool = False
    ) -> Assignment:
        """Choose the open slots anew, and anneal.

        With `keep`, an order starts in its incumbent slot unless that has closed, or the order is drawn to a slot that
        has just opened.
        """
        best = self._store.best
        start = self._open_slots(best) if self._chosen_slots is None or keep else self._chosen_slots
        is_open = self._configurations.improve(
            start, noise, meter.portion(_CONFIGURATION_SEARCH_SHARE * meter.remaining)
        )
        self._chosen_slots = is_open
        self._configurations.adopt(is_open)
        slot_of = self._configurations.spread_orders()
        if keep:
            slot_of = np.where(is_open[best.slot_of] & start[slot_of], best.slot_of, slot_of)
        layout = self._annealer.relocated(best, slot_of) if keep else self._annealer.packed(slot_of)
        return self._annealer.run(layout, self._configurations.machine_weights(), cooling, meter)

    def _open_slots(self, assignment: Assignment) -> Flags:
        return np.bincount(assignment.slot_of, minlength=len(self._store.blocks.setup)) > 0
