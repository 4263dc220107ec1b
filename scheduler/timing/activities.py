"""Timed steps as the activities of a schedule document. Times there are plant time."""

from collections.abc import Sequence
from typing import Any

from scheduler.model.calendars import Window
from scheduler.model.jobs import order_and_operation
from scheduler.model.shop import Shop
from scheduler.timing.timetable import Step
from scheduler.units import TICKS_PER_UNIT, from_ticks, to_ticks

Document = dict[str, Any]
ChangeSteps = Sequence[tuple[str, int, int]]


def activity_document(shop: Shop, machine: int, step: Step, batch_id: str | None, steps: ChangeSteps = ()) -> Document:
    """Return one step as an activity of a schedule's JSON. `steps` are the timed parts of a head change."""
    kind, start, end, configuration, source, jobs, pieces, pauses, _ = step
    document: Document
    if kind == "batch":
        orders, items = list(jobs), item_documents(jobs, pieces)
        setup = shop.setup.item(shop.slots[shop.machine_ids[machine]][configuration]) / TICKS_PER_UNIT
        document = {"type": kind, "id": batch_id, "configuration": configuration, "orders": orders, "setup_time": setup}
        if items:
            document["items"] = items
            # Two steps of one order never share a batch, so each order is named once.
            for position, item in enumerate(items):
                orders[position] = item["order"]
    elif kind == "reconfigure":
        document = {"type": kind, "from": source, "to": configuration}
    else:
        document = {"type": kind, "configuration": configuration}
    document["start"], document["end"] = start / TICKS_PER_UNIT, end / TICKS_PER_UNIT
    if steps:
        document["steps"] = [{"name": name, "start": from_ticks(a), "end": from_ticks(b)} for name, a, b in steps]
    if pauses:
        document["pauses"] = [[from_ticks(since), from_ticks(until)] for since, until in pauses]
    return document


def item_documents(jobs: Sequence[str], pieces: Sequence[int]) -> list[Document]:
    """Return a batch's `items`. The list is empty if the batch has only single pieces with no routing."""
    items, is_needed = [], bool(pieces)
    for position, job in enumerate(jobs):
        (order, operation), quantity = order_and_operation(job), pieces[position] if pieces else 1
        if operation is None:
            items.append({"order": order, "quantity": quantity})
        else:
            items.append({"order": order, "operation": operation, "quantity": quantity})
            is_needed = True
    return items if is_needed else []


def planned_change_steps(shop: Shop, machine: int, step: Step) -> ChangeSteps:
    """Return the name, start and end of each part of a head change. There are none without a head changer."""
    changer = shop.plant.machines[machine].head_changer
    if changer is None or step.kind != "reconfigure":
        return ()
    steps, clock, worked = [], step.start, 0
    for name, time in changer.steps(step.source, step.configuration):
        worked += to_ticks(time)
        steps.append((name, clock, clock := _after_pauses(step.start + worked, step.pauses)))
    return steps


def _after_pauses(end: int, pauses: Sequence[Window]) -> int:
    for since, until in pauses:
        end += until - since if since < end else 0
    return end
