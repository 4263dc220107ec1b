"""Splitting the shop's work into what is committed (running or frozen) and the problem that remains to be planned."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from scheduler.model.jobs import NO_MACHINE, Job, order_and_operation, order_of
from scheduler.model.plan import Batch, Lane, Plan, placements
from scheduler.model.problem import MachineStart, Problem
from scheduler.timing.timetable import Timetable, lay_out
from scheduler.units import NEVER
from twin.rescheduling.next_pins import put_next_first
from twin.rescheduling.starvation import expedite_starving
from twin.rescheduling.variances import end_variances, running_variance
from twin.settings import Thresholds
from twin.simulation.transitions import expected_end
from twin.state import failed_heads
from twin.state.batches import live_batches
from twin.state.records import QueuedBatch, Queues, with_pieces
from twin.state.shop_state import ShopState

AnyQueues = Sequence[Sequence[QueuedBatch]]


class Projection:
    """All waiting work as a `problem`, with each machine starting where its running activity will leave it."""

    def __init__(self, state: ShopState) -> None:
        self.state = state
        self.starts = tuple(_machine_start(state, index) for index in range(len(state.machines)))
        self._batch_ends = {n: expected_end(state, n) for n, m in enumerate(state.machines) if m.work and m.work.jobs}
        self.started_until = max([state.tally.last_end, *self._batch_ends.values()])
        """The tick at which the last finished or running batch ends."""
        self.problem = Problem.build(state.shop, self._jobs(), self.starts, committed_until=self.started_until)

    def queues(self) -> list[list[QueuedBatch]]:
        """Return the queues in force, without the work that events have removed or made impossible there."""
        claimed, planned = dict[str, int](), self.problem.job_index
        return [
            self._queue(index, claimed, planned) if start.available else [] for index, start in enumerate(self.starts)
        ]

    def _queue(self, index: int, claimed: dict[str, int], planned: Mapping[str, int]) -> list[QueuedBatch]:
        machine = self.state.machines[index]
        is_waiting = all(not batch.pieces and job in planned for batch in machine.queue for job in batch.jobs)
        if is_waiting and not machine.configurations_down:
            return list(machine.queue)
        # A batch planned before its failed configuration is back is placed anew, or the queue would wait for it.
        back = self.starts[index].usable_from
        queue = [b for b in live_batches(self.state, index, claimed) if b.start >= back.get(b.configuration, 0)]
        if not self.problem.held:
            return queue
        lots = [{job: n for job, n in with_pieces(batch.jobs, batch.pieces) if job in planned} for batch in queue]
        return [b if len(kept) == len(b.jobs) else b.keeping(kept) for b, kept in zip(queue, lots, strict=True) if kept]

    def timed_fronts(self, fronts: AnyQueues) -> tuple[Queues, Timetable]:
        """Time the first batches of each queue. Each front is cut at a batch that waits for work outside the fronts."""
        orders = {order_of(job) for front in fronts for batch in front for job in batch.jobs}
        problem = Problem(self.state.shop, tuple(job for job in self.problem.jobs if job.order in orders), self.starts)
        while True:
            timetable = lay_out(problem, tuple(map(lane_of, fronts)))
            counts = [
                next((n for n, (start, _) in enumerate(t) if start >= NEVER), len(t)) for t in timetable.batch_times
            ]
            if counts == list(map(len, fronts)):
                return with_times(fronts, timetable), timetable
            fronts = [front[:count] for front, count in zip(fronts, counts, strict=True)]

    def frozen(self, queues: AnyQueues, horizon: int, lead: int = 0) -> list[int]:
        """Return how many batches at the front of each queue are frozen, or start within `horizon` or `lead` ticks.

        `timed_fronts` may cut these fronts further, where a batch waits for revisable work.
        """
        state = self.state
        counts = [
            0 if m.down else sum(batch.frozen for batch in q) for m, q in zip(state.machines, queues, strict=True)
        ]
        # A plan made at this very instant has reached nobody yet, so a re-solve may still improve all of it.
        limit = state.clock + max(lead, horizon if state.clock > state.planning.revised_at else 0)
        reach = [max(count, self._may_start_by(index, queues[index], limit)) for index, count in enumerate(counts)]
        if reach == counts:
            return counts
        fronts = self.timed_fronts([queue[:count] for queue, count in zip(queues, reach, strict=True)])[0]
        return [
            max(count, sum(batch.start < limit for batch in front)) for count, front in zip(counts, fronts, strict=True)
        ]

    def _may_start_by(self, index: int, queue: Sequence[QueuedBatch], limit: int) -> int:
        """Count the batches that could start before `limit`, by processing times alone. This bounds the real count."""
        clock, waiting = self.starts[index].ready, self.state.waiting
        for count, batch in enumerate(queue):
            if clock >= limit or self.state.machines[index].down:
                return count
            slot = self.state.shop.slot(index, batch.configuration)
            clock += sum(
                pieces * waiting[job].times.item(slot) for job, pieces in with_pieces(batch.jobs, batch.pieces)
            )
        return len(queue)

    def _jobs(self) -> Iterable[Job]:
        state, jobs = self.state, dict(self.state.waiting)
        for index, (machine, start) in enumerate(zip(state.machines, self.starts, strict=True)):
            for job in machine.work.jobs if machine.work else ():
                successor = _commit(state, jobs, job, self._batch_ends[index])
                if successor and not start.available:
                    operation, name = order_and_operation(job)[1], state.shop.machine_ids[index]
                    reason = f"operation {operation!r} is paused on {name}, which is down"
                    jobs[successor] = replace(jobs[successor], obstacle=reason)
        if down := {index for index, machine in enumerate(state.machines) if machine.down}:
            # A step normally stays on the machine that began it, but not if that machine is down.
            jobs |= {job.id: replace(job, begun_on=NO_MACHINE) for job in jobs.values() if job.begun_on in down}
        return jobs.values()


@dataclass(frozen=True)
class RemainingProblem:
    """The frozen batches, and the problem of planning all other waiting work after them."""

    frozen: Queues
    problem: Problem
    plan: Plan
    """The revisable part of the plan in force. Events may have left it incomplete."""
    revisable: AnyQueues
    """The same batches as `plan`, with their ids and times."""
    frozen_timetable: Timetable | None
    started_until: int
    """The tick at which the last finished or running batch ends."""


def remaining_problem(
    state: ShopState, thresholds: Thresholds, *, lead: int = 0, expedite: bool = False
) -> RemainingProblem:
    """Split the waiting work into frozen batches and a problem to plan. The state is not changed.

    Args:
        state: The shop now.
        thresholds: The frozen horizon, the patience and the move cost.
        lead: Work that starts within this many ticks is treated as frozen too.
        expedite: Whether to freeze orders that have waited too long at the front of their queues.

    Returns:
        The frozen batches, the problem, and the revisable part of the plan in force.
    """
    projection = Projection(state)
    queues = projection.queues()
    counts = projection.frozen(queues, thresholds.frozen_horizon, lead)
    put_next_first(state, projection.problem, queues, counts)
    for index, machine in enumerate(state.machines):
        if expedite and machine.down is None:
            queues[index], counts[index] = expedite_starving(
                state, machine, queues[index], counts[index], thresholds.patience
            )
    frozen: Queues = ((),) * len(queues)
    jobs, starts, timetable = projection.problem.jobs, projection.starts, None
    if any(counts):
        fronts = [[batch._replace(frozen=True) for batch in queue[:n]] for queue, n in zip(queues, counts, strict=True)]
        frozen, timetable = projection.timed_fronts(fronts)
        jobs = _less_frozen(state, jobs, frozen)
        starts = tuple(_after(state, index, start, timetable) for index, start in enumerate(starts))
    revisable = [queue[len(front) :] for queue, front in zip(queues, frozen, strict=True)]
    plan = tuple(map(lane_of, revisable))
    placed, provisional = placements(state.shop, plan), state.planning.provisional
    problem = Problem(
        state.shop,
        jobs,
        starts,
        held=projection.problem.held,
        committed_until=max([projection.started_until, *(queue[-1].end for queue in frozen if queue)]),
        placed={job: slot for job, slot in placed.items() if job not in provisional} if provisional else placed,
        move_cost=thresholds.move_cost,
    )
    return RemainingProblem(frozen, problem, plan, revisable, timetable, projection.started_until)


def lane_of(queue: Iterable[QueuedBatch]) -> Lane:
    """Return a queue as one machine's part of a plan, which has no batch ids and no times."""
    return tuple([Batch(batch.configuration, batch.jobs, batch.pieces) for batch in queue])


