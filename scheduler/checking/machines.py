"""The rules of one machine: what is mounted, what a batch may hold, how long things take and when they may run."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from scheduler.checking.contents import items_of, listing_faults
from scheduler.checking.demand import OrderDemand, step_name
from scheduler.checking.open_hours import OpenHours
from scheduler.checking.spans import Span
from scheduler.checking.tolerances import AREA_TOLERANCE, TIME_TOLERANCE, shown
from scheduler.model.plant import Configuration, Machine
from scheduler.model.schedule import Activity, BatchRun, HeadService, Reconfiguration


def change_time(machine: Machine, source: Configuration | None, target: Configuration) -> float:
    """The time of one direct change. `source` is None with nothing mounted."""
    if changer := machine.head_changer:
        steps = [("travel", target), ("release", source), ("pick", target), ("calibrate", target)]
        own = [(step, getattr(changer.heads.get(head.id), step, None)) for step, head in steps if head]
        return sum(getattr(changer, step) if time is None else time for step, time in own)
    if source and target.id in source.change_times:
        return source.change_times[target.id]
    return target.mount_time or 0.0


def working_spans(activity: Activity) -> list[Span]:
    """Return the spans in which the activity works: from its start to its end, less its pauses."""
    if not activity.pauses:
        return [(activity.start, activity.end)]
    edges = [activity.start, *(edge for pause in activity.pauses for edge in pause), activity.end]
    return list(zip(edges[::2], edges[1::2], strict=True))


def place_of(machine: str, activity: Activity) -> str:
    """Name an activity for a fault's text, as in "M1 batch at 20"."""
    return f"{machine} {activity.type} at {shown(activity.start)}"


