"""A plan under construction."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from scheduler.model.plan import Batch, Lane, Plan
from scheduler.model.problem import Problem
from scheduler.timing.rule import free_after, place_batch
from scheduler.timing.tables import plain_tables


@dataclass(slots=True)
class DraftBatch:
    """A batch with its totals. Its times hold from the last `DraftLane.retime`."""

    slot: int
    jobs: tuple[int, ...] = ()
    area: int = 0
    work: int = 0
    release: int = 0
    dues: tuple[tuple[int, int], ...] = ()
    """The due time and weight of each job that has both."""
    start: int = 0
    end: int = 0
    wear: int = 0

    def tardiness(self, end: int) -> int:
        """Return the weighted tardiness of the batch's jobs if it ends at `end`."""
        return sum(weight * (end - due) for due, weight in self.dues if end > due) if self.dues else 0


class DraftLane:
    """One machine's batches in a draft, with the means to time them."""

    def __init__(self, problem: Problem, machine: int) -> None:
        shop = problem.shop
        self.problem, self.shop, self.machine = problem, shop, machine
        self.start = problem.machines[machine]
        self.first: int = shop.first_slot.item(machine)
        self.slots = slice(self.first, shop.first_slot.item(machine + 1))
        self.capacity: int = shop.capacity.item(machine)
        self.changeovers = problem.changeovers(machine)
        self.mounted = shop.position(machine, self.start.mounted)
        self.tables = plain_tables(problem)
        self.batches: list[DraftBatch] = []

    @property
    def end(self) -> int:
        """When the machine is free after its last batch."""
        return self.before(len(self.batches))[0]

    def before(self, index: int) -> tuple[int, int]:
        """Return when the machine is free for the batch at `index`, and the position of what is mounted then."""
        if index == 0:
            return self.start.ready, self.mounted
        last = self.batches[index - 1]
        return free_after(self.tables.slots[last.slot], last.end), last.slot - self.first

    def room(self, batch: DraftBatch) -> int:
        """Return the area left in a batch. It is negative if not even an order with no area may join."""
        return -1 if batch.jobs and self.shop.single_order[batch.slot] else self.capacity - batch.area

    def spare_work(self, batch: DraftBatch) -> int:
        """Return the processing time that the batch can still take."""
        return self.shop.max_batch_work.item(batch.slot) - batch.work

    def takes(self, batch: DraftBatch, job: int) -> bool:
        """Whether the job is eligible for the batch's slot, and fits into the batch."""
        time, area = self.problem.times.item(job, batch.slot), self.problem.jobs[job].area
        return 0 <= time <= self.spare_work(batch) and area <= self.room(batch)

    def add(self, batch: DraftBatch, job: int) -> None:
        """Add the job to the batch in place. The lane is not retimed."""
        record = self.problem.jobs[job]
        batch.jobs += (job,)
        batch.area += record.area
        batch.work += record.times.item(batch.slot)
        batch.release = max(batch.release, record.release)
        if record.due is not None and record.weight:
            batch.dues += ((record.due, record.weight),)

    def joined(self, batch: DraftBatch, job: int) -> DraftBatch:
        """Return a copy of the batch with the job added."""
        copy = replace(batch)
        self.add(copy, job)
        return copy

    def retime(self, index: int = 0) -> None:
        """Update the times of the batches from `index` on."""
        tail = self.batches[index:]
        for batch, times in zip(tail, self.walk(index, tail), strict=True):
            batch.start, batch.end, batch.wear = times

    def walk(self, index: int, tail: Iterable[DraftBatch]) -> Iterator[tuple[int, int, int]]:
        """Yield the start, end and head wear that each batch of `tail` would have after the first `index` batches."""
        tables, machine, wear = self.tables, self.tables.machines[self.machine], dict[int, int]()
        clock, mounted = self.before(index)
        for batch in tail:
            slot, worn = batch.slot, 0
            if machine.wears:
                worn = wear[slot] if slot in wear else self._wear(index, slot)
            start, end, worn = place_batch(tables, machine, slot, clock, mounted, worn, batch.work, batch.release, ())
            clock, mounted, wear[slot] = free_after(tables.slots[slot], end), slot - self.first, worn
            yield start, end, worn

    def _wear(self, index: int, slot: int) -> int:
        earlier = (self.batches[i].wear for i in reversed(range(index)) if self.batches[i].slot == slot)
        return next(earlier, self.tables.first_wear[slot])


class Draft:
    """What is still valid of a previous plan, in its order, and the jobs that this leaves without a place."""

    def __init__(self, problem: Problem, previous: Plan | None) -> None:
        self.problem = problem
        self.lanes = [DraftLane(problem, machine) for machine in range(len(problem.machines))]
        waiting = dict(problem.job_index)
        for lane, batches in zip(self.lanes, previous or (), strict=False):
            self._keep(lane, batches, waiting)
            lane.retime()
        self.unplaced = list(waiting.values())

    def lane_of(self, slot: int) -> DraftLane:
        return self.lanes[self.problem.shop.machine_of.item(slot)]

    def plan(self) -> Plan:
        names, jobs = self.problem.shop.configuration_ids, self.problem.jobs
        return tuple(
            tuple(Batch(names[batch.slot], tuple(jobs[job].id for job in batch.jobs)) for batch in lane.batches)
            for lane in self.lanes
        )

    @staticmethod
    def _keep(lane: DraftLane, batches: Lane, waiting: dict[str, int]) -> None:
        slots = lane.shop.slots[lane.shop.machine_ids[lane.machine]]
        for configuration, orders in batches:
            if configuration in slots:
                batch = DraftBatch(slots[configuration])
                for order in orders:
                    if order in waiting and lane.takes(batch, waiting[order]):
                        lane.add(batch, waiting.pop(order))
                if batch.jobs:
                    lane.batches.append(batch)
