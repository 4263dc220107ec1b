"""Make a stale plan valid at once, changing as little as possible."""

from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.repair.balancing import balance
from scheduler.repair.dispatching import dispatch
from scheduler.repair.draft import Draft
from scheduler.repair.insertion import insert
from scheduler.repair.routed import repairing as routed_repair
from scheduler.timing.timetable import lay_out

# An opening is a place where a job could go. Past either limit, weighing them all would take too long.
MAX_INSERTIONS = 120
MAX_OPENINGS_WEIGHED = 2_000_000


def repair(problem: Problem, previous: Plan | None) -> Plan:
    """Make a plan valid for the problem, with no search.

    Args:
        problem: What is left to plan.
        previous: The plan to start from, or None. It may be stale, incomplete or wrong in any way.

    Returns:
        A valid plan that keeps the valid part of `previous` in its order, and gives every other job a place.
    """
    if problem.routing_features:
        return routed_repair.repair(problem, previous)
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
    """Estimate the work of `insert`, in openings weighed. Timing one batch exactly costs about two hundred of them."""
    openings = sum((len(lane.batches) + 1) * len(lane.changeovers.times) for lane in draft.lanes)
    return len(draft.unplaced) * (openings + 200 * max(len(lane.batches) for lane in draft.lanes))
