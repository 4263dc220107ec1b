"""Checking a trace during which the plant changed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from scenarios.event_rules import EventRules
from scenarios.history import OrderVersion, order_versions
from scenarios.order_decisions import OrderDecisions
from scenarios.plant_versions import PlantVersion, version_at
from scenarios.revised_orders import RevisedOrders
from scheduler.checking.checker import check_schedule
from scheduler.checking.contents import items_of
from scheduler.checking.demand import OrderDemand, demands_of
from scheduler.checking.machines import MachineWalk, place_of
from scheduler.checking.open_hours import OpenHours, hours_by_machine
from scheduler.checking.tolerances import TIME_TOLERANCE
from scheduler.model.orders import Operation, Order, RoutingStep, steps_of
from scheduler.model.plant import Machine, Plant
from scheduler.model.schedule import Activity, BatchRun, MachineSchedule, Reconfiguration, Schedule
from twin.events.parsing import Event
from twin.state.changed_shop import retired_in
from twin.state.order_jobs import has_lost_its_machine

_ACTIVITY_TYPES = ("batch", "reconfigure", "service")


class TraceAcrossPlants:
    """A check of each activity against the version of the plant under which the activity began."""

    def __init__(
        self, plant: Plant, versions: Sequence[PlantVersion], events: Sequence[Event], trace: Schedule
    ) -> None:
        """Prepare the check. `plant` is the first version, and `events` are dated as they took effect."""
        self._versions, self._events, self._trace = versions, events, trace
        self._last = versions[-1].shop.plant.model_copy(update={"orders": plant.orders})
        self._hours = [hours_by_machine(version.shop.plant) for version in versions]
        self._batches: dict[str, list[tuple[str | None, BatchRun]]] = defaultdict(list)
        for batch in (a for lane in trace.machines for a in lane.activities if isinstance(a, BatchRun)):
            for order, operation, _ in items_of(batch):
                self._batches[order].append((operation, batch))
        self._by_events = order_versions(plant, events)
        self._orders = {name: list(self._spelled_out(name, own)) for name, own in self._by_events.items()}
        self.plant = self._last.model_copy(update={"orders": [own[-1].order for own in self._orders.values()]})
        """A plant with every machine that any version had, and the last version of each order."""

    def faults(self) -> list[str]:
        """Return a message for each rule that the trace breaks."""
        pausing = {m.id for version in self._versions for m in version.shop.plant.machines if m.at_shift_end == "pause"}
        machines = [_pausing(machine) if machine.id in pausing else machine for machine in self._last.machines]
        hours = {machine.id: self._breaks_of(machine.id) for machine in machines}
        rules = EventRules(self._last.model_copy(update={"machines": machines}), self._events, hours)
        lanes = (lane for lane in self._trace.machines if lane.id in hours)
        walked = [fault for lane in lanes for fault in self._machine_faults(lane)]
        return [*walked, *self._production_faults(rules), *rules.faults(self._trace)]

    def _spelled_out(self, name: str, own: list[OrderVersion]) -> Iterator[OrderVersion]:
        """Yield the order after each change to it or to the plant, with its product's defaults filled in."""
        steps, keeps_steps = list[RoutingStep](), False
        for since in sorted({*(v.since for v in own), *(v.since for v in self._versions)}):
            version = next((v for v in reversed(own) if v.since <= since), own[0])
            order, shop = version.order, version_at(self._versions, max(since, version.since)).shop
            product = shop.products.get(order.product or "")
            if version.since == since or not steps:
                steps, keeps_steps = steps_of(order, product), False
            elif not keeps_steps:
                begun = self._begun(name, since)
                steps, keeps_steps = _steps_after_product_change(steps, steps_of(order, product), begun)
            sizes = {size: getattr(product, size, None) for size in ("area", "height") if getattr(order, size) is None}
            spelled = order.model_copy(update=sizes | _as_fields(steps))
            can_choose = any(step.processing_times.get(order.machine or "") for step in steps)
            if not can_choose or has_lost_its_machine(shop, spelled):
                spelled = spelled.model_copy(update={"machine": None})
            yield OrderVersion(since, spelled)

    def _begun(self, order: str, time: float) -> set[str | None]:
        """Return the order's steps that have pieces running or finished at `time`."""
        earlier = ((step, batch) for step, batch in self._batches[order] if batch.start < time - TIME_TOLERANCE / 4)
        return {step for step, batch in earlier if batch.outcome != "aborted" or batch.end > time}

    def _machine_faults(self, lane: MachineSchedule) -> Iterator[str]:
        walk = None
        for activity in lane.activities:
            version = version_at(self._versions, activity.start)
            place, shop = place_of(lane.id, activity), version.shop
            if lane.id not in shop.machine_index:
                yield f"{place}: the plant has no such machine yet"
                continue
            used = activity.target if isinstance(activity, Reconfiguration) else activity.configuration
            if (lane.id, used) in retired_in(shop).configurations:
                yield f"{place}: {used} on {lane.id} is retired"
            walk = _with_state_of(walk, self._walk(lane.id, version, activity))
            yield from (f"{place}: {fault}" for fault in walk.faults(activity))

    def _walk(self, name: str, version: PlantVersion, activity: Activity) -> MachineWalk:
        machine = _machine(version, name)
        hours: Any = self._hours[self._versions.index(version)][name]
        during = [machine, *(_machine(v, name) for v in self._versions if activity.start < v.since <= activity.end)]
        if len(during) > 1 and any(own.at_shift_end == "pause" for own in during):
            machine, hours = _pausing(machine), self._breaks_of(name)
        items = items_of(activity) if isinstance(activity, BatchRun) else ()
        orders = [order for item in items if (order := self._order_at(item[0], item[1], activity.start))]
        demands: dict[str, OrderDemand] = demands_of(self._last.model_copy(update={"orders": orders, "products": []}))
        return MachineWalk(machine, hours, demands, is_trace=True)

    def _order_at(self, name: str, operation: str | None, time: float) -> Order | None:
        """Return the order's latest version at `time`, preferring one that has this operation."""
        known = [version.order for version in self._orders.get(name, ()) if version.since <= time + TIME_TOLERANCE / 4]
        having = (order for order in reversed(known) if any(step.operation == operation for step in steps_of(order)))
        return next(having, known[-1] if known else None)

    def _breaks_of(self, machine: str) -> "_PausingHours":
        known = zip(self._versions, self._hours, strict=True)
        return _PausingHours(
            [
                (version.since, hours[machine] if _machine(version, machine).at_shift_end == "pause" else None)
                for version, hours in known
                if machine in hours
            ]
        )

    def _production_faults(self, rules: EventRules) -> Iterator[str]:
        """Yield the faults in quantities and precedence that `check_schedule` finds in the whole trace.

        That checker knows only one plant, so its faults about single activities are dropped; `_machine_faults` covers
        those.
        """
        rerouted = {
            name: own
            for name, own in self._orders.items()
            if len(self._by_events[name]) > 1 or len({_sequence(version.order) for version in own}) > 1
        }
        revised, retired = RevisedOrders(self._last, rerouted), retired_in(self._versions[-1].shop)
        renamed = revised.with_stand_ins(self._trace).model_copy(update={"weighted_tardiness": None})
        orders = [*(order for order in self.plant.orders if order.id not in rerouted), *revised.stand_ins.values()]
        listed = {entry.order for entry in self._trace.unscheduled}
        pinned = OrderDecisions(self._last, self._events).pinned_to(self._hours[-1].keys())
        unmade = {name for name, own in self._by_events.items() if own[-1].order.product in retired.products}
        excused = {*rules.excused, *(listed & (pinned | unmade)), *revised.stand_ins}
        plant, lost = self._last.model_copy(update={"orders": orders}), {*rules.lost, *retired.configurations}
        places = tuple(f"{lane.id} {kind} at " for lane in self._trace.machines for kind in _ACTIVITY_TYPES)
        yield from (f for f in check_schedule(plant, renamed, cancelled=excused, lost=lost) if not f.startswith(places))
        yield from revised.faults(self._trace, excused | listed)


