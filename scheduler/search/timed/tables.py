"""A problem and a plan as the flat records that the kernels work on.

Each lane is a run of cells, one for each order, and a closing cell. Neighbours with the same `batch` share a batch.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import Problem
from scheduler.timing.tables import TimingTables, compiled_tables
from scheduler.units import NEVER

Records = NDArray[Any]
Row = Any
"""One record. Compiled code reads its fields as attributes."""

NO_JOB = -1
NEAREST = 16
SPARE_CELLS = 200
"""A lane may grow by this many orders and four times the average, which keeps memory linear."""


def _record(whole: str, real: str = "") -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()])


JOB = _record("area release due home cell first_choice choices open_choices", "weight")
SLOT = _record("machine capacity max_work setup wear is_open cell", "fill_value")
LANE = _record(
    "begin end limit best_end unsaved finish first_slot slots has_rules calendar_steps",
    "pressure",
)
# From `batch_end` to `fill`, the fields hold at a batch's first cell. From `clock` on, they total the lane before it.
CELL = _record(
    "job slot time batch lateness batch_end batch_area change clock mounted busy moves",
    "tardiness late_weight fill weight",
)
# Not in the order of CELL, which numba would take for an experimental subtype and warn about.
SAVED = _record("batch job slot time")
PIECE = _record("begin end slot batch")
DRAFT = _record("machine length finish busy moves exact", "tardiness fill")
STATE = _record(
    "random steps makespan moves best_cost best_makespan best_effort move_cost tried uphill "
    "can_wait quick_share run_share guided_share stay_share tail_share due_share slot_draws reach_bits",
    "tardiness best_tardiness level pressure softness per_tardiness per_makespan per_busy per_fill",
)


class Tables(NamedTuple):
    jobs: Records
    times: Records
    choices: Records
    """The eligible slots of each job, one job after another."""
    slots: Records
    nearest: Records
    """For each slot, the others of its machine that are quickest to change to."""
    timing: TimingTables
    lanes: Records
    cells: Records
    best: Records
    spare: Records
    members: Records
    pieces: Records
    """For each of the two drafts, the five runs of cells that it is put together from."""
    drafts: Records
    """The one or two lanes as a move would leave them."""
    state: Records


def tables_of(problem: Problem, plan: Plan, seed: int) -> Tables:
    """The plan is stored as the best one; `restore_best` makes it current."""
    count = len(problem.jobs)
    lanes = _lanes(problem, plan)
    jobs, choices = _jobs(problem)
    state = np.zeros(1, STATE)
    state["random"] = np.random.default_rng(seed % 2**64).integers(2**62)
    state["move_cost"], state["best_tardiness"], state["softness"] = problem.move_cost, np.inf, 1
    state["can_wait"] = any(feature != "due dates" for feature in problem.timing_features)
    cells = np.zeros(lanes["limit"][-1] + 1, CELL)
    cells["clock"][lanes["begin"]] = [start.ready for start in problem.machines]
    cells["mounted"][lanes["begin"]] = [problem.shop.position(m, s.mounted) for m, s in enumerate(problem.machines)]
    return Tables(
        jobs=jobs,
        times=problem.times,
        choices=choices,
        slots=_slots(problem),
        nearest=_nearest(problem),
        timing=compiled_tables(problem),
        lanes=lanes,
        cells=cells,
        best=_saved(problem, plan, lanes, len(cells)),
        spare=np.zeros(count + 2, SAVED),
        members=np.zeros(count, np.int64),
        pieces=np.zeros((2, 5), PIECE),
        drafts=np.zeros(2, DRAFT),
        state=state,
    )


def best_plan(problem: Problem, tables: Tables) -> Plan:
    names, plan = problem.shop.configuration_ids, []
    for begin, end in tables.lanes[["begin", "best_end"]].tolist():
        batches: dict[tuple[int, int], list[str]] = {}
        for batch, job, slot, _ in tables.best[begin:end].tolist():
            batches.setdefault((batch, slot), []).append(problem.jobs[job].id)
        plan.append(tuple(Batch(names[slot], tuple(orders)) for (_, slot), orders in batches.items()))
    return tuple(plan)


def batch_starts(tables: Tables) -> Records:
    """The first cell of each batch of the current plan."""
    cells = tables.jobs["cell"]
    return cells[tables.cells["batch"][cells] == cells]


def _jobs(problem: Problem) -> tuple[Records, Records]:
    jobs, eligible = np.zeros(len(problem.jobs), JOB), problem.times >= 0
    jobs["area"], jobs["home"] = problem.areas, problem.homes
    jobs["release"] = [job.release for job in problem.jobs]
    jobs["due"] = [NEVER if job.due is None or not job.weight else job.due for job in problem.jobs]
    jobs["weight"] = [job.weight for job in problem.jobs]
    jobs["choices"] = eligible.sum(axis=1)
    jobs["first_choice"] = jobs["choices"].cumsum() - jobs["choices"]
    return jobs, np.broadcast_to(np.arange(eligible.shape[1], dtype=np.int32), eligible.shape)[eligible]


def _slots(problem: Problem) -> Records:
    shop = problem.shop
    slots, capacity = np.zeros(len(shop.setup), SLOT), shop.capacity[shop.machine_of]
    slots["machine"], slots["max_work"], slots["setup"] = shop.machine_of, shop.max_batch_work, shop.setup
    slots["capacity"] = np.where(shop.single_order, -1, capacity)
    slots["fill_value"] = np.where(shop.single_order, 0, shop.setup / capacity.astype(float) ** 2)
    return slots


def _nearest(problem: Problem) -> Records:
    rows = []
    for machine, first in enumerate(problem.shop.first_slot[:-1].tolist()):
        times = problem.changeovers(machine).times[:-1, :-1]
        order = np.argsort(times - np.eye(len(times), dtype=np.int64), axis=1, kind="stable")
        rows.append(first + order[:, np.minimum(1 + np.arange(NEAREST) % max(1, len(times) - 1), len(times) - 1)])
    return np.ascontiguousarray(np.concatenate(rows))


def _lanes(problem: Problem, plan: Plan) -> Records:
    shop, count = problem.shop, len(problem.jobs)
    lanes = np.zeros(len(plan), LANE)
    lengths = np.array([sum(len(batch.orders) for batch in lane) for lane in plan])
    room = np.minimum(count, lengths + 4 * count // len(plan) + SPARE_CELLS)
    lanes["limit"] = (room + 1).cumsum() - 1
    lanes["begin"] = lanes["limit"] - room
    lanes["best_end"] = lanes["begin"] + lengths
    lanes["first_slot"], lanes["slots"] = shop.first_slot[:-1], np.diff(shop.first_slot)
    lanes["has_rules"] = shop.has_rules
    machines = compiled_tables(problem).machines
    shifts = machines["end_window"] - machines["repeat_window"]
    # A week's shifts are found by bisection, so their number does not add to the work.
    shifts[[bool((calendar := m.calendar or shop.plant.calendar) and calendar.week) for m in shop.plant.machines]] = 2
    lanes["calendar_steps"] = 3 * (shifts + machines["end_maintenance"] - machines["first_maintenance"])
    return lanes


def _saved(problem: Problem, plan: Plan, lanes: Records, size: int) -> Records:
    saved = np.zeros(size, SAVED)
    for machine, (begin, batches) in enumerate(zip(lanes["begin"].tolist(), plan, strict=True)):
        rows: list[tuple[int, int, int, int]] = []
        for name, orders in batches:
            slot, batch = problem.shop.slot(machine, name), begin + len(rows)
            jobs = [problem.job_index[order] for order in orders]
            rows += [(batch, job, slot, problem.times.item(job, slot)) for job in jobs]
        rows.append((begin + len(rows), NO_JOB, 0, 0))
        saved[begin : begin + len(rows)] = rows
    return saved
