"""The last phase of a solve: choosing the plan that should do best on the floor, where processing times vary.

It looks for plans with margins before the due dates, and ranks all candidates by their weighted cost.
"""

from dataclasses import replace
from typing import NamedTuple

from scheduler.budget import Meter
from scheduler.lbbd.best_plan import MANY_LATE, BestPlan
from scheduler.model.plan import Plan
from scheduler.objectives.margins import earlier_dates, with_margins
from scheduler.objectives.ranking import Rank, Ranking, limits_of
from scheduler.objectives.weights import Preferences, Weights
from scheduler.result import Result
from scheduler.timing.goals import goal_records
from scheduler.timing.timetable import Timetable, lay_out

MAKESPAN_FOR_MARGINS = 0.0035
"""The share by which a plan may grow longer for the sake of its margins."""
MARGIN_SHARES = (0.2, 0.4)
"""The share of the budget for margins if the repaired plan has late orders, and if it has none."""
WEIGHING_SHARES = (0.1, 0.6)
"""The share of the budget for the weighted cost if the makespan has weight 1, and if it has weight 0."""
MARGIN_TRIES = ((1.0, 0.45), (0.75, 0.6), (0.4, 0.7))
"""For each try, the fraction of the margins to ask for and the share of the remaining budget to spend. A try starts
from the plan of the one before, and runs only if the best plan still has an order at risk."""
MARGIN_WORK_PER_PAIR = 2e-5
MOST_JOBS_TO_WEIGH = 1000


class _Candidate(NamedTuple):
    rank: Rank
    plan: Plan
    timetable: Timetable


def share_for_weighing(best: BestPlan) -> float:
    """Return the share of the budget to keep for `final_result`, judged by the repaired plan."""
    share, preferences = MARGIN_SHARES[not best.score.tardiness] * _wants_margins(best), best.request.preferences
    if preferences and len(best.problem.jobs) <= MOST_JOBS_TO_WEIGH:
        least, most = WEIGHING_SHARES
        return max(share, most - (most - least) * preferences.weights.makespan)
    return share


def final_result(best: BestPlan, meter: Meter) -> Result:
    """Spend the rest of the budget on margins and on the weighted cost, and return the solve's result.

    Without preferences, the chosen plan never scores worse than the repaired one.
    """
    problem, preferences = best.problem, best.request.preferences
    if not preferences and not _is_at_risk(best, best.timetable):
        return best.result()
    ranking = _ranking(best, preferences)
    leader = _Candidate(ranking.of(best.timetable), best.plan, best.timetable)

    def consider(plan: Plan, timetable: Timetable) -> None:
        nonlocal leader
        if (rank := ranking.of(timetable)) < leader.rank:
            leader = _Candidate(rank, plan, timetable)

    if preferences:
        consider(*best.repaired)
    plan = leader.plan
    for part, share in MARGIN_TRIES if _wants_margins(best) else ():
        if not meter.expired() and _is_at_risk(best, leader.timetable, part):
            work = min(share * meter.remaining, MARGIN_WORK_PER_PAIR * len(problem.jobs) ** 2)
            plan = _with_earlier_dates(best, plan, part, meter.portion(work))
            consider(plan, lay_out(problem, plan))
    may_gain = preferences or _is_at_risk(best, leader.timetable)
    if may_gain and len(problem.jobs) <= MOST_JOBS_TO_WEIGH and not meter.expired():
        from scheduler.search.routed.weighted import improve  # Its kernels are loaded only if they are needed.

        plan = improve(ranking, leader.plan, meter, best.seed_of(4))
        consider(plan, lay_out(problem, plan))
    nominal = best.result()
    chosen = replace(nominal, plan=leader.plan, timetable=leader.timetable)
    if leader.timetable.score <= best.score:
        return chosen
    return replace(chosen, is_proven=False, passed_over_optimum=nominal.optimal)


def _ranking(best: BestPlan, preferences: Preferences | None) -> Ranking:
    problem, timetable, repaired = best.problem, best.timetable, best.repaired[1]
    if preferences:
        return Ranking(problem, preferences.weights, limits_of(preferences, timetable, repaired))
    slack = 0 if best.is_proven() else MAKESPAN_FOR_MARGINS * timetable.makespan
    if repaired.score[:3] == timetable.score[:3]:
        slack = min(slack, repaired.score.cost - timetable.score.cost)
    # The limits are made with no weight on moves, so that saving a move does not allow a longer plan.
    limits = limits_of(Preferences(Weights(1.0), slack), timetable)
    return Ranking(problem, Weights(1.0, move=float(problem.move_cost)), limits)


def _wants_margins(best: BestPlan) -> bool:
    """Return whether margins are worth a search. With many late orders, the time is better spent on tardiness."""
    problem = best.problem
    if "due dates" not in problem.timing_features or not any(job.spread for job in problem.jobs):
        return False
    # Among very few orders, a single late one would count as many.
    return not best.has_many_late_orders() or len(problem.last_jobs) <= 1 / MANY_LATE


def _is_at_risk(best: BestPlan, timetable: Timetable, part: float = 1.0) -> bool:
    """Return whether some order that is on time ends within this fraction of its margin before its due date."""
    if "due dates" not in best.problem.timing_features:
        return False
    ends, dues = timetable.job_ends, goal_records(best.problem)["due"]
    return bool(((earlier_dates(best.problem, part) < ends) & (ends <= dues))[best.problem.last_jobs].any())


def _with_earlier_dates(best: BestPlan, plan: Plan, part: float, meter: Meter) -> Plan:
    """Improve `plan` against due dates that are brought forward by this fraction of their margins."""
    from scheduler.lbbd.sequenced_search import improve

    request = replace(best.request, problem=with_margins(best.problem, part), warm_start=plan, on_progress=None)
    earlier = BestPlan(request, meter, best.engine)
    earlier.history.bound("the nominal solve", best.history.lower_bound)
    improve(earlier, meter, 5)
    return earlier.plan
