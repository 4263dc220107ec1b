"""Running the bounds on tardiness and makespan for problems in which the order of batches matters."""

import numpy as np

from scheduler.bounds.assignment_relaxation import AssignmentRelaxation, fits_assignment_relaxation
from scheduler.bounds.capacity_relaxation import CapacityRelaxation
from scheduler.bounds.demands import Demands
from scheduler.bounds.modes import modes_of
from scheduler.bounds.open_time import with_closed_hours
from scheduler.bounds.workload import tardiness_bound, workload_bound
from scheduler.budget import Meter
from scheduler.lbbd.best_plan import BestPlan
from scheduler.model.problem import Problem
from scheduler.units import NEVER

TARDINESS_SHARE = 0.05
"""The largest share of the budget that the Lagrangian bounds on tardiness may take."""
FRUITLESS_SHARE = 0.01
"""The capacity relaxation stops if it has proven nothing after this share of the budget."""
LEAST_GAIN = 0.002
"""It also stops when a finer grid raises the bound by less than this share."""
LEAST_GAIN_BEFORE_CHANGES = 0.02
"""This replaces LEAST_GAIN if the assignment relaxation is still to run."""
_WORK_PER_PASS, _WORK_PER_MACHINE, _WORK_PER_JOB, _WORK_PER_OPTION = 8e-4, 3e-5, 1e-6, 1.5e-7


def prove_quickly(best: BestPlan) -> None:
    """Record the workload bound and the unavoidable tardiness. Both are cheap, so they come before any search."""
    demands = _demands(best, best.meter)
    best.history.bound("workload", workload_bound(demands))
    best.prove_tardiness(tardiness_bound(demands))


def prove_closed_hours(best: BestPlan) -> None:
    """Record the bound of the block problem, extended by the hours in which the machines are closed."""
    if best.block_bound:
        best.history.bound("closed hours", with_closed_hours(best.problem, best.block_bound, best.timetable.makespan))


def prove_tardiness(best: BestPlan, meter: Meter) -> None:
    """Raise the bound on tardiness by relaxing capacity, and then by relaxing assignment if change times vary."""
    horizon, whole = best.timetable.makespan, meter.remaining
    share = meter.portion(TARDINESS_SHARE * whole, lambda: best.tardiness_bound >= best.score.tardiness)
    if share.expired() or share.remaining < 4 * _work_of_a_pass(best.problem):
        return
    if not (demands := _demands(best, share)).weight.any():
        return
    modes = modes_of(demands)
    orders = AssignmentRelaxation(demands, modes, horizon) if fits_assignment_relaxation(demands, modes) else None
    counts_changes = orders is not None and orders.changes_vary()
    share.charge(_work_of_a_pass(best.problem))

    def is_fruitless() -> bool:
        return not times.value and share.spent > FRUITLESS_SHARE * whole

    times, last = CapacityRelaxation(modes, horizon), 0.0
    for value in times.ascend(share.portion(share.remaining, is_fruitless)):
        best.prove_tardiness(tardiness_bound(demands, value))
        if value < last * (1 + (LEAST_GAIN_BEFORE_CHANGES if counts_changes else LEAST_GAIN)):
            break
        last = value
    if orders and counts_changes:
        best.prove_tardiness(tardiness_bound(demands, orders.ascend(times.order_costs, share)))


def _demands(best: BestPlan, meter: Meter) -> Demands:
    """Return the data for the bounds, which is built again only if its horizon has changed.

    Shifts are read for twice as long as the incumbent runs, because a more punctual plan may run longer.
    """
    problem = best.problem
    first = min(start.ready for start in problem.machines if start.available)
    horizon = 2 * best.timetable.makespan - first if any(problem.shop.hours) else NEVER
    meter.charge(_work_of_a_pass(problem))
    if best.demands is None or best.demands.horizon != horizon:
        best.demands = Demands(problem, horizon)
    return best.demands


def _work_of_a_pass(problem: Problem) -> float:
    sizes = _WORK_PER_MACHINE * len(problem.machines) + _WORK_PER_JOB * len(problem.jobs)
    return (
        _WORK_PER_PASS * (3 if problem.routing_features else 1)
        + sizes
        + _WORK_PER_OPTION * int(np.count_nonzero(problem.times >= 0))
    )
