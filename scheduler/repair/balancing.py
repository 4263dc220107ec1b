"""Place jobs for a short makespan, where the order of batches does not matter."""

import numpy as np

from scheduler.model.problem import NO_SLOT
from scheduler.repair.draft import Draft, DraftBatch, DraftLane
from scheduler.units import NEVER

SOFTNESS = 0.3
"""Loads count as about level if they differ by less than this share of each machine's work still to place."""
CHANGE_AVERSION = 3.0
"""A change counts this many times its length while plenty of work is still to place, and may yet avoid it."""
BATCHES_KEPT_OPEN = 12


def balance(draft: Draft) -> None:
    """Place the unplaced jobs, longest first, each where it adds least to a soft maximum of the machines' loads.

    Jobs that have only one or two eligible slots go before all others.
    """
    problem, jobs = draft.problem, np.array(draft.unplaced)
    loads = _Loads(draft)
    listed = problem.times[jobs]
    shortest = listed.min(axis=1, where=listed >= 0, initial=NEVER) + 1
    choices = (listed >= 0).sum(axis=1)
    machines = max(1, sum(start.available for start in problem.machines))
    remaining, mean = int(shortest.sum()), float(shortest.mean())
    for row in np.lexsort((-shortest, choices > 2)).tolist():
        remaining -= shortest.item(row)
        share = remaining / machines
        aversion = 1 + (CHANGE_AVERSION - 1) * share / (share + 2 * mean)
        job = jobs.item(row)
        loads.place(job, loads.best_slot(job, SOFTNESS * (share + mean), aversion))
    draft.unplaced = []


class _Loads:
    """Tracks by slot its machine's load, the change time that using the slot would add, and its emptiest batches."""

    def __init__(self, draft: Draft) -> None:
        self.draft, self.problem, self.shop = draft, draft.problem, draft.problem.shop
        count = len(self.shop.setup)
        self.load, self.detour = np.zeros(count), np.zeros(count)
        self.room = np.full(count, -1)
        self.open_batches: list[list[DraftBatch]] = [[] for _ in range(count)]
        self.blocks = [_blocks(lane) for lane in draft.lanes]
        self.cheapest_gap = np.zeros(count, dtype=np.int64)
        for lane in draft.lanes:
            self.load[lane.slots] = lane.end
            self._price_detours(lane)
            for batch in lane.batches:
                self.open_batches[batch.slot].append(batch)
            for slot in self.blocks[lane.machine]:
                self._note_room(lane, slot)

    def best_slot(self, job: int, softness: float, aversion: float) -> int:
        problem = self.problem
        slots = (problem.times[job] >= 0).nonzero()[0]
        added = problem.times[job] + self.shop.setup * (self.room < problem.jobs[job].area) + aversion * self.detour
        if problem.move_cost and problem.homes[job] != NO_SLOT:
            added += problem.move_cost
            added[problem.homes[job]] -= problem.move_cost
        added = (added[slots] + 1) / softness
        # The logarithm of the rise in exp(load / softness).
        return slots.item((self.load[slots] / softness + added + np.log(-np.expm1(-added))).argmin())

    def place(self, job: int, slot: int) -> None:
        lane = self.draft.lane_of(slot)
        added = self.problem.times.item(job, slot)
        area = self.problem.jobs[job].area
        batch = next(
            (o for o in self.open_batches[slot] if o.area + area <= lane.capacity and lane.takes(o, job)), None
        )
        if batch is None:
            added += self.shop.setup.item(slot) + int(self.detour[slot])
            batch = self._open_batch(lane, slot)
        lane.add(batch, job)
        self.load[lane.slots] += added
        self._note_room(lane, slot)

    def _open_batch(self, lane: DraftLane, slot: int) -> DraftBatch:
        blocks, index = self.blocks[lane.machine], len(lane.batches)
        if slot in blocks:
            while lane.batches[index - 1].slot != slot:
                index -= 1
        else:
            gap = self.cheapest_gap.item(slot)
            for block in reversed(blocks[gap:]):
                while index and lane.batches[index - 1].slot == block:
                    index -= 1
            blocks.insert(gap, slot)
            self._price_detours(lane)
        lane.batches.insert(index, batch := DraftBatch(slot))
        self.open_batches[slot].append(batch)
        return batch

    def _note_room(self, lane: DraftLane, slot: int) -> None:
        batches = self.open_batches[slot]
        batches.sort(key=lambda batch: -batch.area)
        del batches[:-BATCHES_KEPT_OPEN]
        self.room[slot] = lane.room(batches[-1])

    def _price_detours(self, lane: DraftLane) -> None:
        times = lane.changeovers.times
        path = np.array([lane.mounted, *(slot - lane.first for slot in self.blocks[lane.machine])])
        detours = times[path, :-1]
        detours[:-1] += times[:-1, path[1:]].T - times[path[:-1], path[1:], None]
        # Of equally cheap gaps the last is taken, so that new work does not overtake old.
        self.cheapest_gap[lane.slots] = len(path) - 1 - detours[::-1].argmin(axis=0)
        self.detour[lane.slots] = detours.min(axis=0)


def _blocks(lane: DraftLane) -> list[int]:
    """Return the slot of each block, which is a run of batches in one configuration."""
    return [
        batch.slot
        for index, batch in enumerate(lane.batches)
        if index == 0 or lane.batches[index - 1].slot != batch.slot
    ]
