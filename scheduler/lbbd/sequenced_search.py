"""Choosing the local search for a problem in which the order of batches matters."""

from scheduler.budget import Meter
from scheduler.lbbd.best_plan import BestPlan
from scheduler.lbbd.routed_solve import improve_routed, search_routed
from scheduler.lbbd.sequenced_bounds import prove_tardiness
from scheduler.lbbd.timed_solve import improve_timed, search_timed


def search(best: BestPlan, meter: Meter) -> None:
    """Bound the tardiness, build starting plans, and improve the best of them on each thread."""
    prove_tardiness(best, meter)
    (search_routed if best.problem.routing_features else search_timed)(best, meter)


def improve(best: BestPlan, meter: Meter, stream: int) -> None:
    """Improve the incumbent on this thread, with the given stream of random numbers."""
    (improve_routed if best.problem.routing_features else improve_timed)(best, meter, stream)
