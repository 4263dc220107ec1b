"""The Benders loop of the block problem.

The master assigns orders to slots, the subproblems batch and sequence them, and cuts correct the master wherever it has
underestimated a machine's time.
"""

from collections.abc import Hashable

import numpy as np

from scheduler.arrays import Flags
from scheduler.blocks.incumbents import IncumbentStore
from scheduler.budget import Meter
from scheduler.lbbd.cuts import add_cuts
from scheduler.lbbd.master import Master, Proposal
from scheduler.lbbd.metered_mip import is_affordable
from scheduler.lbbd.subproblems.machines import Solved, Subproblems

_FIRST_SUBPROBLEM_WORK = 0.05
_QUICK_SUBPROBLEM_WORK = 0.001


def allowed_pairs(store: IncumbentStore, open_to_use: Flags) -> Flags:
    """Return flags by order and slot for the pairs that a cheaper plan could use, and for those of the incumbent.

    `open_to_use` flags the slots, or the pairs, that have not been ruled out already.
    """
    blocks, best = store.blocks, store.best
    allowed = (blocks.times >= 0) & open_to_use & (blocks.entry + blocks.setup + blocks.times < store.cost)
    allowed[np.arange(len(allowed)), best.slot_of] = True
    return allowed


def master_size(store: IncumbentStore, allowed: Flags) -> int:
    """Return roughly how many variables a master over these pairs would have."""
    slots = np.bincount(store.blocks.machine_of[allowed.any(axis=0)])
    return int(allowed[allowed.sum(axis=1) > 1].sum() + (slots * (slots + 2)).sum())


class Benders:
    """Alternates between a master and its subproblems, and passes every plan and bound to the store."""

    def __init__(
        self,
        store: IncumbentStore,
        allowed: Flags,
        valid_below: int,
        subproblems: Subproblems,
        engine: str,
        quick: bool = False,
    ) -> None:
        """Build the master.

        Args:
            store: Holds the problem and the incumbent, and receives better plans and bounds.
            allowed: By order and slot, the pairs that the master may use.
            valid_below: Every plan that costs less than this uses only allowed pairs. A plan outside the master may
                cost just this much, so the master's bounds are capped at it.
            subproblems: The solver for batching and sequencing.
            engine: The name of the MILP engine.
            quick: Whether to use the engine's cheap settings, and never to give a subproblem more time.
        """
        self._store, self._valid_below, self._subproblems, self._engine = store, valid_below, subproblems, engine
        self._allowed, self._stated = allowed, set[Hashable]()
        self._master = Master(store, allowed)
        self._quick, self._subproblem_work = quick, _QUICK_SUBPROBLEM_WORK if quick else _FIRST_SUBPROBLEM_WORK

    def run(self, seed: int, meter: Meter) -> None:
        """Iterate until the budget ends or an iteration adds no cut."""
        store = self._store
        while is_affordable(self._master.model.number_of_variables, meter, self._quick):
            evaluated = self._iterate(seed, meter)
            cuts = sum(
                add_cuts(self._master, proposal.values, solved, self._stated) for proposal, solved in evaluated.values()
            )
            store.counters.update(master_iterations=1, subproblem_rounds=len(evaluated), cuts=cuts)
            if 2 * store.cost < self._valid_below and store.cost:
                self._rescale()
            elif not cuts:
                # Without a cut the loop can only go on if a subproblem was stopped early. It then gets more time.
                if self._quick or not any(solved.is_open() for _, solved in evaluated.values()):
                    return
                self._subproblem_work *= 4

    def _rescale(self) -> None:
        """Rebuild the master. Its tolerances are relative to the cost it was built for, and too coarse far below."""
        store = self._store
        self._valid_below, self._stated = store.cost, set()
        self._allowed = allowed_pairs(store, self._allowed)
        self._master = Master(store, self._allowed)

    def _iterate(self, seed: int, meter: Meter) -> dict[bytes, tuple[Proposal, Solved]]:
        """Solve the master once, and solve the subproblems for every solution that the engine finds on the way."""
        store, evaluated = self._store, {}

        def evaluate(proposal: Proposal) -> None:
            solved = self._subproblems.solve(
                proposal.slot_of, proposal.sequences, store.best, self._subproblem_work, meter
            )
            evaluated[proposal.slot_of.tobytes()] = proposal, solved
            store.offer(solved.assignment, "master and subproblems")

        def prove(bound: int) -> None:
            # A bound far below the cost that the master was scaled for is not precise enough to trust.
            if 4 * bound >= self._valid_below:
                store.prove_cost(min(bound, self._valid_below), "master")

        if last := self._master.solve(self._engine, store.best, seed, meter, prove, evaluate, self._quick):
            evaluate(last)
        return evaluated
