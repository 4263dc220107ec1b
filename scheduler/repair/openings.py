"""Openings: the places where a job could go in a draft. All are estimated at once, so that few need exact timing."""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Floats
from scheduler.repair.draft import Draft, DraftBatch, DraftLane
from scheduler.units import NEVER


class OpeningColumns(NamedTuple):
    """Arrays with one entry for each opening.

    An opening is a batch to join, or a new batch of some slot at some place.
    """

    slot: Floats
    batch: Floats
    """The position in the lane of the batch that is joined, or of the new batch."""
    joins: Floats
    room: Floats
    spare_work: Floats
    arrival: Floats
    """When the machine is ready for the batch."""
    other_work: Floats
    """The batch's duration without the job."""
    overhead: Floats
    """The setup and changes that are added."""
    latest_end: Floats
    """The latest end of the batch that delays no planned work."""
    lane_end: Floats
    idle: Floats
    """The machine's idle time after the opening, which absorbs a delay."""
    late_weight: Floats
    """The weight of the jobs from here on that any delay makes later than their due date."""
    slack: Floats
    """The delay that makes one more job late, whose weight is `next_weight`."""
    next_weight: Floats


class Opening(NamedTuple):
    """One way to put a job into a lane."""

    lane: DraftLane
    position: int
    tail: list[DraftBatch]
    """The batches from `position` on, with the job in the first."""


class Openings:
    """The openings of a draft, which `take` keeps up to date."""

    def __init__(self, draft: Draft, *, overtaking: bool = True) -> None:
        """Without `overtaking`, only idle time and the end of each lane are offered."""
        self.draft, self.overtaking = draft, overtaking
        self._tables = [self._table(lane) for lane in draft.lanes]

    def of(self, job: int) -> tuple[OpeningColumns, Floats]:
        """Return the openings that can take the job, and its earliest end in each, ignoring closures and services."""
        problem, record = self.draft.problem, self.draft.problem.jobs[job]
        table = np.concatenate(self._tables, axis=1)
        every = OpeningColumns(*table)
        times = problem.times[job][every.slot.astype(np.intp)]
        fitting = ((times >= 0) & (times <= every.spare_work) & (every.room >= record.area)).nonzero()[0]
        columns = OpeningColumns(*table.take(fitting, axis=1))
        return columns, np.maximum(columns.arrival, record.release) + columns.other_work + times[fitting]

    def opening(self, columns: OpeningColumns, row: int, job: int) -> Opening:
        """Build the opening in one row of `columns`. The draft is not changed."""
        slot, position = int(columns.slot[row]), int(columns.batch[row])
        lane = self.draft.lane_of(slot)
        if columns.joins[row]:
            return Opening(lane, position, [lane.joined(lane.batches[position], job), *lane.batches[position + 1 :]])
        return Opening(lane, position, [lane.joined(DraftBatch(slot), job), *lane.batches[position:]])

    def take(self, opening: Opening) -> None:
        """Change the draft as the opening says."""
        lane, position, tail = opening
        lane.batches[position:] = tail
        lane.retime(position)
        self._tables[lane.machine] = self._table(lane)

    def _table(self, lane: DraftLane) -> Floats:
        tails = _tails(lane)
        table = np.concatenate((_new_batches(lane, tails), _joins(lane, tails)), axis=1)
        if self.overtaking:
            return table
        columns = OpeningColumns(*table)
        is_last = columns.batch + columns.joins == len(lane.batches)
        return table[:, is_last | (columns.arrival + columns.other_work <= columns.latest_end)]


def _tails(lane: DraftLane) -> Floats:
    """Return the last five `OpeningColumns` for each position: what a delay does to the work from that batch on."""
    lane_end, changes = lane.end, lane.changeovers.times
    idle, late_weight, slack, next_weight = 0, 0, NEVER, 0
    rows = [(lane_end, idle, late_weight, slack, next_weight)]
    for index in reversed(range(len(lane.batches))):
        batch = lane.batches[index]
        for due, weight in batch.dues:
            if due <= batch.end:
                late_weight += weight
            elif due - batch.end < slack:
                slack, next_weight = due - batch.end, weight
        rows.append((lane_end, idle, late_weight, slack, next_weight))
        clock, mounted = lane.before(index)
        wait = batch.start - clock - changes.item(mounted, batch.slot - lane.first)
        idle, slack = idle + wait, slack + wait
    return np.array(rows[::-1], dtype=np.float64).T


def _new_batches(lane: DraftLane, tails: Floats) -> Floats:
    changes, setup, batches = lane.changeovers.times, lane.shop.setup[lane.slots], lane.batches
    path = np.array([lane.mounted, *(batch.slot - lane.first for batch in batches)])
    table = np.empty((len(OpeningColumns._fields), len(path), len(setup)))
    columns, inward, onward = OpeningColumns(*table), changes[path, :-1], changes[:-1, path[1:]].T
    columns.slot[:] = np.arange(lane.slots.start, lane.slots.stop)
    columns.batch[:] = np.arange(len(path))[:, None]
    columns.joins[:] = 0
    columns.room[:] = columns.spare_work[:] = NEVER
    columns.arrival[:] = inward + np.array([lane.start.ready, *(batch.end for batch in batches)])[:, None]
    columns.other_work[:] = setup
    columns.overhead[:] = inward + setup
    columns.overhead[:-1] += onward - changes[path[:-1], path[1:], None]
    columns.latest_end[:-1] = np.array([batch.start for batch in batches])[:, None] - onward
    columns.latest_end[-1] = lane.end
    table[-len(tails) :] = tails[:, :, None]
    return table.reshape(len(table), -1)


def _joins(lane: DraftLane, tails: Floats) -> Floats:
    rows = [
        (
            batch.slot,
            index,
            1,
            lane.room(batch),
            lane.spare_work(batch),
            batch.start,
            batch.end - batch.start,
            0,
            batch.end,
        )
        for index, batch in enumerate(lane.batches)
    ]
    own = np.array(rows, dtype=np.float64).reshape(len(rows), len(OpeningColumns._fields) - len(tails))
    return np.concatenate((own.T, tails[:, :-1]))
