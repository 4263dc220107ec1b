"""The state as versioned JSON data. Machines and configurations go by their ids, so the plant may grow."""

from collections import OrderedDict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from scheduler.errors import InputError
from scheduler.model.jobs import NO_MACHINE, Job, order_and_operation
from scheduler.model.orders import Order
from scheduler.model.plant import Plant
from scheduler.model.shop import Shop
from twin.events.parsing import parse_event
from twin.rescheduling.revisions import Revision
from twin.rescheduling.validation import batch_fault
from twin.state import pool
from twin.state.order_jobs import jobs_in_force
from twin.state.planning import Planning
from twin.state.records import (
    Completion,
    JobProgress,
    KnownBatch,
    OrderRecord,
    Pin,
    TracedActivity,
    UnconfirmedBatch,
)
from twin.state.shop_state import MachineState, ShopState, Tally
from twin.storage.migrations import FIRST_SNAPSHOT_FORMAT, snapshot_from_version_1
from twin.storage.revision_records import first_fault, require_format

SNAPSHOT_FORMAT = "hmrs-snapshot/2"
REVISIONS_KEPT = 50


class _StoredOrder(NamedTuple):
    source: str
    arrived: int
    cancelled: bool
    release: int
    due: int | None
    weight: int
    progress: list[tuple[int, int, int, int, str | None]]
    """The first five fields of each step's `JobProgress`, with the machine's id instead of its index."""
    operations: tuple[str | None, ...] = (None,)
    surplus: tuple[tuple[int, bool], ...] = ()
    """The `spare` and `dropped` of each step's `JobProgress`. It is empty if no step has either."""
    hold: str | None = None
    pins: tuple[Pin, ...] = ()


class _Snapshot(BaseModel):
    """The layout of a snapshot. All times are ticks."""

    format: str = SNAPSHOT_FORMAT
    time_unit: str
    layout: dict[str, list[str]]
    clock: int
    machines: dict[str, MachineState]
    orders: list[_StoredOrder]
    expected: list[_StoredOrder]
    parked: list[tuple[int, int, dict[str, Any]]]
    tally: Tally
    planning: Planning
    activities: list[tuple[str, TracedActivity]]
    completions: list[Completion]
    finished_orders: list[tuple[str, str]]
    batches: list[tuple[str, KnownBatch]]
    unconfirmed: list[tuple[str, UnconfirmedBatch]]
    reopenable: list[_StoredOrder]
    revisions: list[Revision]
    plans_on_learned_times: bool = False
    abandoned: list[_StoredOrder] = []


def snapshot_of(state: ShopState, revisions: Iterable[Revision]) -> dict[str, Any]:
    """Return the state and the latest revisions as JSON data."""
    names, past, plant = state.shop.machine_ids, state.past, state.shop.plant
    document = _Snapshot.model_construct(
        time_unit=plant.time_unit,
        layout=_layout(state.shop),
        clock=state.clock,
        machines={name: replace(m, queue=tuple(m.queue)) for name, m in zip(names, state.machines, strict=True)},
        orders=_stored(names, state.orders.values()),
        expected=_stored(names, state.expected.values()),
        parked=[(time, number, event.with_definite_dates(plant).to_document()) for time, number, event in state.parked],
        tally=state.tally,
        planning=state.planning,
        activities=[(names[index], activity) for index, activity in past.activities],
        completions=list(past.completions),
        finished_orders=list(past.orders.items()),
        batches=list(past.batches.items()),
        unconfirmed=list(past.unconfirmed.items()),
        reopenable=_stored(names, past.reopenable().values()),
        revisions=list(revisions)[-REVISIONS_KEPT:],
        plans_on_learned_times=state.plans_on_learned_times,
        abandoned=_stored(names, past.abandoned.values()),
    ).model_dump(mode="json")
    # Sets have no order of their own, and equal states should give equal snapshots.
    for machine in document["machines"].values():
        machine["configurations_down"].sort()
    document["planning"]["provisional"].sort()
    document["planning"]["late"].sort()
    return document


