"""A bound from the total work, which must fit into the machines' usable time.

Give each machine a weight. Wherever a demand goes, it uses at least its smallest weighted time, so the weighted usable
time must reach the sum of these. That holds for any weights, and the search here only looks for weights that give a
high bound. The earliest start of the demands is added before this time, and the rest of their routings after it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from scenarios.stress.hindsight.capacity import UsableTime, first_time
from scenarios.stress.hindsight.demands import StepDemand
from scheduler.arrays import Floats
from scheduler.model.shop import Shop
from scheduler.units import NEVER

_MAX_MACHINE_SETS = 40
_BALANCING_STEPS = 200
_ROUNDING = 1e-9


class Workload:
    """The work of each demand on each machine, and the bounds that follow from it."""

    def __init__(self, shop: Shop, demands: Sequence[StepDemand], usable: Sequence[UsableTime]) -> None:
        self._usable = usable
        work = np.array([_machine_work(shop, demand) for demand in demands])
        self._barred = np.where(np.isinf(work), np.inf, 0)
        self._work = np.where(np.isinf(work), 0, work)
        self._starts = np.array([demand.earliest_start for demand in demands])
        self._after = np.array([demand.time_after for demand in demands])

    def bound(self, proven: int) -> int:
        """Return the best workload bound, or the bound `proven` so far if that is higher."""
        for weights in self._machine_sets():
            proven = max(proven, self._weighted_bound(weights, proven))
        return max(proven, self._weighted_bound(self._balanced(proven), proven))

    def _weighted(self, weights: Floats) -> Floats:
        return self._work * weights + self._barred

    def _rates(self, until: int) -> Floats:
        """Return the share of the time up to `until` that each machine could use."""
        return np.array([max(1, machine.between(0, until)) / max(1, until) for machine in self._usable])

    def _machine_sets(self) -> Iterator[Floats]:
        """Yield weights of 0 and 1: for all machines, and then for the sets with the most work confined to them."""
        loads: dict[tuple[bool, ...], float] = defaultdict(float)
        for eligible, work in zip(self._barred == 0, (self._work + self._barred).min(axis=1), strict=True):
            loads[tuple(eligible)] += work / eligible.sum()
        busiest = sorted(loads, key=lambda machines: -loads[machines])[:_MAX_MACHINE_SETS]
        return (np.array(machines, dtype=np.float64) for machines in [(True,) * len(self._usable), *busiest])

    def _balanced(self, until: int) -> Floats:
        """Search for weights, raising a machine's while it is the cheapest for more than its share of the work."""
        rates, rows = self._rates(until), np.arange(len(self._work))
        weights = best = np.ones(len(rates))
        longest = 0.0
        for step in range(_BALANCING_STEPS):
            chosen = self._weighted(weights).argmin(axis=1)
            loads = np.bincount(chosen, self._work[rows, chosen], len(rates))
            if (length := float(weights @ loads / (weights @ rates))) <= 0:
                break
            if length > longest:
                best, longest = weights, length
            weights = weights * np.exp(np.clip(loads / rates / length - 1, -1, 1) * 2 / (4 + step))
        return best

    def _weighted_bound(self, weights: Floats, proven: int) -> int:
        """Return the best bound that these weights give.

        It tries three groups of demands: those that start latest, those with the most time after them, and all.
        """
        work, rate, bound = self._weighted(weights).min(axis=1), weights @ self._rates(proven), 0
        members = np.flatnonzero(work > 0)
        for key in (self._starts, self._after) if len(members) else ():
            order = members[np.argsort(-key[members], kind="stable")]
            totals = np.cumsum(work[order])
            starts, after = np.minimum.accumulate(self._starts[order]), np.minimum.accumulate(self._after[order])
            for size in {int((starts + totals / rate + after).argmax()), len(order) - 1}:
                bound = max(bound, self._end(weights, starts.item(size), totals.item(size)) + after.item(size))
        return min(NEVER, bound)

    def _end(self, weights: Floats, since: int, work: float) -> int:
        counted = [(weight, machine) for weight, machine in zip(weights.tolist(), self._usable, strict=True) if weight]
        return first_time(since, lambda t: sum(w * m.between(since, t) for w, m in counted) >= work * (1 - _ROUNDING))


def _machine_work(shop: Shop, demand: StepDemand) -> Floats:
    """Return the demand's least time on each machine, with its share of setups, or infinity if not eligible."""
    machine_areas, area = shop.capacity[shop.machine_of], demand.job.area
    per_batch = np.clip(machine_areas // area, 1, demand.pieces) if area else demand.pieces
    # A piece pays a share of the setup by its area. Where orders cannot share a batch, only its own pieces share it.
    share = np.where(shop.single_order, 1 / per_batch, area / machine_areas)
    times = np.where(demand.times >= 0, demand.pieces * (demand.times + shop.setup * share), np.inf)
    return np.minimum.reduceat(times, shop.first_slot[:-1])
