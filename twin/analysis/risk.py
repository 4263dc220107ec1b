"""Execute a plan many times under noise, all runs at once, keeping its sequence."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.errors import InputError
from scheduler.model.orders import OrderKind
from scheduler.model.plan import Batch, batch_of
from scheduler.model.plant import Plant
from scheduler.model.problem import NO_JOB, Problem
from scheduler.model.schedule import Activity, BatchRun, Reconfiguration, Schedule
from scheduler.timing.sequence import in_precedence_order, lots_of
from scheduler.timing.timetable import Step, Timetable
from scheduler.units import from_ticks, to_ticks
from twin.analysis.machine_runs import MachineRuns
from twin.noise import Noise, time_factors
from twin.state.records import with_pieces

MAX_RUNS = 100_000
MAX_TIMES_HELD = 50_000_000
"""The limit on the times that all runs together keep in memory, which is 400 MB."""
_TIMES_PER_MACHINE = 4
_MOST_DRAWS_AT_ONCE = 1_000_000
# Up to this many times, plain Python finishes sooner than the compiled timing rule would load.
_MOST_TIMES_IN_PYTHON = 100_000


@dataclass(frozen=True)
class OrderRisk:
    """When an order completes, in plant time."""

    planned: float
    p50: float
    p90: float
    due: float | None
    chance_late: float


@dataclass(frozen=True)
class Risk:
    """The outcome of many runs of one plan: percentiles of the makespan in plant time, and each order's risk by id."""

    runs: int
    planned_makespan: float
    makespan_p50: float
    makespan_p90: float
    orders: dict[str, OrderRisk]


class OrderTerms(NamedTuple):
    """What a risk run needs to know of an order beyond its jobs. Times are ticks."""

    kind: OrderKind
    due: int | None
    started_until: int = 0
    """When the order's running batches end, which is taken as certain."""


class _Turn(NamedTuple):
    """One activity, in the sequence in which the runs are worked out."""

    machine: int
    step: Step
    lots: list[tuple[int, int]]
    """Each job's number, with its pieces."""
    finished: set[int]
    """The jobs whose last pieces these are."""
    is_last: bool
    """Whether this is the last batch on its machine."""


def assess_schedule(plant: Plant, schedule: Schedule, noise: Noise, runs: int = 200, seed: int = 0) -> Risk:
    """Run a schedule many times under noise, with no rescheduling.

    Args:
        plant: The plant with its orders.
        schedule: A schedule that has passed `check_schedule`.
        noise: How times vary and machines fail.
        runs: The number of runs.
        seed: Run r uses the draws of `seed + r`.

    Returns:
        The percentiles of the makespan, and each order's completion and chance of being late.

    Raises:
        InputError: If `runs` is out of range or needs too much memory, or if machines fail too often to finish.
    """
    problem, unfinished = Problem.from_plant(plant), {entry.order for entry in schedule.unscheduled}
    listed = {machine.id: machine.activities for machine in schedule.machines}
    lanes = [[_step(a) for a in listed.get(name, ()) if a.outcome != "aborted"] for name in problem.shop.machine_ids]
    kinds = {order.id: order.kind for order in plant.orders}
    terms = {job.order: OrderTerms(kinds[job.order], job.due) for job in problem.jobs if job.order not in unfinished}
    return _assess(problem, lanes, terms, noise, runs, seed)


def assess_timetable(
    problem: Problem,
    timetable: Timetable,
    terms: Mapping[str, OrderTerms],
    noise: Noise,
    runs: int = 200,
    seed: int = 0,
) -> Risk:
    """Assess the work that has not started, as `assess_schedule` does, for the orders in `terms`.

    Each machine's ready time is taken as certain.
    """
    return _assess(problem, timetable.lanes, terms, noise, runs, seed)


def _assess(
    problem: Problem,
    lanes: Sequence[Sequence[Step]],
    terms: Mapping[str, OrderTerms],
    noise: Noise,
    runs: int,
    seed: int,
) -> Risk:
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"runs: must be from 1 to {MAX_RUNS:,}, not {runs}")
    seeds, jobs = range(seed, seed + (1 if noise.is_silent else runs)), problem.jobs
    planned = max([problem.committed_until, *(step.end for steps in lanes for step in steps if step.jobs)])
    sequence = list(_in_precedence_order(problem, lanes))
    _require_room(problem, sequence, len(seeds))
    problem.shop.extend_hours(2 * planned)
    compiled = any(problem.shop.hours) and len(seeds) * len(sequence) > _MOST_TIMES_IN_PYTHON
    kinds: list[OrderKind] = [terms[job.order].kind if job.order in terms else "manufacturing" for job in jobs]
    draws, machines = _Draws(problem, kinds, noise, seeds), dict[int, MachineRuns]()
    makespans, orders = np.full(len(seeds), problem.committed_until), dict[str, OrderRisk]()
    # By job, the planned end and then each run's. An entry is dropped once nothing needs it.
    ends: dict[int, Ints] = {}
    last_jobs = set(problem.last_jobs)
    for machine, step, lots, finished, is_last in sequence:
        ready = np.full(len(seeds) + 1, max((jobs[index].release for index, _ in lots), default=0))
        for before in (problem.predecessors[index] for index, _ in lots):
            if before != NO_JOB:
                ready = np.maximum(ready, ends[before] + jobs[before].wait)
        if machine not in machines:
            machines[machine] = MachineRuns(problem, machine, noise, seeds, compiled=compiled)
        overruns = draws.overruns(problem.shop.slot(machine, step.configuration), lots)
        finish = np.concatenate(([step.end], machines[machine].run(step, ready.item(0), ready[1:], overruns)))
        if lots:
            makespans = np.maximum(makespans, finish[1:])
        for index, _ in lots:
            ends[index] = np.maximum(ends[index], finish) if index in ends else finish
            if index in finished:
                ends.pop(problem.predecessors[index], None)
                if index in last_jobs:
                    order, completions = jobs[index].order, ends.pop(index)
                    if order in terms:
                        orders[order] = _order_risk(terms[order], completions)
        if is_last:
            del machines[machine]
    for order, own in terms.items():
        if order not in orders and own.started_until:
            orders[order] = _order_risk(own, np.zeros(2, dtype=np.int64))
    return Risk(runs, from_ticks(planned), *_percentiles(makespans), orders)


