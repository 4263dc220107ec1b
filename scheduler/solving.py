"""The one entry point to every method."""

from collections.abc import Callable
from importlib import import_module

from scheduler.budget import Budget
from scheduler.errors import InputError
from scheduler.model.plan import plan_of
from scheduler.model.plant import Plant
from scheduler.model.problem import Problem
from scheduler.model.schedule import Schedule
from scheduler.result import Request, Result
from scheduler.warm_up import warm_up_for

# Each module has `run(request) -> Result`, and is imported on use: the engines are slow to load.
METHODS = {
    "lbbd": "scheduler.lbbd.method",
    "lbbd-paper": "scheduler.paper.lbbd",
    "milp": "scheduler.paper.milp",
    "wmilp": "scheduler.paper.wmilp",
    "cp": "scheduler.paper.cp",
}


def solve(
    plant: Plant,
    *,
    method: str = "lbbd",
    time_limit: float = 10.0,
    seed: int = 0,
    warm_start: Schedule | None = None,
    engine: str | None = None,
) -> Schedule:
    """Schedule all of a plant's orders, from plant time 0.

    The default method minimises weighted tardiness first and makespan second. Its first use on a computer compiles the
    solver, which takes a minute or two and does not count against the time limit.

    Args:
        plant: The machines and the orders.
        method: `"lbbd"`, which takes every plant, or one of the paper's methods: `"lbbd-paper"`, `"milp"`, `"wmilp"` or
            `"cp"`. These minimise makespan, and take no dates, shifts, head life, routings or quantities.
        time_limit: The most seconds of wall-clock time. The solve ends sooner if it proves its plan optimal.
        seed: Seeds every random choice. As the solve stops on the clock, one seed may still give different plans.
        warm_start: An earlier schedule to start from. Whatever in it does not fit the plant is dropped, and missing
            orders are added.
        engine: `"highs"` (the default) or `"cplex"`. For the method `"cp"`, it is `"cp-sat"` or `"cp-optimizer"`, and
            the default depends on which is installed.

    Returns:
        The best schedule found, with proven bounds. An order that no machine can take raises no error: it is listed
            under `unscheduled`, with the reason.

    Raises:
        InputError: The method is unknown or does not take this plant, the time limit is negative or not finite, or a
            date, calendar or quantity of the plant cannot be used.
        EngineError: The engine is unknown or not installed, or it fails.
        NoScheduleError: One of the paper's methods found no schedule within the time limit.
    """
    problem = Problem.from_plant(plant)
    previous = plan_of(problem.shop, warm_start) if warm_start else None
    request = Request(problem, Budget(seconds=time_limit), seed, previous, engine=engine)
    if method == "lbbd":
        warm_up_for(problem)
    return solve_request(request, method).to_schedule(problem)


def solve_request(request: Request, method: str = "lbbd") -> Result:
    """Run a method on a problem. Unlike `solve`, it does not load the kernels before the budget starts.

    Args:
        request: The problem, the budget and any warm start.
        method: A key of `METHODS`.

    Returns:
        The plan with its times and bounds, in ticks.

    Raises:
        InputError: As for `solve`, which also lists the two other errors.
    """
    return load_method(method)(request)


def load_method(method: str) -> Callable[[Request], Result]:
    """Import a method and return its `run` function. Raises InputError if the name is unknown."""
    if method not in METHODS:
        raise InputError(f"method: {method!r} is not one of {', '.join(METHODS)}")
    return import_module(METHODS[method]).run
