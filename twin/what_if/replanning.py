"""Finding the plan that takes in a question's events with as little change as possible."""

from collections.abc import Iterator

from scheduler.errors import InputError
from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import Problem
from scheduler.repair import repair
from scheduler.repair.rules import right_shift
from twin.loop import Twin
from twin.rescheduling.policies import Policy
from twin.rescheduling.remaining import RemainingProblem, lane_of, remaining_problem
from twin.rescheduling.timed_plan import TimedPlan
from twin.simulation.transitions import expected_end
from twin.state.shop_state import ShopState
from twin.what_if.bring_forward import BringForward
from twin.what_if.least_change import LeastChange, Published, Repair
from twin.what_if.question_events import AppliedQuestion


def plan_with_events(without: Twin, in_force: TimedPlan, changed: Twin, applied: AppliedQuestion, work: float) -> Plan:
    """Return the plan of the fork `changed`, to which the question was applied, with the frozen batches included.

    `without` is a fork without the question's events, and `in_force` is its plan. `work` limits the search. Under a
    policy that never re-solves, the result is the repair alone.
    """
    state, remaining, stopped = changed.state, _remaining(changed), applied.stopped
    problem, plan = remaining.problem, remaining.plan
    if problem.jobs:
        published = _published(without.state, in_force)
        judge = LeastChange(problem, published, state.order_time)
        re_solves = changed.policy.next_solve(state.clock, state.clock, state.order_time) is not None
        repairs = _repairs(changed.policy, in_force, re_solves=re_solves)
        placed = list(judge.trials([plan])) or list(judge.trials(own(problem, plan) for own in repairs))
        if not placed:
            raise InputError(f"policy: {changed.policy.name} gave an invalid plan")
        best = min(placed, key=lambda trial: (trial.cost[0], trial.tardiness, trial.cost))
        if re_solves and any(order not in without.state.orders for order in applied.orders):
            best = judge.with_margin(best, plan, repairs[0], state.clock)
        if re_solves:
            share = work / 2 if applied.may_gain else work
            plainest = next(judge.trials(_made_again(without.state, state, stopped, problem, plan)), best)
            best = judge.with_delays_reduced(plainest, [best], repairs, stopped, share)
            if applied.may_gain:
                unchanged = _remaining(without)
                control = BringForward(unchanged.problem, published, state.order_time)
                gaining = BringForward(problem, published, state.order_time)
                best = gaining.improved(best, applied.orders, repairs[0], control, unchanged.plan, share)
        plan = _with_pieces(problem, best.plan)
    return tuple((*lane_of(frozen), *lane) for frozen, lane in zip(remaining.frozen, plan, strict=True))


def _remaining(twin: Twin) -> RemainingProblem:
    return remaining_problem(twin.state, twin.settings.thresholds(twin.state.order_time))


def _published(state: ShopState, in_force: TimedPlan) -> Published:
    shop = state.shop
    rows = [(end, job, shop.slots[machine][configuration]) for job, machine, configuration, end in running_jobs(state)]
    for index, queue in enumerate(in_force.queues):
        rows += [(batch.end, job, shop.slot(index, batch.configuration)) for batch in queue for job in batch.jobs]
    rows.sort()
    return Published(
        {job: end for end, job, _ in rows}, {job: slot for _, job, slot in rows}, in_force.figures.makespan
    )


def _repairs(policy: Policy, in_force: TimedPlan, *, re_solves: bool) -> list[Repair]:
    """Return the repairs to try. The default replaces a policy's own if that rearranges even an unchanged plan."""
    if type(policy).repair is Policy.repair:
        return [policy.repair, right_shift] if re_solves else [policy.repair]
    plan = tuple(lane_of(queue[count:]) for queue, count in zip(in_force.queues, in_force.frozen, strict=True))
    problem = in_force.problem
    is_steady = not problem.jobs or _with_pieces(problem, policy.repair(problem, plan)) == _with_pieces(problem, plan)
    return [policy.repair if is_steady else repair]


def _made_again(
    before: ShopState, after: ShopState, stopped: int | None, problem: Problem, plan: Plan
) -> Iterator[Plan]:
    """If the stop aborts a batch, yield the plan that makes that batch again as soon as the machine is back."""
    if (
        stopped is not None
        and (work := before.machines[stopped].work)
        and work.jobs
        and not after.machines[stopped].work
    ):
        again = Batch(work.configuration, work.jobs, work.pieces)
        yield repair(problem, (*plan[:stopped], (again, *plan[stopped]), *plan[stopped + 1 :]))


def _with_pieces(problem: Problem, plan: Plan) -> Plan:
    """State the pieces of every batch. A batch that gave none would be taken to hold its jobs' frozen pieces too."""
    if "quantities" not in problem.routing_features:
        return plan
    return tuple(tuple(Batch(batch[0], batch[1], problem.pieces(batch)) for batch in lane) for lane in plan)


def running_jobs(state: ShopState) -> Iterator[tuple[str, str, str, int]]:
    """Yield each running job with its machine, its configuration and its expected end."""
    for index, (name, machine) in enumerate(zip(state.shop.machine_ids, state.machines, strict=True)):
        if work := machine.work:
            yield from ((job, name, work.configuration, expected_end(state, index)) for job in work.jobs)
