"""The incumbent and the best bounds of the block problem, shared by all parts of a solve and their threads."""

import math
import threading
from collections import Counter
from collections.abc import Callable

import numpy as np

from scheduler.blocks.model import Assignment, Blocks, batch_shares, efforts, finish_times, grain
from scheduler.result import PROOF_TOLERANCE_TICKS
from scheduler.units import NEVER

Report = Callable[[str, int], None]
"""A listener. It receives the name of the part that made an improvement, and the new value in ticks of plant time."""


def ignore_report(source: str, value: int) -> None:
    """Do nothing. This is the default `Report`."""


class IncumbentStore:
    """Holds the best assignment and the proven bounds. It is thread-safe, and its times count from `blocks.origin`.

    Attributes:
        best: The assignment of least cost so far. A cost is a makespan plus the cost of the moves.
        cost: The cost of `best`.
        cost_bound: A lower bound on the cost.
        upper_bound: The least makespan of any assignment offered, which need not be that of `best`.
        lower_bound: A lower bound on the makespan.
        grain: Every makespan is a multiple of this many ticks.
        floor: A smaller makespan counts as this one. A restricted master sets it to the time at which the machines
            outside its part finish.
    """

    def __init__(
        self,
        blocks: Blocks,
        first: Assignment,
        on_incumbent: Report = ignore_report,
        on_bound: Report = ignore_report,
        floor: int = 0,
    ) -> None:
        self.blocks, self.floor, self.grain = blocks, floor, math.gcd(grain(blocks), floor)
        self.move_cost = blocks.move_cost if (blocks.homes >= 0).any() else 0
        self.shares = batch_shares(blocks)
        self.effort = efforts(blocks, self.shares)
        self.best = first
        self.cost = self.upper_bound = NEVER
        self.lower_bound = self.cost_bound = floor
        self.counters: Counter[str] = Counter()
        self._lock = threading.Lock()
        self._on_incumbent: Report = ignore_report
        self.offer(first, "repair")
        self._on_incumbent, self._on_bound = on_incumbent, on_bound

    def without_move_cost(self) -> "IncumbentStore":
        """Return a store that ignores moves, for proving the makespan alone. It shares its bounds and counters."""

        def pass_on(source: str, bound: int) -> None:
            self.prove(bound - self.blocks.origin, source)

        free = IncumbentStore(self.blocks._replace(move_cost=0), self.best, on_bound=pass_on)
        free.lower_bound, free.counters = self.lower_bound, self.counters
        return free

    def offer(self, assignment: Assignment, source: str) -> bool:
        """Keep the assignment if it costs less than the incumbent, and return whether it did."""
        blocks = self.blocks
        makespan = max(self.floor, int(finish_times(blocks, assignment).max()))
        cost = makespan + blocks.move_cost * int(np.sum((blocks.homes >= 0) & (blocks.homes != assignment.slot_of)))
        with self._lock:
            self.upper_bound = min(self.upper_bound, makespan)
            if cost >= self.cost:
                return False
            self.best, self.cost = assignment, cost
            self._on_incumbent(source, blocks.origin + makespan)
            return True

    def prove(self, bound: int, source: str) -> None:
        """Record a lower bound on the makespan, rounded up to a multiple of the grain."""
        bound = -(-bound // self.grain) * self.grain
        with self._lock:
            if bound > self.lower_bound:
                self.lower_bound = bound
                self._on_bound(source, self.blocks.origin + bound)

    def prove_cost(self, bound: int, source: str) -> None:
        """Record a lower bound on the makespan plus the cost of the moves."""
        if not self.move_cost:
            self.prove(bound, source)
        step = math.gcd(self.grain, self.move_cost)
        with self._lock:
            self.cost_bound = max(self.cost_bound, -(-bound // step) * step)

    def makespan_is_proven(self) -> bool:
        return self.upper_bound - self.lower_bound <= PROOF_TOLERANCE_TICKS

    def best_is_proven(self) -> bool:
        return self.cost - max(self.lower_bound, self.cost_bound) <= PROOF_TOLERANCE_TICKS
