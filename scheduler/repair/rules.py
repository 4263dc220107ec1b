"""The plain dispatch rules, which the solver is compared with."""

from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.repair.dispatching import dispatch
from scheduler.repair.draft import Draft
from scheduler.repair.insertion import urgency
from scheduler.repair.openings import Opening, Openings
from scheduler.repair.routed import repairing as routed_repair


def earliest_due_date(problem: Problem) -> Plan:
    """Dispatch the most urgent order next, fill its batch, and stay on a head while nothing urgent suffers.

    Orders with no due date come last, in order of release.
    """
    if problem.routing_features:
        return routed_repair.earliest_due_date(problem)
    draft = Draft(problem, None)
    if draft.unplaced:
        dispatch(draft)
    return draft.plan()


def right_shift(problem: Problem, previous: Plan | None) -> Plan:
    """Keep the sequence, and put each new or orphaned order where it finishes earliest.

    It never overtakes planned work: it fills idle time, or joins or follows a machine's last batch.
    """
    if problem.routing_features:
        return routed_repair.right_shift(problem, previous)
    draft = Draft(problem, previous)
    if draft.unplaced:
        openings = Openings(draft, overtaking=False)
        for job in sorted(draft.unplaced, key=lambda job: urgency(problem, job)):
            openings.take(_earliest_finish(openings, job))
    return draft.plan()


def _earliest_finish(openings: Openings, job: int) -> Opening:
    columns, soonest = openings.of(job)
    found: list[tuple[int, Opening]] = []
    for row in soonest.argsort(kind="stable").tolist():
        if found and soonest[row] >= found[-1][0]:
            break
        lane, position, tail = opening = openings.opening(columns, row, job)
        ends = (end for _, end, _ in lane.walk(position, tail))
        finish = next(ends)
        if (not found or finish < found[-1][0]) and all(
            e <= batch.end for batch, e in zip(tail[1:], ends, strict=True)
        ):
            found.append((finish, opening))
    return found[-1][1]