class MachineWalk:
    """Checks one machine's activities in order, and tracks what is mounted and how worn each head is."""

    def __init__(self, machine: Machine, hours: OpenHours, demands: Mapping[str, OrderDemand], is_trace: bool) -> None:
        self.machine, self.hours, self.demands, self.is_trace = machine, hours, demands, is_trace
        self.configurations = {configuration.id: configuration for configuration in machine.configurations}
        self.mounted = machine.initial_configuration
        self.free = 0.0
        self.wear: dict[str, float] = defaultdict(float)

    def faults(self, activity: Activity) -> Iterator[str]:
        """Yield the faults of the machine's next activity, and move on past it."""
        if activity.start < self.free - TIME_TOLERANCE:
            yield f"starts before the machine is free, at {shown(self.free)}"
        self.free = max(self.free, activity.end)
        name = activity.target if isinstance(activity, Reconfiguration) else activity.configuration
        if name not in self.configurations:
            yield f"the machine has no configuration {name}"
        elif isinstance(activity, Reconfiguration):
            yield from self._change_faults(activity, self.configurations[name])
        else:
            if name != self.mounted:
                yield f"needs {name}, but {self.mounted or 'nothing'} is mounted"
            if isinstance(activity, HeadService):
                yield from self._service_faults(activity, self.configurations[name])
            else:
                yield from self._batch_faults(activity, self.configurations[name])

    def _change_faults(self, change: Reconfiguration, target: Configuration) -> Iterator[str]:
        if change.source != self.mounted:
            yield f"starts from {change.source or 'nothing'}, but {self.mounted or 'nothing'} is mounted"
        source = self.configurations.get(self.mounted or "")
        yield from self._timing_faults(change, change_time(self.machine, source, target))
        self.mounted = None if change.outcome == "aborted" else target.id

    def _service_faults(self, service: HeadService, configuration: Configuration) -> Iterator[str]:
        yield from self._timing_faults(service, configuration.service_time)
        if service.outcome != "aborted":
            self.wear[configuration.id] = 0.0

    def _batch_faults(self, batch: BatchRun, configuration: Configuration) -> Iterator[str]:
        machine, name, items = self.machine, configuration.id, items_of(batch)
        yield from listing_faults(batch, items, self.demands)
        if configuration.single_order and len(items) > 1:
            yield f"holds {len(items)} orders, but {name} takes one at a time"
        area = rounded_area = work = 0.0
        is_timed = True
        for order, operation, pieces in items:
            demand = self.demands.get(order)
            if demand is None or operation not in demand.steps:
                is_timed = False
                continue
            times = demand.steps[operation].times
            if (time := times.get(machine.id, {}).get(name)) is None:
                is_timed, is_chosen = False, demand.machine in times and demand.machine != machine.id
                reason = f"must go to its machine, {demand.machine}" if is_chosen else f"is not eligible for {name}"
                yield f"{step_name(order, operation)} {reason}"
            if demand.height > (machine.height or math.inf):
                yield f"order {order} is too tall: height {demand.height:g} exceeds {machine.height:g}"
            if demand.release > 0 and batch.start < demand.release - TIME_TOLERANCE:
                yield f"order {order} starts before its release at {shown(demand.release)}"
            work += pieces * (time or 0)
            area += pieces * demand.area
            rounded_area += pieces * round(demand.area, 6)  # A planner may count areas to six decimals.
        if machine.area and min(area, rounded_area) > machine.area + AREA_TOLERANCE * len(items):
            yield f"covers an area of {area:.12g}, more than the machine's {machine.area:.12g}"
        if is_timed:
            yield from self._timing_faults(batch, configuration.setup_time + work, configuration.setup_time)
        if batch.outcome != "aborted":
            self.wear[name] += work
        if self.wear[name] > (life := configuration.service_life or math.inf) + TIME_TOLERANCE:
            yield f"works {name} for {shown(self.wear[name])}, past its service life of {life:g}"

    def _timing_faults(self, activity: Activity, nominal: float, setup: float | None = None) -> Iterator[str]:
        """Check an activity's length, pauses and shifts. `setup` is None unless the activity is a batch."""
        has_failed = isinstance(activity, BatchRun) and (activity.failed_orders or activity.produced is not None)
        if not self.is_trace and (has_failed or activity.outcome == "aborted"):
            yield "is aborted or failed, which only a trace may be"
        spans = working_spans(activity)
        if any(end < start for start, end in (*spans, *(activity.pauses or ()))):
            yield "runs backwards"
            return
        worked = math.fsum(end - start for start, end in spans)
        if worked > nominal + TIME_TOLERANCE or (worked < nominal - TIME_TOLERANCE and activity.outcome != "aborted"):
            yield f"lasts {shown(worked)}, not {shown(nominal)}"
        # In a trace, a batch may have stood still for a repair.
        if activity.pauses and not (self.is_trace and setup is not None):
            yield from self._pause_faults(activity.pauses)
        if not self.hours.never_closes:
            yield from self._shift_faults(spans, setup)

    def _pause_faults(self, pauses: list[Span]) -> Iterator[str]:
        if self.machine.at_shift_end != "pause":
            yield "is paused, which only a trace's batch may be unless the machine's at_shift_end is \"pause\""
        elif needless := next((pause for pause in pauses if not self.hours.is_closed(*pause)), None):
            yield f"pauses from {shown(needless[0])} to {shown(needless[1])}, which is not a break"

    def _shift_faults(self, spans: list[Span], setup: float | None) -> Iterator[str]:
        (start, end), rule = spans[0], self.machine.at_shift_end
        if rule == "pause":
            worked = [span for span in spans if span[0] < span[1]] or spans[:1]
            if outside := next((span for span in worked if not self.hours.is_open(*span)), None):
                yield f"works from {shown(outside[0])} to {shown(outside[1])}, which does not lie within one shift"
        # On a machine that does not pause, a batch that is resumed after a repair may run past the shift's end, so only
        # the first span is checked.
        elif rule == "run_on" and setup is not None:
            if not self.hours.is_open(start, min(end, start + setup)):
                yield "its setup does not lie within one shift"
        elif not self.hours.is_open(start, end):
            yield "does not lie within one shift"
