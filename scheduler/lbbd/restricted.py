"""Restricted masters: the Benders loop on a part of a block problem whose whole master is too large.

They find plans, but prove no bound on the whole problem.
"""

import math

import numpy as np

from scheduler.arrays import Flags, Floats
from scheduler.blocks.incumbents import IncumbentStore
from scheduler.blocks.model import Assignment, finish_times
from scheduler.budget import Meter
from scheduler.lbbd.benders import Benders
from scheduler.lbbd.local_search import LocalSearch
from scheduler.lbbd.neighbourhoods import Neighbourhoods
from scheduler.lbbd.subproblems.machines import Subproblems
from scheduler.lbbd.subproblems.packing import Packer

_FIRST_SHARE = 0.05
# Annealing is poor at trading a move's cost against its gain, and a master is good at it.
_FIRST_SHARE_WITH_MOVE_COST = 0.25
_LEAST_SHARE, _MOST_SHARE = 0.02, 0.75
_FEWEST_PAIRS, _MOST_PAIRS = 40, 400
_WORK_PER_PAIR = 5e-4
_LEAST_WORK = 0.015
_MOST_WITHOUT_GAIN = 12


class RestrictedMasters:
    """Solves a series of restricted masters, each from the best plan so far.

    The next master is larger if the last was solved to optimality, and smaller if it was not.
    """

    def __init__(
        self, store: IncumbentStore, rates: Floats, packer: Packer, engine: str, generator: np.random.Generator
    ) -> None:
        self._store, self._rates, self._packer, self._engine, self._generator = store, rates, packer, engine, generator
        self._neighbourhoods = Neighbourhoods(store, generator)
        self._share = _FIRST_SHARE_WITH_MOVE_COST if store.move_cost else _FIRST_SHARE
        self._pairs, self._without_gain = float(_FEWEST_PAIRS), 0
        self._plan = self._known_best = store.best

    def run(self, meter: Meter, patience: float = math.inf) -> None:
        """Solve masters until the budget ends, or until `patience` of them in a row have not improved the plan."""
        while self._without_gain < patience and self._solve_one(meter):
            pass

    def run_beside(self, search: LocalSearch, meter: Meter) -> None:
        """Take turns with the local search. The masters' share doubles with each gain, and decays otherwise."""
        credit = 0.0

        def take_turn(searched: float) -> None:
            nonlocal credit
            credit += searched * self._share / (1 - self._share)
            while credit >= _LEAST_WORK:
                began = shared.spent
                if not self._solve_one(shared):
                    return
                credit -= shared.spent - began

        if not meter.counted:
            # On a busy computer a round of search may overrun the time kept for the masters, so one master runs first.
            self._solve_one(meter)
        # The search finds its best plan in its last round, so some of the budget is kept for masters after that.
        last = max(_LEAST_WORK, self._share * min(1.0, meter.remaining))
        shared = meter.portion(meter.remaining - last)
        search.run(shared, after_round=take_turn)
        self._without_gain = 0
        self.run(meter, _MOST_WITHOUT_GAIN)

    def _solve_one(self, meter: Meter) -> bool:
        """Solve one restricted master. Return False, having done nothing, if too little budget is left."""
        store, generator = self._store, self._generator
        if meter.remaining < _LEAST_WORK * 0.9:
            return False
        if store.best is not self._known_best:
            self._plan = self._known_best = store.best
        pairs = round(min(self._pairs, meter.remaining / _WORK_PER_PAIR * 2))
        # The master ranges from many pairs on two machines to a few pairs on each machine of the shop.
        count = round(2 * (pairs / 8) ** generator.random())
        machines = self._neighbourhoods.machines(self._plan, count)
        allowed = self._neighbourhoods.core(self._plan, machines, self._rates, pairs, int(generator.integers(3) == 0))
        part = meter.portion(_WORK_PER_PAIR * self._pairs)
        part.charge(1e-3 + 3e-8 * store.effort.size)
        seed = int(generator.integers(2**31))
        # The next master starts from this plan even if it is no cheaper. It may have made room on some machine, or
        # shortened one of several critical machines.
        self._plan, is_solved = solve_restricted(store, self._plan, allowed, self._packer, self._engine, seed, part)
        has_gained = store.offer(self._plan, "restricted master")
        if has_gained:
            self._known_best = self._plan
        self._without_gain = 0 if has_gained else self._without_gain + 1
        self._share = min(_MOST_SHARE, max(_LEAST_SHARE, self._share * (2 if has_gained else 0.85)))
        self._pairs = min(_MOST_PAIRS, max(_FEWEST_PAIRS, self._pairs * (1.3 if is_solved else 0.85)))
        return True


def solve_restricted(
    store: IncumbentStore, plan: Assignment, allowed: Flags, packer: Packer, engine: str, seed: int, meter: Meter
) -> tuple[Assignment, bool]:
    """Return the best plan found that changes only `allowed` pairs, and whether it is proven the best of those.

    `allowed` must cover every order on each machine that it touches. The part is solved with a store of its own, so its
    bounds never reach the whole problem.
    """
    blocks, orders = store.blocks, np.flatnonzero(allowed.any(axis=1))
    is_inside = np.isin(np.arange(len(blocks.ready)), blocks.machine_of[allowed.any(axis=0)])
    part = blocks._replace(times=blocks.times[orders], areas=blocks.areas[orders], homes=blocks.homes[orders])
    start = Assignment(
        plan.slot_of[orders], plan.batch_of[orders], np.where(is_inside[:, None], plan.changeover_paths, -1)
    )
    # A paid move cannot shorten the plan beyond the end of the other machines, so that end is a floor. Free moves need
    # no floor, as shortening the part further makes room for later masters.
    floor = int(finish_times(blocks, plan)[~is_inside].max(initial=0)) if store.move_cost else 0
    inner = IncumbentStore(part, start, floor=floor)
    subproblems = Subproblems(part, packer, engine)
    Benders(inner, allowed[orders], inner.cost, subproblems, engine, quick=True).run(
        seed, meter.portion(meter.remaining, inner.best_is_proven)
    )
    store.counters.update(inner.counters, restricted_masters=min(1, inner.counters["master_iterations"]))
    slot_of, batch_of = plan.slot_of.copy(), plan.batch_of.copy()
    slot_of[orders], batch_of[orders] = inner.best.slot_of, inner.best.batch_of + plan.batch_of.max() + 1
    paths = np.where(is_inside[:, None], inner.best.changeover_paths, plan.changeover_paths)
    return Assignment(slot_of, np.unique(batch_of, return_inverse=True)[1], paths), inner.best_is_proven()
