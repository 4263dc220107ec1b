"""The incumbent and the bounds of one solve, shared by all its parts and their threads."""

import threading
from collections import Counter

from scheduler.bounds.demands import Demands
from scheduler.budget import Meter
from scheduler.lbbd.history import History
from scheduler.model.plan import Plan
from scheduler.repair import repair
from scheduler.result import Request, Result, is_optimal
from scheduler.timing.goals import goal_records
from scheduler.timing.timetable import Score, lay_out

MANY_LATE = 0.25
"""A plan has many late orders if more than this share of them are late."""


class BestPlan:
    """Holds the plan with the best true score, as `lay_out` computes it.

    The first incumbent is the repaired plan, so the incumbent is never worse than that.
    """

    def __init__(self, request: Request, meter: Meter, engine: str) -> None:
        self.request, self.problem, self.meter, self.engine = request, request.problem, meter, engine
        self.history, self.memory, self.counters = History(request, meter), request.memory, Counter[str]()
        self.plan = repair(self.problem, request.warm_start)
        self.timetable = lay_out(self.problem, self.plan)
        self.repaired = self.plan, self.timetable
        self.tardiness_bound = 0
        self.block_bound = 0
        """A lower bound on the makespan of the block problem, in plant time. It ignores closures and releases."""
        self.least_score: Score | None = None
        """A score that no plan can beat, once a master has proven one."""
        self.demands: Demands | None = None
        """The data of the bounds with dates, kept so that later bounds need not build it again."""
        self._lock = threading.Lock()
        self.history.incumbent("repair", self.timetable.makespan)

    @property
    def score(self) -> Score:
        return self.timetable.score

    def late_orders(self) -> int:
        """Return the number of orders that the incumbent completes after their due dates."""
        is_late = self.timetable.job_ends > goal_records(self.problem)["due"]
        return int(is_late[self.problem.last_jobs].sum())

    def has_many_late_orders(self) -> bool:
        return self.late_orders() > MANY_LATE * len(self.problem.last_jobs)

    def seed_of(self, stream: int) -> int:
        """Return the seed of a numbered stream of random numbers. Each search of a solve uses its own stream."""
        return 2 * (self.request.seed % 2**31) + stream % 2 + (stream // 2 << 33)

    def offer(self, plan: Plan, source: str | None = None) -> bool:
        """Keep the plan if it beats the incumbent, and return whether it did. A `source` adds it to the history."""
        timetable = lay_out(self.problem, plan)
        with self._lock:
            if timetable.score >= self.timetable.score:
                return False
            self.plan, self.timetable = plan, timetable
            if source:
                self.history.incumbent(source, timetable.makespan)
            return True

    def prove_tardiness(self, bound: int) -> None:
        """Record a lower bound on weighted tardiness."""
        with self._lock:
            self.tardiness_bound = max(self.tardiness_bound, bound)

    def is_proven(self) -> bool:
        """Return whether it is proven that no plan scores better than the incumbent, counting the cost of moves."""
        timetable = self.timetable
        if self.least_score is not None and timetable.score <= self.least_score:
            return True
        has_no_move_cost = not (timetable.moves and self.problem.move_cost)
        return has_no_move_cost and is_optimal(timetable, self.history.lower_bound, self.tardiness_bound)

    def result(self) -> Result:
        return Result(
            method="lbbd",
            engine=self.engine,
            plan=self.plan,
            timetable=self.timetable,
            lower_bound=self.history.lower_bound,
            seconds=self.meter.seconds,
            work=self.meter.work,
            history=tuple(self.history.entries),
            counters={"master_iterations": 0, "cuts": 0, **self.counters},
            memory=self.memory,
            tardiness_bound=self.tardiness_bound,
            is_proven=self.is_proven(),
        )
