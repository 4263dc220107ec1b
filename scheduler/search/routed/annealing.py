"""The annealing loop: propose a move, decode the whole shop, and keep the result or not."""

import math

from scheduler.jit import inlined, lean
from scheduler.objectives.weights import cost_of_effort, cost_of_ends, excess_tardiness
from scheduler.search.random_numbers import uniform
from scheduler.search.routed.edits import assemble
from scheduler.search.routed.moves import propose
from scheduler.search.routed.tables import RoutedTables
from scheduler.timing.goals import outcome
from scheduler.timing.kernels import decode
from scheduler.units import NEVER

STEPS_PER_PROPOSAL = 8
"""A step is the work of timing one batch."""
MEAN_END_SHARE = 0.5
"""The weight of the jobs' mean end in the effort, beside the machines' mean working time.

Most moves leave the makespan as it is. The effort is a secondary cost that still tells better from worse.
"""

_AT_HOME = 1
"""The low bit of a job's mark in `by_job` says that a lot is in the placed slot.

The rest is its last lot's index plus 1.
"""


@lean
def anneal(search: RoutedTables, steps: int, restore: bool) -> None:
    """Search for about this many steps, from the best sequence if asked to `restore` it."""
    sequence = search.sequence
    state = sequence.state[0]
    stop = state.steps + steps
    while restore or state.steps < stop:
        state.steps += STEPS_PER_PROPOSAL
        count = state.best_count
        if restore:
            for index in range(count):
                search.trial[index] = search.best[index]
        else:
            count = assemble(sequence, search.trial) if propose(sequence) else 0
            if count == 0:
                continue
        state.steps += max(count, decode(search.timing, sequence.jobs, search.trial, count, search.decoding))
        untimed, tardiness, makespan = outcome(sequence.jobs, sequence.goals, search.decoding)
        if not restore and (untimed > state.untimed or (untimed and not _keeps_routings(search, count))):
            continue
        splits, moves, spent, ends = _side_costs(search, count)
        cost = makespan + state.move_cost * moves
        effort = spent / len(search.by_machine) + MEAN_END_SHARE * ends / len(search.by_job)
        if state.is_weighted:
            tardiness, splits, cost, effort = _rank(search, tardiness, splits, makespan, spent, moves)
        rise = state.per_tardiness * (tardiness - state.tardiness) + state.per_split * (splits - state.splits)
        for_cost = state.per_cost * (cost - state.cost) + state.per_effort * (effort - state.effort)
        rise += max(-state.most_for_cost, min(for_cost, state.most_for_cost))
        if restore or untimed < state.untimed or rise <= -math.log(uniform(sequence.rng)):
            state.untimed, state.tardiness, state.splits = untimed, tardiness, splits
            state.makespan, state.cost, state.effort = makespan, cost, effort
            _adopt(search, count)
            _keep_if_best(search)
        restore = False


@inlined
def _keeps_routings(search: RoutedTables, count: int) -> bool:
    """Whether every step comes after its predecessor.

    It is needed once some job fits no shift, as both show as untimed.
    """
    jobs, seen = search.sequence.jobs, search.by_job
    for job in range(len(jobs)):
        seen[job] = 0
    first = 0
    for index in range(count):
        if search.trial[index].batch != search.trial[first].batch:
            for earlier in range(first, index):
                seen[search.trial[earlier].job] += search.trial[earlier].pieces
            first = index
        before = jobs[search.trial[index].job].predecessor
        if before >= 0 and seen[before] < jobs[before].pieces:
            return False
    return True


@inlined
def _side_costs(search: RoutedTables, count: int) -> tuple[int, int, float, float]:
    """Return the splits, the moves, the machines' working time, and the sum of the jobs' ends."""
    sequence, trial, decoding, marks = search.sequence, search.trial, search.decoding, search.by_job
    goals, machines = sequence.goals, len(decoding.clocks)
    spent, splits, moves, ends = 0.0, 0, 0, 0.0
    for job in range(len(marks)):
        marks[job], moves, ends = 0, moves + (goals[job].home >= 0), ends + decoding.job_ends[job]
    for index in range(count):
        lot, goal = trial[index], goals[trial[index].job]
        spent += lot.pieces * lot.time
        if lot.slot == goal.home and not marks[lot.job] & _AT_HOME:
            marks[lot.job], moves = marks[lot.job] | _AT_HOME, moves - 1
        if lot.pieces < sequence.jobs[lot.job].pieces or goal.begun_on >= 0:
            splits += _is_on_another_machine(search, index)
    for machine in range(machines):
        spent += decoding.overheads[machine]
    return splits, moves, spent, ends


