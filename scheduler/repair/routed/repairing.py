"""The repair and the dispatch rules, for problems with routings or quantities."""

from scheduler.model.plan import Plan
from scheduler.model.plant import Plant
from scheduler.model.problem import Problem
from scheduler.repair.routed.dispatching import dispatched
from scheduler.repair.routed.kept import kept_sequence
from scheduler.repair.routed.overtime import with_free_overtime_used
from scheduler.timing.rows import Rows
from scheduler.timing.sequence import plan_of_sequence
from scheduler.timing.timetable import lay_out

MAX_FIRST_INSERTIONS = 100
"""With no previous plan to keep, a problem with more jobs than this is planned by the due-date rule alone."""


def repair(problem: Problem, previous: Plan | None) -> Plan:
    """Keep the valid part of `previous` and insert the rest.

    With nothing to keep, the due-date rule competes as well.
    """
    lots = kept_sequence(problem, previous)
    if (lots["slot"] >= 0).any():
        return _completed(problem, lots, overtaking=True)
    by_rule = earliest_due_date(problem)
    if len(lots) > MAX_FIRST_INSERTIONS:
        return by_rule
    return min(_completed(problem, lots, overtaking=True), by_rule, key=lambda plan: lay_out(problem, plan).score)


def earliest_due_date(problem: Problem) -> Plan:
    """Build a whole plan by the due-date rule."""
    plan = plan_of_sequence(problem, dispatched(problem))
    if any(job.needs_overtime for job in problem.jobs):
        # The rule may have spent the overtime on work that could do without it.
        return _completed(problem, kept_sequence(problem, plan), overtaking=True)
    return plan


def right_shift(problem: Problem, previous: Plan | None) -> Plan:
    """Keep the valid part of `previous`, and insert the rest where it delays other work least."""
    return _completed(problem, kept_sequence(problem, previous), overtaking=False)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    steps = [{"id": name, "processing_times": {"M": {"C": 1}}} for name in "AB"]
    plant = {"machines": [{"id": "M", "configurations": [{"id": "C"}]}], "orders": [{"id": "O", "operations": steps}]}
    repair(Problem.from_plant(Plant.model_validate(plant)), None)


def _completed(problem: Problem, lots: Rows, *, overtaking: bool) -> Plan:
    if (lots["slot"] < 0).any():
        from scheduler.repair.routed.insertion import insert_unplaced  # It loads numba.

        lots = insert_unplaced(problem, lots, overtaking=overtaking)
    plan = plan_of_sequence(problem, lots)
    return with_free_overtime_used(problem, plan) if any(job.needs_overtime for job in problem.jobs) else plan
