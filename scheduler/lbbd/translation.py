"""Converting between a `Plan` and an `Assignment` of the block problem."""

from collections import defaultdict

import numpy as np

from scheduler.blocks.model import Assignment, Blocks
from scheduler.budget import Budget, Meter
from scheduler.lbbd.subproblems.packing import Packer
from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import Problem

Group = list[int]


def assignment_of(problem: Problem, blocks: Blocks, plan: Plan) -> Assignment:
    """Convert a valid plan. All batches of a slot are moved together, to where the machine first uses the slot."""
    slot_of, batch_of = np.empty((2, len(problem.jobs)), dtype=np.int64)
    changeover_paths = np.full((len(plan), blocks.change.shape[1]), -1, dtype=np.int64)
    for machine, lane in enumerate(plan):
        slots = [problem.shop.slot(machine, batch.configuration) for batch in lane]
        for slot, batch in zip(slots, lane, strict=True):
            orders = [problem.job_index[order] for order in batch.orders]
            slot_of[orders], batch_of[orders] = slot, orders[0]
        path = list(dict.fromkeys(slots))
        changeover_paths[machine, : len(path)] = path
    return Assignment(slot_of, batch_of, changeover_paths)


def plan_from(problem: Problem, blocks: Blocks, assignment: Assignment, previous: Plan | None, packer: Packer) -> Plan:
    """Convert an assignment to a plan that resembles `previous`, a valid plan, as far as that costs nothing.

    Earlier batches stay whole if no more batches are needed, and keep their order within a slot. Without a previous
    plan, the batch with the oldest order runs first.
    """
    rank = list(range(len(problem.jobs)))
    kept: dict[int, list[Group]] = defaultdict(list)
    for machine, lane in enumerate(previous or ()):
        for position, batch in enumerate(lane):
            group, slot = [problem.job_index[o] for o in batch.orders], problem.shop.slot(machine, batch.configuration)
            for order in group:
                rank[order] = position
            if (assignment.slot_of[group] == slot).all():
                kept[slot].append(group)
    groups: dict[int, dict[int, Group]] = defaultdict(lambda: defaultdict(list))
    for order, (slot, number) in enumerate(zip(assignment.slot_of.tolist(), assignment.batch_of.tolist(), strict=True)):
        groups[slot][number].append(order)

    def batches(slot: int) -> list[Batch]:
        found = _rebatched_around(blocks, slot, list(groups[slot].values()), kept[slot], packer)
        found.sort(key=lambda group: min(rank[order] for order in group))
        return [Batch(problem.shop.configuration_ids[slot], tuple(problem.jobs[o].id for o in g)) for g in found]

    return tuple(
        tuple(b for slot in path[path >= 0].tolist() for b in batches(slot)) for path in assignment.changeover_paths
    )


def _rebatched_around(blocks: Blocks, slot: int, groups: list[Group], kept: list[Group], packer: Packer) -> list[Group]:
    """Batch a slot's orders again, keeping as many of the `kept` batches as is possible without adding a batch."""
    kept = sorted(kept, key=lambda group: -blocks.areas[group].sum())[: len(groups)]
    members, given_up = {order for group in groups for order in group}, 1
    while kept and not blocks.single_order[slot]:
        rest = np.array(sorted(members.difference(*kept)), dtype=np.int64)
        if not len(rest):
            return kept
        spare = len(groups) - len(kept)
        batch_of = packer.pack(blocks.areas[rest], int(blocks.capacity[slot]), spare, Meter(Budget(work=0)))
        if batch_of is not None:
            return kept + [rest[batch_of == batch].tolist() for batch in range(batch_of.max() + 1)]
        kept, given_up = kept[:-given_up], 1 + given_up * 3 // 2
    return groups
