"""Solving each machine's subproblem, the paper's equations (40) to (51).

The subproblem splits into one bin packing for each slot and one shortest path through the slots.
"""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.blocks.greedy import first_fit_decreasing
from scheduler.blocks.model import Assignment, Blocks
from scheduler.budget import Meter
from scheduler.lbbd.subproblems.packing import Packer
from scheduler.lbbd.subproblems.sequencing import ChangeoverPath, Sequencer
from scheduler.units import NEVER


class Batching(NamedTuple):
    """The result for one slot: its orders were packed into `found` batches, and provably need `at_least`."""

    slot: int
    orders: Ints
    found: int
    at_least: int


class Solved(NamedTuple):
    """The results of all subproblems for one assignment of orders to slots, and the solution that they give."""

    assignment: Assignment
    batchings: list[Batching]
    changeover_paths: list[ChangeoverPath]

    def is_open(self) -> bool:
        """Return whether some subproblem was stopped before its solution was proven optimal."""
        return any(b.found > b.at_least for b in self.batchings) or any(
            r.time > r.at_least for r in self.changeover_paths
        )


class Subproblems:
    """Batches and sequences assignments of one block problem. It remembers what it has proven for later calls."""

    def __init__(self, blocks: Blocks, packer: Packer, engine: str) -> None:
        self._blocks, self.packer, self._sequencer = blocks, packer, Sequencer(blocks, engine)

    def solve(
        self, slot_of: Ints, sequences: list[list[int]], known: Assignment | None, work: float, meter: Meter
    ) -> Solved:
        """Batch the orders of every slot, and sequence the slots of every machine.

        Args:
            slot_of: Each order's slot.
            sequences: Each machine's slots, in the order to start from.
            known: An earlier solution. A slot whose orders were all in that slot starts from those batches.
            work: The most budget for each single packing or path.
            meter: The budget of the whole call.

        Returns:
            A complete solution, with the lower bounds that the cuts need.
        """
        blocks = self._blocks
        batch_of = np.empty_like(slot_of)
        changeover_paths = np.full((len(blocks.ready), blocks.change.shape[1]), -1, dtype=np.int64)
        solved = Solved(Assignment(slot_of, batch_of, changeover_paths), [], [])
        next_batch = 0
        for machine, sequence in enumerate(sequences):
            for slot in sequence:
                orders = np.flatnonzero(slot_of == slot)
                start = known.batch_of[orders] if known and (known.slot_of[orders] == slot).all() else None
                batches, at_least = self._batch(slot, orders, start, work, meter)
                batch_of[orders] = next_batch + batches
                solved.batchings.append(Batching(slot, orders, int(batches.max()) + 1, at_least))
                next_batch += solved.batchings[-1].found
            if sequence:
                solved.changeover_paths.append(self._sequencer.path(sequence, work, meter))
                changeover_paths[machine, : len(sequence)] = solved.changeover_paths[-1].slots
        return solved

    def polish(self, assignment: Assignment, meter: Meter) -> Solved:
        """Solve the subproblems of a complete solution, starting from its own batches and paths."""
        sequences = [path[path >= 0].tolist() for path in assignment.changeover_paths]
        return self.solve(assignment.slot_of, sequences, assignment, meter.remaining / 3, meter)

    def _batch(self, slot: int, orders: Ints, known: Ints | None, work: float, meter: Meter) -> tuple[Ints, int]:
        if self._blocks.single_order[slot]:
            return np.arange(len(orders)), len(orders)
        areas, capacity = self._blocks.areas[orders], int(self._blocks.capacity[slot])
        if capacity >= NEVER:
            return np.zeros_like(orders), 1
        best = first_fit_decreasing(areas, capacity) if known is None else np.unique(known, return_inverse=True)[1]
        meter.charge(1e-4)
        part = meter.portion(work)
        while best.max() and (fewer := self.packer.pack(areas, capacity, int(best.max()), part)) is not None:
            best = fewer
        return best, self.packer.at_least(areas, capacity)
