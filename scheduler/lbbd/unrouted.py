"""A problem with routings and quantities, simplified so that the searches without them can choose its slots.

Each job becomes an order of one piece that waits for no other. This is a heuristic and not a relaxation, so a bound on
the simplified problem does not hold for the real one.
"""

from dataclasses import replace

import numpy as np

from scheduler.model.jobs import INELIGIBLE, NO_MACHINE, Job
from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import Problem
from scheduler.timing.goals import goal_rows
from scheduler.units import NEVER


def unrouted(problem: Problem) -> Problem:
    """Return the simplified problem. Each job's due date is brought forward by the least time of its later steps."""
    jobs = tuple(
        _as_one_order(problem, job, goal.tail) for job, goal in zip(problem.jobs, goal_rows(problem), strict=True)
    )
    return replace(problem, jobs=jobs)


def without_pieces(plan: Plan) -> Plan:
    """Return the plan without its counts of pieces, as a warm start for the simplified problem."""
    return tuple(tuple(Batch(*batch) for batch in lane) for lane in plan)


def _as_one_order(problem: Problem, job: Job, tail: int) -> Job:
    """Merge a job's pieces into one.

    Its time includes every setup but one. Its area is that of its last batch in the slot where the job is quickest.
    """
    shop, is_usable = problem.shop, (job.times >= 0) & problem.usable
    if job.begun_on != NO_MACHINE and (own := is_usable & (shop.machine_of == job.begun_on)).any():
        is_usable = own
    capacity = shop.capacity[shop.machine_of]
    per_batch = np.maximum(1, capacity // job.area) if job.area else np.full(len(capacity), job.pieces)
    times = np.where(is_usable, job.pieces * job.times + (job.pieces - 1) // per_batch * shop.setup, NEVER)
    last_batch = (job.pieces - 1) % per_batch.item(times.argmin()) + 1
    area = min(last_batch * job.area, int(capacity[is_usable].min()))
    # No single batch may outlast a shift, so a longer job is shortened to fit.
    times = np.where(is_usable, np.minimum(times, np.maximum(shop.max_batch_work, 0)), INELIGIBLE)
    due = None if job.due is None else job.due - tail
    return Job(job.id, job.id, area, times, job.release, due, job.weight)
