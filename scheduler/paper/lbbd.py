"""`lbbd-paper`: the paper's logic-based Benders decomposition (section 5.1)."""

import math

from scheduler.engines import require_mip_engine
from scheduler.paper.attempt import Attempt
from scheduler.paper.master import RELATIVE_GAP, PaperMaster
from scheduler.paper.notation import OrdersByConfiguration
from scheduler.paper.subproblem import MachinePlan, first_answer, solve_subproblem
from scheduler.result import Request, Result

SUBPROBLEM_SECONDS = 60
SUBPROBLEM_SHARE = 0.1
"""The paper gives a subproblem one minute out of ten, and a shorter budget keeps that share."""


def run(request: Request) -> Result:
    """Solve a request by the paper's decomposition. `Attempt.run` describes the result and its errors."""
    attempt = Attempt(request, "lbbd-paper", require_mip_engine(request.engine))
    return attempt.run(lambda _: _Decomposition(attempt).iterate())


class _Decomposition:
    def __init__(self, attempt: Attempt) -> None:
        self.attempt, self.master = attempt, PaperMaster(attempt)
        self.subproblem_limit = min(SUBPROBLEM_SECONDS, SUBPROBLEM_SHARE * attempt.request.budget.amount)
        self.solved: dict[tuple[tuple[int, ...], ...], MachinePlan] = {}
        self.trusted_up_to = math.inf
        """The least lower bound of any unfinished subproblem that has given a cut.

        As in the paper, a subproblem that is stopped early cuts with its best makespan, which may be too high. A plan
        that such a cut overestimates still ends no sooner than that subproblem's own bound. So the master's bound is
        valid up to this value.
        """

    def iterate(self) -> None:
        attempt, master, plan = self.attempt, self.master, self.attempt.plan
        while not attempt.optimal:
            # Some time is held back for the subproblems of the last assignment.
            allowance = max(attempt.meter.remaining - self.subproblem_limit / 2, attempt.meter.remaining / 2)
            result = attempt.solve(
                master.model, allowance, master.start_from(plan), relative_gap=RELATIVE_GAP, on_bound=self._prove
            )
            if result.values is None or result.objective is None:
                return
            attempt.counters["iterations"] += 1
            assignments = master.assignments(result.values)
            machines = self._solve_subproblems(assignments)
            plan = tuple(machines[m].lane if m in machines else () for m in range(len(attempt.data.problem.machines)))
            attempt.offer(plan, "subproblems")
            makespan = max(machine.makespan for machine in machines.values())
            if result.finished and makespan <= result.objective * attempt.data.unit * (1 + 1e-6) + 1:
                return
            attempt.check_budget()
            for m, machine in machines.items():
                if machine.makespan == makespan:
                    self._cut(assignments[m], machine)

    def _solve_subproblems(self, assignments: dict[int, OrdersByConfiguration]) -> dict[int, MachinePlan]:
        """Solve the machines, the longest first.

        One that ends before the makespan anyway gives no cut, and is skipped.
        """
        keys = {m: tuple((c, *orders) for c, orders in assignment.items()) for m, assignment in assignments.items()}
        data, makespan = self.attempt.data, 0
        machines = {m: self.solved.get(keys[m]) or first_answer(data, m, assignments[m]) for m in assignments}
        for m in sorted(machines, key=lambda m: -machines[m].makespan):
            if machines[m].makespan < makespan:
                break
            if keys[m] not in self.solved:
                allowance = min(self.subproblem_limit, self.attempt.meter.remaining / 2)
                self.solved[keys[m]] = solve_subproblem(self.attempt, m, assignments[m], machines[m], allowance)
            machines[m] = self.solved[keys[m]]
            makespan = max(makespan, machines[m].makespan)
        return machines

    def _cut(self, assignment: OrdersByConfiguration, machine: MachinePlan) -> None:
        self.master.add_optimality_cut(assignment, machine.makespan)
        self.attempt.counters["cuts"] += 1
        if machine.bound <= machine.makespan - self.attempt.data.grid:
            self.attempt.counters["unproven_cuts"] += 1
            self.trusted_up_to = min(self.trusted_up_to, machine.bound)

    def _prove(self, bound: float) -> None:
        self.attempt.prove(min(self.attempt.proven_ticks(bound), self.trusted_up_to), "master")
