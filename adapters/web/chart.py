"""The data of the live Gantt chart: the twin's plan and recent past, with outages and marks for events."""

import json
from collections import deque
from collections.abc import Iterator
from copy import copy
from typing import Any, NamedTuple

from adapters.reports.gantt import event_mark, gantt_data
from adapters.reports.order_outcomes import OrderOutcome
from adapters.web.order_views import ShownPlan, order_rows
from scenarios.metrics import Outage, outages_of
from scheduler.model.plant import Plant
from scheduler.units import SECONDS_PER_UNIT, WEIGHT_SCALE, from_ticks
from twin import views
from twin.events.machines import StateReport
from twin.events.maintenance import MaintenanceCancelled, MaintenancePlanned
from twin.events.parsing import Event
from twin.events.reports import FloorReport
from twin.loop import Twin
from twin.state.changed_shop import retired_in
from twin.state.duration_views import durations_document
from twin.state.records import Breakdown
from twin.state.shop_state import ShopState

MARKS_KEPT = 200
OUTAGE_EVENTS_KEPT = 500
# The chart looks back as far as the plan looks ahead, and by at least this many mean processing times.
PAST_IN_ORDER_TIMES = 20
# The time axis follows the clock between two drawings, so the chart gets closed hours this far ahead.
SECONDS_AHEAD = 7 * 86_400
# The load table needs the open hours of the plan's last day, up to its midnight.
SECONDS_PAST_THE_PLAN = 2 * 86_400

_FIGURES = ("revision", "time", "status", "makespan", "weighted_tardiness", "pins")
_OUTAGE_EVENTS = StateReport | MaintenancePlanned | MaintenanceCancelled


class Capture(NamedTuple):
    """A copy of all that `Chart.draw` needs, so that drawing can run outside the twin's thread."""

    fork: Twin
    marks: list[dict[str, Any]]
    outage_events: list[Event]


class Chart:
    """Builds the live chart's data. It records events and finished outages itself, since the twin forgets them."""

    def __init__(self) -> None:
        self._marks: deque[dict[str, Any]] = deque(maxlen=MARKS_KEPT)
        self._outage_events: deque[Event] = deque(maxlen=OUTAGE_EVENTS_KEPT)
        self._known: dict[str, OrderOutcome] = {}
        """The orders as last drawn, because the twin forgets a completed order's product and quantity."""
        self.latest: ShownPlan | None = None

    def listen(self, twin: Twin) -> None:
        """Start recording the events that `twin` applies. Call this on the twin's thread."""
        twin.on_applied = lambda event: self._note(event, twin.shop.plant)

    def capture(self, twin: Twin) -> Capture:
        """Copy the twin cheaply, on the twin's thread. The slow work is left to `draw`."""
        self.listen(twin)  # Recovery may have replaced the twin.
        fork = twin.fork()
        fork.state.past.activities.extend(twin.state.past.activities)
        fork.state.past.completions.extend(twin.state.past.completions)
        return Capture(fork, list(self._marks), list(self._outage_events))

    def draw(self, capture: Capture) -> dict[str, Any]:
        """Return the `plan` part of the page's feed, and keep the plan behind it as `latest`."""
        fork, state = capture.fork, capture.fork.state
        since, past = _left_edge(state), list(state.past.activities)
        state.past.activities = deque(entry for entry in past if entry[1].end >= since)
        plan, left = fork.timed_plan(), from_ticks(since)
        revision = fork.revisions[-1] if fork.revisions else None
        schedule = views.schedule(state, plan, revision, fork.policy.name, history=True)
        outages = [outage for outage in _outages(capture, left) if outage.end is None or outage.end > left]
        marks = [mark for mark in capture.marks if mark["time"] >= left]
        marks.sort(key=lambda mark: (mark["time"], mark["kind"] == "down"))  # A failure is drawn last, on top.
        unit = SECONDS_PER_UNIT[state.shop.plant.time_unit]
        until = max(from_ticks(state.clock) + SECONDS_AHEAD / unit, schedule["makespan"] + SECONDS_PAST_THE_PLAN / unit)
        # Drawing may extend the calendars, which the twin's thread is reading, so it works on a copy of the shop.
        shop, orders = copy(state.shop), self._orders(state, schedule)
        chart = gantt_data(shop, schedule, orders, outages=outages, marks=marks, since=left, until=until)
        retired = retired_in(shop).machines
        self.latest = ShownPlan(state, plan, schedule, past, orders, order_rows(state, schedule, orders))
        chart["machines"] = [lane for lane in chart["machines"] if lane["activities"] or lane["id"] not in retired]
        chart["orders"] = list(self.latest.rows.values())
        return {
            "chart": chart,
            "durations": durations_document(state),
            "tardiness_bound": schedule.get("tardiness_bound"),
            "open_orders": list(state.orders),
            **{name: schedule[name] for name in _FIGURES},
        }

    def _note(self, event: Event, plant: Plant) -> None:
        if isinstance(event, _OUTAGE_EVENTS):
            self._outage_events.append(event)
        if not isinstance(event, FloorReport):
            self._marks.append(event_mark(event, plant))

    def _orders(self, state: ShopState, schedule: dict[str, Any]) -> list[OrderOutcome]:
        orders, has_ranks = {}, state.shop.plant.priorities == "ranks"
        for done in state.past.completions:
            known = self._known.get(done.order) or OrderOutcome(done.order, None, None, None, 1, None, None)
            known = known if has_ranks else known._replace(priority=done.weight / WEIGHT_SCALE)
            orders[done.order] = _with_dates(known, done.due, from_ticks(done.end))
        ends = _planned_ends(schedule)
        for name, record in state.orders.items():
            job, end = record.jobs[0], None if record.cancelled else ends.get(name)
            # The weight of a rank is rounded, so the rank is read from the order as it was sent.
            priority = json.loads(record.source).get("priority", 1) if has_ranks else job.weight / WEIGHT_SCALE
            known = OrderOutcome(name, job.product, record.kind, job.quantity, priority, None, None)
            orders[name] = _with_dates(known, job.due, end)
        self._known = orders
        return list(orders.values())


