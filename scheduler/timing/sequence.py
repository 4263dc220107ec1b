"""Plans as sequences of lots, and running the decoder on them from Python."""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from scheduler.arrays import Ints
from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import Problem
from scheduler.timing import decoder
from scheduler.timing.decoder import Decoding, Lot, new_decoding
from scheduler.timing.rows import Rows, as_tuples, from_columns
from scheduler.timing.rule import BATCH, SEGMENT_WIDTH
from scheduler.timing.tables import compiled_tables, job_records, job_rows, plain_tables
from scheduler.units import NEVER

_KERNELS = "scheduler.timing.kernels"
MAX_LOTS_IN_PYTHON = 300
"""With routings or quantities and more lots than this, the compiled decoder is worth the time that it takes to load."""


def lots_of(problem: Problem, plan: Plan) -> tuple[Rows, list[int]]:
    """Return a valid plan's lots, lane after lane, and the index at which each lane ends.

    Batches are numbered in turn.
    """
    if known := lots_if_decoded(problem, plan):
        return known
    columns, jobs, batches = problem.columns, problem.jobs, [batch for lane in plan for batch in lane]
    lanes = zip(problem.shop.slots.values(), plan, strict=True)
    sizes = np.array([len(batch[1]) for batch in batches], dtype=np.int64)
    slots = np.repeat(np.array([own[batch[0]] for own, lane in lanes for batch in lane], dtype=np.int64), sizes)
    members = list(map(problem.job_index.__getitem__, [name for batch in batches for name in batch[1]]))
    times = np.array(
        [jobs[job].times.item(slot) for job, slot in zip(members, slots.tolist(), strict=True)], dtype=np.int64
    )
    numbers, edges = np.array(members, dtype=np.int64), np.concatenate(([0], sizes.cumsum()))
    pieces = columns["pieces"][numbers]
    if stated := [
        (first, own)
        for first, batch in zip(edges.tolist(), batches, strict=False)
        if (own := getattr(batch, "pieces", None))
    ]:
        pieces[[first + n for first, own in stated for n in range(len(own))]] = [
            count for _, own in stated for count in own
        ]
    lots = from_columns((numbers, pieces, slots, times, np.repeat(np.arange(len(sizes)), sizes), 0 * slots), Lot)
    return lots, edges[np.cumsum([len(lane) for lane in plan])].tolist()


def lots_if_decoded(problem: Problem, plan: Plan) -> tuple[Rows, list[int]] | None:
    """Return `lots_of` the plan from a cache if `plan_of_sequence` has just made that plan, and otherwise None."""
    made, lots, lane_ends = problem.derived.get("last plan", (None, None, None))
    return (lots.copy(), lane_ends) if lots is not None and made is plan else None


def in_precedence_order(problem: Problem, lots: Rows, lane_ends: Sequence[int]) -> tuple[Ints, Ints]:
    """Return the indices of the lots that can run, in an order that `decode` takes, and where each lane got stuck.

    A lane that runs to its end gives the index of its end.
    """
    ends = np.array(lane_ends, dtype=np.int64)
    if len(problem.last_jobs) == len(problem.jobs):
        return np.arange(len(lots)), ends
    cursors, order = np.concatenate(([0], ends[:-1])), np.empty(len(lots), dtype=np.int64)
    arrays = (ends, cursors, np.zeros(len(problem.jobs), dtype=np.int64), order)
    if kernels := _kernels(problem, len(lots)):
        count = kernels.precedence_order(job_records(problem), lots, *arrays)
    else:
        count = decoder.precedence_order(job_rows(problem), as_tuples(lots, Lot), *(array.data for array in arrays))
    return order[:count], cursors


def decoded(problem: Problem, lots: Rows) -> tuple[Decoding, Ints]:
    """Run the decoder on a sequence. Returns its result, and its segments with one in each row."""
    shop, room = problem.shop, 3 * len(lots) + 1
    while True:
        decoding = new_decoding(len(lots), len(problem.jobs), len(problem.machines), len(shop.setup), room)
        if kernels := _kernels(problem, len(lots)):
            kernels.decode(compiled_tables(problem), job_records(problem), lots, len(lots), decoding)
        else:
            views = Decoding(*(array.data for array in decoding))
            decoder.decode(plain_tables(problem), job_rows(problem), as_tuples(lots, Lot), len(lots), views)
        if (count := decoding.log.item(0)) > room:
            room = 2 * count
        elif not shop.extend_hours(int(decoding.job_ends.max(initial=0))):
            return decoding, decoding.log.reshape(-1, SEGMENT_WIDTH)[1 : count + 1]


def pieces_left(problem: Problem, lots: Rows) -> Ints:
    """By job, the pieces that no lot holds."""
    return problem.columns["pieces"] - np.bincount(lots["job"], lots["pieces"], len(problem.jobs)).astype(np.int64)