class _Draws:
    """The jobs' noise in every run. It is drawn all at once if that takes little memory."""

    def __init__(self, problem: Problem, kinds: Sequence[OrderKind], noise: Noise, seeds: range) -> None:
        self._jobs, self._seeds = problem.jobs, seeds
        self._spreads = [noise.spread_of_job(job, kind) for job, kind in zip(problem.jobs, kinds, strict=True)]
        is_small = len(kinds) * len(seeds) <= _MOST_DRAWS_AT_ONCE
        self._factors = time_factors(seeds, [job.id for job in problem.jobs], self._spreads) if is_small else None

    def overruns(self, slot: int, lots: Sequence[tuple[int, int]]) -> Ints:
        """How much longer than nominal these pieces of these jobs take in each run."""
        overruns = np.zeros(len(self._seeds), dtype=np.int64)
        for index, pieces in lots:
            job = self._jobs[index]
            if self._factors is None:
                factors = time_factors(self._seeds, [job.id], [self._spreads[index]])[0]
            else:
                factors = self._factors[index]
            nominal = pieces * job.times.item(slot)
            overruns += np.rint(nominal * factors).astype(np.int64) - nominal
        return overruns


def _require_room(problem: Problem, sequence: Sequence[_Turn], runs: int) -> None:
    """Raise InputError if the runs would hold more than `MAX_TIMES_HELD` times at once.

    Each run holds a time for every job that is under way or that a later step awaits, and a few for each busy machine.
    """
    jobs, machines, most, last_jobs = set[int](), set[int](), 1, set(problem.last_jobs)
    for machine, _, lots, finished, is_last in sequence:
        machines.add(machine)
        jobs.update(index for index, _ in lots)
        jobs -= {problem.predecessors[index] for index in finished} | (finished & last_jobs)
        most = max(most, len(jobs) + _TIMES_PER_MACHINE * len(machines))
        if is_last:
            machines.remove(machine)
    if most * runs > MAX_TIMES_HELD:
        raise InputError(
            f"runs: this plan has so many orders under way at once that the limit is {MAX_TIMES_HELD // most:,}, "
            f"not {runs:,}"
        )


def _in_precedence_order(problem: Problem, lanes: Sequence[Sequence[Step]]) -> Iterator[_Turn]:
    """Yield every activity up to each machine's last batch, in the order in which the decoder takes the batches."""
    plan = tuple(tuple(Batch(s.configuration, s.jobs, s.pieces) for s in steps if s.jobs) for steps in lanes)
    rows, lane_ends = lots_of(problem, plan)
    rows, cursors = rows[in_precedence_order(problem, rows, lane_ends)[0]], [iter(steps) for steps in lanes]
    machine_of = dict(zip(rows["batch"].tolist(), problem.shop.machine_of[rows["slot"]].tolist(), strict=True))
    batches_left, pieces_left = Counter(machine_of.values()), [job.pieces for job in problem.jobs]
    for machine in machine_of.values():
        batches_left[machine] -= 1
        while not (step := next(cursors[machine])).jobs:
            yield _Turn(machine, step, [], set(), False)
        lots = [(problem.job_index[job], pieces) for job, pieces in with_pieces(step.jobs, step.pieces)]
        for index, pieces in lots:
            pieces_left[index] -= pieces
        finished = {index for index, _ in lots if not pieces_left[index]}
        yield _Turn(machine, step, lots, finished, not batches_left[machine])


def _order_risk(terms: OrderTerms, ends: Ints) -> OrderRisk:
    planned, runs = max(ends.item(0), terms.started_until), np.maximum(ends[1:], terms.started_until)
    due, chance = (None, 0.0) if terms.due is None else (from_ticks(terms.due), float((runs > terms.due).mean()))
    return OrderRisk(from_ticks(planned), *_percentiles(runs), due, chance)


def _percentiles(ticks: Ints) -> tuple[float, float]:
    p50, p90 = np.percentile(ticks, (50, 90)).tolist()
    return from_ticks(p50), from_ticks(p90)


def _step(activity: Activity) -> Step:
    start, end = to_ticks(activity.start), to_ticks(activity.end)
    pauses = tuple((to_ticks(since), to_ticks(until)) for since, until in activity.pauses or ())
    if isinstance(activity, Reconfiguration):
        return Step("reconfigure", start, end, activity.target, activity.source, pauses=pauses)
    if isinstance(activity, BatchRun):
        batch = batch_of(activity)
        return Step("batch", start, end, batch.configuration, None, batch.orders, batch.pieces or (), pauses)
    return Step("service", start, end, activity.configuration, pauses=pauses)
