"""A problem as the flat tables that the timing rule and the decoder read."""

from collections import namedtuple
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.model.plant import SLOT_TIMES
from scheduler.model.problem import NO_JOB, Problem
from scheduler.model.working_hours import WorkingHours
from scheduler.timing.rows import Numbers, Rows, as_records, as_tuples, from_columns
from scheduler.units import NEVER

OPENS, CLOSES, WORKED, FIRST_OF_SLICE = range(4)
"""The columns of a window. WORKED is the machine's open time before the window.

FIRST_OF_SLICE is an index that shortens the search for a time. Plant time is cut into slices of 2 ** `slice_bits`
ticks, and a calendar's n-th row names its first window that closes in the n-th slice or later.
"""
QUICKEST, FIRST_STOP, DIRECT = range(3)
"""The columns of a changeover: the time of the quickest chain, its first stop, and the time of the direct change."""


class MachineRow(NamedTuple):
    """One machine at the start of a problem.

    Each `first_` field, with its `end_` field if any, indexes `TimingTables`.
    """

    ready: int
    mounted: int
    """The position of the mounted configuration among the machine's own.

    The value `slots` stands for nothing mounted.
    """
    first_slot: int
    slots: int
    first_changeover: int
    wears: int
    """Whether any of its configurations has a service life."""
    pauses: int
    runs_on: int
    first_window: int
    repeat_window: int
    """The windows from this row on repeat every `period`, and are open for `period_work` of it."""
    end_window: int
    period: int
    period_work: int
    slice_bits: int
    longest_shift: int
    first_maintenance: int
    end_maintenance: int
    always_open: int
    """Whether the machine has neither a calendar nor maintenance ahead."""


_SLOT_COLUMNS = ("machine", "capacity", "single_order", "max_work", "usable_from", *(t.column for t in SLOT_TIMES))
SlotRow = namedtuple("SlotRow", _SLOT_COLUMNS)  # type: ignore[misc]
"""One slot: its machine, the limits on a batch, when a failed head is back, and each duration of `SLOT_TIMES`."""


class JobRow(NamedTuple):
    """What the decoder needs to know of one job."""

    release: int
    predecessor: int
    lag: int
    """The wait between the predecessor's end and this job's start."""
    pieces: int
    area: int


class TimingTables(NamedTuple):
    """All that the timing rule reads: a `MachineRow` for each machine, a `SlotRow` for each slot, and flat arrays."""

    machines: Rows
    slots: Rows
    changeovers: Numbers
    windows: Numbers
    maintenance: Numbers
    first_wear: Numbers
    """By slot, the head's wear at the start of the problem."""


def plain_tables(problem: Problem) -> TimingTables:
    """Return the tables in the form for plain Python. They are cached in the problem."""
    return _tables(problem, "plain")


def compiled_tables(problem: Problem) -> TimingTables:
    """Return the tables in the form for kernels. They are cached in the problem."""
    return _tables(problem, "compiled")


def job_rows(problem: Problem) -> list[JobRow]:
    """Return `job_records` as named tuples, for plain Python."""
    return as_tuples(job_records(problem), JobRow)


def job_records(problem: Problem) -> Rows:
    """Return a `JobRow` record for each job, for kernels. The result is cached in the problem."""
    if "jobs" not in problem.derived:
        columns, before = problem.columns, np.array(problem.predecessors, dtype=np.int64)
        lags = np.where(before == NO_JOB, 0, columns["wait"][before])
        problem.derived["jobs"] = from_columns(
            (columns["release"], before, lags, columns["pieces"], columns["area"]), JobRow
        )
    return problem.derived["jobs"]


def _tables(problem: Problem, form: str) -> TimingTables:
    shop, hours = problem.shop, problem.shop.hours
    if (known := problem.derived.get(form)) and known[0] is hours:
        return known[1]
    windows, places = _windows(hours)
    machines, maintenance = _machines(problem, hours, places)
    wear = np.zeros(len(shop.setup), dtype=np.int64)
    for machine, start in enumerate(problem.machines):
        for name, ticks in start.wear.items():
            wear[shop.slot(machine, name)] = ticks
    arrays = (_changeovers(problem), windows, maintenance, wear)
    slots, slot_records = _slots(problem)
    if form == "plain":
        tables = TimingTables(machines, slots, *(array.data for array in arrays))
    else:
        tables = TimingTables(as_records(machines, MachineRow), slot_records, *arrays)
    problem.derived[form] = hours, tables
    return tables