def with_times(queues: AnyQueues, timetable: Timetable) -> Queues:
    """Return the queues with the timetable's times, without the batches that cannot run."""
    lanes = (zip(queue, times, strict=True) for queue, times in zip(queues, timetable.batch_times, strict=True))
    return tuple(tuple([batch.timed(start, end) for batch, (start, end) in lane if start < NEVER]) for lane in lanes)


def _machine_start(state: ShopState, index: int) -> MachineStart:
    machine, now = state.machines[index], state.clock
    work, wear = machine.work, dict(machine.wear)
    if work and work.kind == "service":
        wear[work.configuration] = 0
    return MachineStart(
        ready=expected_end(state, index),
        mounted=work.configuration if work else machine.mounted,
        available=machine.down is None or machine.down.expected_end(now) is not None,
        unusable=failed_heads.unusable(state, index),
        closed=tuple(window for window in machine.maintenance if window[1] > now),
        wear=wear,
        usable_from=failed_heads.awaited(state, index),
        deviation=round(math.sqrt(running_variance(state, index))),
    )


def _commit(state: ShopState, jobs: dict[str, Job], name: str, end: int) -> str | None:
    """Update `jobs` for pieces of the job `name` that are running or frozen, and so end at the fixed tick `end`.

    The order's next waiting step is released no earlier than that. Returns the id of that step's job, if there is one.
    """
    record = state.orders[order_of(name)]
    step, own = record.step_of(name), jobs.get(name)
    if own and own.due is not None and end > own.due and step == len(record.jobs) - 1:
        jobs[name] = replace(own, due=end)  # No plan for the other pieces can complete the order sooner.
    successor = next((jobs[later.id] for later in record.jobs[step + 1 :] if later.id in jobs), None)
    if successor:
        jobs[successor.id] = replace(successor, release=max(successor.release, end + record.jobs[step].wait))
    return successor.id if successor else None


