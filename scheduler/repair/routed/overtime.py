"""A last try for orders that fit only into overtime: every longer shift is tried for every piece."""

from collections.abc import Iterator

from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import Problem
from scheduler.timing.sequence import full_batches
from scheduler.timing.timetable import Timetable, lay_out
from scheduler.units import NEVER

MAX_LOTS_TIMED = 100_000
"""The limit on the lots timed in all tries. Each try times the whole plan, and a repair must stay quick."""


def with_free_overtime_used(problem: Problem, plan: Plan) -> Plan:
    """Return the plan with each untimed order moved into free overtime, where a place for it is found."""
    timetable = lay_out(problem, plan)
    untimed = [index for index, job in enumerate(problem.jobs) if job.id not in timetable.completions]
    tries = iter(range(MAX_LOTS_TIMED // (50 + sum(map(len, plan)))))
    for order in dict.fromkeys(problem.jobs[index].order for index in untimed):
        jobs = [index for index in untimed if problem.jobs[index].order == order]
        plan = _with_order_timed(problem, plan, jobs, tries) or plan
    return plan


def _with_order_timed(problem: Problem, plan: Plan, jobs: list[int], tries: Iterator[int]) -> Plan | None:
    """Return the plan with one order's untimed jobs placed anew, or None if one of them finds no place.

    An untimed job shares no batch with another, so dropping its batches loses no other work.
    """
    names = {problem.jobs[index].id for index in jobs}
    plan = tuple(tuple(batch for batch in lane if names.isdisjoint(batch.orders)) for lane in plan)
    for index in jobs:
        left = problem.jobs[index].pieces
        while left:
            before = lay_out(problem, plan)
            for (machine, position, batches), _ in zip(_places(problem, before, index, left), tries, strict=False):
                lane = (*plan[machine][:position], *batches, *plan[machine][position:])
                rival = (*plan[:machine], lane, *plan[machine + 1 :])
                if _untimed_batches(lay_out(problem, rival)) <= _untimed_batches(before):
                    plan, left = rival, left - sum(sum(problem.pieces(batch)) for batch in batches)
                    break
            else:
                return None
    return plan


def _places(problem: Problem, timetable: Timetable, job: int, pieces: int) -> Iterator[tuple[int, int, list[Batch]]]:
    """Yield each place to try: a machine, a position in its lane, and the batches to put there."""
    shop, times = problem.shop, problem.times[job]
    for slot in (times >= 0).nonzero()[0].tolist():
        machine = shop.machine_of.item(slot)
        lane, hours = timetable.batch_times[machine], shop.hours[machine]
        if hours is None or times[slot] <= shop.max_batch_work[slot]:
            yield machine, len(lane), full_batches(problem, job, slot, pieces)
            continue
        for window in hours.overtime:
            first, last = (
                next((n for n, (_, end) in enumerate(lane) if edge < end < NEVER), len(lane)) for edge in window
            )
            for position in range(first, last + 1):
                yield machine, position, full_batches(problem, job, slot, 1)


def _untimed_batches(timetable: Timetable) -> int:
    return sum(start >= NEVER for lane in timetable.batch_times for start, _ in lane)
