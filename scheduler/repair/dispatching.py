"""The due-date rule without routings. It plans batch by batch, and puts a change off while that makes nothing late."""

import numpy as np
from numpy.typing import NDArray

from scheduler.repair.draft import Draft, DraftBatch, DraftLane
from scheduler.repair.insertion import urgency
from scheduler.units import NEVER

SUITED = 1.25
"""A job joins another job's batch only in a slot where it takes at most this many times its shortest time."""
MACHINE_TIME_WEIGHT = 1.0
"""In choosing a slot, a tick of machine time costs this many ticks of finishing later."""
QUEUE_STRETCH = 1.2
"""With setups, changes and second-best machines, a queue takes about this many times its shortest processing time."""
LOOK_AHEAD = 12
"""At most this many of a job's slots are timed exactly."""


def dispatch(draft: Draft) -> None:
    """Append the unplaced jobs to the lanes, earliest due date first."""
    queue = _Queue(draft)
    for rank in range(len(draft.unplaced)):
        while queue.waiting[rank]:
            queue.serve(rank)
    draft.unplaced = []


class _Queue:
    """The jobs that wait to be dispatched. Its arrays and methods index them by rank, with the most urgent first."""

    def __init__(self, draft: Draft) -> None:
        problem = draft.problem
        self.draft, self.shop = draft, problem.shop
        choices = (problem.times >= 0).sum(axis=1).clip(max=3).tolist()
        longest = problem.times.max(axis=1).tolist()
        self.jobs = sorted(draft.unplaced, key=lambda job: (urgency(problem, job), choices[job], -longest[job]))
        self.times = problem.times[self.jobs]
        self.areas = problem.areas[self.jobs]
        self.dues = np.array([urgency(problem, job)[0] for job in self.jobs])
        self.releases = np.array([problem.jobs[job].release for job in self.jobs])
        self.shortest = self.times.min(axis=1, where=self.times >= 0, initial=NEVER)
        limit = (SUITED * self.shortest).astype(np.int64)
        self.suited = np.ascontiguousarray(((self.times >= 0) & (self.times <= limit[:, None])).T)
        self.waiting = np.ones(len(self.jobs), dtype=bool)
        self.backlog = int(self.shortest.sum())
        wanted = self.times.max(axis=0) >= 0
        self.busy_until = {lane.machine: lane.end for lane in draft.lanes if wanted[lane.slots].any()}
        self.level = 0.0
        """The mean time at which the machines that can take any of the jobs are free."""
        self.pace = QUEUE_STRETCH / len(self.busy_until)
        self.free, self.change = np.zeros((2, len(self.shop.setup)), dtype=np.int64)
        for lane in draft.lanes:
            self._note(lane)

    def serve(self, rank: int) -> None:
        """Plan one batch: the most urgent job's, or one that uses the mounted head before it is taken off."""
        slot, end = self._best_slot(rank)
        lane = self.draft.lane_of(slot)
        mounted = lane.first + lane.before(len(lane.batches))[1]
        if self.change[slot] and mounted < lane.slots.stop and lane.end <= self.level + self.change[slot]:
            on_mounted = self._candidates(mounted, lane.end)
            if len(on_mounted) and self._may_wait(rank, end, on_mounted.item(0), mounted, self.change.item(slot)):
                rank, slot = on_mounted.item(0), mounted
        self._run_batch(lane, slot, rank)

    def _best_slot(self, rank: int) -> tuple[int, int]:
        slots = (self.times[rank] >= 0).nonzero()[0]
        durations, changes = (self.times[rank] + self.shop.setup)[slots], self.change[slots]
        ends = np.maximum(self.free[slots] + changes, self.releases[rank]) + durations
        spent = MACHINE_TIME_WEIGHT * (durations + changes)
        best = (np.inf, 0, 0)
        # Time past the due date counts twice. Closures and services only add to these estimates, so only the best few
        # slots need exact timing.
        costs = ends + np.maximum(ends - self.dues[rank], 0) + spent
        for row in costs.argsort(kind="stable")[:LOOK_AHEAD].tolist():
            if costs[row] >= best[0]:
                break
            slot = slots.item(row)
            lane = self.draft.lane_of(slot)
            end = _end_if_appended(lane, lane.joined(DraftBatch(slot), self.jobs[rank]))
            best = min(best, (end + max(end - self.dues.item(rank), 0) + spent.item(row), slot, end))
        return best[1:]

    def _candidates(self, slot: int, start: int) -> NDArray[np.intp]:
        return (self.waiting & self.suited[slot] & (self.releases <= start)).nonzero()[0]

    def _may_wait(self, rank: int, end: int, other: int, mounted: int, change: int) -> bool:
        """Whether the urgent job `rank` can wait while the job `other` runs in the mounted slot."""
        due = self.dues.item(rank)
        if due == NEVER or self.dues[other] <= max(due, end) + change:
            return True
        backlog = (self.shortest[rank:] * self.waiting[rank:]).cumsum() * self.pace
        slack = (self.dues[rank:] - backlog)[self.waiting[rank:]].min() - end
        return bool(slack >= self.shop.setup[mounted] + self.times[other, mounted])

    def _run_batch(self, lane: DraftLane, slot: int, rank: int) -> None:
        batch = lane.joined(DraftBatch(slot), self.jobs[rank])
        self._remove(rank)
        end, setup = _end_if_appended(lane, batch), self.shop.setup.item(slot)
        candidates = self._candidates(slot, end - setup - batch.work)
        for _ in range(len(candidates)):
            candidates = candidates[self.areas[candidates] <= lane.room(batch)]
            if not len(candidates):
                break
            candidate, candidates = candidates.item(0), candidates[1:]
            if not lane.takes(batch, self.jobs[candidate]):
                break
            fuller = lane.joined(batch, self.jobs[candidate])
            later = _end_if_appended(lane, fuller)
            if (
                batch.tardiness(later) - batch.tardiness(end)
                > setup * sum(w for due, w in fuller.dues if due < later) / 2
            ):
                break
            if later > end + fuller.work - batch.work + setup or self._overloads(later, setup):
                break
            batch, end = fuller, later
            self._remove(candidate)
        lane.batches.append(batch)
        lane.retime(len(lane.batches) - 1)
        self._note(lane)

    def _remove(self, rank: int) -> None:
        self.waiting[rank] = False
        self.backlog -= self.shortest.item(rank)

    def _overloads(self, end: int, setup: int) -> bool:
        """Whether a batch that ends at `end` would outlast the rest of the queue, if all machines shared that rest."""
        return len(self.busy_until) > 1 and end - setup > self.level + self.pace * self.backlog

    def _note(self, lane: DraftLane) -> None:
        self.free[lane.slots], mounted = lane.before(len(lane.batches))
        self.change[lane.slots] = lane.changeovers.times[mounted, :-1]
        if lane.machine in self.busy_until:
            self.busy_until[lane.machine] = lane.end
        self.level = sum(self.busy_until.values()) / len(self.busy_until)


def _end_if_appended(lane: DraftLane, batch: DraftBatch) -> int:
    return next(lane.walk(len(lane.batches), (batch,)))[1]