def _machines(
    problem: Problem, all_hours: tuple[WorkingHours | None, ...], places: list[tuple[int, ...]]
) -> tuple[list[MachineRow], Ints]:
    shop, rows, maintenance = problem.shop, [], list[tuple[int, int]]()
    edges, first_changeover = shop.first_slot.tolist(), 0
    wears = (np.minimum.reduceat(shop.service_life, shop.first_slot[:-1]) < NEVER).tolist()
    for machine, (start, hours) in enumerate(zip(problem.machines, all_hours, strict=True)):
        slots, rule = edges[machine + 1] - edges[machine], shop.at_shift_end[machine] if hours else "finish"
        first_window, repeat_window, end_window, period_work, slice_bits = places[machine]
        first_maintenance = len(maintenance)
        maintenance += sorted(window for window in start.closed if window[1] > start.ready)
        rows.append(
            MachineRow(
                ready=start.ready,
                mounted=slots if start.mounted is None else shop.slot(machine, start.mounted) - edges[machine],
                first_slot=edges[machine],
                slots=slots,
                first_changeover=first_changeover,
                wears=wears[machine],
                pauses=rule == "pause",
                runs_on=rule == "run_on",
                first_window=first_window,
                repeat_window=repeat_window,
                end_window=end_window,
                period=hours.period if hours else 0,
                period_work=period_work,
                slice_bits=slice_bits,
                longest_shift=hours.longest if hours else NEVER,
                first_maintenance=first_maintenance,
                end_maintenance=len(maintenance),
                always_open=hours is None and first_maintenance == len(maintenance),
            )
        )
        first_changeover += (slots + 1) ** 2
    return rows, np.array(maintenance or [(0, 0)], dtype=np.int64)


def _slots(problem: Problem) -> tuple[list[SlotRow], Rows]:
    shop = problem.shop
    key = {shop.slot(m, name): back for m, s in enumerate(problem.machines) for name, back in s.usable_from.items()}
    known = shop.derived.get("slots")
    if known is None or known[0] != key:
        usable_from = np.zeros(len(shop.setup), dtype=np.int64)
        usable_from[list(key)] = list(key.values())
        columns = (shop.machine_of, shop.capacity[shop.machine_of], shop.single_order, shop.max_batch_work)
        table = np.column_stack((*columns, usable_from, *shop.slot_times.values())).tolist()
        known = shop.derived["slots"] = key, (list(map(SlotRow._make, table)), as_records(table, SlotRow))
    return known[1]


def _changeovers(problem: Problem) -> Ints:
    shop, key = problem.shop, [start.unusable for start in problem.machines]
    known = shop.derived.get("changeovers")
    if known is None or known[0] != key:
        table, first = np.empty((sum(direct.size for direct in shop.direct_changes), 3), dtype=np.int64), 0
        for machine, direct in enumerate(shop.direct_changes):
            changeovers, rows = problem.changeovers(machine), table[first : first + direct.size]
            np.stack((changeovers.times, changeovers.first_stop, direct), axis=2, out=rows.reshape(*direct.shape, 3))
            first += direct.size
        known = shop.derived["changeovers"] = key, table
    return known[1]


@lru_cache(maxsize=8)
def _windows(all_hours: tuple[WorkingHours | None, ...]) -> tuple[Ints, list[tuple[int, ...]]]:
    """Return the windows of all calendars, and each machine's `MachineRow` fields for them.

    Equal calendars share rows.
    """
    parts, first = [np.zeros((0, 4), dtype=np.int64)], 0
    places: dict[WorkingHours | None, tuple[int, ...]] = {None: (0, 0, 0, 0, 0)}
    for hours in all_hours:
        if hours is not None and hours not in places:
            opens, closes, count = np.array(hours.opens), np.array(hours.closes), len(hours.opens)
            worked, bits = np.append(0, (closes - opens).cumsum()), (max(0, hours.opens[-1]) // count).bit_length()
            index = np.minimum(np.searchsorted(closes, np.arange(count) << bits), count - 1)
            parts.append(np.column_stack((opens, closes, worked[:-1], first + index)))
            period_work = int(worked[-1] - worked[hours.repeat_from])
            places[hours], first = (first, first + hours.repeat_from, first + count, period_work, bits), first + count
    return np.concatenate(parts) if first else np.zeros((1, 4), np.int64), [places[hours] for hours in all_hours]
