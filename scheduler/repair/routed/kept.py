"""Turns the valid part of a previous plan into a sequence of lots. All other pieces go into lots with no slot."""

import numpy as np

from scheduler.model.plan import Plan
from scheduler.model.problem import NO_SLOT, Problem
from scheduler.timing.decoder import Lot
from scheduler.timing.rows import Rows, as_records, from_columns
from scheduler.timing.sequence import decoded, in_precedence_order, lots_of, misfits, pieces_left
from scheduler.timing.tables import plain_tables
from scheduler.units import NEVER

_CYCLES_BROKEN_SINGLY = 4


def kept_sequence(problem: Problem, previous: Plan | None) -> Rows:
    """Return the kept and the unplaced lots in order of start.

    `previous` may be wrong in any way, and may even hold batches that wait for one another in a circle.
    """
    kept, attempts = _if_all_valid(problem, previous), 0
    if kept is None:
        kept = _valid_lots(problem, previous or ())
    while True:
        lots, lane_ends = _with_unplaced(problem, kept)
        order, stops = in_precedence_order(problem, lots, lane_ends)
        if len(order) < len(lots):
            machines, stuck = len(problem.machines), np.zeros(len(kept), dtype=np.bool_)
            for stop, end in zip(stops[:machines].tolist(), lane_ends, strict=False):
                # Drop the batch at which each lane is stuck. After a few attempts, drop all that follows it too.
                stuck[stop:end] = (kept["batch"][stop:end] == kept["batch"][stop:end][:1]) | (
                    attempts >= _CYCLES_BROKEN_SINGLY
                )
            kept = kept[~stuck]
        else:
            lots = lots[order]
            starts = decoded(problem, lots)[0].starts
            untimed = lots["batch"][(starts >= NEVER) & (lots["slot"] >= 0)]
            if not len(untimed):
                return lots[np.argsort(starts, kind="stable")]
            kept = kept[~np.isin(kept["batch"], untimed)]
        attempts += 1


def _if_all_valid(problem: Problem, previous: Plan | None) -> Rows | None:
    """Return the plan's lots if all are valid, and otherwise None. This is quick, and the usual case in a twin."""
    try:
        lots = lots_of(problem, previous or ())[0]
    except (KeyError, ValueError):
        return None
    return None if misfits(problem, lots) or (pieces_left(problem, lots) < 0).any() else lots


def _valid_lots(problem: Problem, previous: Plan) -> Rows:
    shop, jobs, index_of, rows = problem.shop, problem.jobs, problem.job_index, []
    limits, usable = plain_tables(problem).slots, problem.usable.tolist()
    left, number = [job.pieces for job in jobs], 0
    for slots, batches in zip(shop.slots.values(), previous, strict=False):
        for batch in batches:
            if (slot := slots.get(batch[0])) is None or not usable[slot]:
                continue
            room, single_order, spare_work = limits[slot].capacity, limits[slot].single_order, limits[slot].max_work
            counts, members = getattr(batch, "pieces", None), list[int]()
            for position, name in enumerate(batch[1]):
                if (index := index_of.get(name)) is None or index in members or (single_order and members):
                    continue
                job, pieces = jobs[index], min(counts[position], left[index]) if counts else left[index]
                if (time := job.times.item(slot)) < 0 or pieces <= 0:
                    continue
                room, spare_work = room - pieces * job.area, spare_work - pieces * time
                if members and (room < 0 or spare_work < 0):
                    room, spare_work = room + pieces * job.area, spare_work + pieces * time
                    continue
                # A batch's first job is kept even if it has too many pieces, as the decoder can divide it.
                rows.append((index, pieces, slot, time, number, room < 0 or spare_work < 0))
                left[index] -= pieces
                members.append(index)
            number += 1
    return as_records(rows, Lot)


def _with_unplaced(problem: Problem, kept: Rows) -> tuple[Rows, list[int]]:
    """Add a lot with no slot for each job's missing pieces, and return the lots and the ends of the lanes.

    Each such lot is a lane of its own, so it waits for nothing but its predecessor.
    """
    left = pieces_left(problem, kept)
    jobs = np.flatnonzero(left)
    numbers, ones = kept["batch"].max(initial=0) + 1 + np.arange(len(jobs)), np.ones_like(jobs)
    unplaced = from_columns((jobs, left[jobs], NO_SLOT * ones, problem.columns["least_time"][jobs], numbers, ones), Lot)
    sizes = np.bincount(problem.shop.machine_of[kept["slot"]], minlength=len(problem.machines))
    return np.concatenate((kept, unplaced)), np.concatenate((sizes, ones)).cumsum().tolist()
