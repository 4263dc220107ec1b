"""The rows of the page's order list, and one order's details with its routing and the causes of its delay."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from adapters.reports.order_outcomes import OrderOutcome
from scheduler.model.jobs import job_id, order_and_operation, order_of
from scheduler.units import from_ticks
from twin.analysis.delays import explain_delay
from twin.rescheduling.timed_plan import TimedPlan
from twin.state.records import OrderRecord, TracedActivity, with_pieces
from twin.state.shop_state import ShopState

Document = dict[str, Any]


class ShownPlan(NamedTuple):
    """The shop and its plan as last drawn. It is copied from the twin, so any thread may read it."""

    state: ShopState
    plan: TimedPlan
    schedule: Document
    past: list[tuple[int, TracedActivity]]
    outcomes: list[OrderOutcome]
    rows: dict[str, Document]


def order_rows(state: ShopState, schedule: Mapping[str, Any], outcomes: list[OrderOutcome]) -> dict[str, Document]:
    """Return the row of the order list for each of `outcomes`, by order id."""
    chances = {order["id"]: order["chance_late"] for order in schedule["orders"]}
    held = {entry["order"]: entry["reason"] for entry in schedule["unscheduled"]}
    rows, now = {}, from_ticks(state.clock)
    for order in outcomes:
        record = state.orders.get(order.id)
        row = order._asdict() | {"chance_late": chances.get(order.id), "late_by": order.late_by, "status": "completed"}
        if record:
            row |= _progress(record, held.get(order.id))
            # A held order has no planned end, but it is already late by this much.
            if order.id in held and order.due is not None:
                row["late_by"] = max(0, round(now - order.due, 3))
        rows[order.id] = row
    return rows


def _progress(record: OrderRecord, held: str | None) -> Document:
    steps = list(zip(record.jobs, record.progress, strict=True))
    at = next((index for index, (_, progress) in enumerate(steps) if not progress.is_done), 0)
    is_running = any(progress.running for _, progress in steps)
    return {
        "status": "cancelled" if record.cancelled else "held" if held else "running" if is_running else "waiting",
        "held": held,
        "step": at,
        "operation": order_and_operation(steps[at][0].id)[1],
        "shares_made": [round(max(0, 1 - progress.unmade / job.quantity), 2) for job, progress in steps],
    }


def order_details(shown: ShownPlan, order: str) -> Document:
    """Return an order's row with its steps and its delay. Raises KeyError if `shown` has no row for it."""
    row, record, batches = shown.rows[order], shown.state.orders.get(order), _batches(shown, order)
    if record is None:
        steps = [{"operation": order_and_operation(job)[1], "batches": made} for job, made in batches.items()]
        return row | {"steps": steps, "delay": None}
    return row | {
        "release": from_ticks(record.jobs[0].release) or None,
        "on_hold": record.hold is not None,
        "steps": [
            _step(shown.state, record, step) | {"batches": batches[job.id]} for step, job in enumerate(record.jobs)
        ],
        "delay": None if record.cancelled else explain_delay(shown.state, shown.plan, order),
    }


def _step(state: ShopState, record: OrderRecord, step: int) -> Document:
    job, progress, shop = record.jobs[step], record.progress[step], state.shop
    pin = next((pin for pin in record.pins if pin.job == job.id and progress.waiting), None)
    eligible = sorted(set(shop.machine_of[job.times >= 0].tolist()))
    return {
        "operation": order_and_operation(job.id)[1],
        "pieces": job.quantity,
        "made": record.started(step) - progress.running,
        "running": progress.running,
        "waiting": progress.waiting,
        "machines": [shop.machine_ids[machine] for machine in eligible],
        "pin": pin and {"machine": pin.machine, "next": pin.turn > 0},
    }


def _batches(shown: ShownPlan, order: str) -> dict[str, list[Document]]:
    """Return the order's batches by job, in order of time.

    Finished batches come from `shown.past`, because the schedule holds only as much of the past as the chart shows.
    """
    found: list[tuple[str, Document]] = []
    batch: Document
    for index, done in shown.past:
        for job, pieces in with_pieces(done.jobs, done.pieces):
            if order_of(job) == order and not done.aborted:
                batch = {"id": done.batch_id, "start": from_ticks(done.start), "end": from_ticks(done.end)}
                machine = shown.state.shop.machine_ids[index]
                found.append((job, batch | {"state": "done", "machine": machine, "quantity": pieces}))
    for lane in shown.schedule["machines"]:
        for ahead in lane["activities"]:
            if ahead["state"] != "done" and order in ahead.get("orders", ()):
                item: Document = next((item for item in ahead.get("items", ()) if item["order"] == order), {})
                batch = {name: ahead[name] for name in ("id", "start", "end", "state")}
                batch |= {"machine": lane["id"], "quantity": item.get("quantity", 1)}
                found.append((job_id(order, item.get("operation")), batch))
    by_job = defaultdict(list)
    for job, batch in sorted(found, key=lambda entry: entry[1]["start"]):
        by_job[job].append(batch)
    return by_job
