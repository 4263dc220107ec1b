"""Running the master and its subproblems within a budget, and reading the best assignment back as batches."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheduler.budget import Meter
from scheduler.lbbd.dated.cuts import Cut
from scheduler.lbbd.dated.instance import NOWHERE, DatedInstance
from scheduler.lbbd.dated.machine_subproblem import PAUSED, Label, solve_machine
from scheduler.lbbd.dated.master import MasterSearch, new_master, search_master
from scheduler.lbbd.dated.shop_subproblem import ShopSearch, new_shop_search, search_shop
from scheduler.model.jobs import INELIGIBLE
from scheduler.units import NEVER

STEPS_PER_WORK = 42_000_000
SLICE_WORK = 0.01
SHOP_STEPS_PER_WORK = 62_000_000
WORK_PER_MASTER = 3e-4
WORK_PER_SHOP = 3e-4
WORK_PER_SLICE = 4e-5

FreeBatch = tuple[int, tuple[int, ...]]
"""A slot, and the free jobs that share it."""


class Conclusion(NamedTuple):
    """The best cost and length that are known after a run, and what the run has proven."""

    cost: int
    length: int
    is_proven: bool
    """Whether it is proven that no assignment is better."""
    least_cost: int
    """A lower bound on the cost, which holds even if the search was stopped early."""


class DatedBenders:
    """Searches for batches that beat a given cost and length. It works in short slices, so it can stop and resume."""

    def __init__(self, instance: DatedInstance, cost: int, length: int, most_choices: int = 0) -> None:
        """With routings, the master branches on at most `most_choices` jobs before it calls the shop's subproblem."""
        self.instance, self.search = instance, new_master(instance, cost, length, most_choices)
        self._state, self._shop_cuts = self.search.state[0], 0
        self._shop: tuple[DatedInstance, ShopSearch] | None = None

    def run(
        self,
        meter: Meter,
        counters: Counter[str],
        on_better: Callable[[list[FreeBatch]], None] | None = None,
        incumbent: Callable[[], tuple[int, int]] | None = None,
    ) -> Conclusion:
        """Continue the search until it is complete or the budget ends.

        Args:
            meter: The budget.
            counters: The run's nodes and cuts are added to these statistics.
            on_better: Receives the batches of each improving solution, in order on each machine.
            incumbent: Returns the best cost and length found elsewhere, so that the search can prune by them.

        Returns:
            The best values, and what has been proven about them.
        """
        state, search = self._state, self.search
        before = int(state["nodes"]), search.pool.size.item() + self._shop_cuts
        meter.charge(WORK_PER_MASTER)
        while True:
            if incumbent:
                state["cost"], state["length"] = min(incumbent(), (state["cost"], state["length"]))
            (self._solve_shop if self._shop else self._solve_master)(meter, on_better)
            if self._is_over() or meter.expired():
                break
        counters.update(
            master_iterations=1,
            master_nodes=int(state["nodes"]) - before[0],
            cuts=search.pool.size.item() + self._shop_cuts - before[1],
        )
        is_proven = self._is_over() and not state["is_incomplete"]
        return Conclusion(int(state["cost"]), int(state["length"]), is_proven, self._least_cost())

    def _is_over(self) -> bool:
        return bool(self._state["depth"] < 0) and self._shop is None

    def _solve_master(self, meter: Meter, on_better: Callable[[list[FreeBatch]], None] | None) -> None:
        instance, search, recursion = self.instance, self.search, self.search.recursion.state[0]
        steps, improvements = int(recursion["steps"]), int(self._state["improvements"])
        search_master(instance, search, int(STEPS_PER_WORK * min(SLICE_WORK, meter.remaining)) + 1)
        if on_better and self._state["improvements"] > improvements:
            batches = _assigned_batches(instance, search, meter)
            if not meter.is_cancelled():
                on_better(batches)
        meter.charge(WORK_PER_SLICE + (int(recursion["steps"]) - steps) / STEPS_PER_WORK)
        if self._state["needs_shop"]:
            machines, chosen = instance.timing.slots["machine"], search.machine_of[:, None]
            allowed = np.where(chosen == NOWHERE, search.allowed[:, machines], chosen == machines)
            narrowed = instance._replace(work=np.ascontiguousarray(np.where(allowed, instance.work, INELIGIBLE)))
            self._shop = narrowed, new_shop_search(narrowed)
            meter.charge(WORK_PER_SHOP)

    def _solve_shop(self, meter: Meter, on_better: Callable[[list[FreeBatch]], None] | None) -> None:
        assert self._shop is not None
        (instance, shop), improvements = self._shop, int(self._state["improvements"])
        steps = shop.progress["steps"].item()
        search_shop(instance, shop, self.search.state, int(SHOP_STEPS_PER_WORK * min(SLICE_WORK, meter.remaining)) + 2)
        if on_better and self._state["improvements"] > improvements:
            turns: dict[tuple[int, int], list[int]] = defaultdict(list)
            for job, (turn, slot) in enumerate(shop.best.tolist()):
                turns[turn, slot].append(job)
            on_better([(slot, tuple(jobs)) for (_, slot), jobs in sorted(turns.items())])
        meter.charge(WORK_PER_SLICE + (shop.progress["steps"].item() - steps) / SHOP_STEPS_PER_WORK)
        if shop.progress["depth"].item() < 0:
            self._shop, self._shop_cuts = None, self._shop_cuts + 1

    def _least_cost(self) -> int:
        """Return a lower bound on the cost: the least bound of any branch that is still open."""
        state, search = self._state, self.search
        if state["is_incomplete"]:
            return 0
        # Walk from the root to the current node. The open branches are the untried options along that path.
        depth = int(state["depth"]) + (not state["is_new"])
        least, path = int(state["cost"]), 0
        for (options, tried), costs in zip(
            search.branches[["options", "tried"]][:depth].tolist(), search.options["cost"].tolist(), strict=False
        ):
            least = min([least, *(max(path, cost) for cost in costs[tried:options])])
            path = max(path, costs[tried - 1])
        return least if self._is_over() else min(least, path)


