"""The schedule and the dispatch lists as JSON, written straight from the timed plan.

A plan has thousands of activities, and between two revisions mostly just their times change. The rest of each
activity's JSON text is therefore cached, and the schedule and the dispatch lists share these texts.
"""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

from pydantic_core import to_json

from scheduler.model.shop import Shop
from scheduler.timing.activities import activity_document
from scheduler.timing.timetable import Step
from scheduler.units import TICKS_PER_UNIT
from twin import views
from twin.loop import Twin
from twin.rescheduling.timed_plan import TimedPlan

_STAGES = {True: ',"state":"frozen"}', False: ',"state":"revisable"}'}
_TIMED_FIELDS = ("start", "end", "pauses")


class LaneText(NamedTuple):
    """One machine's activities as JSON objects with commas between them, without the enclosing brackets."""

    machine: str
    frozen: str
    revisable: str


class PlanEncoder:
    """Encodes timed plans, reusing the text of each activity that the previous plan also had."""

    def __init__(self) -> None:
        self._openings: dict[Hashable, str] = {}
        self._shop: Shop | None = None

    def lanes(self, twin: Twin, plan: TimedPlan) -> list[LaneText]:
        """Return the activities of each machine that is in service."""
        # A changed plant may give the same batch another setup time.
        known, self._shop = self._openings if twin.shop is self._shop else {}, twin.shop
        state, lanes = twin.state, []
        openings = self._openings = {}
        blocked, retired = views.blocked_jobs(state), twin.out_of_service()
        for index, machine in enumerate(twin.shop.plant.machines):
            if machine.id in retired:
                continue
            running = views.running_activity(state, index)
            parts: dict[bool, list[str]] = {True: [_text(running)] if running else [], False: []}
            for step, batch_id, is_frozen in views.planned_steps(plan, index):
                _, start, end, configuration, source, jobs, pieces, pauses, _ = step
                if machine.head_changer and not jobs:
                    parts[is_frozen].append(_text(views.planned_activity(state, index, step, None, is_frozen, blocked)))
                    continue
                key = (batch_id, jobs, pieces) if jobs else (step.kind, source, configuration)
                opening = openings[key] = known.get(key) or openings.get(key) or _opening(twin, index, step, batch_id)
                more = "" if blocked.isdisjoint(jobs) else ',"ready":false'
                if pauses:
                    more += f',"pauses":{_text([[a / TICKS_PER_UNIT, b / TICKS_PER_UNIT] for a, b in pauses])}'
                times = f',"start":{start / TICKS_PER_UNIT},"end":{end / TICKS_PER_UNIT}'
                parts[is_frozen].append(f"{opening}{times}{more}{_STAGES[is_frozen]}")
            lanes.append(LaneText(machine.id, ",".join(parts[True]), ",".join(parts[False])))
        return lanes


def schedule_message(figures: dict[str, Any], lanes: list[LaneText]) -> bytes:
    """Return the payload of the `schedule` topic. `figures` is the schedule without its machines."""
    machines = (f'{{"id":{_text(name)},"activities":[{",".join(filter(None, texts))}]}}' for name, *texts in lanes)
    return f'{_text(figures)[:-1]},"machines":[{",".join(machines)}]}}'.encode()


def dispatch_message(lane: LaneText, revision: int, time: float) -> bytes:
    """Return the payload of one machine's dispatch topic. `time` is plant time."""
    opening = _text({"machine": lane.machine, "revision": revision, "time": time})[:-1]
    return f'{opening},"frozen":[{lane.frozen}],"revisable":[{lane.revisable}]}}'.encode()


def retirement_message(machine: str, revision: int, time: float) -> bytes:
    """Return the empty dispatch list of a machine that has left the plant."""
    nothing: dict[str, list[Any]] = {"frozen": [], "revisable": []}
    return to_json({"machine": machine, "revision": revision, "time": time, "retired": True, **nothing})


def next_change(twin: Twin, plan: TimedPlan) -> float:
    """Return the plant time at which an activity is next due to start, or a batch to become frozen."""
    horizon, times = twin.settings.thresholds(twin.state.order_time).frozen_horizon, [math.inf]
    for index, (queue, frozen) in enumerate(zip(plan.queues, plan.frozen, strict=True)):
        times += [next(views.planned_steps(plan, index))[0].start] if queue else []
        times += [batch.start - horizon for batch in queue[frozen : frozen + 1]]
    return min(times) / TICKS_PER_UNIT


def _opening(twin: Twin, index: int, step: Step, batch_id: str | None) -> str:
    """Return an activity's JSON without its times and without the closing brace."""
    document = activity_document(twin.shop, index, step, batch_id)
    return _text({name: value for name, value in document.items() if name not in _TIMED_FIELDS})[:-1]


def _text(document: Any) -> str:
    return to_json(document).decode()
