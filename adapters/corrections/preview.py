"""Previewing a change of plant, by making the change in a fork of the twin."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from scenarios.suitability import require_suitable
from scheduler.model.jobs import order_of
from scheduler.units import WEIGHT_SCALE, from_ticks
from twin.events.intake import take_warnings
from twin.events.plant import PlantChanged
from twin.loop import Twin
from twin.rescheduling.adoption import homes
from twin.state.changed_shop import plant_version, stated_plant
from twin.state.order_names import some_of
from twin.state.plant_differences import plant_differences
from twin.wording import when

MAX_LINES = 1000


class Preview(NamedTuple):
    """How a new plant differs from the one in force, and what that would do to the plan, as lines of text."""

    version: int
    """The version of the plant in force before the change."""
    differences: list[str]
    consequences: list[str]

    def lines(self) -> list[str]:
        if not self.differences:
            return [f"The plant in force, version {self.version}, stays."]
        lines = [f"Differences from version {self.version}:", *(f"  {line}" for line in self.differences)]
        return [*lines, "Consequences:", *(f"  {line}" for line in self.consequences or ["the plan stays as it is"])]


def preview(twin: Twin, event: PlantChanged) -> Preview:
    """Return what the event would change, leaving the twin as it is. Raises InputError if the change is refused.

    The event's dates must already have their UTC offsets.
    """
    twin.check(event)
    version, differences = plant_version(twin.shop), _first(plant_differences(stated_plant(twin.shop), event.plant))
    if not differences:
        return Preview(version, [], [])
    require_suitable(twin.policy, event.plant)
    before = twin.fork()
    before.repair()
    after = before.fork()
    after.submit(event)
    notes = [text for _, text in take_warnings(after.state)]
    after.repair()
    return Preview(version, differences, _first(iter([*notes, *_consequences(before, after)])))


def _consequences(before: Twin, after: Twin) -> Iterator[str]:
    was_held, is_held = ({e["order"]: e["reason"] for e in twin.status()["held"]} for twin in (before, after))
    yield from (f"order {name} is held: {reason}" for name, reason in is_held.items() if name not in was_held)
    yield from (f"order {name} is no longer held" for name in was_held if name not in is_held)
    old, new = (homes(twin.state, twin.timed_plan().queues) for twin in (before, after))
    if moved := {order_of(job) for job, home in new.items() if old.get(job, home) != home}:
        yield f"moved to another machine or configuration: {some_of(sorted(moved))}"
    was, now = before.timed_plan().figures, after.timed_plan().figures
    if late := now.late - was.late:
        yield f"newly late: {some_of(sorted(late))}"
    if was.makespan != now.makespan:
        plant, first, second = after.shop.plant, from_ticks(was.makespan), from_ticks(now.makespan)
        if plant.timezone and plant.start:
            ends = [when(plant, time, from_ticks(after.clock)) for time in (first, second)]
            yield f"the end of all work moves from {ends[0]} to {ends[1]}, before any re-solve"
        else:
            yield f"the makespan goes from {first:.12g} to {second:.12g}, before any re-solve"
    if was.tardiness != now.tardiness:
        first, second = from_ticks(was.tardiness / WEIGHT_SCALE), from_ticks(now.tardiness / WEIGHT_SCALE)
        yield f"the weighted tardiness goes from {first:.12g} to {second:.12g}, before any re-solve"


def _first(lines: Iterator[str]) -> list[str]:
    first, more = list(islice(lines, MAX_LINES)), sum(1 for _ in lines)
    return [*first, f"and {more:,} more"] if more else first
