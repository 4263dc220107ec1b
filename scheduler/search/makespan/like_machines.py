"""A search for identical machines, on which minimising the makespan is a bin packing with the machines as bins."""

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.blocks.model import Assignment, Blocks
from scheduler.budget import Meter
from scheduler.search.makespan.refilling import WORK_PER_OPERATION, Bins, even_out, new_bins, place_leftovers

_OPERATIONS_PER_SLICE = 100_000
_RISES = (0.0, 1e-5, 1e-4, 1e-3)


class IdenticalMachines:
    """Packs orders onto identical machines.

    Annealing moves only an order or two, which cannot match long times exactly.
    """

    def __init__(self, blocks: Blocks, slots: Ints, grain: int, generator: np.random.Generator) -> None:
        self._blocks, self._slots, self._grain, self._generator = blocks, slots, grain, generator
        self._sizes, self._entry = blocks.times[:, slots[0]] + blocks.setup[slots[0]], blocks.entry[slots]

    def improve(self, start: Assignment, lower_bound: int, meter: Meter) -> Assignment:
        """Even out pairs of machines, and then fit the orders under ever earlier deadlines."""
        bin_of = self._evened(np.searchsorted(self._slots, start.slot_of), lower_bound, meter)
        rise = self._generator.choice(_RISES)
        while (makespan := self._makespan(bin_of)) > lower_bound and not meter.expired():
            bins = self._bins_under(makespan - self._grain, bin_of, meter)
            is_packed = False
            while not (is_packed or meter.expired()):
                is_packed = place_leftovers(bins, rise, _OPERATIONS_PER_SLICE)
                meter.charge(bins.operations.item() * WORK_PER_OPERATION + 1e-5)
            if is_packed:
                bin_of = self._evened(bins.bin_of, lower_bound, meter)
        paths, used = np.full_like(start.changeover_paths, -1), self._slots[bin_of]
        paths[self._blocks.machine_of[used], 0] = used
        return Assignment(used, np.arange(len(used)), paths)

    def _evened(self, bin_of: Ints, lower_bound: int, meter: Meter) -> Ints:
        """Even out pairs of machines while that lowers the makespan, or the number of machines that reach it."""
        bins, before = self._bins(-self._entry, bin_of, meter), None
        while (makespan := self._makespan(bins.bin_of)) > lower_bound and not meter.expired():
            now = makespan, int(np.sum(bins.room[:-1] == -makespan))
            if before is not None and now >= before:
                break
            even_out(bins, _OPERATIONS_PER_SLICE * (1 + len(self._slots) // 4))
            meter.charge(bins.operations.item() * WORK_PER_OPERATION + 3e-5)
            before = now
        return min(bins.bin_of, bin_of, key=self._makespan)

    def _bins_under(self, deadline: int, bin_of: Ints, meter: Meter) -> Bins:
        """Return bins that close at `deadline`.

        Each machine that would end later gives up random orders as leftovers.
        """
        capacities, bin_of = np.maximum(0, deadline - self._entry), bin_of.copy()
        for late in np.flatnonzero(self._loads(bin_of) > capacities):
            orders = self._generator.permutation(np.flatnonzero(bin_of == late))
            bin_of[orders[np.cumsum(self._sizes[orders]) > capacities[late]]] = len(capacities)
        return self._bins(capacities, bin_of, meter)

    def _bins(self, capacities: Ints, bin_of: Ints, meter: Meter) -> Bins:
        meter.charge(1e-4 + 4e-7 * len(bin_of))
        return new_bins(self._sizes, capacities, bin_of, self._generator)

    def _loads(self, bin_of: Ints) -> Ints:
        loads = np.zeros_like(self._entry)
        np.add.at(loads, bin_of, self._sizes)
        return loads

    def _makespan(self, bin_of: Ints) -> int:
        loads = self._loads(bin_of)
        return int((loads + self._entry)[loads > 0].max())


def like_machines(
    blocks: Blocks, effort: Floats, grain: int, generator: np.random.Generator
) -> IdenticalMachines | None:
    """Return the search if it applies, and otherwise None.

    It applies if each machine has one usable slot, times are equal on all, and neither batching nor moves matter.
    """
    slots = np.flatnonzero(np.isfinite(effort).any(axis=1))
    if blocks.move_cost or not 1 < len(slots) == len(np.unique(blocks.machine_of[slots])):
        return None
    if not (blocks.single_order[slots] | (blocks.setup[slots] == 0)).all():
        return None
    alike = np.isfinite(effort[slots]).all() and (effort[slots] == effort[slots[0]]).all() and effort[slots].min() > 0
    return IdenticalMachines(blocks, slots, grain, generator) if alike else None
