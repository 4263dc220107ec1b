"""The re-solve suite, which times repairs and compares warm with cold solves. Moves cost nothing in it."""

import copy
import random
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from adapters.experiments.bench.disruptions import DisruptionKind, disrupt
from adapters.experiments.bench.runs import Instance
from scenarios.table import percent
from scheduler.budget import Budget
from scheduler.errors import InputError, NoScheduleError
from scheduler.model.fields import Record
from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.repair import repair
from scheduler.result import Request, Result
from scheduler.solving import solve_request
from scheduler.timing.timetable import lay_out
from scheduler.units import from_ticks
from twin.rescheduling.validation import checked

REPAIRS = 200
NEAR = 0.005
"""A makespan within this share of the cold solve's final one is called near; `CLOSE` is the stricter level."""
CLOSE = 0.001
STARTS = ("cold", "plan", "plan and memory")
_SHORTEST_SECONDS = 1e-3


@dataclass(frozen=True)
class ResolveSettings:
    """The number of events to re-solve after, and the limits of each solve."""

    events: int = 4
    cold_seconds: float = 10.0
    warm_seconds: float = 2.0
    threads: int = 2


class Resolve(Record):
    """One solve after one event, compared with the cold solve after the same event.

    Attributes:
        above_cold: The percentage by which the makespan exceeds the cold solve's.
        seconds_to_near: The time at which the makespan came within `NEAR` of the cold solve's, or None if never.
        sooner_to_near: The cold solve's time to that makespan divided by this solve's, or 0 if it was never reached.
        sooner_to_close: The same ratio for `CLOSE`.
        sooner_to_equal: The same ratio for the longer of the two final makespans, which both solves reached.
    """

    event: int
    kind: DisruptionKind
    start: str
    makespan: float
    lower_bound: float
    above_cold: float
    seconds_to_near: float | None
    sooner_to_near: float
    sooner_to_close: float
    sooner_to_equal: float


class ResolveRun(Record):
    """The suite's results for one instance, as they are saved."""

    format: Literal["hmrs-bench-resolve/1"] = "hmrs-bench-resolve/1"
    repair_seconds: list[float]
    resolves: list[Resolve]


class ResolveSuite:
    """The suite for one instance. Creating it solves the first plan, which every event then disrupts."""

    def __init__(self, instance: Instance, settings: ResolveSettings) -> None:
        self.seed, self.settings, self.rng = instance.seed, settings, random.Random(instance.seed)
        self.problem = Problem.from_plant(instance.plant)
        if not self.problem.jobs:
            raise InputError(f"{instance.name}: has no order to re-plan")
        if features := self.problem.routing_features:
            raise InputError(
                f"{instance.name}: the resolve suite disturbs each machine on its own, so it takes no "
                f"{' or '.join(features)}; `hmrs replay` and `hmrs stress` do"
            )
        self.first = self._solve(self.problem, settings.cold_seconds)

    def time_repairs(self) -> list[float]:
        """Return the seconds from the event to a repaired and timed plan, for each of `REPAIRS` events."""
        seconds = []
        for number in range(REPAIRS):
            began = time.perf_counter()
            _, problem = self._event(number)
            lay_out(problem, repair(problem, self.first.plan))
            seconds.append(time.perf_counter() - began)
        return seconds

    def resolves(self) -> Iterator[Resolve]:
        """Yield, for each event, a solve from each of the `STARTS`."""
        for number in range(self.settings.events):
            kind, problem = self._event(number)
            cold = self._solve(problem, self.settings.cold_seconds)
            # A solve changes the solver's memory, so each event gets its own copy.
            memory = copy.deepcopy(self.first.memory, {id(kept): kept for kept in (problem.shop, *self.problem.jobs)})
            warm = [
                self._solve(problem, self.settings.warm_seconds, self.first.plan, carried) for carried in (None, memory)
            ]
            for start, result in zip(STARTS, (cold, *warm), strict=True):
                yield _against_cold(number + 1, kind, start, result, cold)

    def _event(self, number: int) -> tuple[DisruptionKind, Problem]:
        kind: DisruptionKind = "breakdown" if number % 2 else "arrival"
        newcomer = replace(self.rng.choice(self.problem.jobs), id=f"arrival {self.rng.getrandbits(64):x}")
        return kind, disrupt(self.problem, self.first.timetable, kind, newcomer, self.rng)

    def _solve(self, problem: Problem, seconds: float, plan: Plan | None = None, memory: object = None) -> Result:
        budget = Budget(seconds=seconds, threads=self.settings.threads)
        result = solve_request(Request(problem, budget, self.seed, plan, memory))
        # A plan in mid-shift is not a schedule of the plant file, so `check_schedule` cannot be used on it.
        if isinstance(fault := checked(problem, result.plan), str):
            raise NoScheduleError(f"a re-solve gave a plan that is not valid: {fault}")
        return result


def _against_cold(event: int, kind: DisruptionKind, start: str, result: Result, cold: Result) -> Resolve:
    makespan, target = result.timetable.makespan, cold.timetable.makespan
    return Resolve(
        event=event,
        kind=kind,
        start=start,
        makespan=from_ticks(makespan),
        lower_bound=from_ticks(result.lower_bound),
        above_cold=percent(makespan - target, target),
        seconds_to_near=_seconds_to(result, target * (1 + NEAR)),
        sooner_to_near=_sooner(result, cold, target * (1 + NEAR)),
        sooner_to_close=_sooner(result, cold, target * (1 + CLOSE)),
        sooner_to_equal=_sooner(result, cold, max(makespan, target)),
    )


def _seconds_to(result: Result, makespan: float) -> float | None:
    timeline = [*((p.seconds, p.makespan) for p in result.history), (result.seconds, result.timetable.makespan)]
    return next((max(at, _SHORTEST_SECONDS) for at, had in timeline if had is not None and had <= makespan), None)


def _sooner(result: Result, cold: Result, makespan: float) -> float:
    warm_seconds, cold_seconds = _seconds_to(result, makespan), _seconds_to(cold, makespan)
    return cold_seconds / warm_seconds if warm_seconds and cold_seconds else 0.0
