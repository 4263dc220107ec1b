"""The times and the score of a plan. Every search is judged by this one definition."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.model.calendars import Window
from scheduler.model.jobs import NO_MACHINE
from scheduler.model.plan import Plan
from scheduler.model.problem import NO_SLOT, Problem
from scheduler.model.working_hours import WorkingHours
from scheduler.timing.rows import Rows
from scheduler.timing.rule import BATCH, CHANGE
from scheduler.timing.sequence import decoded, in_precedence_order, lots_of
from scheduler.units import NEVER

ActivityKind = Literal["reconfigure", "service", "batch"]

NO_OVERTIME_LEFT = (
    "it takes longer than a regular shift, and no longer shift under `extra` is free for it. "
    'Add one, or set the machine\'s at_shift_end to "pause" or "run_on"'
)

# Thousands of steps are made for each plan, and this takes half the time of their own constructor.
_new = tuple.__new__


class Step(NamedTuple):
    """One activity of a machine."""

    kind: ActivityKind
    start: int
    end: int
    configuration: str
    source: str | None = None
    jobs: tuple[str, ...] = ()
    pieces: tuple[int, ...] = ()
    """The pieces of each job. It is empty if every job is of an order of one piece."""
    pauses: tuple[Window, ...] = ()
    position: int = 0
    """A batch's place in its lane of the plan."""


class Score(NamedTuple):
    """What plans are compared by. Scores compare as tuples, and lower is better."""

    untimed: int
    """The number of jobs that have pieces with no time in the plan."""
    tardiness: int
    """The sum over the orders of their ticks late times `Job.weight`."""
    splits: int
    """How many machines beyond one each job uses, summed.

    As this comes before `cost`, only tardiness justifies a split.
    """
    cost: int
    """The end of the planned work, plus the cost of the moves."""


class _Lane(NamedTuple):
    """What is needed to turn one machine's segments into steps."""

    first_slot: int
    mounted: str | None
    hours: WorkingHours | None


@dataclass(frozen=True, eq=False)
class Timetable:
    """A plan's times and score, in ticks. `lay_out` makes one."""

    makespan: int
    moves: int
    score: Score
    batch_times: list[list[Window]]
    """By lane and batch, the start and the end. Both are NEVER for a batch that cannot run."""
    free_at: list[int] = field(repr=False)
    """By machine, when it can begin more work after its lane."""
    job_ends: Ints = field(repr=False)
    """By job, the end of its last batch, or NEVER if the job is not wholly timed."""
    lots: Rows = field(repr=False)
    segments: Ints = field(repr=False)
    """The decoder's log for `lots`."""
    _jobs: list[str] = field(repr=False)
    _plan: Plan = field(repr=False)
    _pieces: dict[str, int] = field(repr=False)
    _first_batches: list[int] = field(repr=False)
    _machines: list[_Lane] = field(repr=False)
    _configurations: list[str] = field(repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Timetable) and (self.score, self.lanes) == (other.score, other.lanes)

    @cached_property
    def completions(self) -> dict[str, int]:
        """The end of each job that is wholly timed."""
        return {job: end for job, end in zip(self._jobs, self.job_ends.tolist(), strict=True) if end < NEVER}

    @cached_property
    def lanes(self) -> tuple[tuple[Step, ...], ...]:
        """Each machine's activities in order."""
        first_slots = [machine.first_slot for machine in self._machines]
        owners = np.searchsorted(first_slots, self.segments[:, 1], side="right") - 1
        return tuple(self._steps(index, self.segments[owners == index]) for index in range(len(first_slots)))

    def _steps(self, index: int, segments: Ints) -> tuple[Step, ...]:
        (_, mounted, hours), steps, lots = self._machines[index], [], self._pieces
        positions = self.lots["batch"][segments[:, 5]] - self._first_batches[index]
        for (kind, slot, start, end, duration, _, _), position in zip(
            segments.tolist(), positions.tolist(), strict=True
        ):
            name, pauses = (
                self._configurations[slot],
                hours.breaks(start, end) if hours and end - start > duration else (),
            )
            if kind == BATCH:
                batch = self._plan[index][position]
                jobs, pieces = tuple(batch[1]), ()
                if lots and not lots.keys().isdisjoint(jobs):
                    pieces = getattr(batch, "pieces", None) or tuple(lots.get(job, 1) for job in jobs)
                steps.append(_new(Step, ("batch", start, end, name, None, jobs, pieces, pauses, position)))
            elif kind == CHANGE:
                steps.append(_new(Step, ("reconfigure", start, end, name, mounted, (), (), pauses, 0)))
                mounted = name
            else:
                steps.append(Step("service", start, end, name, None, (), (), pauses))
        return tuple(steps)


