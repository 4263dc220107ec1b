"""What a delay of each lot in a timed sequence would cost, worked out backwards from the due dates and the makespan."""

from typing import NamedTuple

from scheduler.jit import inlined
from scheduler.timing.decoder import Decoding
from scheduler.timing.rows import Numbers, Row, Rows
from scheduler.timing.rule import change_time
from scheduler.timing.shifts import open_time_until
from scheduler.timing.tables import TimingTables
from scheduler.units import NEVER


class Sensitivity(NamedTuple):
    """The times of one lot, and the effect of delaying it. All lots of a batch have the same values."""

    start: int
    end: int
    open_start: int
    open_end: int
    """The start and the end in the machine's open time, so that a night is not mistaken for an idle gap."""
    late_weight: int
    """The total weight of the late orders that any delay of the lot makes later."""
    slack: int
    """The delay that makes one more order late, whose weight is `next_weight`."""
    next_weight: int
    room: int
    """The longest delay that does not lengthen the plan."""


@inlined
def added_tardiness(sensitivity: Row, delay: int) -> float:
    """Estimate the weighted tardiness that delaying the lot adds."""
    if delay <= 0:
        return 0.0
    return float(sensitivity.late_weight) * delay + float(sensitivity.next_weight) * max(0, delay - sensitivity.slack)


@inlined
def find_sensitivities(
    tables: TimingTables,
    jobs: Rows,
    goals: Rows,
    lots: Rows,
    decoding: Decoding,
    makespan: int,
    sensitivities: Rows,
    next_of_machine: Numbers,
    next_of_job: Numbers,
) -> None:
    """Fill `sensitivities` for the decoded lots in one backward pass. The last two arguments are working space."""
    for machine in range(len(next_of_machine)):
        next_of_machine[machine] = -1
    end = len(lots)
    while end:
        first = end - 1
        while first and lots[first - 1].batch == lots[first].batch:
            first -= 1
        own, slot = sensitivities[first], lots[first].slot
        own.start = own.open_start = decoding.starts[first]
        own.end = own.open_end = decoding.ends[first]
        own.late_weight, own.slack, own.next_weight, own.room = 0, NEVER, 0, max(0, makespan - own.end)
        if slot >= 0 and own.end < NEVER:
            index = tables.slots[slot].machine
            machine, after = tables.machines[index], next_of_machine[index]
            if machine.runs_on == 0:
                own.open_start = open_time_until(tables.windows, machine, own.start)
                own.open_end = open_time_until(tables.windows, machine, own.end)
            if after >= 0:
                change = change_time(tables, machine, slot - machine.first_slot, lots[after].slot)
                _inherit(own, sensitivities[after], sensitivities[after].open_start - change - own.open_end)
            next_of_machine[index] = first
        for index in range(first, end):
            job, goal = lots[index].job, goals[lots[index].job]
            next_of_job[job] = first
            if goal.last_job != job:
                successor = sensitivities[next_of_job[job + 1]]
                _inherit(own, successor, successor.start - jobs[job + 1].lag - own.end)
            elif goal.due < NEVER:
                _note_due(own, max(goal.due, decoding.job_ends[job]) - own.end, goal.weight)
        for index in range(first + 1, end):
            sensitivities[index] = own
        end = first


@inlined
def _inherit(own: Row, later: Row, gap: int) -> None:
    """Pass on to `own` the sensitivity of a lot that follows it after `gap` ticks of idle time."""
    gap = min(max(0, gap), NEVER)
    own.room = min(own.room, gap + later.room)
    if later.late_weight:
        _note_due(own, gap, later.late_weight)
    if later.next_weight:
        _note_due(own, gap + later.slack, later.next_weight)


@inlined
def _note_due(own: Row, slack: int, weight: int) -> None:
    if slack <= 0:
        # A late order that is reached by two paths counts twice, so the sum is capped to avoid an overflow.
        own.late_weight = min(own.late_weight + weight, 1 << 50)
    elif slack < own.slack:
        own.slack, own.next_weight = slack, weight
