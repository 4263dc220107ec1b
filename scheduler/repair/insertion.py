"""Place jobs where they add least tardiness, then least makespan."""

import numpy as np

from scheduler.arrays import Floats
from scheduler.model.problem import NO_SLOT, Problem
from scheduler.repair.draft import Draft
from scheduler.repair.openings import Opening, OpeningColumns, Openings
from scheduler.units import NEVER

SHORTLIST = 5
"""This many of the openings with the best estimates are timed exactly."""
LEVELLING = 0.1
"""The cost of a tick of a lane's end even below the makespan, since later jobs may need that machine."""


def urgency(problem: Problem, job: int) -> tuple[int, int, int]:
    """Return a key that sorts jobs by due date, then priority, then release."""
    record = problem.jobs[job]
    if record.due is None or not record.weight:
        return NEVER, 0, record.release
    return record.due, -record.weight, record.release


def insert(draft: Draft) -> None:
    """Put each unplaced job into its best opening, the most urgent job first."""
    problem, openings = draft.problem, Openings(draft)
    for job in sorted(draft.unplaced, key=lambda job: (urgency(problem, job), -problem.times[job].max())):
        openings.take(_best_opening(openings, job))
    draft.unplaced = []


def _best_opening(openings: Openings, job: int) -> Opening:
    problem = openings.draft.problem
    columns, ends = openings.of(job)
    level = max((lane.end for lane in openings.draft.lanes if lane.batches), default=0)
    delays = np.maximum(ends - columns.latest_end, 0)
    lane_ends = np.maximum(ends, columns.lane_end + np.maximum(delays - columns.idle, 0))
    added = columns.overhead + problem.times[job][columns.slot.astype(np.intp)]
    if problem.move_cost and problem.homes[job] != NO_SLOT:
        added += problem.move_cost * (columns.slot != problem.homes[job])
    costs = np.maximum(lane_ends, level) + LEVELLING * lane_ends + added
    ranked = np.lexsort((-columns.batch, costs, _tardiness(problem, job, columns, ends, delays)))
    # An estimate may miss a closure; the end of a lane is the one place that is sure to delay nothing.
    appended = ranked[(columns.latest_end == columns.lane_end)[ranked]]

    def exactly(row: int) -> tuple[int, float]:
        lane, position, tail = openings.opening(columns, row, job)
        tardiness, end = -sum(batch.tardiness(batch.end) for batch in lane.batches[position:]), 0
        for batch, (_, end, _) in zip(tail, lane.walk(position, tail), strict=True):
            tardiness += batch.tardiness(end)
        return tardiness, max(end, level) + LEVELLING * end + added.item(row)

    shortlist = dict.fromkeys([*ranked[:SHORTLIST].tolist(), *appended[:2].tolist()])
    return openings.opening(columns, min(shortlist, key=exactly), job)


def _tardiness(problem: Problem, job: int, columns: OpeningColumns, ends: Floats, delays: Floats) -> Floats:
    record = problem.jobs[job]
    others = columns.late_weight * delays + columns.next_weight * np.maximum(delays - columns.slack, 0)
    return others if record.due is None else others + record.weight * np.maximum(ends - record.due, 0)
