"""The facts of a run, read from the plant and the events alone. Nothing here runs the twin. Times are ticks."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from scenarios.stress.checking.hours import MachineHours, plant_ticks
from scenarios.stress.checking.orders import KnownOrder, OrderedStep, OrderedWork, StepPin
from scheduler.model.orders import Order
from scheduler.model.plant import Configuration, Machine, Plant
from scheduler.units import NEVER, to_ticks


class Downtime(NamedTuple):
    """A period in which a machine or a configuration is down. `end` is NEVER until it comes back."""

    start: int
    end: int
    resumes: bool = False
    """Whether a batch that the downtime interrupts goes on afterwards."""
    is_late: bool = False
    """Whether it was reported after its date, in which case an interrupted batch may go on or be aborted."""


class MaintenanceWindow(NamedTuple):
    """A maintenance window, with the ticks at which it was announced and cancelled."""

    announced: int
    start: int
    end: int
    id: str = ""
    cancelled: int = NEVER


class RunFacts:
    """What the plant and the events so far say about the orders, machines and working hours.

    Only the event types in `scenarios.known_events.STRESS_EVENT_TYPES` are understood.
    """

    def __init__(self, plant: Plant, events: Iterable[Any] = ()) -> None:
        self.plant, self.clock = plant, 0
        self.machines = {machine.id: machine for machine in plant.machines}
        self.configurations = {machine.id: {c.id: c for c in machine.configurations} for machine in plant.machines}
        self.hours = {machine.id: MachineHours(plant, machine) for machine in plant.machines}
        self.orders: dict[str, KnownOrder] = {}
        self.downtimes: dict[tuple[str, str | None], list[Downtime]] = defaultdict(list)
        """The downtimes by machine and configuration. A configuration of None means the whole machine."""
        self.maintenance: dict[str, list[MaintenanceWindow]] = defaultdict(list)
        self.delays: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self.inspections: dict[str, tuple[int, Any]] = {}
        """By batch id, the tick at which its first `batch_completed` report came, and that report."""
        self.give_ups: set[tuple[str, int]] = set()
        """The machines and ticks at which an event may have given up a paused batch."""
        self._newest_reports: dict[tuple[str, str | None], int] = {}
        self._products = {product.id: product for product in plant.products}
        for order in plant.orders:
            self._admit(order)
        for event in events:
            self.note(event)

    def note(self, event: Any) -> None:
        """Take in the next event, which must be dated when it took effect."""
        now = self.clock = max(self.clock, to_ticks(event.time or 0))
        match event.type:
            case "order_arrived":
                self._admit(event.order)
            case kind if kind.startswith("order_") and (known := self.orders.get(event.order_id)):
                self._note_order_event(known, event, now)
            case "maintenance_planned":
                start, end = (plant_ticks(self.plant, moment) for moment in (event.start, event.end))
                self.maintenance[event.machine].append(MaintenanceWindow(now, start, end, event.id))
            case "maintenance_cancelled":
                since = None if event.start is None else plant_ticks(self.plant, event.start)
                until = None if event.end is None else plant_ticks(self.plant, event.end)
                self.maintenance[event.machine] = [
                    w._replace(cancelled=min(w.cancelled, now))
                    if w.id == event.maintenance_id or (w.start == since and until in (None, w.end))
                    else w
                    for w in self.maintenance[event.machine]
                ]
            case "batch_delayed":
                self.delays[event.machine].append((now, to_ticks(event.delay)))
            case "batch_completed":
                self.inspections.setdefault(event.batch_id, (now, event))
            case "machine_down" | "configuration_down" | "machine_up" | "configuration_up":
                self._note_up_or_down(event, now)

    def is_down(self, machine: str, configuration: str | None = None) -> bool:
        """Tell whether the machine, or one of its configurations, is down after the last event noted."""
        downtimes = self.downtimes[machine, configuration]
        return bool(downtimes) and downtimes[-1].end == NEVER

    def can_make(self, known: KnownOrder, steps: Iterable[OrderedStep] | None = None) -> bool:
        """Tell whether the machines that are up now can certainly make these steps, by default all of them.

        Overtime is not counted on, and an order on hold cannot be made.
        """
        if known.held < NEVER:
            return False
        terms = known.versions[-1]
        for step in known.steps.values() if steps is None else steps:
            able = {machine for machine in step.times if self.can_run(machine, terms, step, while_down=False)}
            # The order may be pinned to a machine that could make the step before a change, but cannot now.
            listed = {
                machine for own in known.versions for machine in getattr(own.steps.get(step.operation), "times", ())
            }
            if not able or not able >= known.pinned_to & listed:
                return False
        return True

    def can_run(self, machine: str, terms: OrderedWork, step: OrderedStep, *, while_down: bool) -> bool:
        """Tell whether the machine can make one piece of the step. With `while_down`, failures are ignored."""
        return any(
            self._can_run(self.machines[machine], self.configurations[machine][name], terms, to_ticks(time))
            for name, time in step.times.get(machine, {}).items()
            if while_down or not (self.is_down(machine) or self.is_down(machine, name))
        )

    def change_ticks(self, machine: str, source: str | None, target: str) -> int:
        """Return the time of a direct change. A `source` of None means that nothing is mounted."""
        configurations, changer = self.configurations[machine], self.machines[machine].head_changer
        if changer is None:
            listed = configurations[source].change_times if source else {}
            return to_ticks(listed.get(target, configurations[target].mount_time or 0))
        motions = [
            ("travel", target),
            ("pick", target),
            ("calibrate", target),
            *([("release", source)] if source else []),
        ]
        own = [(motion, getattr(changer.heads.get(head), motion, None)) for motion, head in motions]
        return sum(to_ticks(getattr(changer, motion) if time is None else time) for motion, time in own)

    def _can_run(self, machine: Machine, configuration: Configuration, terms: OrderedWork, ticks: int) -> bool:
        if terms.area > (machine.area or NEVER) or terms.height > (machine.height or NEVER):
            return False
        hours, setup, life = self.hours[machine.id], to_ticks(configuration.setup_time), configuration.service_life
        return hours.attended(setup + ticks, setup) <= hours.longest and (life is None or ticks <= to_ticks(life))

    def drop_all_pins(self) -> None:
        """Stop checking the current pins, since a floor that reports a batch elsewhere overrides a pin."""
        for known in self.orders.values():
            known.unpin(None, self.clock)

    def _admit(self, order: Order) -> None:
        now, known = self.clock, self.orders.get(order.id)
        release = now, plant_ticks(self.plant, order.release or 0)
        if known is None:
            self.orders[order.id] = KnownOrder([self._terms(order)], [release])
        elif known.cancelled < NEVER:
            known.stoppages.append((min(known.cancelled, known.held), now))
            known.cancelled, known.held, known.pinned_to = NEVER, NEVER, set()
            known.versions.append(self._terms(order))
            known.releases.append(release)
            known.unpin(None, now)

    def _terms(self, order: Order) -> OrderedWork:
        return OrderedWork.of(order, self._products.get(order.product or ""), self.clock)

    def _note_order_event(self, known: KnownOrder, event: Any, now: int) -> None:
        match event.type:
            case "order_cancelled":
                known.cancelled = min(known.cancelled, now)
            case _ if known.cancelled < NEVER:
                pass
            case "order_changed":
                if "release" in event.model_fields_set:
                    known.releases.append((now, plant_ticks(self.plant, event.release or 0)))
                if event.work_fields:
                    known.versions.append(self._terms(known.order.model_copy(update=event.work_fields)))
                    known.unpin(known.versions[-2].steps.keys() - known.steps.keys(), now)
            case "order_held":
                known.held = min(known.held, now)
            case "order_resumed" if known.held < NEVER:
                known.stoppages.append((known.held, now))
                known.held = NEVER
            case "order_unpinned":
                known.unpin(None if event.operation is None else {event.operation}, now)
                known.pinned_to = known.pinned_to if event.operation else set()
            case "order_pinned":
                self._pin(known, event, now)

    def _pin(self, known: KnownOrder, event: Any, now: int) -> None:
        steps = [s for s in known.steps.values() if event.operation in (None, s.operation) and event.machine in s.times]
        known.unpin({step.operation for step in steps}, now)
        known.pinned_to.add(event.machine)
        sure = [step for step in steps if self.can_run(event.machine, known.versions[-1], step, while_down=True)]
        known.pins += [StepPin(step.operation, event.machine, event.next and len(steps) == 1, now) for step in sure]

    def _note_up_or_down(self, event: Any, now: int) -> None:
        key = (event.machine, getattr(event, "configuration", None))
        dated = now if event.original_time is None else to_ticks(event.original_time)
        if not event.rules:
            if dated < self._newest_reports.get(key, dated):
                return
            self._newest_reports[key] = dated
        if event.type.endswith("_up") and self.is_down(*key):
            self.downtimes[key][-1] = self.downtimes[key][-1]._replace(end=now)
        elif event.type.endswith("_down") and not self.is_down(*key):
            resumes = getattr(event, "batch", None) == "resume"
            self.downtimes[key].append(Downtime(now, NEVER, resumes or dated < now, is_late=dated < now))
        elif event.type == "machine_down" and event.batch == "restart" and "batch" in event.model_fields_set:
            self.give_ups.add((event.machine, now))

    def resumable(self, machine: str) -> list[Downtime]:
        """Return the downtimes of the machine and its configurations after which a batch may resume."""
        return [
            down
            for name in (None, *self.configurations[machine])
            for down in self.downtimes[machine, name]
            if down.resumes
        ]
