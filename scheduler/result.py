"""What every method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Literal, NamedTuple

from scheduler.budget import Budget
from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.model.schedule import OrderForecast, Schedule, Unscheduled
from scheduler.objectives.weights import Preferences
from scheduler.timing.activities import activity_document, planned_change_steps
from scheduler.timing.lateness import forecasts
from scheduler.timing.timetable import Timetable, unfinished_orders
from scheduler.units import WEIGHT_SCALE, from_ticks

PROOF_TOLERANCE_TICKS = 9
"""A plan is optimal if it is proven to 0.01 of a time unit. One tick less keeps that true in floating point."""


class Progress(NamedTuple):
    """One improvement of the incumbent or of the bound, and the part of the method that made it.

    Plan times are ticks.
    """

    seconds: float
    work: float
    improved: Literal["incumbent", "bound"]
    source: str
    makespan: int | None
    lower_bound: int


@dataclass(frozen=True)
class Request:
    """What a solve is asked to do. A policy's `solve` receives one.

    Attributes:
        problem: What is left to plan.
        budget: When to stop.
        seed: Seeds every random choice.
        warm_start: A previous plan to start from. It may be stale or incomplete, as it is repaired first.
        memory: The `Result.memory` of an earlier solve in the same shop.
        engine: The solver engine, or None for the method's default.
        on_progress: Called with each improvement of the plan or of the bound.
        omit: A part of the default method to leave out, in order to measure what that part gives.
        preferences: The weights of a live shop. With them, the default method may return a plan that scores worse but
            has less flow time or fewer moves.
    """

    problem: Problem
    budget: Budget
    seed: int = 0
    warm_start: Plan | None = None
    memory: Any = None
    engine: str | None = None
    on_progress: Callable[[Progress], None] | None = None
    omit: Literal["benders", "search"] | None = None
    preferences: Preferences | None = None


@dataclass(frozen=True)
class Result:
    """What a solve found and proved. A policy's `solve` returns one.

    Attributes:
        method: The name of the method.
        engine: The solver engine that it used.
        plan: Each machine's batches in order.
        timetable: The plan's times and score.
        lower_bound: A proven bound on the makespan of every valid plan, in ticks. Give 0 if nothing is proven.
        seconds: The wall-clock time of the solve.
        work: The counted work that it took.
        history: Each improvement of the plan or of the bound, in order.
        counters: Counts by name, such as `master_iterations` and `cuts`, for a schedule's `statistics`.
        memory: Anything that the method wants back as `Request.memory` in its next solve.
        tardiness_bound: A proven bound on the weighted tardiness of every valid plan, in ticks times `Job.weight`.
        is_proven: Whether the method has proven that no plan scores better, even if the makespan is above its bound.
        passed_over_optimum: Whether the method proved a plan optimal, and the request's preferences then chose another.
        is_executed: Whether a simulated floor has already run the whole plan and confirmed its times.
    """

    method: str
    engine: str
    plan: Plan
    timetable: Timetable
    lower_bound: int
    seconds: float
    work: float = 0.0
    history: tuple[Progress, ...] = ()
    counters: dict[str, int] = field(default_factory=dict)
    memory: Any = None
    tardiness_bound: int = 0
    is_proven: bool = False
    passed_over_optimum: bool = False
    is_executed: bool = False

    @property
    def optimal(self) -> bool:
        """Whether `plan` is proven optimal."""
        return self.is_proven or is_optimal(self.timetable, self.lower_bound, self.tardiness_bound)

    @property
    def found_optimum(self) -> bool:
        """Whether the solve proved any plan optimal, even if it returned another."""
        return self.optimal or self.passed_over_optimum

    def to_schedule(self, problem: Problem) -> Schedule:
        """Return the result as a schedule in plant time. `problem` must be the one that was solved."""
        shop, numbers, unfinished = problem.shop, count(1), unfinished_orders(problem, self.timetable)
        machines: list[Any] = []
        for machine, steps in enumerate(self.timetable.lanes):
            names = [f"B{next(numbers)}" if step.jobs else None for step in steps]
            activities = [
                activity_document(shop, machine, step, name, planned_change_steps(shop, machine, step))
                for step, name in zip(steps, names, strict=True)
            ]
            machines.append({"id": shop.machine_ids[machine], "activities": activities})
        dues = {job.order: job.due for job in problem.jobs if job.due is not None and job.order not in unfinished}
        orders = [
            OrderForecast(
                id=order, due=from_ticks(dues[order]), completion=from_ticks(end), chance_late=round(chance, 2)
            )
            for order, (end, chance) in forecasts(problem, self.timetable).items()
            if order in dues
        ]
        return Schedule(
            method=self.method,
            engine=self.engine,
            status="optimal" if self.optimal else "feasible",
            makespan=from_ticks(self.timetable.makespan),
            lower_bound=from_ticks(self.lower_bound),
            weighted_tardiness=from_ticks(self.timetable.score.tardiness / WEIGHT_SCALE),
            tardiness_bound=from_ticks(self.tardiness_bound // WEIGHT_SCALE),
            solve_seconds=round(self.seconds, 3),
            machines=machines,
            unscheduled=[Unscheduled(order=order, reason=reason) for order, reason in unfinished.items()],
            orders=orders or None,
            statistics={**self.counters, "history": [_history_entry(entry) for entry in self.history]},
        )


def is_optimal(timetable: Timetable, lower_bound: int, tardiness_bound: int) -> bool:
    """Whether both the tardiness and the makespan meet their bounds, with every job timed and none split."""
    untimed, tardiness, splits, _ = timetable.score
    gaps = (tardiness - tardiness_bound) // WEIGHT_SCALE, timetable.makespan - lower_bound
    return not untimed and not splits and max(gaps) <= PROOF_TOLERANCE_TICKS


def _history_entry(progress: Progress) -> dict[str, Any]:
    return {
        "seconds": round(progress.seconds, 3),
        "improved": progress.improved,
        "source": progress.source,
        "makespan": None if progress.makespan is None else from_ticks(progress.makespan),
        "lower_bound": from_ticks(progress.lower_bound),
    }
