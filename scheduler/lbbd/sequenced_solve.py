"""Solving a problem in which the order of batches matters: how the masters, search and bounds share a budget."""

from scheduler.budget import Meter
from scheduler.lbbd.best_plan import BestPlan
from scheduler.lbbd.dated.restricted import WindowMasters
from scheduler.lbbd.dated.whole import WholeMaster, fits_whole, least_makespan
from scheduler.lbbd.sequenced_bounds import prove_quickly
from scheduler.lbbd.sequenced_search import improve, search
from scheduler.lbbd.threads import run_on_two_threads, uses_two_threads
from scheduler.timing.timetable import Score

FIRST_SEARCH_WORK = 0.01
"""A small problem gets this much local search, so that the master has a good plan to beat."""
MOST_MAKESPAN_WORK = 0.1
"""Once the plan is proven optimal, at most this much more work goes on a bound on the makespan."""
TURNS = ((0.15, 0.3), (0.8, 0.0))
"""For each turn on one thread, the shares of the remaining budget for the whole master and then for the search."""
WHOLE_MASTER_SHARE = 0.9
"""The whole master's share of the budget when it has a thread to itself."""
RESERVED_SHARE = 0.004
"""The share that is kept for restricted masters after the local search. It is small because they seldom gain."""
PATIENCE_SHARE = 0.06
"""If the local search leaves time over, restricted masters stop after this share of the budget without a gain."""
WINDOWS_TRIED_FIRST = 5
_SOURCE = "master and subproblems"


def solve_sequenced(best: BestPlan, meter: Meter) -> None:
    """Improve `best` and its bounds until its plan is proven optimal or the budget ends."""
    problem, omitted = best.problem, best.request.omit
    prove_quickly(best)
    whole_meter, meter = meter, meter.portion(meter.remaining, best.is_proven)
    if meter.expired():
        return
    if omitted == "benders":
        search(best, meter)
    elif fits_whole(problem, best.score):
        _solve_whole(best, meter)
        if best.least_score and not whole_meter.expired():
            _bound_makespan(best, whole_meter)
        if not meter.expired():
            _search_with_restricted_masters(best, meter)
    else:
        _search_with_restricted_masters(best, meter)


def _solve_whole(best: BestPlan, meter: Meter) -> None:
    master = WholeMaster(best.problem, lambda: best.score, lambda plan: best.offer(plan, _SOURCE))

    def prove(meter: Meter) -> None:
        conclusion = master.run(meter, best.counters)
        best.prove_tardiness(conclusion.least_cost)
        if conclusion.is_proven:
            best.least_score = Score(0, conclusion.cost, 0, conclusion.length)

    has_search = best.request.omit != "search"
    if has_search:
        improve(best, meter.portion(min(FIRST_SEARCH_WORK, meter.remaining / 10)), 2)
    if meter.expired():
        return
    if has_search and uses_two_threads(meter):
        share = meter.portion(WHOLE_MASTER_SHARE * meter.remaining, lambda: best.least_score is not None)
        run_on_two_threads(share, prove, lambda meter: improve(best, meter, 3))
        return
    for master_share, search_share in TURNS:
        prove(meter.portion(master_share * meter.remaining))
        if has_search and search_share and best.least_score is None:
            improve(best, meter.portion(search_share * meter.remaining), 3)
        if best.least_score is not None or meter.expired():
            return


def _bound_makespan(best: BestPlan, meter: Meter) -> None:
    """Bound the makespan of all plans. The proof of optimality covered only the plans of least tardiness."""
    assert best.least_score is not None
    if best.problem.move_cost == 0 and "due dates" not in best.problem.timing_features:
        best.history.bound("master", best.least_score.cost)
    elif best.history.lower_bound < best.timetable.makespan:
        share = meter.portion(min(meter.remaining / 3, meter.spent + FIRST_SEARCH_WORK, MOST_MAKESPAN_WORK))
        best.history.bound("master", least_makespan(best.problem, best.timetable.makespan, share, best.counters))


def _search_with_restricted_masters(best: BestPlan, meter: Meter) -> None:
    """Solve one restricted master around newly arrived work, then search, then polish with further masters."""
    request, problem = best.request, best.problem
    masters = WindowMasters(problem, request.seed, best.counters, lambda plan: best.offer(plan, _SOURCE))
    arrived = [index for index, job in enumerate(problem.jobs) if problem.placed and job.id not in problem.placed]
    for _ in range(WINDOWS_TRIED_FIRST):
        if not best.counters["master_iterations"] and not meter.expired():
            masters.improve(best.plan, meter, arrived)
    patience = meter.remaining * (1 if request.omit == "search" else PATIENCE_SHARE)
    if request.omit != "search" and not meter.expired():
        reserved = RESERVED_SHARE * meter.remaining
        search(best, meter.portion(meter.remaining - reserved * (reserved > masters.least_work)))
    share, failures = meter.portion(patience), 0
    while not share.expired() and meter.remaining > masters.least_work and failures < 10 * len(problem.jobs):
        failures += 1
        if masters.improve(best.plan, share):
            share, failures = meter.portion(patience), 0
