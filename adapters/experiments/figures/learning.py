"""Measure the error of promised completions, with and without learned times, when one machine is slower than stated.

The budgets are counted work, so the figures are the same on any computer. docs/reference/figures.md has them.
"""

import random
from itertools import count
from statistics import fmean
from typing import Annotated, Any, NamedTuple

import typer

from adapters.experiments.figures.printing import with_interval
from scheduler.budget import Budget
from scheduler.model.plant import Plant
from scheduler.units import from_ticks
from twin import Noise, Settings, Twin, parse_event
from twin.state.records import QueuedBatch

MACHINES, SLOW_MACHINE, CONFIGURATIONS, PRODUCTS = ("M1", "M2", "M3"), "M1", ("mill", "clad"), 6
SETUP = 3
ORDERS_IN_A_BOOK = 25
"""A book is a group of orders that arrive together. Each order is a batch of its own."""
BOOKS = 3
NOISE = Noise(spread=0.1)
SLOWNESS = 1.3


class PromiseErrors(NamedTuple):
    """The mean absolute error of one book's promises in minutes: over all orders, and on the slow machine."""

    every_order: float
    slow_machine: float


def shop(seed: int) -> Plant:
    """Draw a plant of three machines that can each make all six products."""
    draws = random.Random(seed)
    heads = [{"id": name, "setup_time": SETUP, "mount_time": 10, "single_order": True} for name in CONFIGURATIONS]
    products = []
    for number in range(PRODUCTS):
        usual, head = draws.uniform(20, 80), CONFIGURATIONS[number % 2]
        times = {machine: {head: round(usual * draws.uniform(0.9, 1.1))} for machine in MACHINES}
        products.append({"id": f"P{number}", "processing_times": times})
    machines = [{"id": name, "configurations": heads} for name in MACHINES]
    return Plant.model_validate({"machines": machines, "products": products})


class SlowMachineFloor:
    """A floor that runs what the twin dispatches, on its real times, and reports each start and end."""

    def __init__(self, twin: Twin, seed: int, slowness: float, work: float) -> None:
        self.twin, self._seed, self._slowness, self._work = twin, seed, slowness, work
        self._numbers, self._running = count(), dict[str, tuple[int, str]]()

    def send(self, kind: str, **fields: Any) -> None:
        self.twin.submit(parse_event({"id": f"e{next(self._numbers)}", "type": kind, **fields}))

    def plan(self) -> None:
        """Repair the plan, and re-solve it if the twin asks for that."""
        twin = self.twin
        twin.repair()
        if twin.wants_solve:
            ticket = twin.solve_ticket(Budget(work=self._work))
            twin.offer(ticket, twin.policy.solve(ticket.request))

    def finish_all(self) -> None:
        """Run batches until no order is left, replanning after each report."""
        twin = self.twin
        while twin.state.orders:
            queues = zip(MACHINES, twin.timed_plan().queues, strict=True)
            starts = {name: queue[0] for name, queue in queues if queue and name not in self._running}
            time, machine = min(
                [*((end, name) for name, (end, _) in self._running.items()), *((b.start, n) for n, b in starts.items())]
            )
            twin.advance(time)
            if batch := starts.get(machine):
                self._running[machine] = twin.clock + self._real_ticks(machine, batch), batch.id
                self.send("batch_started", machine=machine, batch_id=batch.id)
            else:
                self.send("batch_completed", machine=machine, batch_id=self._running.pop(machine)[1])
            self.plan()

    def _real_ticks(self, machine: str, batch: QueuedBatch) -> int:
        slot, (order,) = self.twin.shop.slots[machine][batch.configuration], batch.jobs
        nominal = self.twin.state.orders[order].jobs[0].times.item(slot)
        ticks = self.twin.shop.setup.item(slot) + NOISE.duration(nominal, self._seed, order, "manufacturing")
        return round(ticks * (self._slowness if machine == SLOW_MACHINE else 1))


def promise_errors(seed: int, *, learned: bool, slowness: float = SLOWNESS, work: float = 0.02) -> list[PromiseErrors]:
    """Return the errors for each book. A book is planned, promised as planned, and made before the next comes."""
    twin = Twin(shop(seed), Settings(execution="reported", learned_times=learned, seed=seed))
    floor, draws, errors = SlowMachineFloor(twin, seed, slowness, work), random.Random(seed), []
    for book in range(BOOKS):
        for number in range(ORDERS_IN_A_BOOK):
            floor.send("order_arrived", order={"id": f"O{book}-{number}", "product": f"P{draws.randrange(PRODUCTS)}"})
        floor.plan()
        queues = zip(MACHINES, twin.timed_plan().queues, strict=True)
        promises = {batch.jobs[0]: (machine, batch.end) for machine, queue in queues for batch in queue}
        # Each promise becomes the order's due date, so that later plans try to keep it.
        for order, (_, end) in promises.items():
            floor.send("order_changed", order_id=order, due=from_ticks(end))
        twin.repair()
        floor.finish_all()
        ends = {done.order: done.end for done in twin.state.past.completions}
        misses = [(machine, from_ticks(abs(ends[order] - end))) for order, (machine, end) in promises.items()]
        errors.append(
            PromiseErrors(fmean(m for _, m in misses), fmean(m for name, m in misses if name == SLOW_MACHINE))
        )
    return errors


def main(
    seeds: Annotated[int, typer.Option(min=2)] = 20,
    slowness: Annotated[float, typer.Option(min=0.25, max=4, help="M1's real time over its nominal time.")] = SLOWNESS,
    work: Annotated[float, typer.Option(min=0, help="Counted work for each re-solve.")] = 0.02,
) -> None:
    """Print the errors of each book with nominal and with learned times, paired by seed."""
    nominal, learned = (
        [promise_errors(seed, learned=on, slowness=slowness, work=work) for seed in range(seeds)]
        for on in (False, True)
    )
    typer.echo(f"mean absolute error of promised completions in minutes; {seeds} paired seeds, 95% intervals")
    typer.echo(
        f"{'orders':<14}{'batches before':>15}{'nominal times':>24}{'learned times':>24}{'difference':>24}{'ratio':>7}"
    )
    for field in PromiseErrors._fields:
        for book in range(BOOKS):
            off, on = ([getattr(run[book], field) for run in runs] for runs in (nominal, learned))
            differences = [b - a for a, b in zip(off, on, strict=True)]
            figures = "".join(f"{with_interval(values):>24}" for values in (off, on, differences))
            typer.echo(f"{field.replace('_', ' '):<14}{book * ORDERS_IN_A_BOOK:>15}{figures}{sum(on) / sum(off):>7.2f}")


if __name__ == "__main__":
    typer.run(main)
