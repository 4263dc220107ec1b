"""The twin as documents: the schedule, the dispatch lists, the state and the trace. Times are plant time."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

from scheduler.model.jobs import order_of
from scheduler.model.schedule import Schedule
from scheduler.model.shop import Shop
from scheduler.result import PROOF_TOLERANCE_TICKS
from scheduler.timing.activities import Document, activity_document, item_documents, planned_change_steps
from scheduler.timing.timetable import NO_OVERTIME_LEFT, Step
from scheduler.units import WEIGHT_SCALE, from_ticks, to_ticks
from twin.rescheduling.chances import order_chances
from twin.rescheduling.remaining import Projection
from twin.rescheduling.revisions import Revision
from twin.rescheduling.timed_plan import TimedPlan
from twin.settings import Settings
from twin.simulation.transitions import activity_of, expected_end
from twin.state import pins
from twin.state.changed_shop import plant_version
from twin.state.duration_views import machine_durations
from twin.state.records import TracedActivity, with_pieces
from twin.state.shop_state import MachineState, ShopState


def schedule(state: ShopState, plan: TimedPlan, latest: Revision | None, method: str, *, history: bool) -> Document:
    """Return the schedule document. With `history`, each machine's finished activities are listed too."""
    lanes = _ahead(state, plan)
    if history:
        lanes = [[*over, *ahead] for over, ahead in zip(_finished(state, "done"), lanes, strict=True)]
    machines = [{"id": name, "activities": lane} for name, lane in zip(state.shop.machine_ids, lanes, strict=True)]
    return schedule_figures(state, plan, latest, method) | {"machines": machines}


def schedule_figures(state: ShopState, plan: TimedPlan, latest: Revision | None, method: str) -> Document:
    """Return all fields of the schedule document except `machines`."""
    figures = plan.figures
    current = latest is not None and not state.planning.causes and to_ticks(latest.makespan) == figures.makespan
    bound = latest.lower_bound if latest and current else None
    tardiness, least_tardiness = figures.tardiness // WEIGHT_SCALE, state.tally.tardiness // WEIGHT_SCALE
    if latest and current and to_ticks(latest.tardiness) <= tardiness + 1:
        least_tardiness = max(least_tardiness, to_ticks(latest.tardiness_bound or 0))
    gap = max(tardiness - least_tardiness, figures.makespan - to_ticks(bound or 0))
    proven = bound is not None and gap <= PROOF_TOLERANCE_TICKS
    return {
        "format": "hmrs-schedule/1",
        "revision": state.planning.revision,
        "caused_by": list(latest.caused_by) if latest else [],
        "time": from_ticks(state.clock),
        "method": method,
        "status": "optimal" if proven else "feasible",
        "makespan": from_ticks(figures.makespan),
        "lower_bound": max(bound or 0, from_ticks(plan.started_until)),
        "weighted_tardiness": from_ticks(figures.tardiness / WEIGHT_SCALE),
        "tardiness_bound": from_ticks(least_tardiness),
        "solve_seconds": (latest.solve_seconds if latest else None) or 0.0,
        "unscheduled": held(state, plan),
        "pins": pins.documents(state),
        "orders": order_chances(state, plan),
        "explanation": latest.model_dump(mode="json", exclude={"caused_by"}) if latest else None,
    }


def dispatch(state: ShopState, plan: TimedPlan) -> dict[str, Document]:
    """Return each machine's dispatch list, by machine id."""
    return {
        name: {
            "machine": name,
            "revision": state.planning.revision,
            "time": from_ticks(state.clock),
            "frozen": [activity for activity in lane if activity["state"] != "revisable"],
            "revisable": [activity for activity in lane if activity["state"] == "revisable"],
        }
        for name, lane in zip(state.shop.machine_ids, _ahead(state, plan), strict=True)
    }


