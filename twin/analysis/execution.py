"""Executing a schedule file in the twin, to see whether its times hold."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from scheduler.model.jobs import label
from scheduler.model.plan import batch_of
from scheduler.model.plant import Plant
from scheduler.model.schedule import Activity as Listed
from scheduler.model.schedule import BatchRun, Reconfiguration, Schedule
from scheduler.units import NEVER, from_ticks, to_ticks
from twin import views
from twin.loop import Twin
from twin.rescheduling.validation import batch_fault
from twin.simulation.floor import Floor
from twin.simulation.next_activity import (
    NextActivity,
    batch_activity,
    change_activity,
    needs_service,
    service_activity,
    timed,
)
from twin.state.records import QueuedBatch, TracedActivity, with_pieces
from twin.state.shop_state import ShopState

# Another program may round each time that it writes.
TOLERANCE_TICKS = 2


class Execution(NamedTuple):
    """What the floor did with a schedule, and each way in which that departs from the schedule."""

    trace: Schedule
    faults: list[str]


def execute_schedule(plant: Plant, schedule: Schedule) -> Execution:
    """Execute a schedule on the SimPy floor, with durations taken from the plant.

    Args:
        plant: The plant with its orders.
        schedule: The schedule. Each machine does its activities in order, and none before its listed start.

    Returns:
        The trace and the faults in words. With no faults, the schedule's times hold.
    """
    state = Twin(plant).state
    listing = _ListedWork(state, schedule)
    Floor(state, choose=listing.next_activity).advance(NEVER)
    state.clock = state.tally.last_end
    trace = views.trace(state, schedule.method or "schedule")
    faults = [*listing.faults, *listing.mistimed()] or list(listing.blocked())
    if not faults:
        excused = {entry["order"] for entry in views.held(state)}
        excused.update(job.order for job in state.waiting.values() if job.needs_overtime)
        faults = [f"order {order!r} was never made" for order in state.orders if order not in excused]
    return Execution(trace, faults)


class _ListedWork:
    def __init__(self, state: ShopState, schedule: Schedule) -> None:
        self._state = state
        self._lanes: list[list[Listed]] = [[] for _ in state.machines]
        self._next = [0] * len(state.machines)
        self._started: Counter[str] = Counter()
        self.faults: list[str] = []
        for machine in schedule.machines:
            if machine.id in state.shop.machine_index:
                self._lanes[state.shop.machine_index[machine.id]].extend(machine.activities)
            else:
                self.faults.append(f"the plant has no machine {machine.id!r}")

    def next_activity(self, state: ShopState, index: int) -> NextActivity | None:
        """Return a machine's next listed activity, or None at a fault, which stops that machine.

        Nothing interrupts this floor, so an activity counts as started as soon as it is returned with a start time.
        """
        position = self._next[index]
        if position == len(self._lanes[index]):
            return None
        listed = self._lanes[index][position]
        upcoming = self._activity(index, listed, position)
        if not isinstance(upcoming, str):
            upcoming = timed(state, index, upcoming, to_ticks(listed.start))
            if upcoming.waits_for:
                return upcoming
            if upcoming.start < NEVER:
                self._next[index] += 1
                self._started.update(
                    dict(with_pieces(upcoming.batch.jobs, upcoming.batch.pieces)) if upcoming.batch else {}
                )
                return upcoming
        self.faults.append(f"{self._name(index, listed)} {upcoming if isinstance(upcoming, str) else 'fits no shift'}")
        return None

    def mistimed(self) -> Iterator[str]:
        """Yield a fault for each machine's first activity that did not run as listed.

        Later ones only follow from it.
        """
        ran: list[list[TracedActivity]] = [[] for _ in self._lanes]
        for index, activity in self._state.past.activities:
            ran[index].append(activity)
        for index, lane in enumerate(self._lanes):
            for count, (listed, run) in enumerate(zip(lane, ran[index], strict=False), start=1):
                late = run.start - to_ticks(listed.start)
                longer = run.end - run.start - to_ticks(listed.end - listed.start)
                if late > 2 * TOLERANCE_TICKS * count or abs(longer) > TOLERANCE_TICKS:
                    yield f"{self._name(index, listed)} ran from {from_ticks(run.start)} to {from_ticks(run.end)}"
                    break

    def blocked(self) -> Iterator[str]:
        for index, (lane, position) in enumerate(zip(self._lanes, self._next, strict=True)):
            if position < len(lane):
                yield f"{self._name(index, lane[position])} waits for ever for an earlier step"

    def _name(self, index: int, listed: Listed) -> str:
        return f"{self._state.shop.machine_ids[index]}: the {listed.type} listed from {listed.start} to {listed.end}"

    def _activity(self, index: int, listed: Listed, position: int) -> NextActivity | str:
        shop, mounted = self._state.shop, self._state.machines[index].mounted
        head = listed.target if isinstance(listed, Reconfiguration) else listed.configuration
        needed = listed.source if isinstance(listed, Reconfiguration) else head
        if head not in shop.slots[shop.machine_ids[index]]:
            return f"needs {head!r}, which the machine does not have"
        if needed != mounted:
            return f"needs {needed or 'nothing'} mounted, but finds {mounted or 'nothing'}"
        if isinstance(listed, Reconfiguration):
            return change_activity(shop, index, mounted, head)
        if isinstance(listed, BatchRun):
            name, batch = listed.id or f"{index + 1}.{position + 1}", batch_of(listed)
            return self._batch(index, QueuedBatch(name, head, batch.orders, pieces=batch.pieces or ()))
        return service_activity(shop, index, head)

    def _batch(self, index: int, batch: QueuedBatch) -> NextActivity | str:
        state, lots = self._state, list(with_pieces(batch.jobs, batch.pieces))
        for name, pieces in lots:
            job = state.waiting.get(name)
            if job is None or self._started[name] + pieces > job.quantity or batch.jobs.count(name) > 1:
                return f"holds {label(name)}, which is not waiting"
        slot = state.shop.slot(index, batch.configuration)
        if fault := batch_fault(state.shop, slot, [(state.waiting[name], pieces) for name, pieces in lots]):
            return fault
        return (
            "needs a head service first" if needs_service(state, index, batch) else batch_activity(state, index, batch)
        )
