"""Each order's planned completion and chance of being late, as they are published with a plan."""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

from scheduler.model.jobs import order_of
from scheduler.timing.lateness import forecasts
from scheduler.units import from_ticks
from twin.rescheduling.timed_plan import TimedPlan
from twin.rescheduling.variances import end_variances, running_variance
from twin.simulation.transitions import expected_end
from twin.state.shop_state import ShopState


def order_chances(state: ShopState, plan: TimedPlan) -> list[dict[str, Any]]:
    """Return the schedule's `orders`: an entry for each open order that has a due date and is not held."""
    known = forecasts(plan.problem, plan.timetables[-1])
    for order, end, variance in _committed_ends(state, plan):
        if (due := state.orders[order].due) is not None:
            chance = 1 - NormalDist(end, math.sqrt(variance)).cdf(due) if variance else float(end > due)
            latest, likeliest = known.get(order, (0, 0.0))
            known[order] = max(end, latest), max(chance, likeliest)
    return [
        {"id": order, "due": from_ticks(due), "completion": from_ticks(end), "chance_late": round(chance, 2)}
        for order, (end, chance) in known.items()
        if order not in plan.held and not state.orders[order].cancelled and (due := state.orders[order].due) is not None
    ]


def _committed_ends(state: ShopState, plan: TimedPlan) -> Iterable[tuple[str, int, float]]:
    """Yield the order, end and variance for each job of the running and frozen batches, which the problem omits."""
    for index, machine in enumerate(state.machines):
        running, frozen = running_variance(state, index), plan.queues[index][: plan.frozen[index]]
        if machine.work:
            yield from ((order_of(job), expected_end(state, index), running) for job in machine.work.jobs)
        for batch, variance in zip(frozen, end_variances(state, index, frozen, running), strict=True):
            yield from ((order_of(job), batch.end, variance) for job in batch.jobs)
