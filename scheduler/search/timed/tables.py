"""A problem and a plan as the flat records that the kernels work on.

Each lane is a run of cells, one for each order, and a closing cell. Neighbours with the same `batch` share a batch. A
move is first written as a draft of each lane that it changes. A draft lists five pieces, which are ranges of existing
cells, so nothing is copied unless the move is accepted.
"""

from typing import NamedTuple

import numpy as np

from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import NO_JOB, Problem
from scheduler.timing.rows import Numbers, Rows, mixed_record_type
from scheduler.timing.tables import TimingTables, compiled_tables
from scheduler.units import NEVER

NEAREST = 16
SPARE_CELLS = 200
"""A lane may grow by this many orders plus four times the mean lane's length. The limit keeps memory linear."""


JOB = mixed_record_type("area release due home cell first_choice choices open_choices", "weight")
SLOT = mixed_record_type("machine capacity max_work setup wear is_open cell", "fill_value")
LANE = mixed_record_type(
    "begin end limit best_end unsaved finish first_slot slots has_rules calendar_steps",
    "pressure",
)
# The fields from `batch_end` to `fill` are valid only in a batch's first cell. Those from `clock` to `fill` describe
# the lane before that batch.
CELL = mixed_record_type(
    "job slot time batch lateness batch_end batch_area change clock mounted busy moves",
    "tardiness late_weight fill weight",
)
# The fields are not in the order of CELL, or numba would take this for a subtype and warn that those are experimental.
SAVED = mixed_record_type("batch job slot time")
PIECE = mixed_record_type("begin end slot batch")
DRAFT = mixed_record_type("machine length finish busy moves exact", "tardiness fill")
STATE = mixed_record_type(
    "random steps makespan moves best_cost best_makespan best_effort move_cost tried uphill "
    "can_wait quick_share run_share guided_share stay_share tail_share due_share slot_draws reach_bits",
    "tardiness best_tardiness level pressure softness per_tardiness per_makespan per_busy per_fill",
)


class TimedTables(NamedTuple):
    """All that the annealing kernel works on.

    `best` holds the best plan's cells, and `spare` and `members` are working space.
    """

    jobs: Rows
    times: Numbers
    choices: Numbers
    """The eligible slots of each job, one job after another."""
    slots: Rows
    nearest: Numbers
    """For each slot, the others of its machine that are quickest to change to."""
    timing: TimingTables
    lanes: Rows
    cells: Rows
    best: Rows
    spare: Rows
    members: Numbers
    pieces: Rows
    """For each of the two drafts, the five runs of cells that it is put together from."""
    drafts: Rows
    """The one or two lanes as a move would leave them."""
    state: Rows


def tables_of(problem: Problem, plan: Plan, seed: int) -> TimedTables:
    """Build the tables with `plan` stored as the best plan.

    A call of `anneal` with `restore` makes it the current one.
    """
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
    return TimedTables(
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


def best_plan(problem: Problem, tables: TimedTables) -> Plan:
    """Read the best plan back from the tables."""
    names, plan = problem.shop.configuration_ids, []
    for begin, end in tables.lanes[["begin", "best_end"]].tolist():
        batches: dict[tuple[int, int], list[str]] = {}
        for batch, job, slot, _ in tables.best[begin:end].tolist():
            batches.setdefault((batch, slot), []).append(problem.jobs[job].id)
        plan.append(tuple(Batch(names[slot], tuple(orders)) for (_, slot), orders in batches.items()))
    return tuple(plan)


def batch_starts(tables: TimedTables) -> Numbers:
    """The first cell of each batch of the current plan."""
    cells = tables.jobs["cell"]
    return cells[tables.cells["batch"][cells] == cells]


def _jobs(problem: Problem) -> tuple[Rows, Numbers]:
    jobs, eligible = np.zeros(len(problem.jobs), JOB), problem.times >= 0
    jobs["area"], jobs["home"] = problem.areas, problem.homes
    jobs["release"] = [job.release for job in problem.jobs]
    jobs["due"] = [NEVER if job.due is None or not job.weight else job.due for job in problem.jobs]
    jobs["weight"] = [job.weight for job in problem.jobs]
    jobs["choices"] = eligible.sum(axis=1)
    jobs["first_choice"] = jobs["choices"].cumsum() - jobs["choices"]
    return jobs, np.broadcast_to(np.arange(eligible.shape[1], dtype=np.int32), eligible.shape)[eligible]


def _slots(problem: Problem) -> Rows:
    shop = problem.shop
    slots, capacity = np.zeros(len(shop.setup), SLOT), shop.capacity[shop.machine_of]
    slots["machine"], slots["max_work"], slots["setup"] = shop.machine_of, shop.max_batch_work, shop.setup
    slots["capacity"] = np.where(shop.single_order, -1, capacity)
    slots["fill_value"] = np.where(shop.single_order, 0, shop.setup / capacity.astype(float) ** 2)
    return slots


def _nearest(problem: Problem) -> Numbers:
    rows = []
    for machine, first in enumerate(problem.shop.first_slot[:-1].tolist()):
        times = problem.changeovers(machine).times[:-1, :-1]
        order = np.argsort(times - np.eye(len(times), dtype=np.int64), axis=1, kind="stable")
        rows.append(first + order[:, np.minimum(1 + np.arange(NEAREST) % max(1, len(times) - 1), len(times) - 1)])
    return np.ascontiguousarray(np.concatenate(rows))


def _lanes(problem: Problem, plan: Plan) -> Rows:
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


def _saved(problem: Problem, plan: Plan, lanes: Rows, size: int) -> Rows:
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
