"""Give each unplaced lot the slot and the place that add least tardiness, then least makespan.

Every opening is estimated from how sensitive the lots around it are to a delay. As far as the limit on effort allows,
the best few are then decoded exactly.
"""

import numpy as np

from scheduler.arrays import Ints
from scheduler.jit import inlined, lean
from scheduler.model.jobs import INELIGIBLE, NO_MACHINE
from scheduler.model.problem import Problem
from scheduler.repair.routed.dispatching import by_urgency
from scheduler.repair.routed.openings import LEVELLING, OPENING, Workspace, list_openings, lost_slack
from scheduler.repair.routed.sensitivity import Sensitivity, find_sensitivities
from scheduler.timing.decoder import Decoding, new_decoding
from scheduler.timing.goals import goal_records, outcome
from scheduler.timing.kernels import decode
from scheduler.timing.rows import Row, Rows, record_type
from scheduler.timing.tables import TimingTables, compiled_tables, job_records
from scheduler.units import NEVER

LOTS_DECODED = 40_000
"""One repair decodes about this many lots in all, to choose among the best openings."""
SHORTLIST = 10
LOTS_REFRESHED = 30_000
"""One repair computes about this many sensitivities. With many lots to place, several are placed between refreshes."""
LEAST_REFRESHES = 8


