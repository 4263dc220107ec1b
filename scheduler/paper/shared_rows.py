"""The constraints that several of the paper's MILPs have in common."""

from collections.abc import Callable, Mapping, Sequence
from itertools import permutations
from typing import Any

from scheduler.arrays import Floats
from scheduler.paper.attempt import Attempt
from scheduler.paper.notation import OrdersByConfiguration, Packing
from scheduler.paper.packing import fewest_batches, first_fit_decreasing


class BatchingRows:
    """The rows that put one machine's orders into batches: (41)-(45), which `wmilp` repeats as (58)-(62)."""

    def __init__(self, model: Any, attempt: Attempt, m: int, assignment: OrdersByConfiguration) -> None:
        self.model, self.attempt, self.data, self.m, self.assignment = model, attempt, attempt.data, m, assignment
        self.first_fit = {c: first_fit_decreasing(self.data, c, orders) for c, orders in assignment.items()}
        self.slots = self.one_configuration_a_batch()
        self.y = model.binary_var_dict([(b, c) for c in assignment for b in self.slots[c]])
        self.x = model.binary_var_dict([(o, b) for c in assignment for o in assignment[c] for b in self.slots[c]])
        for c in assignment:
            self.batch_each_order(c)
            self.form_batches(c)
            self.limit_area(c)
            self.count_batches(c)

    def one_configuration_a_batch(self) -> dict[int, range]:
        """(42), (59).

        Each configuration gets as many slots of its own as first fit needs, since no optimum needs more.
        """
        slots, first = {}, 0
        for c, packing in self.first_fit.items():
            slots[c] = range(first, first := first + len(packing))
        return slots

    def batch_each_order(self, c: int) -> None:
        """(41), (58)"""
        for o in self.attempt.in_budget(self.assignment[c]):
            self.model.add(self.model.sum_vars(self.x[o, b] for b in self.slots[c]) == 1)

    def form_batches(self, c: int) -> None:
        """(43), (60) and, for a single-order configuration, (44), (61)."""
        most = 1 if self.data.single_order[c] else len(self.assignment[c])
        for b in self.attempt.in_budget(self.slots[c]):
            self.model.add(self.model.sum_vars(self.x[o, b] for o in self.assignment[c]) <= most * self.y[b, c])

    def limit_area(self, c: int) -> None:
        """(45), (62)"""
        shares = [self.data.area_share(o, self.m) for o in self.assignment[c]]
        for b in self.attempt.in_budget(self.slots[c] if any(shares) else ()):
            self.model.add(self.model.scal_prod([self.x[o, b] for o in self.assignment[c]], shares) <= self.y[b, c])

    def count_batches(self, c: int) -> None:
        """Fix as many slots to be formed as every packing needs. This is not in the paper, and shortens the proof."""
        for b in self.slots[c][: fewest_batches(self.data, c, self.assignment[c])]:
            self.y[b, c].lb = 1

    def batches(self, c: int) -> Any:
        return self.model.sum_vars(self.y[b, c] for b in self.slots[c])

    def start(self) -> dict[Any, float]:
        """Return the first-fit packing as a start for the engine."""
        start = dict.fromkeys(self.x.values(), 0.0) | dict.fromkeys(self.y.values(), 1.0)
        for c, packing in self.first_fit.items():
            start.update({self.x[o, b]: 1.0 for b, batch in zip(self.slots[c], packing, strict=True) for o in batch})
        return start

    def packings(self, values: Floats) -> dict[int, Packing]:
        return {
            c: [[o for o in orders if values[self.x[o, b].index] > 0.5] for b in self.slots[c]]
            for c, orders in self.assignment.items()
        }


class SequencingRows:
    """The rows that make one machine's configurations run one after another.

    `cd` holds each configuration's duration. `unused(c)` is 1 - w in the full MILP, and 0 in a subproblem, where every
    configuration is in use.
    """

    def __init__(
        self, model: Any, attempt: Attempt, cd: Mapping[int, Any], unused: Callable[[int], Any], horizon: int
    ) -> None:
        self.model, self.attempt, self.data, self.cd, self.unused = model, attempt, attempt.data, cd, unused
        self.pairs = list(permutations(cd, 2))
        self.cct = model.continuous_var_dict(list(cd))
        self.z = model.binary_var_dict(self.pairs) if self.pairs else {}
        # In a plan that ends by the horizon, cct[c] <= horizon and cct[d] >= cd[d], so no row needs a larger M.
        self.big_m = (horizon + self.data.longest_change(list(cd))) / self.data.unit

    def change_from_initial(self) -> None:
        """(13), (47). An unused configuration has no duration, so the change time itself can serve as the big M."""
        for c, duration in self.cd.items():
            self.model.add(self.cct[c] >= duration + self.data.first_start(c) / self.data.unit * (1 - self.unused(c)))

    def change_between(self) -> None:
        """(14), (48)"""
        for c, d in self.attempt.in_budget(self.pairs):
            relaxed = self.big_m * (1 - self.z[c, d] + self.unused(c) + self.unused(d))
            self.model.add(self.cct[d] >= self.cct[c] + self.cd[d] + self.data.change(c, d) / self.data.unit - relaxed)

    def order_each_pair(self) -> None:
        """(15) and (16), which reduce to (49) when both configurations are in use."""
        for c, d in self.attempt.in_budget(self.pairs):
            if c < d:
                self.model.add(self.z[c, d] + self.z[d, c] >= 1 - self.unused(c) - self.unused(d))
                self.model.add(self.z[c, d] + self.z[d, c] <= 1 + self.unused(c) + self.unused(d))

    def bound_makespan(self, makespan: Any) -> None:
        """(17), (50)"""
        self.model.add([makespan >= completion for completion in self.cct.values()])

    def start(self, sequence: Sequence[int]) -> dict[Any, float]:
        rank = {c: position for position, c in enumerate(sequence)}
        return {z: float(c in rank and d in rank and rank[c] < rank[d]) for (c, d), z in self.z.items()}

    def sequence(self, values: Floats, used: Sequence[int]) -> list[int]:
        """Read the order of configurations from z. Completion times can tie if work and changes take no time."""
        return sorted(used, key=lambda d: sum(values[self.z[c, d].index] > 0.5 for c in used if c != d))
