"""Due dates and weights in the form that kernels read. Kernels use floats, so `Timetable.score` is the exact score."""

from typing import NamedTuple

import numpy as np

from scheduler.compilable import compilable_inline
from scheduler.model.problem import Problem
from scheduler.timing.decoder import Decoding
from scheduler.timing.rows import Rows, as_tuples, from_columns
from scheduler.timing.tables import job_records
from scheduler.units import NEVER


class GoalRow(NamedTuple):
    """What one job is judged by."""

    due: int
    """The order's due date, or NEVER if its lateness costs nothing."""
    weight: int
    last_job: int
    """The index of the order's last job."""
    tail: int
    """The least time from the job's end to the order's completion."""
    home: int
    """The slot that the job can leave only at the move cost, as in `Problem.homes`."""
    begun_on: int


def goal_records(problem: Problem) -> Rows:
    """Return a `GoalRow` record for each job, for kernels. The result is cached in the problem."""
    if "goals" not in problem.derived:
        columns, ends = problem.columns, np.array(problem.last_jobs, dtype=np.int64)
        steps = np.diff(ends, prepend=-1)
        dues = [
            NEVER if (job := problem.jobs[end]).due is None or not job.weight else job.due for end in problem.last_jobs
        ]
        last, elapsed = (
            np.repeat(ends, steps),
            np.cumsum(columns["pieces"] * columns["least_time"] + job_records(problem)["lag"]),
        )
        due = np.repeat(np.array(dues, dtype=np.int64), steps)
        goals = due, columns["weight"], last, elapsed[last] - elapsed, problem.homes, columns["begun_on"]
        problem.derived["goals"] = from_columns(goals, GoalRow)
    return problem.derived["goals"]


def goal_rows(problem: Problem) -> list[GoalRow]:
    """Return `goal_records` as named tuples, for plain Python."""
    return as_tuples(goal_records(problem), GoalRow)


@compilable_inline
def outcome(jobs: Rows, goals: Rows, decoding: Decoding) -> tuple[int, float, int]:
    """Return the number of jobs that are not wholly timed, the weighted tardiness, and the end of the last job."""
    untimed, tardiness, end = 0, 0.0, 0
    for job in range(len(jobs)):
        finish, goal = decoding.job_ends[job], goals[job]
        end = max(end, finish)
        if decoding.job_pieces[job] < jobs[job].pieces:
            untimed += 1
        elif goal.last_job == job and finish > goal.due:
            tardiness += float(goal.weight) * (finish - goal.due)
    return untimed, tardiness, end