def _with_dates(order: OrderOutcome, due: int | None, end: float | None) -> OrderOutcome:
    return order._replace(due=None if due is None else from_ticks(due), end=end)


def _planned_ends(schedule: dict[str, Any]) -> dict[str, float]:
    """Return each order's planned completion. A held order has none, even if its first steps are planned."""
    ends: dict[str, float] = {}
    for activity in (activity for machine in schedule["machines"] for activity in machine["activities"]):
        for order in activity.get("orders", ()):
            ends[order] = max(activity["end"], ends.get(order, 0))
    held = {entry["order"] for entry in schedule["unscheduled"]}
    return {order: end for order, end in ends.items() if order not in held}


def _left_edge(state: ShopState) -> int:
    """Return the tick at which the chart begins. An idle shop keeps its last work in view."""
    busy = [machine for machine in state.machines if machine.work or machine.queue]
    anchor = state.clock if busy else state.tally.last_end or state.clock
    ahead = max((machine.queue[-1].end - anchor for machine in busy if machine.queue), default=0)
    starts = [activity.start for _, activity in state.past.activities] + [m.work.start for m in busy if m.work]
    return max(min(starts, default=state.clock), anchor - max(ahead, PAST_IN_ORDER_TIMES * state.order_time))


def _outages(capture: Capture, left: float) -> Iterator[Outage]:
    """Yield finished outages from the recorded events, and all others from the state, which survives a restart."""
    state = capture.fork.state
    seen = outages_of(state.shop.plant, capture.outage_events)
    began = {(outage.machine, outage.configuration): outage.start for outage in seen if outage.end is None}
    yield from (outage for outage in seen if outage.end is not None and outage.end <= from_ticks(state.clock))
    for name, machine in zip(state.shop.machine_ids, state.machines, strict=True):
        if machine.down:
            yield _expected(name, None, machine.down, state.clock)
        failures = dict(machine.configuration_failures)
        for head in sorted(machine.configurations_down):
            if failure := failures.get(head):
                yield _expected(name, head, failure, state.clock)
            else:
                yield Outage(name, head, "head", began.get((name, head), left), None)
        for start, end in machine.maintenance:
            if end > state.clock:
                yield Outage(name, None, "maintenance", from_ticks(start), from_ticks(end))


def _expected(machine: str, head: str | None, failure: Breakdown, now: int) -> Outage:
    back = failure.expected_end(now)
    span = from_ticks(failure.since), None if back is None else from_ticks(back)
    return Outage(machine, head, "head" if head else "breakdown", *span)