def misfits(problem: Problem, lots: Rows) -> bool:
    """Whether any batch of these lots is in an unusable slot, holds a job that it cannot, or is too full."""
    if not len(lots):
        return False
    shop, firsts = problem.shop, np.flatnonzero(np.diff(lots["batch"], prepend=-1))
    slots, sizes, pieces = lots["slot"][firsts], np.diff(firsts, append=len(lots)), lots["pieces"]
    if lots["time"].min() < 0 or pieces.min() < 1 or (pieces > problem.columns["pieces"][lots["job"]]).any():
        return True
    # Areas are summed as floats, which are exact up to the largest machine's area and cannot overflow beyond it.
    areas = np.add.reduceat(pieces * problem.columns["area"][lots["job"]].astype(np.float64), firsts)
    is_too_full = (areas > shop.capacity[shop.machine_of[slots]]) | (shop.single_order[slots] & (sizes > 1))
    is_too_long = np.add.reduceat(pieces * lots["time"], firsts) > shop.max_piece_work[slots]
    batches_and_jobs = lots["batch"] * len(problem.jobs) + lots["job"]
    has_repeats = len(firsts) < len(lots) and len(np.unique(batches_and_jobs)) < len(lots)
    return bool(has_repeats or (is_too_full | is_too_long | ~problem.usable[slots]).any())


def plan_of_sequence(problem: Problem, lots: Rows) -> Plan:
    """Decode a sequence and return its batches as a plan. Lots that cannot be timed go last, in full batches."""
    shop, jobs, (decoding, segments) = problem.shop, problem.jobs, decoded(problem, lots)
    names, machine_of, runs = shop.configuration_ids, shop.machine_of.tolist(), segments[segments[:, 0] == BATCH]
    ids, counts = [jobs[job].id for job in lots["job"].tolist()], lots["pieces"].tolist()
    edges = np.append(np.flatnonzero(np.diff(lots["batch"])) + 1, len(lots))
    firsts = runs[:, 5]
    ends, in_lots = (
        edges[np.searchsorted(edges, firsts, side="right")],
        np.append(0, (problem.columns["quantity"][lots["job"]] > 1).cumsum()),
    )
    lanes: list[list[Batch]] = [[] for _ in problem.machines]
    table = runs[:, 1], firsts, ends, runs[:, 6] * (in_lots[ends] > in_lots[firsts])
    for slot, first, end, pieces in zip(*(column.tolist() for column in table), strict=True):
        stated = (pieces, *counts[first + 1 : end]) if pieces else None
        lanes[machine_of[slot]].append(Batch(names[slot], tuple(ids[first:end]), stated))
    for job, pieces, slot, *_ in lots[decoding.ends >= NEVER].tolist():
        lanes[machine_of[slot]] += full_batches(problem, job, slot, pieces)
    plan = tuple(map(tuple, lanes))
    if (decoding.ends < NEVER).all():
        problem.derived["last plan"] = plan, *_lots_by_lane(problem, lots, firsts, ends - firsts, runs[:, 6])
    return plan


def _lots_by_lane(problem: Problem, lots: Rows, firsts: Ints, sizes: Ints, pieces: Ints) -> tuple[Rows, list[int]]:
    """Return `lots_of` the decoded batches.

    Each batch is given by the index of its first lot, its number of lots, and the pieces that it holds of the first.
    """
    machines = problem.shop.machine_of[lots["slot"][firsts]]
    order = np.argsort(machines, kind="stable")
    lane_sizes = np.bincount(machines, sizes, len(problem.machines)).astype(np.int64)
    firsts, sizes = firsts[order], sizes[order]
    starts = sizes.cumsum() - sizes
    listed = lots[np.repeat(firsts - starts, sizes) + np.arange(sizes.sum())]
    listed["pieces"][starts], listed["batch"], listed["divisible"] = (
        pieces[order],
        np.repeat(np.arange(len(sizes)), sizes),
        0,
    )
    return listed, lane_sizes.cumsum().tolist()


def full_batches(problem: Problem, job: int, slot: int, pieces: int) -> list[Batch]:
    """Put `pieces` of one job into as few batches as hold them."""
    record, name = problem.jobs[job], problem.shop.configuration_ids[slot]
    size = problem.shop.pieces_per_batch(slot, record.area, record.times.item(slot))
    counts = (min(size, pieces - done) for done in range(0, pieces, size))
    return [Batch(name, (record.id,), (count,) if record.quantity > 1 else None) for count in counts]


def _kernels(problem: Problem, lots: int) -> Any:
    """The compiled decoder, if it is loaded already or worth loading."""
    if _KERNELS in sys.modules or (lots > MAX_LOTS_IN_PYTHON and problem.routing_features):
        return import_module(_KERNELS)
    return None
