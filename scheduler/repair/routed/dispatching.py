"""The due-date rule with routings or quantities, which simulates a queue at each machine.

A job that becomes ready joins the queue of the machine that would finish it soonest. A machine that falls free takes
the most urgent job in its queue and fills the batch, but puts a change off while that makes nothing late.
"""

from collections.abc import Iterable, Sequence
from heapq import heappop, heappush

import numpy as np

from scheduler.arrays import Ints
from scheduler.model.jobs import NO_MACHINE
from scheduler.model.problem import NO_JOB, Problem
from scheduler.timing.decoder import Decoding, Lot, decode_batch, new_decoding, reset
from scheduler.timing.goals import goal_records, goal_rows
from scheduler.timing.rows import Rows, as_records
from scheduler.timing.rule import change_time
from scheduler.timing.tables import job_rows, plain_tables
from scheduler.units import NEVER

URGENCY_CLASSES = 16
"""Jobs are ranked into this many classes.

A job expects to wait for the queued work of its own and more urgent classes.
"""
OTHER_WORK_SHARE = 0.1
"""This share of the less urgent work in a queue also counts as waiting, which spreads the load."""
MACHINE_TIME_WEIGHT = 1.0
"""In choosing a slot, a tick of machine time costs this many ticks of finishing later."""
LOOK_AHEAD = 12
"""A batch is closed once this many queued jobs have failed to fit into it."""
_JOB_READY, _MACHINE_FREE = range(2)
_SHARES = np.where(np.tri(URGENCY_CLASSES).T, 1.0, OTHER_WORK_SHARE)


def by_urgency(problem: Problem, chosen: Iterable[int]) -> list[int]:
    """Sort the chosen jobs by their order's due date, priority and release, and then by the most work still to come."""
    jobs = np.array(sorted(chosen), dtype=np.int64)
    own, goals = problem.columns[jobs], goal_records(problem)[jobs]
    work, weight = goals["tail"] + own["pieces"] * own["least_time"], goals["weight"] * (goals["due"] < NEVER)
    return jobs[np.lexsort((-work, own["release"], -weight, goals["due"]))].tolist()


def dispatched(problem: Problem, slots: Sequence[int] | None = None) -> Rows:
    """Return all the jobs as a sequence of lots, made by the rule.

    With `slots`, each job goes to the slot given for it.
    """
    return as_records(_Dispatcher(problem, slots).run(), Lot)


