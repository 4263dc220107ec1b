"""One arrival or one breakdown, early in a plan's execution, as the problem that it leaves."""

import random
from dataclasses import replace
from typing import Literal

from scheduler.model.jobs import Job
from scheduler.model.problem import MachineStart, Problem
from scheduler.timing.timetable import Timetable

DisruptionKind = Literal["arrival", "breakdown"]

LATEST_SHARE = 0.1
"""Events fall in this first share of the plan, so that most of its orders still wait."""


def disrupt(problem: Problem, timetable: Timetable, kind: DisruptionKind, newcomer: Job, rng: random.Random) -> Problem:
    """Started work is frozen, but for that of a broken machine, whose running batch starts again elsewhere."""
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
