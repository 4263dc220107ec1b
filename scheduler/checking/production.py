"""What the batches add up to: every piece made once, and each step after the one before."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from scheduler.checking.contents import good_items
from scheduler.checking.demand import OrderDemand, step_name
from scheduler.checking.tolerances import TIME_TOLERANCE, shown
from scheduler.model.schedule import BatchRun, Schedule


@dataclass(slots=True)
class StepOutput:
    """What all the batches of one step of an order have made."""

    pieces: int = 0
    """Only good pieces count."""
    first_start: float = math.inf
    last_end: float = 0.0
    """The end of the last batch that gave good pieces."""


class Production:
    """A schedule's output by order and step, with its makespan and the completion of each finished order."""

    def __init__(self, schedule: Schedule, demands: Mapping[str, OrderDemand]) -> None:
        self._demands = demands
        self._steps: dict[tuple[str, str | None], StepOutput] = {}
        self._batch_ids: Counter[str] = Counter()
        self.makespan = 0.0
        for batch in (a for lane in schedule.machines for a in lane.activities if isinstance(a, BatchRun)):
            self._add(batch)
        self.completions = {
            order: self.output(order, next(reversed(demand.steps))).last_end
            for order, demand in demands.items()
            if all(self.output(order, operation).pieces >= demand.quantity for operation in demand.steps)
        }

    def output(self, order: str, operation: str | None) -> StepOutput:
        return self._steps.get((order, operation)) or StepOutput()

    def named_orders(self) -> Iterator[str]:
        """Yield the order of every step that a batch names, whether or not the plant has that order."""
        return (order for order, _ in self._steps)

    def faults(self) -> Iterator[str]:
        """Yield the faults of steps that are made too often or too early, and of batch ids that repeat."""
        for order, demand in self._demands.items():
            yield from self._routing_faults(order, demand)
        yield from (f"batch id {name} is used {count} times" for name, count in self._batch_ids.items() if count > 1)

    def shortfall(self, order: str) -> str:
        """Describe the first step of an unfinished order that lacks pieces.

        The text is empty if nothing is made yet.
        """
        demand = self._demands[order]
        made = {operation: self.output(order, operation).pieces for operation in demand.steps}
        if not any(made.values()):
            return ""
        operation = next(operation for operation, pieces in made.items() if pieces < demand.quantity)
        return f": {made[operation]} of its {demand.quantity} pieces are made" + (
            f" at {operation}" if operation else ""
        )

    def _add(self, batch: BatchRun) -> None:
        if batch.outcome != "aborted":
            self.makespan = max(self.makespan, batch.end)
            if batch.id is not None:
                self._batch_ids[batch.id] += 1
        for order, operation, pieces in good_items(batch):
            if (output := self._steps.get((order, operation))) is None:
                output = self._steps[order, operation] = StepOutput()
            output.first_start = min(output.first_start, batch.start)
            if pieces:
                output.pieces += pieces
                output.last_end = max(output.last_end, batch.end)

    def _routing_faults(self, order: str, demand: OrderDemand) -> Iterator[str]:
        ready, before = -math.inf, ""
        for operation, step in demand.steps.items():
            output, name = self.output(order, operation), step_name(order, operation)
            if output.pieces > demand.quantity == 1:
                yield f"{name} is made {output.pieces} times"
            elif output.pieces > demand.quantity:
                yield f"{name} is made in {output.pieces} pieces, not {demand.quantity}"
            if output.first_start < ready - TIME_TOLERANCE:
                yield f"{name} starts at {shown(output.first_start)}, {before}"
            if output.pieces < demand.quantity:
                ready, before = math.inf, f"but not all of its pieces get through {operation}"
            else:
                ready = output.last_end + step.wait
                waited = f"the wait after {operation}" if step.wait else operation
                before = f"before {waited} ends at {shown(ready)}"