def _less_frozen(state: ShopState, all_jobs: Iterable[Job], frozen: Queues) -> tuple[Job, ...]:
    jobs = {job.id: job for job in all_jobs}
    for index, queue in enumerate(frozen):
        for name, pieces in (lot for batch in queue for lot in with_pieces(batch.jobs, batch.pieces)):
            if pieces < jobs[name].pieces:
                jobs[name] = replace(jobs[name], pieces=jobs[name].pieces - pieces, begun_on=index)
            else:
                del jobs[name]
    for batch in (batch for queue in frozen for batch in queue):
        for name in batch.jobs:
            _commit(state, jobs, name, batch.end)
    return tuple(jobs.values())


def _after(state: ShopState, index: int, start: MachineStart, frozen: Timetable) -> MachineStart:
    """Return where a machine stands after its frozen activities."""
    if not (steps := frozen.lanes[index]):
        return start
    wear = dict(start.wear)
    *_, variance = end_variances(state, index, steps, float(start.deviation) ** 2)
    for step in steps:
        name, slot = step.configuration, state.shop.slot(index, step.configuration)
        work = sum(pieces * state.waiting[job].times.item(slot) for job, pieces in with_pieces(step.jobs, step.pieces))
        wear[name] = 0 if step.kind == "service" else wear.get(name, 0) + work
    mounted, deviation = steps[-1].configuration, round(math.sqrt(variance))
    return replace(start, ready=frozen.free_at[index], mounted=mounted, wear=wear, deviation=deviation)
