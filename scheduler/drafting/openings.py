"""Every place where a job could go in a draft, estimated all at once and then timed one by one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.drafting.draft import Draft, DraftLane, Lot
from scheduler.units import NEVER

Floats = NDArray[np.float64]


class Columns(NamedTuple):
    """One entry for each opening: a new lot of any slot ahead of any lot, or joining a lot."""

    slot: Floats
    lot: Floats
    joins: Floats
    room: Floats
    spare_work: Floats
    arrival: Floats
    """When the machine is ready for the lot."""
    other_work: Floats
    """The lot's duration without the job."""
    overhead: Floats
    """The setup and changes that are added."""
    latest_end: Floats
    """The lot may end by then and delay nothing that is planned."""
    lane_end: Floats
    idle: Floats
    late_weight: Floats
    slack: Floats
    """The delay that makes one more job late, whose weight is `next_weight`."""
    next_weight: Floats


class Opening(NamedTuple):
    lane: DraftLane
    position: int
    tail: list[Lot]
    """The lots from `position` on, with the job in the first."""


class Openings:
    def __init__(self, draft: Draft, *, overtaking: bool = True) -> None:
        """Without `overtaking`, only idle time and the end of each lane are offered."""
        self.draft, self.overtaking = draft, overtaking
        self._tables = [self._table(lane) for lane in draft.lanes]

    def of(self, job: int) -> tuple[Columns, Floats]:
        """The openings that can take the job, and its earliest end in each, closures and services aside."""
        problem, record = self.draft.problem, self.draft.problem.jobs[job]
        table = np.concatenate(self._tables, axis=1)
        every = Columns(*table)
        times = problem.times[job][every.slot.astype(np.intp)]
        fitting = ((times >= 0) & (times <= every.spare_work) & (every.room >= record.area)).nonzero()[0]
        columns = Columns(*table.take(fitting, axis=1))
        return columns, np.maximum(columns.arrival, record.release) + columns.other_work + times[fitting]

    def opening(self, columns: Columns, row: int, job: int) -> Opening:
        slot, position = int(columns.slot[row]), int(columns.lot[row])
        lane = self.draft.lane_of(slot)
        if columns.joins[row]:
            return Opening(lane, position, [lane.joined(lane.lots[position], job), *lane.lots[position + 1 :]])
        return Opening(lane, position, [lane.joined(Lot(slot), job), *lane.lots[position:]])

    def take(self, opening: Opening) -> None:
        lane, position, tail = opening
        lane.lots[position:] = tail
        lane.retime(position)
        self._tables[lane.machine] = self._table(lane)

    def _table(self, lane: DraftLane) -> Floats:
        tails = _tails(lane)
        table = np.concatenate((_new_lots(lane, tails), _joins(lane, tails)), axis=1)
        if self.overtaking:
            return table
        columns = Columns(*table)
        is_last = columns.lot + columns.joins == len(lane.lots)
        return table[:, is_last | (columns.arrival + columns.other_work <= columns.latest_end)]


def _tails(lane: DraftLane) -> Floats:
    """The last five columns: how the work from each lot on bears a delay."""
    lane_end, changes = lane.end, lane.routes.times
    idle, late_weight, slack, next_weight = 0, 0, NEVER, 0
    rows = [(lane_end, idle, late_weight, slack, next_weight)]
    for index in reversed(range(len(lane.lots))):
        lot = lane.lots[index]
        for due, weight in lot.dues:
            if due <= lot.end:
                late_weight += weight
            elif due - lot.end < slack:
                slack, next_weight = due - lot.end, weight
        rows.append((lane_end, idle, late_weight, slack, next_weight))
        clock, mounted = lane.before(index)
        wait = lot.start - clock - changes.item(mounted, lot.slot - lane.first)
        idle, slack = idle + wait, slack + wait
    return np.array(rows[::-1], dtype=np.float64).T


def _new_lots(lane: DraftLane, tails: Floats) -> Floats:
    changes, setup, lots = lane.routes.times, lane.shop.setup[lane.slots], lane.lots
    path = np.array([lane.mounted, *(lot.slot - lane.first for lot in lots)])
    table = np.empty((len(Columns._fields), len(path), len(setup)))
    columns, inward, onward = Columns(*table), changes[path, :-1], changes[:-1, path[1:]].T
    columns.slot[:] = np.arange(lane.slots.start, lane.slots.stop)
    columns.lot[:] = np.arange(len(path))[:, None]
    columns.joins[:] = 0
    columns.room[:] = columns.spare_work[:] = NEVER
    columns.arrival[:] = inward + np.array([lane.start.ready, *(lot.end for lot in lots)])[:, None]
    columns.other_work[:] = setup
    columns.overhead[:] = inward + setup
    columns.overhead[:-1] += onward - changes[path[:-1], path[1:], None]
    columns.latest_end[:-1] = np.array([lot.start for lot in lots])[:, None] - onward
    columns.latest_end[-1] = lane.end
    table[-len(tails) :] = tails[:, :, None]
    return table.reshape(len(table), -1)


def _joins(lane: DraftLane, tails: Floats) -> Floats:
    rows = [
        (lot.slot, index, 1, lane.room(lot), lane.spare_work(lot), lot.start, lot.end - lot.start, 0, lot.end)
        for index, lot in enumerate(lane.lots)
    ]
    own = np.array(rows, dtype=np.float64).reshape(len(rows), len(Columns._fields) - len(tails))
    return np.concatenate((own.T, tails[:, :-1]))
