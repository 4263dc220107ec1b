"""The paper's sets and parameters (section 4.2), read from a problem.

`o` is an order and `m` a machine. `b` is a batch slot, the paper's place for one batch; it is not a slot in the sense
of the rest of this project. `c` is a configuration, numbered across the whole shop, so that it identifies its machine
too. Times are in ticks, and a MILP divides them by `unit`.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from scheduler.model.plan import Batch, Lane
from scheduler.model.problem import Problem
from scheduler.units import NEVER, TICKS_PER_UNIT

Packing = list[list[int]]
"""The orders of each batch."""
OrdersByConfiguration = dict[int, list[int]]
"""One machine's orders, by the configuration that makes them."""
Placement = tuple[int, int, int]
"""An order, a batch slot and a configuration."""

MAX_ORDERS_WITH_NUMBERED_SLOTS = 15
_LARGEST_MODEL_TIME = 100_000


class Notation:
    """A problem in the paper's terms. Machines and configurations that can take no order are left out."""

    def __init__(self, problem: Problem) -> None:
        self.problem, shop = problem, problem.shop
        self.orders = range(len(problem.jobs))
        self.machine_of: list[int] = shop.machine_of.tolist()
        self.area: list[int] = problem.areas.tolist()
        self.capacity: list[int] = shop.capacity.tolist()
        self.setup: list[int] = shop.setup.tolist()
        self.single_order: list[bool] = shop.single_order.tolist()
        self.eligible = self._eligible_orders_that_fit()
        self.configurations: dict[int, list[int]] = {}
        for c in self.eligible:
            self.configurations.setdefault(self.machine_of[c], []).append(c)
        self.machines = list(self.configurations)
        self._first: list[int] = shop.first_slot.tolist()
        self._changes = {m: problem.changeovers(m).times for m in self.machines}
        self._mounted = {m: shop.position(m, problem.machines[m].mounted) for m in self.machines}

    def _eligible_orders_that_fit(self) -> dict[int, list[int]]:
        """Apply the limits on height (9), (24), (34) and area (35): an order that does not fit gets no variable."""
        fits = self.problem.times >= 0
        return {int(c): np.flatnonzero(fits[:, c]).tolist() for c in np.flatnonzero(fits.any(axis=0))}

    def options(self, o: int) -> list[int]:
        return np.flatnonzero(self.problem.times[o] >= 0).tolist()

    def processing(self, o: int, c: int) -> int:
        return self.problem.times.item(o, c)

    def has_area_limit(self, m: int) -> bool:
        return self.capacity[m] < NEVER

    def area_share(self, o: int, m: int) -> float:
        return self.area[o] / self.capacity[m] if self.has_area_limit(m) else 0.0

    def ready(self, m: int) -> int:
        return self.problem.machines[m].ready

    def change(self, source: int | None, target: int) -> int:
        """Return T, the time of the quickest chain of changes. A source of None is configuration 0: what is mounted."""
        m = self.machine_of[target]
        first = self._first[m]
        return self._changes[m].item(self._mounted[m] if source is None else source - first, target - first)

    def first_start(self, c: int) -> int:
        """Return the time at which `c` can begin if it comes first on its machine."""
        return self.ready(self.machine_of[c]) + self.change(None, c)

    def least_change(self, c: int, among: Iterable[int]) -> int:
        """Return MRT, the quickest change into `c` from configuration 0 or from another configuration in `among`."""
        return min(self.change(source, c) for source in (None, *among) if source != c)

    def longest_change(self, among: Sequence[int]) -> int:
        return int(self.changes_among(among).max())

    def changes_among(self, configurations: Sequence[int]) -> np.ndarray:
        """Return the matrix of change times between these configurations of one machine."""
        m = self.machine_of[configurations[0]]
        positions = np.array(configurations) - self._first[m]
        return self._changes[m][np.ix_(positions, positions)]

    def count_pairs(self) -> int:
        """Return the number of pairs of configurations on one machine. A sequencing model has a variable for each."""
        return sum(len(configurations) ** 2 for configurations in self.configurations.values())

    def batch_slots(self, m: int, horizon: int) -> range:
        """Return B: as many slots as batches could end on `m` by `horizon`, if each held one of the quickest orders.

        If the horizon is the makespan of some plan, then no plan that is at least as good needs more slots.
        """
        configurations = self.configurations[m]
        times = self.problem.times[:, configurations]
        alone = np.where(times >= 0, times + self.problem.shop.setup[configurations], NEVER).min(axis=1)
        ends = min(map(self.first_start, configurations)) + np.cumsum(np.sort(alone[alone < NEVER]))
        return range(int(np.searchsorted(ends, horizon, side="right")))

    def slot_precedence(self, m: int, slots: range) -> Iterator[tuple[list[Placement], list[Placement]]]:
        """Yield constraints that number the batch slots by their first order. They are not in the paper.

        Slots are identical, so this only removes symmetry, which shortens proofs on small plants. Each constraint is
        two lists: an order's placements in one slot, and the placements of all earlier orders in the previous slot. The
        sum over the first list must not exceed the sum over the second.
        """
        pairs = [(o, c) for c in self.configurations[m] for o in self.eligible[c]]
        if len(self.orders) <= MAX_ORDERS_WITH_NUMBERED_SLOTS:
            for b, order in product(slots[1:], sorted({o for o, _ in pairs})):
                yield [(o, b, c) for o, c in pairs if o == order], [(o, b - 1, c) for o, c in pairs if o < order]

    @cached_property
    def grid(self) -> int:
        """Every time in the problem, and so every makespan, is a multiple of this many ticks."""
        return int(np.gcd.reduce([np.gcd.reduce(times, axis=None) for times in self._times()], initial=0)) or 1

    @cached_property
    def unit(self) -> int:
        """The ticks in a MILP's unit of time: the plant's own, unless that makes numbers too large for an engine."""
        total = self.problem.times.max(axis=1, initial=0).sum() // max(1, len(self.machines))
        largest, unit = max([total, *(times.max() for times in self._times())]), TICKS_PER_UNIT
        while largest > unit * _LARGEST_MODEL_TIME:
            unit *= 10
        return unit

    def _times(self) -> Iterator[np.ndarray]:
        for configurations in self.configurations.values():
            yield np.maximum(self.problem.times[:, configurations], 0)
            yield self.changes_among(configurations)
            yield np.array([(self.first_start(c), self.setup[c]) for c in configurations])

    def lane(self, sequence: Iterable[int], packings: dict[int, Packing]) -> Lane:
        """Return one machine's batches. By Properties I and II, those of a configuration run together, in any order."""
        jobs, names = self.problem.jobs, self.problem.shop.configuration_ids
        return tuple(
            Batch(names[c], tuple(jobs[o].id for o in batch))
            for c in sequence
            for packed in packings.get(c, ())
            for batch in self._within_area(packed, self.machine_of[c])
        )

    def _within_area(self, orders: list[int], m: int) -> Iterator[list[int]]:
        """Split a batch that is slightly too full, as an engine's tolerance allows."""
        batch: list[int] = []
        room = self.capacity[m]
        for o in orders:
            if self.area[o] > room:
                yield batch
                batch, room = [], self.capacity[m]
            batch.append(o)
            room -= self.area[o]
        if batch:
            yield batch

    def slotted(self, lane: Lane, m: int) -> Iterator[tuple[int, int, list[int]]]:
        """Yield the slot, the configuration and the orders of each batch. Slots are numbered by their first order."""
        batches = [(c, orders) for c, packing in self.packings(lane, m).items() for orders in packing]
        slots = {first: b for b, first in enumerate(sorted(min(orders) for _, orders in batches))}
        return ((slots[min(orders)], c, orders) for c, orders in batches)

    def packings(self, lane: Lane, m: int) -> dict[int, Packing]:
        """Return the batches of a lane by configuration, in the order of first use. This is the inverse of `lane`."""
        packings: dict[int, Packing] = {}
        for head, orders in lane:
            packings.setdefault(self.problem.shop.slot(m, head), []).append([self.problem.job_index[o] for o in orders])
        return packings
