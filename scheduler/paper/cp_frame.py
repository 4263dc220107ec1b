"""What the constraint models for the two engines share: their dimensions, and the reading of their solutions."""

import math
from collections.abc import Iterator

from scheduler.engines.monitor import EngineMonitor
from scheduler.model.plan import Plan
from scheduler.paper.attempt import Attempt
from scheduler.paper.notation import Packing


class CpFrame:
    """The dimensions of the constraint model. Its times are whole steps of the problem's grid."""

    def __init__(self, attempt: Attempt) -> None:
        self.attempt, self.data = attempt, attempt.data
        data, horizon = self.data, attempt.horizon()
        self.slots = {m: data.batch_slots(m, horizon) for m in data.machines}
        self.machines = [m for m in data.machines if self.slots[m]]
        self.size = sum((len(data.eligible[c]) + 1) * len(self.slots[data.machine_of[c]]) for c in data.eligible)
        attempt.check_size(self.size + data.count_pairs())

    def steps(self, ticks: int) -> int:
        return ticks // self.data.grid

    def latest_end(self, m: int) -> int:
        """Return an upper limit for the machine's times.

        It is loose, so that every assignment fits and a first solution is easy to find.
        """
        data, configurations = self.data, self.data.configurations[m]
        work = int(data.problem.times[:, configurations].max(axis=1).clip(0).sum())
        setups = len(self.slots[m]) * max(data.setup[c] for c in configurations)
        changes = max(map(data.first_start, configurations)) + len(configurations) * data.longest_change(configurations)
        return self.steps(work + setups + changes)

    def whole_areas(self, m: int) -> tuple[list[int], int]:
        """Return each order's area and the machine's, divided by the greatest common divisor of the orders' areas."""
        divisor = math.gcd(*self.data.area) or 1
        return [area // divisor for area in self.data.area], self.data.capacity[m] // divisor

    def options(self, o: int) -> Iterator[tuple[int, int]]:
        """Yield each pair of a batch slot and a configuration that can take the order."""
        return ((b, c) for c in self.data.options(o) for b in self.slots[self.data.machine_of[c]])

    def start(self) -> Iterator[tuple[int, int, list[int]]]:
        """Yield the slot, the configuration and the orders of each batch of the warm start."""
        for m, lane in enumerate(self.attempt.plan or ()):
            yield from self.data.slotted(lane, m)

    def plan(self, placed: list[tuple[int, int, int]], sequences: dict[int, list[int]]) -> Plan:
        """Build a plan from the triples (o, b, c) that are present, and from each machine's order of configurations."""
        batches: dict[tuple[int, int], list[int]] = {}
        for o, b, c in placed:
            batches.setdefault((b, c), []).append(o)
        packings: dict[int, Packing] = {}
        for (_, c), orders in batches.items():
            packings.setdefault(c, []).append(orders)
        return tuple(self.data.lane(sequences.get(m, ()), packings) for m in range(len(self.data.problem.machines)))

    def monitor(self) -> EngineMonitor:
        """Return a monitor for one run of an engine, which must report each solution as a plan."""
        attempt = self.attempt
        attempt.check_budget()
        return EngineMonitor(
            None if attempt.meter.counted else attempt.meter.remaining,
            attempt.request.budget.cancelled,
            lambda plan, _: attempt.offer(plan, attempt.engine),
            lambda bound: attempt.prove(round(bound) * self.data.grid, attempt.engine),
            sense=1,
        )

    @property
    def threads(self) -> int:
        return 1 if self.attempt.meter.counted else max(1, self.attempt.request.budget.threads)