def status(state: ShopState, settings: Settings, plan: TimedPlan | None = None) -> Document:
    """Return the state document. Passing the current `plan` saves working out which orders are held."""
    running = state.running_orders()
    return {
        "clock": from_ticks(state.clock),
        "time_unit": state.shop.plant.time_unit,
        "execution": settings.execution,
        "revision": state.planning.revision,
        "plant_version": plant_version(state.shop),
        "machines": [_machine(state, index, machine) for index, machine in enumerate(state.machines)],
        "orders": {
            "waiting": len(state.orders) - len(running),
            "running": sum(not record.cancelled for record in running.values()),
            "completed": state.tally.completed,
            "cancelled": state.tally.cancelled,
        },
        "held": held(state, plan),
        "pins": pins.documents(state),
        "parked_events": len(state.parked),
    }


def trace(state: ShopState, method: str) -> Schedule:
    """Return the finished activities as a trace. Every order that is still open is listed under `unscheduled`."""
    running, reasons = state.running_orders(), {}
    for order, record in state.orders.items():
        if order not in running:
            reasons[order] = "it is not finished" if record.is_begun else "it has not started"
    reasons |= {order: "its batch has not ended" for order, record in running.items() if not record.cancelled}
    reasons |= {entry["order"]: entry["reason"] for entry in held(state)}
    lanes = zip(state.shop.machine_ids, _finished(state, None), strict=True)
    return Schedule.model_validate(
        {
            "format": "hmrs-trace/1",
            "method": method,
            "makespan": from_ticks(state.tally.last_end),
            "weighted_tardiness": from_ticks(state.tally.tardiness / WEIGHT_SCALE),
            "machines": [{"id": name, "activities": lane} for name, lane in lanes],
            "unscheduled": [{"order": order, "reason": reason} for order, reason in reasons.items()],
        }
    )


def held(state: ShopState, plan: TimedPlan | None = None) -> list[dict[str, str]]:
    """Return the orders that cannot be finished now, each with its reason. Passing the current `plan` saves time."""
    if plan:
        reasons = dict(plan.held)
    elif state.waiting.keys() - {job for machine in state.machines for batch in machine.queue for job in batch.jobs}:
        reasons = dict(Projection(state).problem.held)
    else:
        reasons = {}
    # A job that needs overtime and has no place is held. Before the repair it may merely be new, so wait for that.
    if (
        state.planning.revision
        and not state.planning.causes
        and any(hours and hours.overtime for hours in state.shop.hours)
    ):
        queued: Counter[str] = Counter()
        for batch in (batch for machine in state.machines for batch in machine.queue):
            queued.update(dict(with_pieces(batch.jobs, batch.pieces)))
        short = (job for job in state.waiting.values() if job.needs_overtime and queued[job.id] < job.pieces)
        reasons = {job.order: NO_OVERTIME_LEFT for job in short} | reasons
    return [{"order": order, "reason": pins.with_pin(state, order, reason)} for order, reason in reasons.items()]


def planned_steps(plan: TimedPlan, index: int) -> Iterator[tuple[Step, str | None, bool]]:
    """Yield each planned activity of a machine, its batch id (None for a change or service), and if it is frozen."""
    queue, frozen, position = plan.queues[index], plan.frozen[index], 0
    for step in chain.from_iterable(timetable.lanes[index] for timetable in plan.timetables):
        yield step, queue[position].id if step.jobs else None, position < frozen
        position += bool(step.jobs)


def planned_activity(
    state: ShopState, index: int, step: Step, batch_id: str | None, is_frozen: bool, blocked: set[str]
) -> Document:
    """Return one planned activity as a document. `blocked` is the result of `blocked_jobs`."""
    document = activity_document(state.shop, index, step, batch_id, planned_change_steps(state.shop, index, step))
    if not blocked.isdisjoint(step.jobs):
        document["ready"] = False
    document["state"] = "frozen" if is_frozen else "revisable"
    return document


