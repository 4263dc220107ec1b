"""The problem that remains after one arrival or one breakdown early in a plan's execution."""

import random
from dataclasses import replace
from typing import Literal

from scheduler.model.jobs import Job
from scheduler.model.problem import MachineStart, Problem
from scheduler.timing.timetable import Timetable

DisruptionKind = Literal["arrival", "breakdown"]

LATEST_SHARE = 0.1
"""The event falls within this share of the plan's makespan, so that most orders are still waiting."""


def disrupt(problem: Problem, timetable: Timetable, kind: DisruptionKind, newcomer: Job, rng: random.Random) -> Problem:
    """Return the problem left after `newcomer` arrives, or a random machine breaks, at a random time.

    Started work is fixed, except that the running batch of a broken machine is planned again.
    """
    now = int(rng.uniform(0, LATEST_SHARE) * timetable.makespan)
    broken = rng.randrange(len(problem.machines)) if kind == "breakdown" else None
    starts, started, committed_until = [], set[str](), 0
    for machine, (steps, start) in enumerate(zip(timetable.lanes, problem.machines, strict=True)):
        frozen = [step for step in steps if (step.end if machine == broken else step.start) < now]
        started.update(order for step in frozen for order in step.jobs)
        committed_until = max([committed_until, *(step.end for step in frozen if step.jobs)])
        if frozen:
            start = MachineStart(frozen[-1].end, frozen[-1].configuration)
        starts.append(replace(start, ready=max(now, start.ready), available=machine != broken))
    jobs = [job for job in problem.jobs if job.id not in started] + ([newcomer] if kind == "arrival" else [])
    return Problem.build(problem.shop, jobs, starts, committed_until=committed_until)
