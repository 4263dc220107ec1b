"""Measure the time of a repair with 400 orders of five steps and due dates, without and with shifts.

docs/reference/figures.md has the results.
"""

import random
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import Annotated

import numpy as np
import typer

from adapters.experiments.figures.plants import STEPS, routed_plant
from adapters.service.process import short_pauses
from scheduler.budget import Budget
from scheduler.model.orders import Order
from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.warm_up import warm_up
from twin import Event, Policy, Twin, parse_event

EVENTS_A_ROUND = 10
ALL = "all"


class TimedPolicy(Policy):
    """The default policy, which also records the `seconds` of its last repair."""

    seconds = 0.0

    def repair(self, problem: Problem, previous: Plan | None) -> Plan:
        began = time.perf_counter()
        plan = super().repair(problem, previous)
        self.seconds = time.perf_counter() - began
        return plan


def disturbances(twin: Twin, spares: Sequence[Order], rng: random.Random) -> Iterator[Event]:
    """Yield rounds of ten events: four arrivals, four cancellations, a breakdown and its end."""
    numbers = count()

    def event(kind: str, **fields: object) -> Event:
        return parse_event({"id": f"e{next(numbers)}", "type": kind, **fields})

    while True:
        machine = rng.choice(twin.shop.machine_ids)
        for kind in ("machine_down", "machine_up"):
            for _ in range(2):
                order = rng.choice(spares).model_dump(mode="json", exclude_none=True)
                yield event("order_arrived", order=order | {"id": f"N{next(numbers)}"})
                open_orders = [name for name, record in twin.state.orders.items() if not record.cancelled]
                yield event("order_cancelled", order_id=rng.choice(open_orders))
            yield event(kind, machine=machine)


def measure(twin: Twin, policy: TimedPolicy, events: Iterator[Event], pause: int) -> dict[str, list[list[float]]]:
    """Return, by event type, the seconds that `Policy.repair` and the whole of `Twin.repair` took for each event.

    The floor runs for `pause` ticks between events.
    """
    seconds: dict[str, list[list[float]]] = defaultdict(list)
    for event in events:
        twin.submit(event)
        began = time.perf_counter()
        twin.repair()
        seconds[event.type].append([policy.seconds, time.perf_counter() - began])
        list(twin.run_until(twin.clock + pause))
    return seconds | {ALL: [pair for pairs in seconds.values() for pair in pairs]}


def main(
    orders: Annotated[int, typer.Option(min=10, max=5000)] = 400,
    events: Annotated[int, typer.Option(min=EVENTS_A_ROUND, help="For each plant.")] = 300,
    max_quantity: Annotated[int, typer.Option(min=1, max=100, help="Orders have from 1 to this many pieces.")] = 1,
    solve_seconds: Annotated[float, typer.Option(min=0, help="For the first plan; 0 leaves it unsolved.")] = 2,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Print the median and the 99th percentile of the repair times for each event type."""
    warm_up()
    typer.echo(f"{orders} orders of {STEPS} steps on 20 machines; milliseconds")
    typer.echo(f"{'':<36}{'Policy.repair':>16}{'Twin.repair':>16}")
    typer.echo(f"{'shifts':<8}{'event':<20}{'count':>8}" + f"{'p50':>8}{'p99':>8}" * 2)
    for shifts in (False, True):
        plant, other = (routed_plant(orders, s, shifts=shifts, max_quantity=max_quantity) for s in (seed, seed + 1))
        twin = Twin(plant, policy=(policy := TimedPolicy()))
        twin.repair()
        if solve_seconds:
            ticket = twin.solve_ticket(Budget(seconds=solve_seconds))
            twin.offer(ticket, policy.solve(ticket.request))
        # The events fall in the plan's first twentieth, so that nearly all orders still wait.
        pause = max(batch.end for machine in twin.state.machines for batch in machine.queue) // (20 * events)
        stream = islice(disturbances(twin, other.orders, random.Random(seed)), events)
        # The garbage collector is set up as in the service.
        with short_pauses():
            seconds = measure(twin, policy, stream, pause)
        for kind, pairs in seconds.items():
            figures = 1000 * np.percentile(pairs, [50, 99], axis=0).T
            row = f"{'yes' if shifts else 'no':<8}{kind:<20}{len(pairs):>8}"
            row += "".join(f"{milliseconds:>8.1f}" for milliseconds in figures.flat)
            typer.echo(row)


if __name__ == "__main__":
    typer.run(main)
