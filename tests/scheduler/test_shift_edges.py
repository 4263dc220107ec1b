"""The rule for shifts and maintenance, against trying every tick of a calendar that is only a few ticks long."""

from itertools import accumulate, islice

import pytest

from scheduler import Plant
from scheduler.model.problem import MachineStart, Problem
from scheduler.timing.shifts import earliest_run, end_of_work, open_time_until
from scheduler.timing.tables import plain_tables
from scheduler.units import NEVER, from_ticks

PERIOD, SHIFTS = 16, [(0, 3), (4, 5), (7, 12), (13, 14)]
CLOSED, EXTRA = (16, 20), (28, 29)
# They lie within a shift, across the end of one, exactly over a break, and across several shifts.
MAINTENANCE = ((8, 9), (34, 36), (37, 39), (70, 82))
LAST_READY, LAST_TICK = 100, 400

CALENDARS = {
    "shifts": {
        "period": from_ticks(PERIOD),
        "shifts": [{"start": from_ticks(start), "end": from_ticks(end)} for start, end in SHIFTS],
        "extra": [{"from": from_ticks(EXTRA[0]), "to": from_ticks(EXTRA[1])}],
        "closed": [{"from": from_ticks(CLOSED[0]), "to": from_ticks(CLOSED[1])}],
    },
    "one closure": {"closed": [{"from": from_ticks(CLOSED[0]), "to": from_ticks(CLOSED[1])}]},
    "always open": None,
}


def ticks_of(*windows):
    return {tick for start, end in windows for tick in range(start, end)}


def open_ticks(calendar):
    every = set(range(LAST_TICK))
    if calendar == "shifts":
        return {tick for tick in every - ticks_of(CLOSED) if tick % PERIOD in ticks_of(*SHIFTS)} | ticks_of(EXTRA)
    return every - ticks_of(CLOSED) if CALENDARS[calendar] else every


def compiled(calendar, rule, maintenance=()):
    machine = {"id": "M", "configurations": [{"id": "c"}], "at_shift_end": rule}
    shop = Problem.from_plant(Plant.model_validate({"calendar": CALENDARS[calendar], "machines": [machine]})).shop
    tables = plain_tables(Problem(shop, (), (MachineStart(closed=maintenance),)))
    return tables, tables.machines[0]


def possible_runs(is_open, rule, maintenance, duration, attended):
    """Every start and end that the rule allows, earliest first."""
    runs, barred = [], ticks_of(*maintenance)
    for start in range(LAST_READY + 2 * PERIOD):
        ticks = (tick for tick in range(start, LAST_TICK) if rule != "pause" or tick in is_open)
        worked = list(islice(ticks, duration))
        if worked[0] == start and is_open.issuperset(worked[:attended]) and barred.isdisjoint(worked):
            runs.append((start, worked[-1] + 1))
    return runs


@pytest.mark.parametrize("maintenance", [(), MAINTENANCE], ids=["no maintenance", "maintenance"])
@pytest.mark.parametrize("rule", ["finish", "pause", "run_on"])
@pytest.mark.parametrize("calendar", CALENDARS)
def test_work_starts_at_the_first_tick_that_the_rule_allows(calendar, rule, maintenance):
    (tables, machine), is_open = compiled(calendar, rule, maintenance), open_ticks(calendar)
    for duration in (1, 2, 3, 5, 6, 7, 8, 10, 11, 20, 21, 31):
        attended = min(2, duration) if rule == "run_on" else duration
        runs = possible_runs(is_open, rule, maintenance, duration, attended)
        for ready in range(LAST_READY):
            start, end = earliest_run(tables.windows, tables.maintenance, machine, ready, duration, attended)
            assert (start, end) == next((run for run in runs if run[0] >= ready), (NEVER, NEVER)), (ready, duration)
            assert start == NEVER or end_of_work(tables.windows, machine, start, duration) == end


@pytest.mark.parametrize("rule", ["finish", "pause", "run_on"])
def test_work_that_takes_no_time_may_happen_as_a_shift_ends_but_not_in_a_break(rule):
    tables, machine = compiled("shifts", rule)
    assert [earliest_run(tables.windows, tables.maintenance, machine, ready, 0, 0) for ready in (5, 6)] == [
        (5, 5),
        (7, 7),
    ]
    assert end_of_work(tables.windows, machine, 5, 0) == 5


@pytest.mark.parametrize("calendar", CALENDARS)
def test_open_time_counts_the_open_ticks(calendar):
    (tables, machine), is_open = compiled(calendar, "pause"), open_ticks(calendar)
    counted = [open_time_until(tables.windows, machine, time) for time in range(LAST_TICK + 1)]
    assert counted == list(accumulate((tick in is_open for tick in range(LAST_TICK)), initial=counted[0]))