def _assigned_batches(instance: DatedInstance, search: MasterSearch, meter: Meter) -> list[FreeBatch]:
    """Return the batches of the best assignment, in order on each machine. A cancelled solve may leave some out."""
    members: dict[int, list[int]] = defaultdict(list)
    for job, machine in enumerate(search.best_machine_of.tolist()):
        members[machine].append(job)
    return [batch for own in members.items() for batch in _machine_batches(instance, search, *own, meter)]


def _machine_batches(
    instance: DatedInstance, search: MasterSearch, machine: int, jobs: list[int], meter: Meter
) -> list[FreeBatch]:
    """Return one machine's batches.

    Cuts store only values, so the subproblem is solved again, unless it is the one that was solved last.
    """
    space, bits, cuts = search.recursion, sum(1 << job for job in jobs), search.pool.cuts[: search.pool.size[0]]
    cut = Cut(*cuts[(cuts["machine"] == machine) & (cuts["jobs"] == bits)].item())
    length_limit = search.best_length.item() + instance.move_cost * len(jobs) + 1
    limits = min((cut.cost, length_limit), (cut.limit, cut.length_limit))
    index, ends = PAUSED, []
    while index == PAUSED and not meter.is_cancelled():
        last_step = space.state["steps"].item() + int(STEPS_PER_WORK * SLICE_WORK)
        index = solve_machine(instance, space, machine, bits, *limits, NEVER, last_step)
    if index == PAUSED:
        return []
    while index >= 0:
        ends.append(label := Label(*space.labels[index].tolist()))
        index = label.next
    label = min(ends, key=lambda end: (end.cost, end.length > search.best_length.item(), end.moves, end.length))
    batches, first_slot = [], instance.timing.machines["first_slot"].item(machine)
    while label.parent >= 0:
        batches.append(
            (first_slot + label.mounted, tuple(job for bit, job in enumerate(jobs) if label.batch >> bit & 1))
        )
        label = Label(*space.labels[label.parent].tolist())
    return batches[::-1]
