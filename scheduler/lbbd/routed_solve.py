"""Running the local searches for routings and quantities, and building the plans that they start from."""

from dataclasses import replace

from scheduler.budget import Meter
from scheduler.lbbd.best_plan import BestPlan
from scheduler.lbbd.block_solve import solve_as_blocks
from scheduler.lbbd.threads import on_each_thread
from scheduler.lbbd.timed_solve import search_timed
from scheduler.lbbd.unrouted import unrouted, without_pieces
from scheduler.model.plan import Plan, placements
from scheduler.repair import repair
from scheduler.repair.routed.dispatching import dispatched
from scheduler.timing.goals import goal_records
from scheduler.timing.sequence import plan_of_sequence

UNROUTED_SHARE = {"routings": 0.15, "quantities": 0.5}
FEWEST_JOBS_TO_UNROUTE = 16
MOST_JOBS_TO_UNROUTE = 2000
"""This limit applies with routings, where the priority rule finds better plans for more jobs."""
UNROUTING_WORK_PER_JOB = 1e-4
FEWEST_JOBS_TO_DISPATCH = 100
RULE_SHARES = (0.05, 0.9)
"""The least and the largest share of the budget for the priority rule."""
RULE_WORK_PER_PAIR = 2e-6
"""Annealing needs work in proportion to the square of the jobs, so the priority rule's share grows in the same way."""
FEWEST_JOBS_FOR_TABU = 12
MOST_JOBS_FOR_TABU = 5000
TABU_SHARES = (0.1, 0.15)
"""The shares of the tabu search before and after the annealing, for problems that it models only in part."""
REPORT_WORK_PER_JOB = 2e-5


def search_routed(best: BestPlan, meter: Meter) -> None:
    """Build starting plans, and improve the best of them on each thread until the budget ends."""
    _dispatch(best, meter)
    _choose_slots_unrouted(best, meter)
    on_each_thread(meter, lambda meter, stream: improve_routed(best, meter, stream))


def improve_routed(best: BestPlan, meter: Meter, stream: int) -> None:
    """Improve the incumbent on this thread, by annealing and, where it suits the problem, by tabu search."""
    problem, closing = best.problem, REPORT_WORK_PER_JOB * len(best.problem.jobs)
    if meter.remaining < 3 * closing and len(problem.jobs) >= FEWEST_JOBS_TO_DISPATCH:
        return
    meter = meter.portion(max(meter.remaining - closing, 2 / 3 * meter.remaining))
    if (
        "routings" not in problem.routing_features
        or not FEWEST_JOBS_FOR_TABU <= len(problem.jobs) <= MOST_JOBS_FOR_TABU
    ):
        _anneal(best, meter, stream)
    elif _is_job_shop(best):
        _shorten(best, meter, stream)
        _anneal(best, meter, stream)
    else:
        first, last = (share * meter.remaining for share in TABU_SHARES)
        is_of_use = _shorten(best, meter.portion(first), stream)
        _anneal(best, meter.portion(meter.remaining - last * is_of_use), stream)
        _shorten(best, meter, stream)


def _is_job_shop(best: BestPlan) -> bool:
    """Return whether the tabu search models the problem fully: batching saves nothing and no date or closure binds."""
    problem, shop = best.problem, best.problem.shop
    return (
        bool((shop.single_order | (shop.setup == 0)).all())
        and set(problem.timing_features) <= {"release dates", "due dates"}
        and goal_records(problem)["due"].min() >= best.timetable.makespan
        and not best.score.splits
    )


def _anneal(best: BestPlan, meter: Meter, stream: int) -> None:
    from scheduler.search.routed.search import improve  # Its kernels are loaded only if they are needed.

    def found(plan: Plan) -> None:
        best.offer(plan, "routed search")

    bounds = {"lower_bound": best.history.lower_bound, "tardiness_bound": best.tardiness_bound}
    improve(best.problem, best.plan, meter, best.seed_of(stream), on_better=found, **bounds)


def _shorten(best: BestPlan, meter: Meter, stream: int) -> bool:
    """Run the tabu search if tardiness is at its bound. Return whether any thread improved the incumbent meanwhile."""
    from scheduler.search.critical_path.search import shorten

    def found(plan: Plan) -> None:
        best.offer(plan, "tabu search")

    before, bound = best.score, best.history.lower_bound
    if before[:2] <= (0, best.tardiness_bound):
        shorten(best.problem, best.plan, meter, best.seed_of(stream), lower_bound=bound, on_better=found)
    return best.score < before


def _dispatch(best: BestPlan, meter: Meter) -> None:
    """Offer plans from the priority rule. A warm start is kept instead, unless its tardiness is above the bound."""
    from scheduler.search.routed.priority_rule import dispatch_repeatedly

    def run(meter: Meter, stream: int) -> None:
        dispatch_repeatedly(best.problem, meter, best.seed_of(stream), lambda plan: best.offer(plan, "priority rule"))

    count, is_late = len(best.problem.jobs), best.score.tardiness > best.tardiness_bound
    if count < FEWEST_JOBS_TO_DISPATCH or (best.request.warm_start and not is_late):
        return
    if meter.remaining > REPORT_WORK_PER_JOB * count:
        least, most = (share * meter.remaining for share in RULE_SHARES)
        on_each_thread(meter.portion(min(most, max(least, RULE_WORK_PER_PAIR * count**2))), run)


def _choose_slots_unrouted(best: BestPlan, meter: Meter) -> None:
    """Choose the slots by solving the problem without its routings and quantities, and offer the resulting plan.

    Moving one job at a time seldom changes which configurations a machine uses, whereas the block search does.
    """
    request, problem, has_routings = best.request, best.problem, "routings" in best.problem.routing_features
    count, amount = len(problem.jobs), meter.remaining * UNROUTED_SHARE["routings" if has_routings else "quantities"]
    if count < FEWEST_JOBS_TO_UNROUTE or amount < UNROUTING_WORK_PER_JOB * count:
        return
    if has_routings and (count > MOST_JOBS_TO_UNROUTE or len(problem.shop.setup) == len(problem.machines)):
        return
    if has_routings and (request.warm_start or (problem.times >= 0).sum(axis=1).max() == 1):
        return
    share = meter.portion(amount)
    warm_start = request.warm_start and without_pieces(best.plan)
    inner = BestPlan(
        replace(request, problem=unrouted(problem), warm_start=warm_start, on_progress=None), share, best.engine
    )
    if inner.problem.is_sequenced:
        search_timed(inner, share)
    else:
        inner.offer(solve_as_blocks(inner, share))
    best.memory = inner.memory
    best.counters.update(inner.counters)
    if has_routings:
        slots = placements(problem.shop, inner.plan)
        best.offer(
            plan_of_sequence(problem, dispatched(problem, [slots[job.id] for job in problem.jobs])), "local search"
        )
    else:
        best.offer(repair(problem, inner.plan), "local search")