class _PausingHours:
    """The hours in which a machine's running work may go on, across versions of the plant.

    Each entry has a version's start and its hours. The hours are None if work does not pause under that version.
    """

    never_closes = False

    def __init__(self, hours: list[tuple[float, OpenHours | None]]) -> None:
        self._hours = hours

    def is_open(self, since: float, until: float) -> bool:
        return all(hours is None or hours.is_open(start, end) for start, end, hours in self._parts(since, until))

    def is_closed(self, since: float, until: float) -> bool:
        return all(hours and hours.is_closed(start, end) for start, end, hours in self._parts(since, until))

    def _parts(self, since: float, until: float) -> Iterator[tuple[float, float, OpenHours | None]]:
        ends = [*(first for first, _ in self._hours[1:]), math.inf]
        for (first, hours), last in zip(self._hours, ends, strict=True):
            if max(since, first) < min(until, last):
                yield max(since, first), min(until, last), hours


def _steps_after_product_change(
    old: list[RoutingStep], new: list[RoutingStep], begun: set[str | None]
) -> tuple[list[RoutingStep], bool]:
    """Return an order's steps after its product's routing changes from `old` to `new`.

    The second value says whether the order keeps these steps from then on, instead of following its product.
    """
    was, now = ([step.operation for step in steps] for steps in (old, new))
    if was == now or not (places := [place for place, name in enumerate(was) if name in begun]):
        return new, False
    if None in was or None in now:
        return old, True
    front = [name for name in was[: places[-1] + 1] if name in begun or name in now]
    names = [*front, *(name for name in now if name not in front)]
    return [new[now.index(name)] for name in names if name in now], names != now


def _as_fields(steps: list[RoutingStep]) -> dict[str, Any]:
    if steps[0].operation is None:
        return {"processing_times": steps[0].processing_times, "operations": None}
    operations = [Operation(id=str(name), wait=wait, processing_times=times) for name, wait, times in steps]
    return {"processing_times": None, "operations": operations}


def _sequence(order: Order) -> tuple[tuple[str | None, float], ...]:
    return tuple((step.operation, step.wait) for step in steps_of(order))


def _machine(version: PlantVersion, name: str) -> Machine:
    return version.shop.plant.machines[version.shop.machine_index[name]]


def _pausing(machine: Machine) -> Machine:
    return machine.model_copy(update={"at_shift_end": "pause"})


def _with_state_of(before: MachineWalk | None, walk: MachineWalk) -> MachineWalk:
    """Carry a machine's state over to a new walk. Wear counts only for heads that had a service life."""
    if before:
        walk.mounted, walk.free = before.mounted, before.free
        walk.wear.update({name: w for name, w in before.wear.items() if before.configurations[name].service_life})
    return walk