@inlined
def _rank(
    search: RoutedTables, tardiness: float, splits: int, end: int, spent: float, moves: int
) -> tuple[float, int, int, float]:
    """Return the last four parts of `Ranking.of`. The loop uses them in place of tardiness, splits, cost and effort."""
    weights, limits, makespan = search.weights, search.limits, max(end, search.sequence.state[0].committed_until)
    cost = cost_of_ends(weights, search.sequence.goals, search.margins, search.decoding.job_ends)
    return (
        excess_tardiness(weights, limits, tardiness, moves),
        int(max(0.0, splits - limits.splits)),
        int(max(0.0, makespan - limits.makespan)),
        cost + cost_of_effort(weights, makespan, spent, moves, splits),
    )


@inlined
def _is_on_another_machine(search: RoutedTables, index: int) -> bool:
    """Whether the lot adds a split: it is its job's first lot on this machine, and the job has used another machine."""
    sequence, trial, marks = search.sequence, search.trial, search.by_job
    job, machine = trial[index].job, sequence.slots[trial[index].slot].machine
    begun_on, earlier = sequence.goals[job].begun_on, (marks[job] >> 1) - 1
    marks[job] = (index + 1) << 1 | marks[job] & _AT_HOME
    if machine == begun_on or earlier < 0:
        return machine != begun_on and begun_on >= 0
    for other in range(earlier, -1, -1):
        if trial[other].job == job and sequence.slots[trial[other].slot].machine == machine:
            return False
    return True


@inlined
def _adopt(search: RoutedTables, count: int) -> None:
    """Make the trial the current sequence, sorted by start.

    Insertion sort is used because it is nearly sorted already.
    """
    sequence, decoding = search.sequence, search.decoding
    lots, placed, spans = sequence.lots, sequence.placed, sequence.spans
    for source in range(count):
        index, start = source, decoding.starts[source]
        if start >= NEVER:
            # A lot with no time keeps its place behind all that came before it.
            start = placed[source - 1].start if source else 0
        while index and placed[index - 1].start > start and sequence.state[0].untimed == 0:
            lots[index], placed[index] = lots[index - 1], placed[index - 1]
            index -= 1
        lots[index] = search.trial[source]
        placed[index].start, placed[index].end = start, decoding.ends[source]
    for job in range(len(spans)):
        spans[job].first, spans[job].end = -1, decoding.job_ends[job]
    for machine in range(len(search.by_machine)):
        search.by_machine[machine] = -1
    for index in range(count):
        lot, own = lots[index], placed[index]
        own.machine = sequence.slots[lot.slot].machine
        is_mate = index > 0 and lots[index - 1].batch == lot.batch
        own.before = placed[index - 1].before if is_mate else search.by_machine[own.machine]
        search.by_machine[own.machine], spans[lot.job].last = index, index
        if spans[lot.job].first < 0:
            spans[lot.job].first = index
    sequence.state[0].count = count
    sequence.state[0].steps += count // 3


@inlined
def _keep_if_best(search: RoutedTables) -> None:
    """Save the current sequence if it is the best so far. Among equal scores, less effort is better."""
    state = search.sequence.state[0]
    current = (state.untimed, state.tardiness, state.splits, state.cost, state.effort)
    if current < (state.best_untimed, state.best_tardiness, state.best_splits, state.best_cost, state.best_effort):
        state.best_untimed, state.best_tardiness, state.best_splits, state.best_cost, state.best_effort = current
        state.best_count = state.count
        for index in range(state.count):
            search.best[index] = search.sequence.lots[index]
