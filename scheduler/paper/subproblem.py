"""The subproblem (40)-(51): batch and sequence the orders that the master gave to one machine."""

from typing import NamedTuple

from scheduler.engines import new_model
from scheduler.model.plan import Lane
from scheduler.paper.attempt import Attempt, OutOfBudgetError
from scheduler.paper.notation import Notation, OrdersByConfiguration
from scheduler.paper.packing import fewest_batches, first_fit_decreasing, nearest_first
from scheduler.paper.shared_rows import BatchingRows, SequencingRows
from scheduler.timing.rule import place_batch
from scheduler.timing.tables import plain_tables

MAX_VARIABLES = 50_000
"""A larger subproblem keeps its first answer, because building its model would use up its time."""


class MachinePlan(NamedTuple):
    """A solution of one machine's subproblem."""

    lane: Lane
    makespan: int
    bound: float
    """A lower bound in ticks. It meets the makespan once the subproblem is solved."""


def first_answer(data: Notation, m: int, assignment: OrdersByConfiguration) -> MachinePlan:
    """Return a solution by first fit and nearest neighbour, with a simple lower bound."""
    packings = {c: first_fit_decreasing(data, c, orders) for c, orders in assignment.items()}
    lane = data.lane(nearest_first(data, list(assignment)), packings)
    setups = sum(data.setup[c] * fewest_batches(data, c, orders) for c, orders in assignment.items())
    bound = _least_changes(data, list(assignment)) + setups + sum(_work(data, c, assignment) for c in assignment)
    return MachinePlan(lane, _end(data, m, lane), bound)


def solve_subproblem(
    attempt: Attempt, m: int, assignment: OrdersByConfiguration, first: MachinePlan, allowance: float
) -> MachinePlan:
    """Improve on `first` by the MILP within `allowance`, unless it is optimal already or the model is too large."""
    data, used = attempt.data, list(assignment)
    size = len(used) ** 2 + sum(
        len(batches) * len(assignment[c]) for c, batches in data.packings(first.lane, m).items()
    )
    if first.bound >= first.makespan or size > MAX_VARIABLES:
        return first
    try:
        return _solve(attempt, m, assignment, first, allowance)
    except OutOfBudgetError:
        return first


def _solve(
    attempt: Attempt, m: int, assignment: OrdersByConfiguration, first: MachinePlan, allowance: float
) -> MachinePlan:
    data, used = attempt.data, list(assignment)
    model = new_model("subproblem")
    batching = BatchingRows(model, attempt, m, assignment)
    # (46): the duration of each configuration.
    cd = {c: (_work(data, c, assignment) + data.setup[c] * batching.batches(c)) / data.unit for c in used}
    sequencing = SequencingRows(model, attempt, cd, lambda _: 0, first.makespan)
    makespan = model.continuous_var()
    model.minimize(makespan)  # (40)
    sequencing.change_from_initial()
    sequencing.change_between()
    sequencing.order_each_pair()
    sequencing.bound_makespan(makespan)
    # This row is not in the paper. Without it, the big M of (48) hides from the LP relaxation that durations add up.
    model.add(makespan >= model.sum(cd.values()) + _least_changes(data, used) / data.unit)

    attempt.counters["subproblems"] += 1
    result = attempt.solve(model, allowance, batching.start() | sequencing.start(nearest_first(data, used)))
    best = first._replace(bound=max(first.bound, attempt.proven_ticks(result.bound)))
    if result.values is None:
        return first
    lane = data.lane(sequencing.sequence(result.values, used), batching.packings(result.values))
    return best._replace(lane=lane, makespan=end) if (end := _end(data, m, lane)) < best.makespan else best


def _work(data: Notation, c: int, assignment: OrdersByConfiguration) -> int:
    return sum(data.processing(o, c) for o in assignment[c])


def _least_changes(data: Notation, used: list[int]) -> int:
    """Return a lower bound on ready time plus changes. One configuration is first, and each other follows another."""
    following = {c: min((data.change(d, c) for d in used if d != c), default=0) for c in used}
    return sum(following.values()) + min(data.first_start(c) - following[c] for c in used)


def _end(data: Notation, m: int, lane: Lane) -> int:
    problem, tables = data.problem, plain_tables(data.problem)
    machine = tables.machines[m]
    clock, mounted = machine.ready, machine.mounted
    for configuration, orders in lane:
        slot = problem.shop.slot(m, configuration)
        work = sum(problem.times.item(problem.job_index[order], slot) for order in orders)
        clock, mounted = (
            place_batch(tables, machine, slot, clock, mounted, 0, work, 0, ())[1],
            slot - machine.first_slot,
        )
    return clock
