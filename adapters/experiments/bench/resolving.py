"""The re-solve suite: how quick a repair is, and what a warm start is worth, with moves costing nothing."""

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
"""A makespan this close to the cold solve's counts as the same quality."""
CLOSE = 0.001
STARTS = ("cold", "plan", "plan and memory")
_SHORTEST_SECONDS = 1e-3


@dataclass(frozen=True)
class ResolveSettings:
    events: int = 4
    cold_seconds: float = 10.0
    warm_seconds: float = 2.0
    threads: int = 2


class Resolve(Record):
    event: int
    kind: DisruptionKind
    start: str
    makespan: float
    lower_bound: float
    above_cold: float
    """In percent."""
    seconds_to_near: float | None
    sooner_to_near: float
    """The cold solve's time to that quality over this one's; 0 if this one never got there."""
    sooner_to_close: float
    sooner_to_equal: float
    """The same for the worse of the two final makespans, which both reached."""


class ResolveRun(Record):
    format: Literal["hmrs-bench-resolve/1"] = "hmrs-bench-resolve/1"
    repair_seconds: list[float]
    resolves: list[Resolve]


class ResolveSuite:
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
        """From the event to a timed plan."""
        seconds = []
        for number in range(REPAIRS):
            began = time.perf_counter()
            _, problem = self._event(number)
            lay_out(problem, repair(problem, self.first.plan))
            seconds.append(time.perf_counter() - began)
        return seconds

    def resolves(self) -> Iterator[Resolve]:
        for number in range(self.settings.events):
            kind, problem = self._event(number)
            cold = self._solve(problem, self.settings.cold_seconds)
            # Each event gets the memory as the first solve left it.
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
