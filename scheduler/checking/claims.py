"""Checks the figures that a schedule states about itself."""

import math
from collections.abc import Iterator, Mapping

from scheduler.checking.demand import OrderDemand
from scheduler.checking.production import Production
from scheduler.checking.tolerances import PROOF_TOLERANCE, TIME_TOLERANCE, shown
from scheduler.model.schedule import Schedule


def claim_faults(schedule: Schedule, demands: Mapping[str, OrderDemand], production: Production) -> Iterator[str]:
    """Yield a fault for each stated makespan, tardiness, bound or status that the batches contradict."""
    makespan, bound = production.makespan, schedule.lower_bound or 0.0
    if abs(makespan - schedule.makespan) > TIME_TOLERANCE:
        yield f"the makespan is {shown(makespan)}, not {shown(schedule.makespan)}"
    if bound > makespan + TIME_TOLERANCE:
        yield f"the lower bound {shown(bound)} exceeds the makespan {shown(makespan)}"
    yield from _tardiness_faults(schedule, [(demands[order], end) for order, end in production.completions.items()])
    # Tardiness comes first, so with due dates the best plan may lie above the bound on makespan.
    has_dues = any(demand.due < math.inf and demand.priority > 0 for demand in demands.values())
    if schedule.status == "optimal" and makespan - bound > PROOF_TOLERANCE and not has_dues:
        yield f"the status is optimal, but the makespan {shown(makespan)} is above the lower bound {shown(bound)}"


def _tardiness_faults(schedule: Schedule, ends: list[tuple[OrderDemand, float]]) -> Iterator[str]:
    tardiness = math.fsum(demand.priority * max(0.0, end - demand.due) for demand, end in ends)
    slack = TIME_TOLERANCE * (1 + sum(demand.priority for demand, end in ends if end > demand.due - TIME_TOLERANCE))
    claimed, bound = schedule.weighted_tardiness, schedule.tardiness_bound
    if claimed is not None and not math.isclose(claimed, tardiness, abs_tol=slack):
        yield f"the weighted tardiness is {shown(tardiness)}, not {shown(claimed)}"
    if bound is not None and bound > tardiness and not math.isclose(bound, tardiness, abs_tol=slack):
        yield f"the tardiness bound {shown(bound)} exceeds the weighted tardiness {shown(tardiness)}"
