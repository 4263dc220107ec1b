"""Checking a plan by executing it on a SimPy floor in a fork, before the real floor sees it."""

from bisect import bisect_right
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from scheduler.model.problem import Problem
from scheduler.result import Result
from scheduler.units import NEVER, from_ticks
from twin.rescheduling.remaining import with_times
from twin.rescheduling.validation import checked
from twin.simulation.floor import Floor
from twin.simulation.transitions import expected_end
from twin.state import failed_heads, pool
from twin.state.records import Breakdown, JobProgress, OrderRecord, QueuedBatch, Queues
from twin.state.shop_state import ShopState, Work
from twin.wording import when

BATCHES_IN_A_SHORT_CHECK = 40
"""With routings or quantities one change can retime thousands of batches, and an event must not wait for them all."""


class ForkCheck(NamedTuple):
    """The first fault that the execution found, or None, and the text for the revision's `validation` if it passed."""

    fault: str | None
    verdict: str = "passed: executed as planned in a forked twin"


def check_in_fork(state: ShopState, queues: Queues, *, short: bool) -> ForkCheck:
    """Execute the changed queues in a fork. With `short`, a long plan is executed only for its first batches."""
    in_force = tuple(machine.queue for machine in state.machines)
    if queues == in_force:
        return ForkCheck(None)
    # An unchanged queue has been checked before. It can be skipped unless routings tie it to the others.
    if all(len(record.jobs) == 1 for record in state.orders.values()):
        queues = tuple(() if new == old else new for new, old in zip(queues, in_force, strict=True))
    most = BATCHES_IN_A_SHORT_CHECK
    if not short or sum(map(len, queues)) <= most:
        return ForkCheck(execution_fault(state, queues))
    until = sorted(batch.start for queue in queues for batch in queue[:most])[most - 1]
    fronts = tuple(queue[: bisect_right(queue, until, key=lambda batch: batch.start)] for queue in queues)
    last = when(state.shop.plant, from_ticks(until), from_ticks(state.clock))
    verdict = f"passed: timed as a whole, and executed as planned in a forked twin up to {last}"
    return ForkCheck(execution_fault(state, fronts), verdict)


def executed(problem: Problem, result: Result) -> Result:
    """Execute a result's whole plan on a SimPy floor, and return the result with `is_executed` set if it ran as timed.

    The solver's process calls this, so that the twin need only execute the front of a long plan before adopting it. A
    result without routings or quantities is returned unchanged, since the twin executes those whole.
    """
    if not problem.routing_features or isinstance(valid := checked(problem, result.plan), str):
        return result
    state, (plan, timetable) = ShopState.empty(problem.shop), valid
    state.clock = min(start.ready for start in problem.machines)
    for _, own in groupby(problem.jobs, key=lambda job: job.order):
        jobs = tuple(replace(job, step=step, quantity=job.pieces) for step, job in enumerate(own))
        pool.store(state, OrderRecord(jobs, "manufacturing", "", 0, tuple(JobProgress(job.pieces) for job in jobs)))
    for machine, start in zip(state.machines, problem.machines, strict=True):
        awaited = {name: back - state.clock for name, back in start.usable_from.items() if back > state.clock}
        machine.mounted, machine.configurations_down = start.mounted, start.unusable.union(awaited)
        machine.configuration_failures = tuple((name, Breakdown(state.clock, left)) for name, left in awaited.items())
        machine.maintenance, machine.wear = start.closed, tuple(start.wear.items())
        # An empty batch keeps the machine busy until it is ready.
        machine.work = Work(
            "batch", start.mounted or "", None, state.clock, (), start.ready, start.ready, start.ready, ""
        )
    queues = [
        [
            QueuedBatch(f"{machine}.{n}", batch[0], tuple(batch[1]), pieces=problem.pieces(batch))
            for n, batch in enumerate(lane)
        ]
        for machine, lane in enumerate(plan)
    ]
    return (
        result
        if execution_fault(state, with_times(queues, timetable))
        else replace(result, plan=plan, timetable=timetable, is_executed=True)
    )


def execution_fault(state: ShopState, queues: Queues) -> str | None:
    """Execute timed queues in a fork, on nominal durations, and describe the first batch that departs from them."""
    if not any(queues):
        return None
    fork = state.fork()
    for machine, queue in zip(fork.machines, queues, strict=True):
        machine.queue = queue
    play_out(fork)
    ran = {activity.batch_id: activity for _, activity in fork.past.activities}
    for batch in (batch for queue in queues for batch in queue):
        run = ran.get(batch.id)
        if run is None or (run.jobs, run.pieces) != (batch.jobs, batch.pieces):
            return f"batch {batch.id} could not be run"
        if (run.start, run.end) != (batch.start, batch.end):
            return f"batch {batch.id} ended at {from_ticks(run.end)}, not {from_ticks(batch.end)}"
    return None


def play_out(fork: ShopState) -> None:
    """Run a forked state to its end as the plan expects it to go: with no noise, and with repairs that end on time."""
    now, floor, repairs = fork.clock, Floor(fork), list[tuple[int, int, str]]()
    for index, machine in enumerate(fork.machines):
        if work := machine.work:
            work.phases, work.marks, work.missing = ((work.kind, 0),), (), ()
            work.phase_end = max(work.expected_end, work.paused_at or 0) if machine.down else expected_end(fork, index)
        if machine.down and (back := machine.down.expected_end(now)) is not None:
            repairs.append((back, index, ""))
        repairs += [(back, index, head) for head, back in failed_heads.awaited(fork, index).items()]
    for back, index, head in sorted(repairs):
        floor.advance(back)
        if head:
            floor.mend_configuration(index, head)
        else:
            floor.mend_machine(index)
    floor.advance(NEVER)
