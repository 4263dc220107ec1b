"""Measure, for several move costs, how many orders one arrival moves and what that does to the makespan.

docs/reference/figures.md has the results.
"""

from collections import defaultdict
from dataclasses import replace
from statistics import median
from typing import Annotated, NamedTuple

import typer

from scenarios.generator import Size, generate
from scheduler import Order
from scheduler.budget import Budget
from scheduler.result import Request
from scheduler.solving import solve_request
from scheduler.units import from_ticks
from scheduler.warm_up import warm_up
from twin import Settings, Twin
from twin.events.orders import OrderArrived
from twin.rescheduling.adoption import homes

MOVE_COST_SHARES = (0.001, 0.004, 0.016, 0.064)


class ArrivalTrial(NamedTuple):
    """The effect of one arrival under one move cost."""

    moved: float
    """The share of waiting orders that went to another machine or configuration."""
    excess: float
    """The share by which the makespan exceeds that of a cold solve."""


def settings_to_compare(order_time: int) -> dict[str, Settings]:
    """Return the settings by name. Move costs are shares of `order_time`, the mean processing time."""
    shares = {f"{share:.1%}": Settings(move_cost=from_ticks(share * order_time)) for share in MOVE_COST_SHARES}
    return {"free": Settings(move_cost=0, least_gain=0), **shares, "default": Settings()}


def solve(twin: Twin, seconds: float) -> None:
    """Re-solve for this many seconds, and offer the result to the twin."""
    ticket = twin.solve_ticket(Budget(seconds=seconds))
    twin.offer(ticket, solve_request(ticket.request))


def after_arrival(twin: Twin, order: Order, settings: Settings) -> Twin:
    """Return a fork of the twin in which the order has arrived and the plan has been repaired."""
    fork = twin.fork(settings)
    fork.submit(OrderArrived(id="arrival", order=order))
    fork.repair()
    return fork


def queued(twin: Twin) -> dict[str, tuple[str, str]]:
    """Return the machine and configuration of each waiting job."""
    return homes(twin.state, tuple(machine.queue for machine in twin.state.machines))


def cold_makespan(twin: Twin, order: Order, seconds: float) -> float:
    """Return the makespan after the arrival from a cold solve, in which only started work is fixed."""
    budget = Budget(seconds=seconds)
    problem = after_arrival(twin, order, Settings(frozen_horizon=0)).solve_ticket(budget).request.problem
    return from_ticks(solve_request(Request(replace(problem, move_cost=0, placed={}), budget)).timetable.makespan)


def trials(size: Size, seed: int, arrivals: int, cold: float, warm: float) -> list[tuple[str, ArrivalTrial]]:
    """Try each arrival separately on one plant's first plan, at times spread over the plan's first fifth."""
    plant = generate(size.orders + arrivals, size.configurations, size.machines, seed)
    twin = Twin(plant.model_copy(update={"orders": plant.orders[: size.orders]}))
    twin.repair()
    solve(twin, cold)
    makespan, found = max(batch.end for machine in twin.state.machines for batch in machine.queue), []
    for number, order in enumerate(plant.orders[size.orders :]):
        twin.advance(number * makespan // (5 * arrivals))
        before, reference = queued(twin), cold_makespan(twin, order, cold)
        for name, settings in settings_to_compare(twin.state.order_time).items():
            fork = after_arrival(twin, order, settings)
            solve(fork, warm)
            after = queued(fork)
            moved = sum(after[waiting] != home for waiting, home in before.items())
            found.append((name, ArrivalTrial(moved / max(1, len(before)), fork.revisions[-1].makespan / reference - 1)))
    return found


def main(
    size: Annotated[str, typer.Option(help="Orders, configurations and machines.")] = "400-10-20",
    seeds: Annotated[int, typer.Option(min=1)] = 3,
    arrivals: Annotated[int, typer.Option(min=1, help="Arrivals tried on each plant.")] = 3,
    cold: Annotated[float, typer.Option(min=0, help="Seconds for the first plan and each cold solve.")] = 10,
    warm: Annotated[float, typer.Option(min=0, help="Seconds for each re-solve.")] = 2,
) -> None:
    """Print the median and the worst case for each move cost."""
    warm_up()
    results: dict[str, list[ArrivalTrial]] = defaultdict(list)
    for seed in range(seeds):
        for name, trial in trials(Size.parse(size), seed, arrivals, cold, warm):
            results[name].append(trial)
        typer.echo(f"plant {seed + 1} of {seeds} done", err=True)
    typer.echo(f"{size}, {seeds * arrivals} arrivals; the move cost is a share of the mean processing time")
    typer.echo(f"{'move cost':<10}{'moved: median':>15}{'worst':>8}{'over cold: median':>20}{'worst':>8}")
    for name, found in results.items():
        moved, excess = zip(*found, strict=True)
        typer.echo(f"{name:<10}{median(moved):>15.1%}{max(moved):>8.1%}{median(excess):>20.2%}{max(excess):>8.2%}")


if __name__ == "__main__":
    typer.run(main)
