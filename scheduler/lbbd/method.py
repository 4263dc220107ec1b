"""The default method."""

from scheduler.budget import Meter
from scheduler.repair import repair
from scheduler.result import Request, Result
from scheduler.timetable import lay_out


def run(request: Request) -> Result:
    meter = Meter(request.budget)
    plan = repair(request.problem, request.warm_start)
    return Result("lbbd", "highs", plan, lay_out(request.problem, plan), request.problem.committed_until, meter.seconds)
