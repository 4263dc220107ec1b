"""One method on one instance: what is asked, and what is measured."""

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
"""Half of the finest time that a plant can state."""


@dataclass(frozen=True, eq=False)
class Instance:
    name: str
    plant: Plant
    seed: int
    best_known: float | None = None
    """A makespan that is known to be possible."""
    known_tardiness: float | None = None
    """The same for the weighted tardiness."""

    @cached_property
    def digest(self) -> str:
        """Of the plant as release 1.0 spelled it, with any later field that is set, so that stored runs are found."""
        return hashlib.sha256(plant_key_text(plant_with_definite_dates(self.plant)).encode()).hexdigest()


class Contender(NamedTuple):
    method: str
    time_limit: float
    engine: str | None = None
    threads: int = 2

    def __str__(self) -> str:
        return f"{self.method} {self.time_limit:g} s"


class HistoryPoint(NamedTuple):
    seconds: float
    makespan: float | None
    lower_bound: float


class BenchRun(Record):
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
    """None, like its bound, for a plant with no due dates."""
    tardiness_bound: float | None = None
    seconds: float | None = None
    peak_mib: float | None = None
    history: list[HistoryPoint] = []
    counters: dict[str, int] = {}
    note: str = ""

    def seconds_to_reach(self, makespan: float) -> float | None:
        reached = (at.seconds for at in self.history if at.makespan is not None and at.makespan <= makespan + TOLERANCE)
        return next(reached, None)


def run_key(instance: Instance, contender: Contender) -> str:
    """The same for the same plant, seed and settings, whatever the instance is called."""
    digest = hashlib.sha256(repr((instance.digest, instance.seed, *contender)).encode()).hexdigest()
    return f"{contender.method}-{contender.time_limit:g}s-{digest[:16]}"


def failed_run(instance: Instance, contender: Contender, note: str) -> BenchRun:
    method, limit = contender.method, contender.time_limit
    return BenchRun(
        instance=instance.name, seed=instance.seed, method=method, time_limit=limit, status="failed", note=note
    )


def load_contender(method: str) -> Callable[[Request], Result]:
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
    """Solve and check. Loading the method and its kernels is not on the clock."""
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
