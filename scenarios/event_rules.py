"""Checking a trace against its events: outages, maintenance, changed releases, cancellations, holds and pins."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from scenarios.history import in_force, order_versions
from scenarios.metrics import outages_of
from scenarios.order_decisions import OrderDecisions
from scenarios.revised_orders import RevisedOrders
from scheduler.checking.checker import check_schedule
from scheduler.checking.machines import place_of, working_spans
from scheduler.checking.open_hours import hours_by_machine
from scheduler.checking.spans import Span, Spans
from scheduler.checking.tolerances import TIME_TOLERANCE, shown
from scheduler.model.plant import Machine, Plant
from scheduler.model.schedule import Activity, BatchRun, Reconfiguration, Schedule
from twin.events.maintenance import MaintenancePlanned
from twin.events.orders import OrderArrived, OrderChanged
from twin.events.parsing import Event

_NO_SPANS = Spans(())


class EventRules:
    """The restrictions that a list of events puts on a trace."""

    def __init__(self, plant: Plant, events: Sequence[Event], hours: Mapping[str, Any] | None = None) -> None:
        """Collect the restrictions.

        Args:
            plant: The plant with only the orders that it had at the start.
            events: The events, each dated when it took effect.
            hours: Working hours by machine, to use instead of the plant's. Each needs `is_closed(since, until)`.
        """
        self._plant = plant
        self._decisions = OrderDecisions(plant, events)
        self.cancelled = self._decisions.cancelled
        self.excused = self.cancelled.keys() | self._decisions.held.keys()
        """The orders that may be left unfinished."""
        self._releases: dict[str, list[Span]] = defaultdict(list)
        """By order, the time of each change to its release date, and the new date."""
        self._maintenance: dict[str, list[tuple[float, Span]]] = defaultdict(list)
        """By machine, the time at which each maintenance window was announced, and the window."""
        known = {order.id for order in plant.orders}
        for event in in_force(plant, events):
            now = event.time or 0
            if isinstance(event, OrderArrived):
                known.add(event.order.id)
                self._releases.pop(event.order.id, None)
            elif isinstance(event, OrderChanged) and event.order_id in known and "release" in event.model_fields_set:
                self._releases[event.order_id].append((now, plant.plant_time(event.release or 0)))
            elif isinstance(event, MaintenancePlanned):
                window = plant.plant_time(event.start), plant.plant_time(event.end)
                self._maintenance[event.machine].append((now, window))
        down: dict[tuple[str, str | None], list[Span]] = defaultdict(list)
        for outage in outages_of(plant, events):
            if outage.kind != "maintenance":
                end = math.inf if outage.end is None else outage.end
                down[outage.machine, outage.configuration].append((outage.start, end))
        self._down = {key: Spans(spans) for key, spans in down.items()}
        self.lost = {key for key, spans in down.items() if spans[-1][1] == math.inf}
        """The machines and configurations that are still down after the last event."""
        self.excused |= self._decisions.pinned_to({machine for machine, _ in self.lost})
        self._hours = hours_by_machine(plant) if hours is None else hours

    def schedule_faults(self, plant: Plant, trace: Schedule, events: Sequence[Event]) -> list[str]:
        """Run `check_schedule` on the trace, checking each batch against its order as it was at the batch's start."""
        versions = order_versions(self._plant, events)
        revised = RevisedOrders(self._plant, versions)
        renamed = revised.with_stand_ins(trace)
        orders = [*(order for order in plant.orders if order.id not in revised.versions), *revised.stand_ins.values()]
        excused = self.excused | revised.stand_ins.keys()
        faults = check_schedule(plant.model_copy(update={"orders": orders}), renamed, cancelled=excused, lost=self.lost)
        return [*faults, *revised.faults(trace, self.excused | {entry.order for entry in trace.unscheduled})]

    def faults(self, trace: Schedule) -> Iterator[str]:
        """Yield a message for each activity of the trace that an event forbids."""
        machines = {machine.id: machine for machine in self._plant.machines}
        for lane in (lane for lane in trace.machines if lane.id in machines):
            announcements, maintenance, announced = self._maintenance[lane.id], _NO_SPANS, 0
            for activity in lane.activities:
                # Work that had begun when a window was announced may run into it.
                if (count := bisect_left(announcements, (activity.start - TIME_TOLERANCE,))) != announced:
                    maintenance, announced = Spans(window for _, window in announcements[:count]), count
                for fault in self._faults(machines[lane.id], activity, maintenance):
                    yield f"{place_of(lane.id, activity)}: {fault}"

    def _faults(self, machine: Machine, activity: Activity, maintenance: Spans) -> Iterator[str]:
        configuration = activity.target if isinstance(activity, Reconfiguration) else activity.configuration
        breakdowns, own = (self._down.get((machine.id, name), _NO_SPANS) for name in (None, configuration))
        spans, pauses = working_spans(activity), activity.pauses or ()
        if any(down.overlap(*span, TIME_TOLERANCE) for down in (breakdowns, own) for span in spans):
            yield "works during an outage"
        # A batch that resumes after a breakdown may be pushed into a maintenance window.
        was_resumed = any(breakdowns.next_from(since) <= until for since, until in pauses)
        if not was_resumed and any(maintenance.overlap(*span, TIME_TOLERANCE) for span in spans):
            yield "works during maintenance"
        if isinstance(activity, BatchRun):
            if needless := next((p for p in pauses if not self._is_explained(machine, breakdowns, *p)), None):
                yield f"pauses from {shown(needless[0])} to {shown(needless[1])}, with no breakdown or break"
            yield from self._order_faults(activity)
            yield from self._decisions.faults(machine.id, activity)

    def _is_explained(self, machine: Machine, breakdowns: Spans, since: float, until: float) -> bool:
        """Tell whether breakdowns and, on a machine that pauses, closed hours cover a whole pause."""
        while (since := breakdowns.end_from(since + TIME_TOLERANCE / 4)) < until - TIME_TOLERANCE:
            working_until = min(until, breakdowns.next_from(since))
            if machine.at_shift_end != "pause" or not self._hours[machine.id].is_closed(since, working_until):
                return False
            since = working_until
        return True

    def _order_faults(self, batch: BatchRun) -> Iterator[str]:
        for order in batch.orders:
            # A changed release date applies to every batch that starts afterwards, even if the order has begun.
            changes = self._releases.get(order, [])
            before, by_now = (bisect_left(changes, (batch.start + t,)) for t in (-TIME_TOLERANCE, TIME_TOLERANCE))
            if before and batch.start < (release := min(r for _, r in changes[before - 1 : by_now])) - TIME_TOLERANCE:
                yield f"order {order} starts before its changed release at {shown(release)}"
