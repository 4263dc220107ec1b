"""The batching subproblem, a bin packing: the fewest batches that hold a set of areas."""

from dataclasses import dataclass, field

import numpy as np

from scheduler.arrays import Ints
from scheduler.blocks.greedy import first_fit_decreasing
from scheduler.budget import Meter
from scheduler.lbbd.subproblems.bin_completion import PACKED, UNDECIDED, BinSearch, complete_bins, new_bin_search
from scheduler.search.makespan.refilling import WORK_PER_OPERATION, Bins, new_bins, place_leftovers
from scheduler.units import NEVER

_MOST_REMEMBERED = 5000
_NODES_PER_SLICE = 5000
# Bin completion is quick with few batches, but with many it never recovers from an early mistake. From this many on, it
# takes turns with the refilling heuristic.
_FEWEST_TO_REFILL = 6
_REFILLING_PER_SLICE = 100_000
_RISE = 0.002


@dataclass
class _Known:
    """What is known about packing one multiset of areas: a lower bound, and the best packing found."""

    at_least: int
    bin_of: Ints | None = None
    paused: dict[int, BinSearch] = field(default_factory=dict)
    """Searches that ran out of budget, by the number of batches that they aim for."""
    refilling: dict[int, Bins] = field(default_factory=dict)

    def fits(self, batches: int) -> bool:
        return self.bin_of is not None and self.bin_of.max() < batches


class Packer:
    """Solves bin packings. It caches bounds, packings and unfinished searches, so a repeated question resumes."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, bytes], _Known] = {}

    def at_least(self, areas: Ints, capacity: int) -> int:
        """Return a proven lower bound on the number of batches."""
        return self._lookup(np.sort(areas)[::-1], capacity).at_least

    def pack(self, areas: Ints, capacity: int, batches: int, meter: Meter) -> Ints | None:
        """Return each area's batch, using at most `batches`; None if that is impossible or was not found in time."""
        ranking = np.argsort(-areas, kind="stable")
        sizes = areas[ranking]
        known = self._lookup(sizes, capacity)
        if known.at_least <= batches and not known.fits(batches):
            _search(known, sizes, capacity, batches, meter)
        if known.bin_of is None or not known.fits(batches):
            return None
        batch_of = np.empty_like(sizes)
        batch_of[ranking] = known.bin_of
        return batch_of

    def _lookup(self, sizes: Ints, capacity: int) -> _Known:
        key = (capacity, sizes.tobytes())
        known = self._known.get(key)
        if known is None:
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            known = self._known[key] = _Known(fewest_by_counting(sizes, capacity))
        return known


def _search(known: _Known, sizes: Ints, capacity: int, batches: int, meter: Meter) -> None:
    """Search for at least one slice. The search is removed from `known` while it runs, so no two threads share it."""
    search = known.paused.pop(batches, None) or new_bin_search(sizes, capacity, batches)
    while True:
        verdict, nodes = complete_bins(search, _NODES_PER_SLICE)
        meter.charge(nodes * (8e-9 + 0.3e-9 * len(sizes)) + 1e-5)
        if verdict != UNDECIDED or meter.expired():
            break
        if batches >= _FEWEST_TO_REFILL and _refill(known, sizes, capacity, batches, meter):
            return
    if verdict == UNDECIDED:
        known.paused[batches] = search
    elif verdict != PACKED:
        known.at_least = batches + 1
    elif not known.fits(batches):
        known.bin_of = search.bin_of


def _refill(known: _Known, sizes: Ints, capacity: int, batches: int, meter: Meter) -> bool:
    """Run one slice of the refilling heuristic, and return whether it found a packing. It never proves a bound."""
    bins = known.refilling.pop(batches, None)
    if bins is None:
        start = np.minimum(first_fit_decreasing(sizes, capacity), batches)
        bins = new_bins(sizes, np.full(batches, capacity), start, np.random.default_rng(0))
        meter.charge(5e-6 * len(sizes))
    is_packed = place_leftovers(bins, _RISE, _REFILLING_PER_SLICE)
    meter.charge(bins.operations.item() * WORK_PER_OPERATION)
    if not is_packed:
        known.refilling[batches] = bins
    elif not known.fits(batches):
        known.bin_of = np.unique(bins.bin_of, return_inverse=True)[1]
    return is_packed


def fewest_by_counting(areas: Ints, capacity: int) -> int:
    """Return a lower bound on the number of batches.

    It is the better of Martello and Toth's bound L2 and a count of the large items, of which only so many fit into one
    batch.
    """
    if capacity >= NEVER or len(areas) <= 1:
        return min(1, len(areas))
    sizes = np.sort(areas)
    totals = np.concatenate(([0.0], np.cumsum(sizes / capacity)))
    least = np.concatenate(([0], sizes[2 * sizes <= capacity]))
    # For each threshold in `least`, smaller items count as nothing, and an item that leaves less room than the
    # threshold counts as a whole batch.
    low, high = np.searchsorted(sizes, least), np.searchsorted(sizes, capacity - least, side="right")
    by_area = np.ceil(totals[high] - totals[low] - 1e-7) + len(sizes) - high
    together = capacity // np.maximum(sizes, 1)
    by_count = np.where(sizes > 0, -(-(len(sizes) - np.arange(len(sizes))) // together), 1)
    return int(max(by_area.max(), by_count.max(), -(-sum(sizes.tolist()) // capacity)))
