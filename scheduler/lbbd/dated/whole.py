"""The master for the whole of a small problem. What it proves holds for every valid schedule."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from scheduler.budget import Meter
from scheduler.lbbd.dated.instance import (
    MAX_FREE_JOBS,
    NOWHERE,
    DatedInstance,
    FreeJob,
    MachineExit,
    SoloBounds,
    relaxed_machines,
)
from scheduler.lbbd.dated.loop import Conclusion, DatedBenders, FreeBatch
from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import Problem
from scheduler.repair import repair
from scheduler.timing.goals import goal_records
from scheduler.timing.rows import as_records, from_columns, record_type
from scheduler.timing.tables import compiled_tables, job_records
from scheduler.timing.timetable import Score
from scheduler.units import NEVER

MAX_COST = NEVER >> 8
MOST_ORDERS_LEFT_TO_THE_SHOP = 9
MOST_MACHINES_LEFT_TO_THE_SHOP = 3
"""With more orders and also more machines than these, the shop's subproblem has too many children at each node. The
master then assigns every job first."""


def fits_whole(problem: Problem, score: Score) -> bool:
    """Return whether the whole master can take the problem, given the incumbent's score.

    There must be few jobs, each of one piece, and all costs must fit into 64 bits.
    """
    is_simple = set(problem.routing_features) <= {"routings"} and not score.untimed
    heaviest = sum(job.weight for job in problem.jobs) * (2 * score.cost + 1)
    return is_simple and 0 < len(problem.jobs) <= MAX_FREE_JOBS and max(heaviest, score.tardiness) < MAX_COST


class WholeMaster:
    """The master over all jobs. `best` returns the incumbent's score, and `offer` receives each better plan."""

    def __init__(self, problem: Problem, best: Callable[[], Score], offer: Callable[[Plan], object]) -> None:
        self._problem, self._best, self._offer = problem, best, offer
        problem.shop.extend_hours(4 * best().cost)
        self._loop = DatedBenders(whole_instance(problem), *self._incumbent(), _most_choices(problem))

    def run(self, meter: Meter, counters: Counter[str]) -> Conclusion:
        """Continue the search from where the last call stopped."""
        return self._loop.run(meter, counters, self._on_better, self._incumbent)

    def _incumbent(self) -> tuple[int, int]:
        return (score := self._best()).tardiness, score.cost

    def _on_better(self, batches: list[FreeBatch]) -> None:
        problem = self._problem
        lanes: list[list[Batch]] = [[] for _ in problem.machines]
        for slot, jobs in batches:
            batch = Batch(problem.shop.configuration_ids[slot], tuple(problem.jobs[job].id for job in jobs))
            lanes[problem.shop.machine_of[slot]].append(batch)
        # The subproblems allow a batch that fits only into overtime, but a plan does not. The repair splits it.
        self._offer(repair(problem, tuple(map(tuple, lanes))))


def _most_choices(problem: Problem) -> int:
    machines = sum(start.available for start in problem.machines)
    is_wide = len(problem.last_jobs) > MOST_ORDERS_LEFT_TO_THE_SHOP and machines > MOST_MACHINES_LEFT_TO_THE_SHOP
    return len(problem.jobs) if is_wide else 0


def least_makespan(problem: Problem, known: int, meter: Meter, counters: Counter[str]) -> int:
    """Return the least makespan of any plan, ignoring tardiness and moves, or 0 if the budget ends before the proof.

    `known` is the makespan of some plan.
    """
    instance = whole_instance(problem)
    instance.jobs["weight"] = 0
    conclusion = DatedBenders(instance._replace(move_cost=0), 0, known, _most_choices(problem)).run(meter, counters)
    return conclusion.length if conclusion.is_proven else 0


def whole_instance(problem: Problem) -> DatedInstance:
    """Return the instance in which every job of the problem is free."""
    jobs, goals, count = job_records(problem), goal_records(problem), len(problem.jobs)
    weights, zeros = goals["weight"] * (goals["last_job"] == np.arange(count)), np.zeros(count, dtype=np.int64)
    columns = (jobs["release"], jobs["predecessor"], jobs["lag"], jobs["area"], goals["home"], goals["due"], weights)
    exits = as_records([MachineExit(NOWHERE, 0, 0, 0, 0, 0)] * len(problem.machines), MachineExit)
    return DatedInstance(
        *relaxed_machines(compiled_tables(problem)),
        jobs=from_columns((*columns, zeros, zeros, zeros), FreeJob),
        alone=np.zeros(count, record_type(SoloBounds)),
        work=problem.times,
        exits=exits,
        longest_delay=2 * MAX_COST // max(1, int(weights.sum())),
        move_cost=problem.move_cost,
        least_length=0,
    )