def restore(
    plant: Plant, document: Mapping[str, Any], history: int | None, shop: Shop | None = None
) -> tuple[ShopState, list[Revision]]:
    """Rebuild the state and the revisions from a snapshot of any version.

    `shop` replaces the one compiled from `plant`, for a snapshot taken after a change of plant. Raises InputError if
    the snapshot is malformed or the plant no longer fits it.
    """
    if isinstance(document, Mapping) and document.get("format") == FIRST_SNAPSHOT_FORMAT:
        document = snapshot_from_version_1(document, plant) | {"format": SNAPSHOT_FORMAT}
    require_format(document, SNAPSHOT_FORMAT, "snapshot")
    try:
        stored = _Snapshot.model_validate(document)
        state = ShopState.empty(shop or Shop(plant), history)
        _require_layout(state.shop, stored)
        _restore_orders(state, stored)
        _restore_machines(state, stored)
    except ValidationError as error:
        raise InputError(f"snapshot: {first_fault(error)}") from None
    except InputError as error:
        raise InputError(f"the plant no longer fits the stored state: {error}") from None
    state.plans_on_learned_times = stored.plans_on_learned_times
    if state.plans_on_learned_times:
        pool.retime_waiting(state)
    state.clock, state.tally, state.planning = stored.clock, stored.tally, stored.planning
    state.parked = [(time, number, parse_event(event)) for time, number, event in stored.parked]
    past = state.past
    past.activities.extend((state.shop.machine_index[name], activity) for name, activity in stored.activities)
    past.completions.extend(stored.completions)
    past.orders, past.batches = OrderedDict(stored.finished_orders), OrderedDict(stored.batches)
    past.unconfirmed = OrderedDict(stored.unconfirmed)
    # The plant may have gained a machine that beats the old bound.
    state.tally.disruptions += stored.layout != _layout(state.shop)
    return state, stored.revisions


def _stored(machines: list[str], records: Iterable[OrderRecord]) -> list[_StoredOrder]:
    return [
        _StoredOrder(
            record.source,
            record.arrived,
            record.cancelled,
            record.jobs[0].release,
            record.due,
            record.jobs[0].weight,
            [(*step[:4], None if step.machine == NO_MACHINE else machines[step.machine]) for step in record.progress],
            _operations(record.jobs),
            tuple(step[5:] for step in record.progress) if any(s.spare or s.dropped for s in record.progress) else (),
            record.hold,
            record.pins,
        )
        for record in records
    ]


def _operations(jobs: Iterable[Job]) -> tuple[str | None, ...]:
    return tuple(order_and_operation(job.id)[1] for job in jobs)


def _compiled(shop: Shop, stored: _StoredOrder) -> OrderRecord:
    order = Order.model_validate_json(stored.source)
    is_begun = bool(stored.surplus) or any(step[0] < order.quantity for step in stored.progress)
    try:
        jobs = jobs_in_force(shop, order.model_copy(update={"release": None, "due": None}), is_begun=is_begun)
    except InputError as error:
        raise InputError(f"orders[{order.id}].{error}") from None
    if _operations(jobs) != stored.operations or len(jobs) != len(stored.progress):
        then, now = (", ".join(filter(None, names)) or "none" for names in (stored.operations, _operations(jobs)))
        raise InputError(f"orders[{order.id}].operations: they were {then}, and are now {now}")
    jobs = tuple(replace(job, release=stored.release, due=stored.due, weight=stored.weight) for job in jobs)
    progress = tuple(
        JobProgress(*step[:4], shop.machine_index.get(step[4] or "", NO_MACHINE), *surplus)
        for step, surplus in zip(stored.progress, stored.surplus or [(0, False)] * len(jobs), strict=False)
    )
    return OrderRecord(
        jobs, order.kind, stored.source, stored.arrived, progress, stored.cancelled, stored.hold, stored.pins
    )


def _require_layout(shop: Shop, stored: _Snapshot) -> None:
    if stored.time_unit != shop.plant.time_unit:
        raise InputError(f"time_unit: it was {stored.time_unit}")
    for name, configurations in stored.layout.items():
        if name not in shop.slots:
            raise InputError(f"it has no machine {name!r}")
        if missing := set(configurations) - shop.slots[name].keys():
            raise InputError(f"machine {name!r} has no configuration {min(missing)!r}")


def _restore_orders(state: ShopState, stored: _Snapshot) -> None:
    for order in stored.orders:
        pool.store(state, _compiled(state.shop, order))
    for order in stored.expected:
        record = _compiled(state.shop, order)
        state.expected[record.id] = record
    for orders, records in ((stored.reopenable, state.past.completed), (stored.abandoned, state.past.abandoned)):
        for order in orders:
            # A finished order must not keep its product from changing. If it no longer compiles, its progress is
            # forgotten.
            with suppress(InputError):
                record = _compiled(state.shop, order)
                records[record.id] = record


def _restore_machines(state: ShopState, stored: _Snapshot) -> None:
    shop = state.shop
    for name in stored.layout:
        state.machines[shop.machine_index[name]] = machine = stored.machines[name]
        # A batch that was filled on learned times need not fit on the nominal ones.
        for batch in () if stored.plans_on_learned_times else machine.queue:
            lots = state.waiting_lots(batch)
            if fault := lots and batch_fault(shop, shop.slots[name][batch.configuration], lots):
                raise InputError(f"batch {batch.id} on {name} {fault}")


def _layout(shop: Shop) -> dict[str, list[str]]:
    return {machine: list(slots) for machine, slots in shop.slots.items()}
