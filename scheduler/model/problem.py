"""What is left to plan at one instant. All times are ticks of plant time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, groupby, pairwise
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.arrays import Flags, Ints
from scheduler.model.calendars import Window
from scheduler.model.changeovers import Changeovers
from scheduler.model.jobs import INELIGIBLE, NO_MACHINE, Job, order_and_operation
from scheduler.model.order_jobs import opening_jobs
from scheduler.model.plan import Batch
from scheduler.model.plant import Plant
from scheduler.model.shop import Shop

NO_SLOT = -1
NO_JOB = -1

_COLUMNS = ("release", "wait", "pieces", "quantity", "area", "weight", "least_time", "begun_on")
_JOB_RECORD = np.dtype([(name, np.int64) for name in _COLUMNS])


@dataclass(frozen=True)
class MachineStart:
    """A machine as it will be once its running and frozen work is done. Times are ticks.

    A policy may rely on `ready`, `mounted` and `available`. The other attributes are internal.

    Attributes:
        ready: When the machine can begin new work.
        mounted: The id of the configuration that is mounted then, or None.
        available: False if the machine is down and is not expected back.
        unusable: The configurations that no plan may mount.
        closed: The maintenance windows.
        wear: The processing time of each head since its last service.
        usable_from: When each failed head that a plan may wait for is expected back.
        deviation: The standard deviation of `ready`.
    """

    ready: int = 0
    mounted: str | None = None
    available: bool = True
    unusable: frozenset[str] = frozenset()
    closed: tuple[Window, ...] = ()
    wear: Mapping[str, int] = field(default_factory=dict)
    usable_from: Mapping[str, int] = field(default_factory=dict)
    deviation: int = 0


@dataclass(frozen=True, eq=False)
class Problem:
    """What is left to plan at one instant. Times are ticks, a thousandth of the plant's time unit.

    A policy may rely on `jobs`, `machines` and `options`. Everything else is internal and may change.

    Attributes:
        shop: The plant, compiled to arrays.
        jobs: One `Job` for each operation that is left to plan. An order's jobs are together, in routing order, and
            each has a slot that can take it now.
        machines: One `MachineStart` for each machine, in the plant's order.
        held: The reason for each order that cannot be finished now, by its id.
        committed_until: The end of the finished and frozen batches. No makespan is below it.
        placed: The slot that each job has in the plan in force.
        move_cost: The makespan that must be saved to justify moving one job from its placed slot.
    """

    shop: Shop
    jobs: tuple[Job, ...]
    machines: tuple[MachineStart, ...]
    held: Mapping[str, str] = field(default_factory=dict)
    committed_until: int = 0
    placed: Mapping[str, int] = field(default_factory=dict)
    move_cost: int = 0

    @classmethod
    def build(
        cls,
        shop: Shop,
        jobs: Iterable[Job],
        machines: Sequence[MachineStart],
        *,
        committed_until: int = 0,
        placed: Mapping[str, int] | None = None,
        move_cost: int = 0,
    ) -> "Problem":
        """Make a problem, and set aside as `held` the jobs that no usable slot can take, with their later steps."""
        everything = cls(shop, tuple(jobs), tuple(machines))
        kept, held = everything._without_held()
        return cls(shop, kept, everything.machines, held, committed_until, placed or {}, move_cost)

    @classmethod
    def from_plant(cls, plant: Plant) -> "Problem":
        """Make the problem of all a plant's orders at time 0. Raises InputError if a date or size cannot be used."""
        shop = Shop(plant)
        jobs = [job for own in opening_jobs(shop, plant.orders) for job in own]
        return cls.build(shop, jobs, [MachineStart(mounted=m.initial_configuration) for m in plant.machines])

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def derived(self) -> dict[str, Any]:
        """A cache for the tables that other modules compute from the problem. It is not pickled."""
        return {}

    @cached_property
    def job_index(self) -> dict[str, int]:
        """Each job's position in `jobs`, by its id."""
        return {job.id: index for index, job in enumerate(self.jobs)}

    @cached_property
    def columns(self) -> NDArray[Any]:
        """The jobs' numeric fields as a record array, for vectorised work."""
        values = chain.from_iterable(map(attrgetter(*_COLUMNS), self.jobs))
        return np.fromiter(values, np.int64, len(self.jobs) * len(_COLUMNS)).view(_JOB_RECORD)

    @cached_property
    def predecessors(self) -> list[int]:
        """By job, the index of the step before it in its order, or NO_JOB."""
        linked = [index if a.order == b.order else NO_JOB for index, (a, b) in enumerate(pairwise(self.jobs))]
        return [NO_JOB, *linked] if self.jobs else []

    @cached_property
    def last_jobs(self) -> list[int]:
        """The index of each order's last job."""
        return [index for index, before in enumerate([*self.predecessors, NO_JOB][1:]) if before == NO_JOB]

    @cached_property
    def usable(self) -> Flags:
        """Whether each slot may be planned."""
        usable = np.array([start.available for start in self.machines])[self.shop.machine_of]
        for machine, start in enumerate(self.machines):
            if start.unusable:
                usable[[self.shop.slot(machine, name) for name in start.unusable]] = False
        return usable

    @cached_property
    def times(self) -> Ints:
        """Processing ticks of one piece by job and slot; INELIGIBLE where the job cannot go now."""
        times = np.array([job.times for job in self.jobs], dtype=np.int64).reshape(len(self.jobs), len(self.usable))
        times[:, ~self.usable] = INELIGIBLE
        return times

    @cached_property
    def areas(self) -> Ints:
        """By job, the area of one piece."""
        return np.array([job.area for job in self.jobs], dtype=np.int64)

    @cached_property
    def homes(self) -> Ints:
        """By job, the slot that it can leave only at the move cost. NO_SLOT if the job is new or has to move anyway."""
        homes = np.array([self.placed.get(job.id, NO_SLOT) for job in self.jobs], dtype=np.int64)
        if self.placed:
            listed = [job.times.item(home) >= 0 for job, home in zip(self.jobs, homes.tolist(), strict=True)]
            homes[~(self.usable[homes] & np.array(listed, dtype=np.bool_))] = NO_SLOT
        return homes

    def options(self, job: Job) -> list[tuple[int, str, int]]:
        """List where a job can go now.

        Args:
            job: One of `jobs`.

        Returns:
            For each usable slot, the machine's index, the configuration's id, and the processing time of all the job's
                pieces in ticks, without setups.
        """
        shop, slots = self.shop, np.flatnonzero((job.times >= 0) & self.usable)
        return [(int(shop.machine_of[s]), shop.configuration_ids[s], job.pieces * int(job.times[s])) for s in slots]

    def slots_keeping_pieces_together(self, job: int, machine: int) -> list[int]:
        """Return the job's usable slots on `machine`, which has its other pieces, or all if it has none there."""
        slots = np.flatnonzero((self.jobs[job].times >= 0) & self.usable)
        if machine != NO_MACHINE and (own := self.shop.machine_of[slots] == machine).any():
            slots = slots[own]
        return slots.tolist()

    def pieces(self, batch: Batch) -> tuple[int, ...]:
        """Return how many pieces of each job the batch holds."""
        return getattr(batch, "pieces", None) or tuple(self.jobs[self.job_index[job]].pieces for job in batch[1])

    def changeovers(self, machine: int) -> Changeovers:
        """Return the machine's quickest changes, which avoid its unusable configurations."""
        return self.shop.changeovers(machine, self.machines[machine].unusable)

    @cached_property
    def routing_features(self) -> list[str]:
        """The features in use that tie machines or batches to one another, so that no machine can be planned alone."""
        features = {
            "routings": len(self.last_jobs) < len(self.jobs),
            "quantities": bool((self.columns["quantity"] > 1).any()),
            "orders that fit only into overtime": any(map(attrgetter("needs_overtime"), self.jobs)),
        }
        return [name for name, used in features.items() if used]

    @cached_property
    def timing_features(self) -> list[str]:
        """The features in use that make the order of batches matter. The paper's model has none of them.

        A shortcut must name the features that it can handle, and not those that it cannot, so that a new rule turns it
        off.
        """
        earliest = min((start.ready for start in self.machines if start.available), default=0)
        features = {
            "release dates": any(job.release > earliest for job in self.jobs),
            "due dates": any(job.due is not None and job.weight > 0 for job in self.jobs),
            "maintenance windows": any(until > start.ready for start in self.machines for _, until in start.closed),
            "shift calendars": any(self.shop.hours),
            "heads under repair": any(back > s.ready for s in self.machines for back in s.usable_from.values()),
        }
        return [name for name, used in features.items() if used] + self.shop.rules

    @property
    def is_sequenced(self) -> bool:
        """Whether the order of batches matters."""
        return bool(self.routing_features or self.timing_features)

    def _without_held(self) -> tuple[tuple[Job, ...], dict[str, str]]:
        """Return the jobs that can be planned, and the held orders.

        An order keeps its steps before the first stuck one.
        """
        is_stuck = [job.obstacle is not None for job in self.jobs]
        if not self.usable.all():
            usable = self.usable.tolist()
            doubtful = [index for index, job in enumerate(self.jobs) if not usable[job.quickest_slot]]
            times = np.array([self.jobs[index].times for index in doubtful]).reshape(-1, len(usable))
            for row in np.flatnonzero(times[:, self.usable].max(axis=1, initial=INELIGIBLE) < 0).tolist():
                is_stuck[doubtful[row]] = True
        if not any(is_stuck):
            return self.jobs, {}
        kept, held = list[Job](), {}
        for order, group in groupby(zip(self.jobs, is_stuck, strict=True), key=lambda pair: pair[0].order):
            jobs, stuck = zip(*group, strict=True)
            reach = stuck.index(True) if True in stuck else len(jobs)
            kept += jobs[:reach]
            if reach < len(jobs):
                held[order] = self._why_held(jobs[reach])
            if 0 < reach < len(jobs) and (last := kept[-1]).due is not None:
                # The due date is brought forward by the held steps, so that the kept ones stay as urgent as they were.
                rest = sum(before.wait + job.pieces * job.least_time for before, job in pairwise(jobs[reach - 1 :]))
                kept[-1] = replace(last, due=last.due - rest)
        return tuple(kept), held

    def _why_held(self, job: Job) -> str:
        if job.obstacle:
            return job.obstacle
        causes: dict[str, None] = {}
        for slot in np.flatnonzero(job.times >= 0):
            machine = int(self.shop.machine_of[slot])
            name = self.shop.machine_ids[machine]
            configuration = f"{self.shop.configuration_ids[slot]} on {name}"
            causes[f"{configuration if self.machines[machine].available else name} is down"] = None
        operation = order_and_operation(job.id)[1]
        return f"nothing can make {'it' if operation is None else f'operation {operation!r}'} now: " + ", ".join(causes)
