"""The annealing loop. Its cost uses a soft maximum for the makespan, so that shortening any long lane is a gain."""

import math

import numpy as np

from scheduler.jit import inlined, lean
from scheduler.search.timed.evaluation import ESTIMATE, EXACT, KEEP, RECORD, walk
from scheduler.search.timed.moves import below, propose, propose_tails, set_piece
from scheduler.search.timed.quick_moves import exchange_orders, exchange_runs
from scheduler.search.timed.tables import TimedTables
from scheduler.timing.rows import Row, Rows

STEPS_PER_PROPOSAL = 14
"""A step is the work of timing one order."""
STEPS_PER_QUICK_MOVE = 8
THRESHOLDS = -np.log((np.arange(1024) + 0.5) / 1024)
"""Quantiles of the greatest rise in cost, divided by the temperature, that the Metropolis rule accepts."""


@lean
def anneal(tables: TimedTables, steps: int, restore: bool) -> None:
    """Search for about this many steps, from the best plan if asked to `restore` it."""
    state = tables.state[0]
    stop, restored = state.steps + steps, 0 if restore else len(tables.lanes)
    _reset_soft_maximum(tables.lanes, state)
    # Restoring shares the loop so that the timing code is compiled into it only once.
    while restored < len(tables.lanes) or state.steps < stop:
        mode, threshold, is_timed = RECORD, 0.0, False
        if restored < len(tables.lanes):
            sides, restored = _restore(tables, restored), restored + 1
        else:
            threshold, draw = THRESHOLDS[below(state, len(THRESHOLDS))], below(state, 100)
            state.tried += 1
            tables.drafts[0].exact = False
            if draw >= state.quick_share:
                state.steps += STEPS_PER_PROPOSAL
                sides = propose_tails(tables) if draw < state.quick_share + state.tail_share else propose(tables)
            else:
                state.steps += STEPS_PER_QUICK_MOVE
                is_run = draw < state.run_share
                sides = exchange_runs(tables, threshold) if is_run else exchange_orders(tables, threshold)
            if not sides:
                continue
            mode = EXACT if tables.drafts[0].exact else ESTIMATE
            is_timed = mode == EXACT and not state.can_wait and tables.drafts[0].length > 0
        while True:
            side, is_timed = sides * is_timed, False
            while side < sides and walk(tables, side, mode):
                side += 1
            if mode == RECORD or side < sides or _rise(tables, sides) > threshold:
                break
            if mode == ESTIMATE and not (tables.drafts[0].exact and tables.drafts[sides - 1].exact):
                mode = EXACT
            else:
                _rewrite(tables, sides)
                mode = RECORD
        if mode == RECORD:
            _update_totals(tables, sides, restored == len(tables.lanes))


@inlined
def _rise(tables: TimedTables, sides: int) -> float:
    """Return the change in cost that the drafts would make, divided by the temperature."""
    state, rise, moves = tables.state[0], 0.0, 0
    for side in range(sides):
        draft = tables.drafts[side]
        old = tables.cells[tables.lanes[draft.machine].end]
        rise += state.per_tardiness * (draft.tardiness - old.tardiness)
        rise += state.per_busy * (draft.busy - old.busy) - state.per_fill * (draft.fill - old.fill)
        moves += draft.moves - old.moves
    return rise + state.per_makespan * (_soft_rise(tables.lanes, tables.drafts, sides, state) + state.move_cost * moves)


@inlined
def _soft_rise(lanes: Rows, drafts: Rows, sides: int, state: Row) -> float:
    """Return the change in the soft maximum of the lanes' ends.

    A lane's `pressure` is its exponential term in that sum.
    """
    pressure = state.pressure
    for side in range(sides):
        pressure -= lanes[drafts[side].machine].pressure
        pressure += math.exp((drafts[side].finish - state.level) / state.softness)
    if 1e-6 < pressure / state.pressure < 1e100:
        return state.softness * math.log(pressure / state.pressure)
    # The exponentials are out of range. The change is then so large that the plain maximum serves.
    first, last = drafts[0], drafts[sides - 1]
    makespan = max(first.finish, last.finish)
    for machine in range(len(lanes)):
        if machine != first.machine and machine != last.machine:
            makespan = max(makespan, lanes[machine].finish)
    return float(makespan - state.makespan)


