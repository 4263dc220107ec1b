"""Running the local search for dates and shifts, and building the plans that it starts from."""

from scheduler.budget import Meter
from scheduler.lbbd.best_plan import BestPlan
from scheduler.lbbd.block_solve import solve_as_blocks
from scheduler.lbbd.sequenced_bounds import prove_closed_hours
from scheduler.lbbd.threads import on_each_thread
from scheduler.model.plan import Plan
from scheduler.repair import repair
from scheduler.repair.rules import earliest_due_date

# The block problem is only a relaxation here: it gives a bound on the makespan and one starting plan.
RELAXATION_SHARE = 0.3
TARDY_RELAXATION_SHARE = 0.1
"""If many orders are late, the final plan will be far from the shortest, so the timed search gets more time."""
ONE_MACHINE_RELAXATION_SHARE = 0.03


def search_timed(best: BestPlan, meter: Meter) -> None:
    """Build starting plans, and improve the best of them on each thread until the budget ends."""
    if not meter.expired():
        best.offer(earliest_due_date(best.problem), "due-date rule")
    relaxed = solve_as_blocks(best, meter.portion(_relaxation_share(best) * meter.remaining))
    prove_closed_hours(best)
    if meter.expired():
        return
    # The repair splits any batch that is longer than a shift or than a head's life.
    best.offer(shorter := repair(best.problem, relaxed), "local search")
    on_each_thread(meter, lambda meter, stream: improve_timed(best, meter, stream, shorter))


def improve_timed(best: BestPlan, meter: Meter, stream: int, shorter: Plan | None = None) -> None:
    """Improve the incumbent on this thread. `shorter` is a second starting plan, from the block problem."""
    from scheduler.search.timed.search import improve  # Its kernels are loaded only if they are needed.

    def found(plan: Plan) -> None:
        best.offer(plan, "timed search")

    found(
        improve(
            best.problem,
            best.plan,
            meter,
            best.seed_of(stream),
            lower_bound=best.history.lower_bound,
            tardiness_bound=best.tardiness_bound,
            on_better=found,
            shorter=shorter,
            rival=lambda: best.plan,
        )
    )


def _relaxation_share(best: BestPlan) -> float:
    if len(best.problem.machines) == 1 and best.late_orders():
        return ONE_MACHINE_RELAXATION_SHARE
    return TARDY_RELAXATION_SHARE if best.has_many_late_orders() else RELAXATION_SHARE
