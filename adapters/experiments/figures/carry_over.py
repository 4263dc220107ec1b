"""Measure what a re-solve gains from each thing that it could carry over from the solve before.

The budgets are counted work. docs/reference/figures.md has the results.
"""

import random
from dataclasses import replace
from statistics import mean
from typing import Any
from unittest.mock import patch

import typer

from adapters.experiments.bench.disruptions import DisruptionKind, disrupt
from scenarios.generator import generate_named
from scheduler.budget import Budget, Meter
from scheduler.lbbd.subproblems.machines import Solved, Subproblems
from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import Problem
from scheduler.result import Request, Result
from scheduler.solving import solve_request

KINDS: tuple[DisruptionKind, DisruptionKind] = ("arrival", "breakdown")


def configurations_alone(plan: Plan) -> Plan:
    """Reduce the plan to one order in each slot that it uses, so that the repair places the rest anew."""
    return tuple(tuple({b.configuration: Batch(b.configuration, b.orders[:1]) for b in lane}.values()) for lane in plan)


def solve_and_count(request: Request) -> tuple[Result, float]:
    """Solve, and also return the work spent in subproblems, which is the most that a cache could save."""
    spent, solve = [], Subproblems.solve

    def counted(*arguments: Any) -> Solved:
        meter: Meter = arguments[-1]
        before = meter.work
        solved = solve(*arguments)
        spent.append(meter.work - before)
        return solved

    with patch.object(Subproblems, "solve", counted):
        return solve_request(request), sum(spent)


def main(size: str = "400-10-20", events: int = 6, first_work: float = 8.0, work: float = 0.5, seed: int = 0) -> None:
    """Re-solve after arrivals and breakdowns from four kinds of start, and print the means for each."""
    problem, rng = Problem.from_plant(generate_named(size, seed)), random.Random(seed)
    first = solve_request(Request(problem, Budget(work=first_work), seed))
    starts = {
        "nothing": (None, None),
        "configurations": (configurations_alone(first.plan), None),
        "plan": (first.plan, None),
        "plan and multipliers": (first.plan, first.memory),
    }
    changed = [
        disrupt(problem, first.timetable, KINDS[number % 2], replace(rng.choice(problem.jobs), id="new"), rng)
        for number in range(events)
    ]
    runs = {
        name: [solve_and_count(Request(state, Budget(work=work), seed, plan, memory)) for state in changed]
        for name, (plan, memory) in starts.items()
    }
    best = [min(solves[event][0].timetable.makespan for solves in runs.values()) for event in range(events)]
    print(f"{size}: the first solve left {first.counters['cuts']} cuts to carry")
    print(f"{'carried':<21} {'above the best':>14} {'proven gap':>11} {'in subproblems':>15}")
    for name, solves in runs.items():
        above = mean(result.timetable.makespan / least - 1 for (result, _), least in zip(solves, best, strict=True))
        gap = mean(1 - result.lower_bound / result.timetable.makespan for result, _ in solves)
        share = mean(spent / result.work for result, spent in solves)
        print(f"{name:<21} {above:>14.2%} {gap:>11.2%} {share:>15.1%}")


if __name__ == "__main__":
    typer.run(main)
