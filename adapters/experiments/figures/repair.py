"""How long a repair takes at 400 orders of five steps on 20 machines, with due dates, without and with shifts."""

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
    seconds = 0.0
    """What the last repair took."""

    def repair(self, problem: Problem, previous: Plan | None) -> Plan:
        began = time.perf_counter()
        plan = super().repair(problem, previous)
        self.seconds = time.perf_counter() - began
        return plan


def disturbances(twin: Twin, spares: Sequence[Order], rng: random.Random) -> Iterator[Event]:
    """Rounds of four arrivals and four cancellations, with a breakdown and its end between them."""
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
    """By event type, the seconds of the policy's repair and of the twin's. The floor runs `pause` ticks between."""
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
        with short_pauses():  # The collector runs as it does in the service.
            seconds = measure(twin, policy, stream, pause)
        for kind, pairs in seconds.items():
            figures = 1000 * np.percentile(pairs, [50, 99], axis=0).T
            row = f"{'yes' if shifts else 'no':<8}{kind:<20}{len(pairs):>8}"
            row += "".join(f"{milliseconds:>8.1f}" for milliseconds in figures.flat)
            typer.echo(row)


if __name__ == "__main__":
    typer.run(main)
