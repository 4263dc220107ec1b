"""The rules that the plan of every revision must keep."""

from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from scenarios.stress.checking import machines, pieces
from scenarios.stress.checking.activities import Document, ListedActivity, StepKey, nominal_ticks, step_name
from scenarios.stress.checking.facts import RunFacts
from scheduler.units import NEVER, from_ticks, to_ticks

STARTED = ("done", "running")


def plan_violations(facts: RunFacts, schedule: Document, activities: list[ListedActivity]) -> list[str]:
    """Return a message for each rule that a published schedule breaks.

    `activities` are those of the schedule, including its history. `facts` must hold the events up to the schedule's
    time.
    """
    place, held = f"revision {schedule['revision']}", {entry["order"] for entry in schedule["unscheduled"]}
    unknown = [
        *pieces.unknown_steps(facts, activities),
        *(f"{name} was never ordered" for name in held - {*facts.orders}),
    ]
    if unknown:
        return [f"valid plans: {place}: {unknown[0]}"]
    planned, count = [a for a in activities if a.stage not in STARTED], pieces.PieceCount(facts, activities)
    faults = [
        *pieces.not_made_once(facts, count, held),
        *pieces.miscounted_items(planned),
        *_held_without_cause(facts, activities, held),
        *machines.overlaps([activity for activity in activities if activity.stage != "done"]),
        *machines.overfull_batches(facts, planned),
        *machines.unavailable_orders(facts, planned),
        *machines.work_out_of_hours(facts, planned),
        *machines.wrong_pauses(facts, planned),
        *pieces.out_of_sequence(facts, count, planned),
        *_ignored_run_next_pins(facts, planned),
        *_mistimed(facts, planned, to_ticks(schedule["time"])),
    ]
    found = [f"no deadlock: {place}: {fault}" for fault in _circular_waits(facts, planned)]
    return found + [f"valid plans: {place}: {fault}" for fault in faults]


def _held_without_cause(facts: RunFacts, activities: list[ListedActivity], held: set[str]) -> Iterator[str]:
    if not held:
        return
    done = pieces.PieceCount(facts, [activity for activity in activities if activity.stage == "done"])
    # An order with a batch paused on a broken machine is rightly held, since its later steps cannot be timed.
    stopped = {order for a in activities if a.stage == "running" and facts.is_down(a.machine) for order in a.orders}
    for name in sorted(held - stopped):
        if facts.can_make(facts.orders[name], done.unfinished(facts.orders[name])):
            yield f"{name} is held, though the machines that are up can make it"


def _ignored_run_next_pins(facts: RunFacts, planned: list[ListedActivity]) -> Iterator[str]:
    """Find batches that are planned ahead of a step that is pinned to run next and is ready to run.

    Only work of other orders that are pinned to the same machine may go first.
    """
    for name, known in facts.orders.items():
        if known.quantity_or_routing_changed:
            continue
        for pin in (pin for pin in known.pins if pin.is_next and pin.until == NEVER):
            step, lane = (name, pin.operation), [a for a in planned if a.machine == pin.machine and a.items]
            earlier = {(name, before.operation) for before in known.steps_before(pin.operation)}
            if any(item.step in earlier for activity in planned for item in activity.items):
                continue
            if any(facts.is_down(pin.machine, head) for head in facts.configurations[pin.machine]):
                continue
            last = max((n for n, batch in enumerate(lane) if any(item.step == step for item in batch.items)), default=0)
            for batch in lane[:last]:
                if not any(pin.machine in facts.orders[order].pinned_to for order in batch.orders):
                    yield f"{batch} is ahead of {step_name(step)}, which is pinned to run next"


def _mistimed(facts: RunFacts, planned: list[ListedActivity], now: int) -> Iterator[str]:
    for activity in planned:
        if activity.start < now:
            yield f"{activity} is planned in the past"
        if activity.worked != (nominal := nominal_ticks(facts, activity)):
            yield f"{activity} is to last {from_ticks(activity.worked):.12g}, not {from_ticks(nominal):.12g}"


def _circular_waits(facts: RunFacts, planned: list[ListedActivity]) -> Iterator[str]:
    """Find a cycle of batches that wait for one another, whatever their listed times.

    A batch waits for the batch before it on its machine, and for the earlier steps of its orders.
    """
    batches = [activity for activity in planned if activity.items]
    waits_for: dict[int | StepKey, list[int | StepKey]] = defaultdict(list)
    for number, (before, batch) in enumerate(pairwise(batches), 1):
        waits_for[number] += [number - 1] * (before.machine == batch.machine)
    for number, batch in enumerate(batches):
        for item in (item for item in batch.items if item.operation is not None):
            waits_for[item.step].append(number)
            waits_for[number] += [
                (item.order, s.operation) for s in facts.orders[item.order].steps_before(item.operation)
            ]
    try:
        TopologicalSorter(waits_for).prepare()
    except CycleError as error:
        circle = [str(batches[node]) for node in error.args[1][1:] if isinstance(node, int)]
        yield f"these wait for one another: {', '.join(circle[:5])}"