def lay_out(problem: Problem, plan: Plan, listed: tuple[Rows, list[int]] | None = None) -> Timetable:
    """Time a plan, starting every change, service and batch as early as it can start.

    Args:
        problem: The jobs and the machines' starting state.
        plan: Batches that are each valid. The plan may lack pieces, and whatever waits for those gets no time.
        listed: The result of `lots_of` for this plan, if the caller has it already.

    Returns:
        The times and the score.
    """
    shop, jobs = problem.shop, problem.jobs
    every_lot, lane_ends = listed or lots_of(problem, plan)
    lots = every_lot[in_precedence_order(problem, every_lot, lane_ends)[0]]
    decoding, segments = decoded(problem, lots)
    job_ends = np.where(decoding.job_pieces >= problem.columns["pieces"], decoding.job_ends, NEVER)
    # The sum uses Python's integers, as it may not fit 64 bits.
    finished = zip(map(jobs.__getitem__, problem.last_jobs), job_ends[problem.last_jobs].tolist(), strict=True)
    tardiness = sum(
        job.weight * (end - job.due) for job, end in finished if job.due is not None and job.due < end < NEVER
    )
    end, moves = int(decoding.job_ends.max(initial=0)), _moves(problem, lots)

    first_batches = np.cumsum([0, *map(len, plan)])
    times = np.full((first_batches[-1], 2), NEVER)
    times[lots["batch"], 0], times[lots["batch"], 1] = decoding.starts, decoding.ends
    windows = list(zip(*times.T.tolist(), strict=True))
    machines = zip(shop.first_slot.tolist(), problem.machines, shop.hours, strict=False)
    return Timetable(
        max(end, problem.committed_until),
        moves,
        Score(int((job_ends >= NEVER).sum()), tardiness, _splits(problem, lots), end + problem.move_cost * moves),
        [windows[first : first + len(lane)] for first, lane in zip(first_batches.tolist(), plan, strict=False)],
        decoding.clocks.tolist(),
        job_ends,
        lots,
        segments,
        list(problem.job_index),
        plan,
        {jobs[index].id: jobs[index].pieces for index in np.flatnonzero(problem.columns["quantity"] > 1).tolist()},
        first_batches.tolist(),
        [_Lane(first_slot, start.mounted, hours) for first_slot, start, hours in machines],
        shop.configuration_ids,
    )


def unfinished_orders(problem: Problem, timetable: Timetable) -> dict[str, str]:
    """The orders that a valid plan does not complete, each with its reason."""
    if not timetable.score.untimed:
        return dict(problem.held)
    untimed = (job for job in problem.jobs if job.id not in timetable.completions)
    return {job.order: NO_OVERTIME_LEFT for job in untimed} | dict(problem.held)


def _moves(problem: Problem, lots: Rows) -> int:
    """Count the jobs that could have stayed in their placed slot, but have no piece there."""
    if not problem.placed:
        return 0
    has_moved = np.zeros(len(problem.jobs), dtype=np.bool_)
    homes = problem.homes[lots["job"]]
    has_moved[lots["job"][homes != NO_SLOT]] = True
    has_moved[lots["job"][homes == lots["slot"]]] = False
    return int(has_moved.sum())


def _splits(problem: Problem, lots: Rows) -> int:
    if "quantities" not in problem.routing_features:
        return 0
    pairs = set(zip(lots["job"].tolist(), problem.shop.machine_of[lots["slot"]].tolist(), strict=True))
    pairs.update((index, job.begun_on) for index, job in enumerate(problem.jobs) if job.begun_on != NO_MACHINE)
    return len(pairs) - len({job for job, _ in pairs})
