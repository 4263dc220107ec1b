"""The ablation suite, which runs the default method whole, without its Benders loop, and without its local search."""

import copy
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

from adapters.experiments.bench.runs import Instance
from scenarios.generator import Family, Size, generate
from scheduler.budget import Budget
from scheduler.checking.checker import check_schedule
from scheduler.errors import InputError, NoScheduleError
from scheduler.model.fields import Record
from scheduler.model.problem import Problem
from scheduler.result import Request, Result
from scheduler.solving import solve_request
from scheduler.units import WEIGHT_SCALE, from_ticks
from twin import Settings, Twin, parse_event
from twin.rescheduling.validation import checked

WHOLE = "all"
VARIANTS: dict[str, Literal["benders", "search"] | None] = {
    WHOLE: None,
    "no Benders loop": "benders",
    "no local search": "search",
}
ABLATION_STARTS = ("cold", "warm")
SOLVES_PER_INSTANCE = len(ABLATION_STARTS) * len(VARIANTS)
ABLATION_GROUPS = {
    "small": Family(Size(20, 3, 3), {}),
    "large": Family(Size(400, 10, 20), {}),
    "small dated": Family(Size(14, 5, 3), {"due_spread": 1}),
    "large dated": Family(Size(100, 10, 10), {"due_spread": 1}),
    "small routed": Family(Size(5, 3, 3), {"due_spread": 1, "steps": 3}),
    "large routed": Family(Size(40, 5, 10), {"due_spread": 1, "steps": 5}),
}
EVENT_SHARE = 0.1
"""The event falls within this share of the plan's makespan, so that most of the work is still waiting."""


class AblatedSolve(Record):
    """The result of one variant from one start, `cold` or `warm`. Tardiness and makespan are in plant time."""

    start: str
    variant: str
    tardiness: float
    tardiness_bound: float
    makespan: float
    lower_bound: float
    optimal: bool
    master_ran: bool
    seconds: float


class AblationRun(Record):
    """All the ablation's solves of one instance, as they are saved."""

    format: Literal["hmrs-bench-ablation/1"] = "hmrs-bench-ablation/1"
    solves: list[AblatedSolve]


def ablation_instances(seeds: Sequence[int]) -> list[Instance]:
    """Generate the default instances: one for each group and seed."""
    groups = ABLATION_GROUPS.items()
    return [
        Instance(name, generate(*size, seed, **options), seed) for name, (size, options) in groups for seed in seeds
    ]


def ablate(instance: Instance, budget: Budget) -> Iterator[AblatedSolve]:
    """Yield each variant's cold solve, and then each variant's warm re-solve after one event.

    All variants re-solve the same problem, taken from a twin that follows the whole method's first plan.
    """
    problem = Problem.from_plant(instance.plant)
    if not problem.jobs:
        raise InputError(f"{instance.name}: has no order to plan")
    cold = {}
    for variant, omit in VARIANTS.items():
        cold[variant] = result = solve_request(Request(problem, budget, instance.seed, omit=omit))
        if faults := check_schedule(instance.plant, result.to_schedule(problem)):
            raise NoScheduleError(f"{instance.name}, {variant}: the schedule fails its check: {faults[0]}")
        yield _figures("cold", variant, result)
    request = _request_after_event(instance, cold[WHOLE], budget)
    shared = request.problem.shop, problem.shop, *request.problem.jobs, *problem.jobs
    for variant, omit in VARIANTS.items():
        # A solve changes the solver's memory, so each variant gets its own copy.
        memory = copy.deepcopy(request.memory, {id(kept): kept for kept in shared})
        result = solve_request(replace(request, memory=memory, omit=omit))
        if isinstance(fault := checked(request.problem, result.plan), str):
            raise NoScheduleError(f"{instance.name}, {variant}: the re-solve gave a plan that is not valid: {fault}")
        yield _figures("warm", variant, result)


def _request_after_event(instance: Instance, first: Result, budget: Budget) -> Request:
    """Return the twin's solve request after a breakdown (odd seeds) or an arrival (even seeds).

    Moves cost nothing, so that the variants are compared on tardiness and makespan alone.
    """
    twin, rng = Twin(instance.plant, Settings(seed=instance.seed, move_cost=0)), random.Random(instance.seed)
    twin.repair()
    twin.offer(twin.solve_ticket(budget), first)
    twin.advance(int(rng.uniform(0, EVENT_SHARE) * first.timetable.makespan))
    event: dict[str, Any]
    if instance.seed % 2:
        duration = from_ticks(max(1, EVENT_SHARE * first.timetable.makespan))
        event = {"type": "machine_down", "machine": rng.choice(twin.shop.machine_ids), "expected_duration": duration}
    else:
        order = rng.choice(instance.plant.orders).model_copy(update={"id": f"arrival {rng.getrandbits(64):x}"})
        event = {"type": "order_arrived", "order": order.model_dump(mode="json", exclude_none=True)}
    twin.submit(parse_event({"id": "event", **event}))
    twin.repair()
    return twin.solve_ticket(budget).request


def _figures(start: str, variant: str, result: Result) -> AblatedSolve:
    return AblatedSolve(
        start=start,
        variant=variant,
        tardiness=from_ticks(result.timetable.score.tardiness / WEIGHT_SCALE),
        tardiness_bound=from_ticks(result.tardiness_bound // WEIGHT_SCALE),
        makespan=from_ticks(result.timetable.makespan),
        lower_bound=from_ticks(result.lower_bound),
        optimal=result.optimal,
        master_ran=result.counters.get("master_iterations", 0) > 0,
        seconds=result.seconds,
    )
