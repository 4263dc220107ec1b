"""A problem and a sequence of lots as the flat records that the search works on."""

from typing import NamedTuple

import numpy as np

from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.objectives.margins import Margin
from scheduler.objectives.weights import Limits, Weights
from scheduler.search.random_numbers import RandomState, new_random_state
from scheduler.timing.decoder import Decoding, Lot, new_decoding
from scheduler.timing.goals import goal_records
from scheduler.timing.rows import Numbers, Rows, mixed_record_type, record_type
from scheduler.timing.sequence import decoded, in_precedence_order, lots_of
from scheduler.timing.tables import TimingTables, compiled_tables, job_records
from scheduler.units import NEVER

MAX_EDITS = 64
"""The most lots that one move may put in."""
SPARE_LOTS = 64

STATE = mixed_record_type(
    "count edits stamp next_batch steps move_cost untimed splits makespan cost "
    "best_count best_untimed best_splits best_cost is_weighted committed_until",
    "tardiness best_tardiness effort best_effort per_tardiness per_split per_cost per_effort most_for_cost",
)


class LotTimes(NamedTuple):
    """When and where one lot of the current sequence runs."""

    start: int
    end: int
    machine: int
    before: int
    """The index of the last lot of the previous batch on the same machine, or -1."""
    removed: int
    """The number (`state.stamp`) of the last move that took the lot out."""


class JobSpan(NamedTuple):
    """One job: the indices of its first and last lot, its end time, and its range in `LotSequence.options`."""

    first: int
    last: int
    end: int
    first_option: int
    options: int


class LotSequence(NamedTuple):
    """The current sequence, in order of start, with all else that the moves read and write."""

    jobs: Rows
    goals: Rows
    slots: Rows
    times: Numbers
    options: Numbers
    spans: Rows
    lots: Rows
    placed: Rows
    added: Rows
    """The lots that a move puts in, in order."""
    added_at: Numbers
    """For each added lot, twice the place that it goes ahead of, plus 1 if it joins the batch there."""
    state: Rows
    rng: RandomState


class RoutedTables(NamedTuple):
    """All that the annealing kernel works on. `by_job` and `by_machine` are working space."""

    timing: TimingTables
    sequence: LotSequence
    trial: Rows
    best: Rows
    decoding: Decoding
    by_job: Numbers
    by_machine: Numbers
    margins: Rows
    weights: Weights = Weights(0.0)
    limits: Limits = Limits(0.0, 0.0, 0.0, 0.0, 0.0)
    """Only the search for the least weighted cost reads `margins`, `weights` and `limits`."""


def search_tables(problem: Problem, plan: Plan, seed: int) -> RoutedTables:
    """Build the tables, with the valid `plan` stored as the best sequence, from which annealing starts."""
    first, count, machines = merged_lots(problem, plan), len(problem.jobs), len(problem.machines)
    room = 2 * len(first) + SPARE_LOTS
    lots, trial, best = np.zeros((3, room), record_type(Lot))
    best[: len(first)] = first
    state = np.zeros(1, STATE)
    state["best_count"], state["next_batch"] = len(first), first["batch"].max() + 1
    state["move_cost"], state["best_untimed"] = problem.move_cost, count + 1
    eligible, spans, timing = problem.times >= 0, np.zeros(count, record_type(JobSpan)), compiled_tables(problem)
    spans["options"] = eligible.sum(axis=1)
    spans["first_option"] = spans["options"].cumsum() - spans["options"]
    sequence = LotSequence(
        jobs=job_records(problem),
        goals=goal_records(problem),
        slots=timing.slots,
        times=problem.times,
        options=np.ascontiguousarray(eligible.nonzero()[1]),
        spans=spans,
        lots=lots,
        placed=np.zeros(room, record_type(LotTimes)),
        added=np.zeros(MAX_EDITS, record_type(Lot)),
        added_at=np.zeros(MAX_EDITS, np.int64),
        state=state,
        rng=new_random_state(np.random.default_rng(seed % 2**64)),
    )
    decoding = new_decoding(room, count, machines, len(problem.shop.setup))
    by_job, by_machine = np.zeros(count, np.int64), np.zeros(machines, np.int64)
    return RoutedTables(
        timing, sequence, trial, best, decoding, by_job, by_machine, np.zeros(count, record_type(Margin))
    )


def merged_lots(problem: Problem, plan: Plan) -> Rows:
    """Return a plan's lots, with each run of batches that hold one job alone merged into one divisible lot.

    A move then costs the same however many batches an order fills. The lots are in precedence order, and also in order
    of start unless some have no time.
    """
    lots, lane_ends = lots_of(problem, plan)
    is_alone = np.bincount(lots["batch"])[lots["batch"]] == 1
    continues = np.zeros(len(lots), dtype=np.bool_)
    continues[1:] = is_alone[1:] & is_alone[:-1] & (np.diff(lots["job"]) == 0) & (np.diff(lots["slot"]) == 0)
    heads = np.flatnonzero(~continues)
    merged = lots[heads]
    merged["pieces"], merged["divisible"] = np.add.reduceat(lots["pieces"], heads), 1
    merged = merged[in_precedence_order(problem, merged, np.searchsorted(heads, lane_ends).tolist())[0]]
    starts = decoded(problem, merged)[0].starts
    return merged[np.argsort(starts, kind="stable")] if starts.max() < NEVER else merged
