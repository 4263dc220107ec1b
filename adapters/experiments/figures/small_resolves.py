"""Measure the share of small re-solves with due dates that are proven optimal within the live time limit.

docs/reference/figures.md has the results.
"""

import random
from dataclasses import replace
from statistics import fmean
from typing import Annotated, NamedTuple

import typer

from scenarios.generator import generate
from scenarios.replay import ReplayOptions, replay
from scheduler.budget import Budget
from scheduler.result import Request, Result
from scheduler.solving import solve_request
from scheduler.warm_up import warm_up
from twin import Policy, parse_event

MAX_WAITING = 15
STEP_TIME = 80
"""The approximate minutes that a generated operation takes, with its setup and a change."""


class ShopKind(NamedTuple):
    """The size and features of a generated shop."""

    machines: int
    configurations: int
    steps: int = 1
    shifts: bool = False


SHOPS = (
    *(ShopKind(1, 5), ShopKind(2, 5), ShopKind(5, 5), ShopKind(10, 10), ShopKind(5, 5, shifts=True)),
    *(ShopKind(3, 3, 3), ShopKind(5, 5, 3), ShopKind(5, 5, 5), ShopKind(5, 5, 3, shifts=True)),
)


class _Collector(Policy):
    """A policy that records each small solve request with due dates, and answers with a quick search."""

    def __init__(self) -> None:
        self.requests: list[Request] = []

    def solve(self, request: Request) -> Result:
        if len(request.problem.jobs) <= MAX_WAITING and "due dates" in request.problem.timing_features:
            self.requests.append(replace(request, memory=None))
        return super().solve(replace(request, omit="benders"))


def sampled_resolves(shop: ShopKind, orders: int, samples: int, seed: int) -> list[Request]:
    """Return solve requests from a replay in which orders arrive about as fast as they are made.

    They are spread evenly over the larger half of the replay's re-solves.
    """
    plant = generate(orders, shop.configurations, shop.machines, seed, steps=shop.steps, shifts=shop.shifts)
    rng, opening = random.Random(seed), max(3, MAX_WAITING // shop.steps)
    gap = STEP_TIME * shop.steps / shop.machines
    waiting, events = [], []
    for number, undated in enumerate(plant.orders):
        arrival = round(max(0, number + 1 - opening) * gap)
        due = round(arrival + STEP_TIME * shop.steps + rng.uniform(0, opening * gap / 2))
        order = undated.model_copy(update={"due": float(due), "priority": float(rng.randint(1, 3))})
        if arrival:
            document = order.model_dump(mode="json", exclude_none=True)
            events.append(parse_event({"id": order.id, "type": "order_arrived", "time": arrival, "order": document}))
        else:
            waiting.append(order)
    collector, options = _Collector(), ReplayOptions(first_work=0.02, work=0.01)
    replay(plant.model_copy(update={"orders": waiting}), events, collector, options=options)
    by_size = sorted(collector.requests, key=lambda request: -len(request.problem.jobs))
    larger = by_size[: (len(by_size) + 1) // 2]
    return [larger[k] for k in sorted({n * len(larger) // samples for n in range(samples)})] if larger else []


def line(name: str, solved: list[tuple[Request, Result]]) -> str:
    """Format the sizes, proofs and times of some solves as one row."""
    sizes, proven = (
        [len(request.problem.jobs) for request, _ in solved],
        sum(result.found_optimum for _, result in solved),
    )
    seconds = [result.seconds for _, result in solved]
    return (
        f"{name:<26}{f'{min(sizes)} to {max(sizes)}':>12}{f'{proven} of {len(solved)}':>12}"
        f"{proven / len(solved):>8.0%}{fmean(seconds):>9.2f}{max(seconds):>11.2f}"
    )


def main(
    seconds: Annotated[float, typer.Option(min=0, help="For each re-solve.")] = 2,
    threads: Annotated[int, typer.Option(min=1, help="On two cores, the service gives its solver one.")] = 1,
    samples: Annotated[int, typer.Option(min=1, help="Re-solves from each shop.")] = 10,
    orders: Annotated[int, typer.Option(min=1, help="In each shop's replay.")] = 40,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Solve the sampled requests of each shop, and print how many were proven optimal."""
    warm_up()
    budget, everything = Budget(seconds=seconds, threads=threads), []
    typer.echo(f"Dated re-solves with up to {MAX_WAITING} operations waiting, proven optimal within {seconds:g} s")
    typer.echo(
        f"{'machines':<10}{'steps':<7}{'shifts':<9}{'operations':>12}{'proven':>12}{'share':>8}{'mean s':>9}"
        f"{'longest s':>11}"
    )
    for shop in SHOPS:
        requests = sampled_resolves(shop, orders, samples, seed)
        if solved := [(request, solve_request(replace(request, budget=budget))) for request in requests]:
            typer.echo(line(f"{shop.machines:<10}{shop.steps:<7}{'yes' if shop.shifts else 'no'}", solved))
        everything += solved
    typer.echo(line("all", everything))


if __name__ == "__main__":
    typer.run(main)