def _ahead(state: ShopState, plan: TimedPlan) -> list[list[Document]]:
    blocked, lanes = blocked_jobs(state), []
    for index in range(len(state.machines)):
        planned = [planned_activity(state, index, *entry, blocked) for entry in planned_steps(plan, index)]
        lanes.append([running, *planned] if (running := running_activity(state, index)) else planned)
    return lanes


def blocked_jobs(state: ShopState) -> set[str]:
    """Return the ids of the jobs that must wait for an unfinished earlier step."""
    blocked = set[str]()
    for record in state.orders.values():
        for step, progress in enumerate(record.progress[:-1]):
            if not progress.is_done:
                blocked.update([job.id for job in record.jobs[step + 1 :]])
                break
    return blocked


def _finished(state: ShopState, stage: str | None) -> list[list[Document]]:
    lanes: list[list[Document]] = [[] for _ in state.machines]
    for index, activity in state.past.activities:
        lanes[index].append(_document(state.shop, index, activity, stage))
    return lanes


def running_activity(state: ShopState, index: int) -> Document | None:
    """Return a machine's running activity as a document with its expected end, or None if the machine is idle."""
    machine = state.machines[index]
    if machine.work is None:
        return None
    back = (machine.down.expected_end(state.clock) or state.clock) if machine.down else None
    return _document(
        state.shop, index, activity_of(state, index, machine.work, expected_end(state, index), back=back), "running"
    )


def _document(shop: Shop, index: int, activity: TracedActivity, stage: str | None) -> Document:
    step = Step(*activity[:6], activity.pieces, activity.pauses)
    document = activity_document(shop, index, step, activity.batch_id, activity.steps)
    if activity.setup is not None:
        document["setup_time"] = from_ticks(activity.setup)
    lots = list(zip(with_pieces(activity.jobs, activity.pieces), activity.good, strict=False))
    is_partly_good = any(0 < good < pieces for (_, pieces), good in lots)
    optional = {
        "failed_orders": [order_of(job) for (job, _), good in lots if not good],
        "produced": item_documents(activity.jobs, activity.good) if is_partly_good else None,
        "outcome": "aborted" if activity.aborted else None,
        "state": stage,
    }
    return document | {name: value for name, value in optional.items() if value}


def _machine(state: ShopState, index: int, machine: MachineState) -> Document:
    work, now = machine.work, state.clock
    doing = {"batch": "working", "reconfigure": "changing", "service": "servicing"}[work.kind] if work else "idle"
    if work is None and any(since <= now < until for since, until in machine.maintenance):
        doing = "maintenance"
    back = machine.down.expected_end(now) if machine.down else None
    returns = ((head, failure.expected_end(now)) for head, failure in machine.configuration_failures)
    opens, _ = next(state.shop.open_windows(index, now + 1))
    return {
        "id": state.shop.machine_ids[index],
        "state": "down" if machine.down else doing,
        "off_shift": opens > now,
        "opens_at": from_ticks(opens) if opens > now else None,
        "has_head_changer": state.shop.plant.machines[index].head_changer is not None,
        "mounted": machine.mounted,
        "activity": running_activity(state, index),
        "overdue": _is_overdue(machine, now),
        "down_since": from_ticks(machine.down.since) if machine.down else None,
        "expected_up": None if back is None else from_ticks(back),
        "heads_down": sorted(machine.configurations_down),
        "heads_expected_up": {head: from_ticks(time) for head, time in returns if time is not None},
        "wear": {head: from_ticks(ticks) for head, ticks in machine.wear},
        "maintenance": [[from_ticks(since), from_ticks(until)] for since, until in machine.maintenance if until > now],
        "maintenance_ids": {
            name: list(map(from_ticks, span)) for name, span in machine.maintenance_ids if span[1] > now
        },
    } | ({"durations": durations} if (durations := machine_durations(machine)) else {})


def _is_overdue(machine: MachineState, now: int) -> bool:
    """Return whether the activity should have ended. For a paused batch, the repair should have ended too."""
    work = machine.work
    return work is not None and now > max(work.expected_end, machine.down.first_guess if machine.down else 0)