class _Dispatcher:
    """One run of the rule. Its queues and events name jobs by their rank, with the most urgent first."""

    def __init__(self, problem: Problem, slots: Sequence[int] | None) -> None:
        shop, count, machines = problem.shop, len(problem.jobs), len(problem.machines)
        self.problem, self.shop, self.given_slots = problem, shop, slots
        self.tables, self.jobs, self.goals = plain_tables(problem), job_rows(problem), goal_rows(problem)
        self.ranked = by_urgency(problem, range(count))
        self.rank_of = np.argsort(self.ranked).tolist()
        self.decoding = Decoding(*(array.data for array in new_decoding(count, count, machines, len(shop.setup))))
        reset(self.tables, self.decoding)
        self.lots: list[Lot] = []
        self.queues: list[dict[int, list[int]]] = [{} for _ in range(machines)]
        """By machine and slot, a heap of the queued jobs' ranks."""
        self.queued_work = np.zeros((URGENCY_CLASSES, machines))
        """By class of urgency and by machine, the wait that a job should expect."""
        self.durations = [0] * count
        self.stretch = np.array([row.period / row.period_work if row.period else 1.0 for row in self.tables.machines])
        self.clocks = np.asarray(self.decoding.clocks)
        self.changes = np.zeros(len(shop.setup), dtype=np.int64)
        """By slot, the change time that a job would add. It is 0 if other jobs are queued there already."""
        for machine in range(machines):
            self._note_changes(machine)
        self.is_called = [False] * machines
        self.events: list[tuple[int, int, int]] = []

    def run(self) -> list[Lot]:
        now = min(start.ready for start in self.problem.machines if start.available)
        for index, job in enumerate(self.jobs):
            if job.predecessor == NO_JOB:
                heappush(self.events, (max(now, job.release), _JOB_READY, self.rank_of[index]))
        while self.events:
            time, kind, subject = heappop(self.events)
            if kind == _JOB_READY:
                self._enqueue(subject, time)
            else:
                self._run_batch(subject, time)
        return self.lots

    def _enqueue(self, rank: int, now: int) -> None:
        index, shop = self.ranked[rank], self.shop
        job, urgency, slots = self.problem.jobs[index], rank * URGENCY_CLASSES // len(self.ranked), self._options(index)
        machines, times = shop.machine_of[slots], job.times[slots]
        durations = job.pieces * times + self._batches(index, slots) * shop.setup[slots]
        spent = durations + self.changes[slots]
        waits = self.stretch[machines] * (self.queued_work[urgency][machines] + spent)
        best = (np.maximum(now, self.clocks)[machines] + waits + MACHINE_TIME_WEIGHT * spent).argmin()
        slot, machine, self.durations[index] = slots.item(best), machines.item(best), durations.item(best)
        heappush(self.queues[machine].setdefault(slot, []), rank)
        self.changes[slot] = 0
        self._count_work(machine, rank, 1)
        self._call(machine, now)

    def _options(self, index: int) -> Ints:
        if self.given_slots is not None:
            return np.array([self.given_slots[index]])
        if (begun_on := self.problem.jobs[index].begun_on) == NO_MACHINE:
            return (self.problem.times[index] >= 0).nonzero()[0]
        return np.array(self.problem.slots_keeping_pieces_together(index, begun_on))

    def _batches(self, index: int, slots: Ints) -> Ints | int:
        job = self.problem.jobs[index]
        if job.pieces == 1:
            return 1
        sizes = [self.shop.pieces_per_batch(slot, job.area, job.times.item(slot)) for slot in slots.tolist()]
        return -(-job.pieces // np.array(sizes))

    def _note_changes(self, machine: int) -> None:
        row = self.tables.machines[machine]
        times = self.problem.changeovers(machine).times[self.decoding.mounted[machine], :-1]
        self.changes[row.first_slot : row.first_slot + row.slots] = times
        for slot in self.queues[machine]:
            self.changes[slot] = 0

    def _count_work(self, machine: int, rank: int, sign: int) -> None:
        urgency, work = rank * URGENCY_CLASSES // len(self.ranked), sign * self.durations[self.ranked[rank]]
        self.queued_work[:, machine] += work * _SHARES[urgency]

    def _call(self, machine: int, now: int) -> None:
        """Schedule the machine's next choice of a batch, if it has a queue and no choice is pending."""
        if self.queues[machine] and not self.is_called[machine]:
            self.is_called[machine] = True
            heappush(self.events, (max(now, self.decoding.clocks[machine]), _MACHINE_FREE, machine))

    def _run_batch(self, machine: int, now: int) -> None:
        slot, first = self._next_slot(machine, now), len(self.lots)
        for rank in self._fill(self.queues[machine][slot], slot, now):
            job = self.problem.jobs[index := self.ranked[rank]]
            self.lots.append(Lot(index, job.pieces, slot, job.times.item(slot), first, 1))
            self._count_work(machine, rank, -1)
        if not self.queues[machine][slot]:
            del self.queues[machine][slot]
        decode_batch(self.tables, self.jobs, self.lots, first, len(self.lots), self.decoding)
        self._note_changes(machine)
        for lot in self.lots[first:]:
            if self.goals[lot.job].last_job != lot.job:
                successor = self.jobs[lot.job + 1]
                ready = max(now, successor.release, self.decoding.job_ends[lot.job] + successor.lag)
                heappush(self.events, (ready, _JOB_READY, self.rank_of[lot.job + 1]))
        self.is_called[machine] = False
        self._call(machine, now)

    def _next_slot(self, machine: int, now: int) -> int:
        queues, row = self.queues[machine], self.tables.machines[machine]
        slot, mounted = min(queues, key=queues.__getitem__), row.first_slot + self.decoding.mounted[machine]
        if mounted == slot or mounted not in queues:
            return slot
        urgent, other = self.ranked[queues[slot][0]], self.ranked[queues[mounted][0]]
        change = change_time(self.tables, row, self.decoding.mounted[machine], slot)
        # The urgent job's later steps will queue as well, so only a part of its slack is spent here.
        steps_left = self.goals[urgent].last_job - urgent + 1
        slack = self._slack(urgent, now + change + self.durations[urgent]) // (2 * steps_left)
        return mounted if self.durations[other] <= max(slack / self.stretch.item(machine), change) else slot

    def _slack(self, index: int, end: int) -> int:
        return self.goals[index].due - self.goals[index].tail - end

    def _fill(self, queue: list[int], slot: int, now: int) -> list[int]:
        """Take from the queue its most urgent job, and those that can share the batch without making that job late."""
        limits, taken, passed = self.tables.slots[slot], [heappop(queue)], list[int]()
        job = self.problem.jobs[self.ranked[taken[0]]]
        area, work = job.pieces * job.area, job.pieces * job.times.item(slot)
        slack = self._slack(self.ranked[taken[0]], now + limits.setup + work)
        while queue and limits.setup and not limits.single_order and len(passed) < LOOK_AHEAD:
            job = self.problem.jobs[self.ranked[rank := heappop(queue)]]
            more_area, more_work = job.pieces * job.area, job.pieces * job.times.item(slot)
            fits = area + more_area <= limits.capacity and work + more_work <= limits.max_work
            if fits and more_work <= max(slack, limits.setup):
                area, work, slack = area + more_area, work + more_work, slack - more_work
                taken.append(rank)
            else:
                passed.append(rank)
        for rank in passed:
            heappush(queue, rank)
        return taken
