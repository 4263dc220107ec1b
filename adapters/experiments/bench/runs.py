"""Running one method on one instance, and the record of that run."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from adapters.experiments.plant_keys import plant_key_text
from scheduler.budget import Budget
from scheduler.checking.checker import check_schedule
from scheduler.errors import EngineError, InputError, NoScheduleError
from scheduler.model.fields import Record
from scheduler.model.plant import Plant
from scheduler.model.problem import Problem
from scheduler.result import Request, Result
from scheduler.solving import load_method
from scheduler.units import from_ticks
from scheduler.warm_up import warm_up_for
from twin.events.definite_dates import plant_with_definite_dates

DEFAULT_METHOD, BASELINE, JOB_SHOP = "lbbd", "lbbd-paper", "pyjobshop"
TOLERANCE = 0.0005
"""Half of the smallest time that a plant can state."""


@dataclass(frozen=True, eq=False)
class Instance:
    """A plant to solve with one seed, and the best values known for it."""

    name: str
    plant: Plant
    seed: int
    best_known: float | None = None
    """A makespan that is known to be possible."""
    known_tardiness: float | None = None
    """A weighted tardiness that is known to be possible."""

    @cached_property
    def digest(self) -> str:
        """A hash of the plant that stays the same across releases, so that saved runs are found again."""
        return hashlib.sha256(plant_key_text(plant_with_definite_dates(self.plant)).encode()).hexdigest()


class Contender(NamedTuple):
    """A method with the time limit in seconds, the engine and the threads that it is given."""

    method: str
    time_limit: float
    engine: str | None = None
    threads: int = 2

    def __str__(self) -> str:
        return f"{self.method} {self.time_limit:g} s"


class HistoryPoint(NamedTuple):
    """The best makespan and bound after so many seconds of a solve."""

    seconds: float
    makespan: float | None
    lower_bound: float


class BenchRun(Record):
    """The result of one contender on one instance, as it is saved. `note` says why a run has no schedule."""

    format: Literal["hmrs-bench-run/1"] = "hmrs-bench-run/1"
    instance: str
    seed: int
    method: str
    time_limit: float
    status: Literal["optimal", "feasible", "no schedule", "refused", "invalid", "failed"]
    engine: str | None = None
    makespan: float | None = None
    lower_bound: float = 0.0
    weighted_tardiness: float | None = None
    """This and `tardiness_bound` are None for a plant with no due dates."""
    tardiness_bound: float | None = None
    seconds: float | None = None
    peak_mib: float | None = None
    history: list[HistoryPoint] = []
    counters: dict[str, int] = {}
    note: str = ""

    def seconds_to_reach(self, makespan: float) -> float | None:
        """Return when the run first had a makespan this short, or None if it never did."""
        reached = (at.seconds for at in self.history if at.makespan is not None and at.makespan <= makespan + TOLERANCE)
        return next(reached, None)


def run_key(instance: Instance, contender: Contender) -> str:
    """Return the file name of a saved run.

    It depends on the plant, seed and settings, but not on the instance's name.
    """
    digest = hashlib.sha256(repr((instance.digest, instance.seed, *contender)).encode()).hexdigest()
    return f"{contender.method}-{contender.time_limit:g}s-{digest[:16]}"


def failed_run(instance: Instance, contender: Contender, note: str) -> BenchRun:
    """Return the record of a run that failed for the reason in `note`."""
    method, limit = contender.method, contender.time_limit
    return BenchRun(
        instance=instance.name, seed=instance.seed, method=method, time_limit=limit, status="failed", note=note
    )


def load_contender(method: str) -> Callable[[Request], Result]:
    """Import a method's solve function. Raises `EngineError` if PyJobShop is asked for and is missing."""
    if method != JOB_SHOP:
        return load_method(method)
    try:
        from adapters.experiments.bench.job_shop_method import run
    except ImportError as error:
        raise EngineError(
            f'PyJobShop cannot be loaded ({error}). Run `pip install ".[pyjobshop]"` in the hmrs-twin checkout'
        ) from None
    return run


def measure(instance: Instance, contender: Contender) -> BenchRun:
    """Solve the instance in this process and check the schedule. Loading the method and its kernels is not timed."""
    problem, solve = Problem.from_plant(instance.plant), load_contender(contender.method)
    if contender.method == DEFAULT_METHOD:
        warm_up_for(problem)
    budget = Budget(seconds=contender.time_limit, threads=contender.threads)
    run, began = failed_run(instance, contender, ""), time.perf_counter()
    try:
        result = solve(Request(problem, budget, instance.seed, engine=contender.engine))
    except NoScheduleError as error:
        ending = {"status": "no schedule", "lower_bound": error.lower_bound, "seconds": time.perf_counter() - began}
        return run.model_copy(update=ending | {"note": str(error)})
    except (InputError, EngineError) as error:
        status = "refused" if isinstance(error, InputError) else "failed"
        return run.model_copy(update={"status": status, "note": str(error)})
    seconds, schedule = time.perf_counter() - began, result.to_schedule(problem)
    if faults := check_schedule(instance.plant, schedule):
        return run.model_copy(update={"status": "invalid", "note": "; ".join(faults[:5])})
    history = [
        HistoryPoint(p.seconds, None if p.makespan is None else from_ticks(p.makespan), from_ticks(p.lower_bound))
        for p in result.history
    ]
    dated = {"weighted_tardiness", "tardiness_bound"} if "due dates" in problem.timing_features else set()
    measured = schedule.model_dump(include={"status", "engine", "makespan", "lower_bound", *dated})
    history.append(HistoryPoint(seconds, measured["makespan"], measured["lower_bound"]))
    return run.model_copy(update=measured | {"seconds": seconds, "history": history, "counters": result.counters})