@inlined
def _rewrite(tables: TimedTables, sides: int) -> None:
    """Copy the drafts into the lanes' cells. A walk in RECORD mode must follow, to update the times."""
    count = 0
    for side in range(sides):
        for number in range(1, 5):
            piece = tables.pieces[side, number]
            for index in range(piece.begin, piece.end):
                spare = tables.spare[count]
                _copy(spare, tables.cells[index])
                if piece.slot != KEEP:
                    spare.slot, spare.time = piece.slot, tables.times[spare.job, piece.slot]
                if piece.batch != KEEP:
                    spare.batch = piece.batch
                count += 1
    count = 0
    for side in range(sides):
        draft, unchanged = tables.drafts[side], tables.pieces[side, 0]
        lane = tables.lanes[draft.machine]
        lane.end, lane.unsaved = lane.begin + draft.length, True
        for index in range(unchanged.end, lane.end + 1):
            _copy(tables.cells[index], tables.spare[count])
            count += 1
        _one_piece(tables.pieces[side], unchanged.begin, lane.end)
    tables.state[0].steps += count


@inlined
def _restore(tables: TimedTables, machine: int) -> int:
    """Copy one lane back from the best plan, as a draft to record. Returns the number of drafts, which is 1."""
    lane, draft = tables.lanes[machine], tables.drafts[0]
    lane.end, lane.unsaved = lane.best_end, False
    for index in range(lane.begin, lane.end + 1):
        _copy(tables.cells[index], tables.best[index])
    draft.machine, draft.length = machine, lane.end - lane.begin
    _one_piece(tables.pieces[0], lane.begin, lane.end)
    return 1


@inlined
def _one_piece(pieces: Rows, begin: int, closing: int) -> None:
    for number in range(5):
        set_piece(pieces[number], (begin, begin if number else closing + 1, KEEP, KEEP))


@inlined
def _copy(to: Row, source: Row) -> None:
    to.job, to.slot, to.time, to.batch = source.job, source.slot, source.time, source.batch


@inlined
def _update_totals(tables: TimedTables, sides: int, is_whole: bool) -> None:
    """Total the lanes, and save the plan if it is the best so far. Among equal plans, less machine time is better."""
    state, lanes = tables.state[0], tables.lanes
    for side in range(sides):
        lane = lanes[tables.drafts[side].machine]
        lane.finish = tables.drafts[side].finish
        lane.pressure = math.exp((lane.finish - state.level) / state.softness)
    if not is_whole:
        return
    tardiness = pressure = 0.0
    makespan = moves = effort = 0
    for machine in range(len(lanes)):
        lane = lanes[machine]
        closing = tables.cells[lane.end]
        tardiness, pressure = tardiness + closing.tardiness, pressure + lane.pressure
        makespan, moves = max(makespan, lane.finish), moves + closing.moves
        effort += closing.busy + lane.finish
    state.uphill += (tardiness - state.tardiness) * state.per_tardiness > 1
    state.tardiness, state.pressure, state.makespan, state.moves = tardiness, pressure, makespan, moves
    state.steps += len(lanes) // 2
    if not 1e-9 < pressure < 1e9:
        _reset_soft_maximum(lanes, state)
    cost = makespan + state.move_cost * moves
    is_cheaper = cost < state.best_cost or (cost == state.best_cost and effort < state.best_effort)
    if tardiness < state.best_tardiness or (tardiness == state.best_tardiness and is_cheaper):
        state.best_tardiness, state.best_cost = tardiness, cost
        state.best_makespan, state.best_effort = makespan, effort
        for machine in range(len(lanes)):
            lane = lanes[machine]
            if lane.unsaved:
                lane.best_end, lane.unsaved = lane.end, False
                for index in range(lane.begin, lane.end + 1):
                    _copy(tables.best[index], tables.cells[index])


@inlined
def _reset_soft_maximum(lanes: Rows, state: Row) -> None:
    """Measure the exponentials from the current makespan again, which keeps them within range."""
    state.level, state.pressure = state.makespan, 0.0
    for machine in range(len(lanes)):
        lanes[machine].pressure = math.exp((lanes[machine].finish - state.level) / state.softness)
        state.pressure += lanes[machine].pressure
