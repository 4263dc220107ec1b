"""Make a stale plan valid at once, changing as little as possible."""

import numpy as np

from scheduler.plan import Batch, Plan
from scheduler.problem import Problem
from scheduler.timetable import lay_out_lane


def repair(problem: Problem, previous: Plan | None) -> Plan:
    """Keep what is still valid, in its order, and place every other job."""
    shop, placed = problem.shop, set()
    lanes: list[list[Batch]] = [[] for _ in shop.machine_ids]
    for machine, lane in enumerate(previous or ()):
        for head, orders in lane:
            slot = shop.slot(machine, head)
            kept = [o for o in orders if o in problem.job_index and problem.times[problem.job_index[o], slot] >= 0]
            placed.update(kept)
            if kept:
                lanes[machine].append(Batch(head, tuple(kept)))
    steps = [lay_out_lane(problem, m, tuple(lane)) for m, lane in enumerate(lanes)]
    ends = np.array([s[-1].end if s else start.ready for s, start in zip(steps, problem.machines, strict=True)])
    for job, times in zip(problem.jobs, problem.times, strict=True):
        if job.id not in placed:
            slots = np.flatnonzero(times >= 0)
            slot = slots[np.argmin(ends[shop.machine_of[slots]] + times[slots])]
            lanes[shop.machine_of[slot]].append(Batch(shop.configuration_ids[slot], (job.id,)))
            ends[shop.machine_of[slot]] += times[slot] + shop.setup[slot]
    return tuple(tuple(lane) for lane in lanes)