def insert_unplaced(problem: Problem, lots: Rows, *, overtaking: bool = True) -> Rows:
    """Return the sequence with a slot and a place for every lot.

    Without `overtaking`, each lot goes where it delays other work least, and then where it ends soonest.
    """
    shop, count, machines = problem.shop, len(lots), len(problem.machines)
    turns = _in_turn(problem, lots["job"][lots["slot"] < 0].tolist())
    shortlist = min(SHORTLIST, max(1, LOTS_DECODED // count // len(turns) - 1))
    between_refreshes = -(-len(turns) // max(LEAST_REFRESHES, LOTS_REFRESHED // count))
    sensitivities, spare = np.zeros((2, count), record_type(Sensitivity))
    numbers = (
        np.zeros(size, np.int64) for size in (count, len(shop.setup), machines, len(problem.jobs), *[machines] * 3)
    )
    space = Workspace(lots.copy(), lots.copy(), sensitivities, spare, np.zeros(shortlist + 2, OPENING), *numbers)
    decoding = new_decoding(count, len(problem.jobs), machines, len(shop.setup))
    tables = compiled_tables(problem), job_records(problem), goal_records(problem)
    times = _open_times(problem, lots, turns)
    _insert_all(*tables, space, decoding, np.array(turns), times, between_refreshes, problem.move_cost, overtaking)
    return space.lots


def _in_turn(problem: Problem, unplaced: list[int]) -> list[int]:
    """Sort the jobs for insertion: the most urgent order first, and each order's steps in routing order."""
    turn: dict[str, int] = {}
    for job in by_urgency(problem, unplaced):
        turn.setdefault(problem.jobs[job].order, len(turn))
    return sorted(unplaced, key=lambda job: (turn[problem.jobs[job].order], job))


def _open_times(problem: Problem, lots: Rows, turns: list[int]) -> Ints:
    """Return by turn and slot the processing time of one piece, or INELIGIBLE where the job may not go."""
    times, placed = np.array([problem.jobs[job].times for job in turns]), lots[lots["slot"] >= 0]
    times[:, ~problem.usable] = INELIGIBLE
    machines = problem.columns["begun_on"].copy()
    machines[placed["job"]] = problem.shop.machine_of[placed["slot"]]
    for turn in np.flatnonzero(machines[turns] != NO_MACHINE).tolist():
        slots = problem.slots_keeping_pieces_together(turns[turn], machines.item(turns[turn]))
        times[turn, np.setdiff1d(np.arange(times.shape[1]), slots)] = INELIGIBLE
    return times


@lean
def _insert_all(
    tables: TimingTables,
    jobs: Rows,
    goals: Rows,
    space: Workspace,
    decoding: Decoding,
    turns: Ints,
    times: Ints,
    between_refreshes: int,
    move_cost: int,
    overtaking: bool,
) -> None:
    makespan = 0
    for turn in range(len(turns)):
        if turn % between_refreshes == 0:
            decode(tables, jobs, space.lots, len(space.lots), decoding)
            makespan = outcome(jobs, goals, decoding)[2]
            find_sensitivities(
                tables, jobs, goals, space.lots, decoding, makespan, space.sensitivities, space.by_machine, space.by_job
            )
            for machine in range(len(space.crowding)):
                space.crowding[machine] = 0
        for slot in range(len(space.times)):
            space.times[slot] = times[turn, slot]
        here = list_openings(tables, jobs, goals, space, turns[turn], makespan, move_cost, overtaking)
        best = _best_decoded(tables, jobs, goals, space, decoding, here, overtaking) if len(space.openings) > 3 else 0
        opening = space.openings[best]
        _take(goals, space, here, opening)
        space.crowding[tables.slots[opening.slot].machine] += opening.spent


@inlined
def _best_decoded(
    tables: TimingTables, jobs: Rows, goals: Rows, space: Workspace, decoding: Decoding, here: int, overtaking: bool
) -> int:
    """Decode the sequence with the lot in each shortlisted opening, and return the index of the best opening."""
    best, least, job = 0, (NEVER, 0.0, 0.0), space.lots[here].job
    for index in range(len(space.openings) - 1):
        opening = space.openings[index]
        if opening.slot >= 0:
            low, high, at = _move(goals, space, here, opening)
            decode(tables, jobs, space.lots, len(space.lots), decoding)
            untimed, tardiness, end = outcome(jobs, goals, decoding)
            cost = end + LEVELLING * decoding.ends[at] + opening.spent
            if overtaking:
                tardiness += lost_slack(goals, job, space.sensitivities[here], decoding.ends[at])
            else:
                tardiness, cost = _others_ends(space.lots, decoding, at), float(decoding.ends[at])
            if (untimed, tardiness, cost) < least:
                best, least = index, (untimed, tardiness, cost)
            for place in range(low, high):
                space.lots[place] = space.spare_lots[place]
    return best


@inlined
def _others_ends(lots: Rows, decoding: Decoding, own: int) -> float:
    total = 0.0
    for index in range(len(lots)):
        total += decoding.ends[index] if lots[index].slot >= 0 and index != own else 0
    return total


@inlined
def _take(goals: Rows, space: Workspace, here: int, opening: Row) -> None:
    """Move the lot into the opening for good. Its sensitivity is only an estimate until the next refresh."""
    low, high, at = _move(goals, space, here, opening)
    for index in range(low, high):
        space.spare_sensitivities[index] = space.sensitivities[index]
    for index in range(low, high):
        space.sensitivities[index] = space.spare_sensitivities[space.sources[index]]
    own = space.sensitivities[at]
    if opening.joins:
        space.sensitivities[at] = space.sensitivities[at + 1]
    else:
        own.start, own.open_start = opening.start, opening.open_end - (opening.end - opening.start)
    own.end, own.open_end = opening.end, opening.open_end


@inlined
def _move(goals: Rows, space: Workspace, here: int, opening: Row) -> tuple[int, int, int]:
    """Put the lot in the opening, with its unplaced later steps behind it.

    Returns the range that changed, whose old lots are in `spare_lots`, and the lot's new place.
    """
    lots, old, job, place = space.lots, space.spare_lots, space.lots[here].job, opening.place
    mates_end = place
    while opening.joins and mates_end < len(lots) and lots[mates_end].batch == lots[place].batch:
        mates_end += 1
    low, high = min(here, place), max(here + 1, mates_end)
    for index in range(low, high):
        old[index] = lots[index]
    count = at = low
    # The four parts are the lots that stay ahead, this lot with the batch that it joins, its unplaced later steps, and
    # the rest.
    for part, (first, end) in enumerate(((low, place), (place, mates_end), (low, place), (mates_end, high))):
        if part == 1:
            space.sources[count], at, count = here, count, count + 1
        for index in range(first, end):
            is_dragged = index < place and old[index].slot < 0 and job < old[index].job <= goals[job].last_job
            if index != here and is_dragged == (part == 2):
                space.sources[count], count = index, count + 1
    for index in range(low, high):
        lots[index] = old[space.sources[index]]
    lots[at].slot, lots[at].time = opening.slot, space.times[opening.slot]
    if opening.joins:
        lots[at].batch = old[place].batch
    return low, high, at
