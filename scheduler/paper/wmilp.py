"""`wmilp`: the MILP, started from a partial solution that two smaller models find, (53)-(63)."""

from contextlib import suppress
from typing import Any

from scheduler.engines import new_model, require_mip_engine
from scheduler.model.plan import Lane
from scheduler.paper import subproblem
from scheduler.paper.attempt import Attempt, OutOfBudgetError
from scheduler.paper.master import RELATIVE_GAP, PaperMaster
from scheduler.paper.milp import solve_milp
from scheduler.paper.notation import OrdersByConfiguration
from scheduler.paper.packing import fewest_batches, first_fit_decreasing, nearest_first
from scheduler.paper.shared_rows import BatchingRows
from scheduler.result import Request, Result

# The largest share of the remaining budget that each step may take. The paper gives no limits.
ASSIGNMENT_SHARE = 0.5
BATCHING_SHARE = 0.2


def run(request: Request) -> Result:
    """Solve a request by the warm-started MILP. `Attempt.run` describes the result and its errors."""
    return Attempt(request, "wmilp", require_mip_engine(request.engine)).run(_warm_start_and_solve)


def _warm_start_and_solve(attempt: Attempt) -> None:
    if assignments := _assign(attempt):
        allowance = BATCHING_SHARE * attempt.meter.remaining / len(assignments)
        lanes = {m: _batch(attempt, m, assignment, allowance) for m, assignment in assignments.items()}
        attempt.offer(
            tuple(lanes.get(m, ()) for m in range(len(attempt.data.problem.machines))), "assignment and batching"
        )
    if not attempt.optimal:
        solve_milp(attempt, start_has_sequence=False)


def _assign(attempt: Attempt) -> dict[int, OrdersByConfiguration]:
    """Step one: assign the orders. This master is a relaxation of the problem, so its bound is valid."""
    attempt.check_size(attempt.data.count_pairs())
    master = TighterMaster(attempt)
    result = attempt.solve(
        master.model,
        ASSIGNMENT_SHARE * attempt.meter.remaining,
        master.start_from(attempt.plan),
        relative_gap=RELATIVE_GAP,
        on_bound=lambda bound: attempt.prove(attempt.proven_ticks(bound), "master"),
    )
    return {} if result.values is None else master.assignments(result.values)


def _batch(attempt: Attempt, m: int, assignment: OrdersByConfiguration, allowance: float) -> Lane:
    """Step two, (57)-(63): pack the fewest batches. A configuration keeps first fit if that meets its lower bound."""
    data = attempt.data
    packings = {c: first_fit_decreasing(data, c, orders) for c, orders in assignment.items()}
    unsettled = {c: orders for c, orders in assignment.items() if len(packings[c]) > fewest_batches(data, c, orders)}
    size = sum(len(packings[c]) * len(orders) for c, orders in unsettled.items())
    if 0 < size <= subproblem.MAX_VARIABLES:
        with suppress(OutOfBudgetError):
            model = new_model("batching")
            batching = BatchingRows(model, attempt, m, unsettled)
            model.minimize(model.sum(batching.batches(c) for c in unsettled))  # (57)
            if (values := attempt.solve(model, allowance, batching.start()).values) is not None:
                packings |= batching.packings(values)
    return data.lane(nearest_first(data, list(assignment)), packings)


class TighterMaster(PaperMaster):
    """The master of `wmilp`. Each configuration is reached from configuration 0 or from another that is in use."""

    def reconfiguration_time(self, m: int) -> Any:
        configurations = self.data.configurations[m]
        u = self.model.binary_var_dict([(c, d) for c in (None, *configurations) for d in configurations if c != d])
        mrt = self.model.continuous_var_dict(configurations)
        self.pay_for_the_change(u, mrt)
        self.choose_one_source(u, configurations)
        self.change_only_from_used(u, configurations)
        return self.model.sum_vars(mrt.values())

    def pay_for_the_change(self, u: dict[Any, Any], mrt: dict[int, Any]) -> None:
        """(53), and (54) from configuration 0. The change time itself can serve as the big M."""
        for (c, d), chosen in self.attempt.in_budget(u.items()):
            self.model.add(mrt[d] >= self.data.change(c, d) / self.data.unit * chosen)

    def choose_one_source(self, u: dict[Any, Any], configurations: list[int]) -> None:
        """(55)"""
        for d in configurations:
            self.model.add(self.model.sum_vars(u[c, d] for c in (None, *configurations) if c != d) == self.w[d])

    def change_only_from_used(self, u: dict[Any, Any], configurations: list[int]) -> None:
        """(56)"""
        for c in configurations:
            targets = self.model.sum_vars(u[c, d] for d in configurations if d != c)
            self.model.add(targets <= len(configurations) * self.w[c])
