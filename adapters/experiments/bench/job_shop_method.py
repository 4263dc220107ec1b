"""The `pyjobshop` method of `hmrs bench`, which solves a plant with PyJobShop on CP-SAT."""

import math
from typing import Any

from pyjobshop import SolveStatus
from pyjobshop.solvers.ortools import CPModel

from adapters.experiments.bench.job_shop_model import JobShopModel, unmodelled_features
from scheduler.budget import Meter
from scheduler.errors import InputError, NoScheduleError
from scheduler.repair import repair
from scheduler.result import Request, Result
from scheduler.timing.timetable import Score, lay_out

NAME, ENGINE = "pyjobshop", "cp-sat"


def run(request: Request) -> Result:
    """Solve a plant at time 0 within a budget in seconds. The time to build the model is not counted.

    With due dates, the weighted tardiness is minimised first. Once that is proven, the time left goes to the makespan.
    """
    problem, meter = request.problem, Meter(request.budget)
    if features := unmodelled_features(problem):
        raise InputError(f"method: the model that {NAME} is given has no {', '.join(features)}")
    if not problem.jobs:
        plan = repair(problem, None)
        return Result(NAME, ENGINE, plan, lay_out(problem, plan), 0, meter.seconds)
    shop = JobShopModel(problem)
    model = CPModel(shop.model.data())
    first = _solve(model, request, request.budget.amount)
    if first.status == SolveStatus.UNKNOWN:
        raise InputError(f"method: {NAME} cannot hold these times and priorities in 64 bits")
    if not math.isfinite(first.objective):
        raise NoScheduleError(f"{NAME} found no schedule within {request.budget.amount:g} s")
    bound, last = math.ceil(first.lower_bound - 1e-6) * shop.grid, first
    left = request.budget.amount - first.runtime
    if shop.weight_unit and first.status == SolveStatus.OPTIMAL and left > 0:
        second = _shorten(shop, model, first, request, left)
        last = second if math.isfinite(second.objective) else first
    # Each task is moved as early as its sequence allows, which can only improve on CP-SAT's own times.
    timetable = lay_out(problem, plan := shop.plan(last.best))
    if not shop.weight_unit:
        return Result(NAME, ENGINE, plan, timetable, bound, meter.seconds)
    tardiness_bound = bound * shop.weight_unit + shop.overdue
    is_finished = last is not first and last.status == SolveStatus.OPTIMAL
    is_proven = is_finished and timetable.score <= Score(0, tardiness_bound, 0, round(last.objective) * shop.grid)
    return Result(NAME, ENGINE, plan, timetable, 0, meter.seconds, tardiness_bound=tardiness_bound, is_proven=is_proven)


def _shorten(shop: JobShopModel, model: Any, first: Any, request: Request, seconds: float) -> Any:
    """Minimise the makespan among the schedules that are no more tardy than `first`."""
    orders = zip(shop.model.jobs, model.variables.tardiness_vars, strict=True)
    model.model.add(sum(order.weight * tardiness for order, tardiness in orders) <= round(first.objective))
    model.model.minimize(model.variables.makespan_var)
    return _solve(model, request, seconds, initial_solution=first.best)


def _solve(model: Any, request: Request, seconds: float, **options: Any) -> Any:
    threads, seed = request.budget.threads, request.seed % 2**31
    return model.solve(seconds, num_workers=threads, random_seed=seed, catch_sigint_signal=False, **options)
