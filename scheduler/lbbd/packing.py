"""The batching subproblem: the fewest batches that hold a set of areas. What is proven is remembered."""

from dataclasses import dataclass

import numpy as np

from scheduler.budget import Meter
from scheduler.lbbd.bin_completion import IMPOSSIBLE, PACKED, complete_bins
from scheduler.shop import Ints
from scheduler.units import NEVER

_MOST_REMEMBERED = 5000
_FIRST_NODE_LIMIT = 2000


@dataclass
class _Known:
    """Facts about one multiset of areas. They hold in any later problem too."""

    at_least: int
    bin_of: Ints | None = None
    nodes_tried: int = 0


class Packer:
    def __init__(self) -> None:
        self._known: dict[tuple[int, bytes], _Known] = {}

    def at_least(self, areas: Ints, capacity: int) -> int:
        """A proven lower bound on the number of batches."""
        return self._lookup(np.sort(areas)[::-1], capacity).at_least

    def pack(self, areas: Ints, capacity: int, batches: int, work: float, meter: Meter) -> Ints | None:
        """Each area's batch, using at most `batches`. None if that is impossible, or not found within `work`."""
        ranking = np.argsort(-areas, kind="stable")
        sizes = areas[ranking]
        known = self._lookup(sizes, capacity)
        node_work = 8e-9 + 0.3e-9 * len(sizes)
        limit, given_up = max(_FIRST_NODE_LIMIT, 2 * known.nodes_tried), False
        while known.bin_of is None or known.bin_of.max() >= batches:
            if known.at_least > batches or given_up or limit > max(_FIRST_NODE_LIMIT, work / node_work):
                return None
            bin_of = np.empty_like(sizes)
            spare = min(NEVER, batches * capacity - sum(sizes.tolist()))
            verdict, nodes = complete_bins(sizes, capacity, spare, limit, bin_of)
            meter.charge(nodes * node_work + 2e-5)
            if verdict == PACKED:
                known.bin_of = bin_of
            elif verdict == IMPOSSIBLE:
                known.at_least = batches + 1
            else:
                known.nodes_tried, limit = limit, 2 * limit
                given_up = limit * node_work > meter.remaining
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


def fewest_by_counting(areas: Ints, capacity: int) -> int:
    """Martello and Toth's bound L2, and the count of items of which only k fit together."""
    if capacity >= NEVER or len(areas) <= 1:
        return min(1, len(areas))
    sizes = np.sort(areas)
    totals = np.concatenate(([0.0], np.cumsum(sizes / capacity)))
    least = np.concatenate(([0], sizes[2 * sizes <= capacity]))
    # Items under `least` count nothing; those that leave less than `least` free count a whole batch.
    low, high = np.searchsorted(sizes, least), np.searchsorted(sizes, capacity - least, side="right")
    by_area = np.ceil(totals[high] - totals[low] - 1e-7) + len(sizes) - high
    together = capacity // np.maximum(sizes, 1)
    by_count = np.where(sizes > 0, -(-(len(sizes) - np.arange(len(sizes))) // together), 1)
    return int(max(by_area.max(), by_count.max()))


def first_fit_decreasing(areas: Ints, capacity: int) -> Ints:
    batch_of, used = np.empty_like(areas), np.zeros(len(areas), dtype=np.int64)
    for index in np.argsort(-areas, kind="stable"):
        batch_of[index] = np.argmax(used <= capacity - areas[index])
        used[batch_of[index]] += areas[index]
    return batch_of
