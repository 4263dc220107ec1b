"""Make a stale plan valid at once, changing as little as possible."""

from scheduler.drafting.balancing import balance
from scheduler.drafting.dispatching import dispatch
from scheduler.drafting.draft import Draft
from scheduler.drafting.insertion import insert
from scheduler.plan import Plan
from scheduler.problem import Problem
from scheduler.timetable import lay_out

# Past either limit, weighing every opening for every job would no longer be instant.
MAX_INSERTIONS = 120
MAX_OPENINGS_WEIGHED = 2_000_000


def repair(problem: Problem, previous: Plan | None) -> Plan:
    """Keep what is still valid, in its order, and place every other job. `previous` may hold anything."""
    draft = Draft(problem, previous)
    if not draft.unplaced:
        return draft.plan()
    if not problem.timing_features:
        balance(draft)
    elif len(draft.unplaced) <= MAX_INSERTIONS and _insertion_work(draft) <= MAX_OPENINGS_WEIGHED:
        insert(draft)
    else:
        balance(draft)
        dispatch(rival := Draft(problem, previous))
        return min(draft.plan(), rival.plan(), key=lambda plan: lay_out(problem, plan).score)
    return draft.plan()


def _insertion_work(draft: Draft) -> int:
    """Openings weighed; timing one lot exactly costs about as much as weighing two hundred."""
    openings = sum((len(lane.lots) + 1) * len(lane.routes.times) for lane in draft.lanes)
    return len(draft.unplaced) * (openings + 200 * max(len(lane.lots) for lane in draft.lanes))
