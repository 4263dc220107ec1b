"""Events about orders."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from scheduler.errors import InputError
from scheduler.model.dates import DueDate, Moment
from scheduler.model.fields import Id, Priority, Quantity, Size
from scheduler.model.jobs import Job, order_of
from scheduler.model.order_jobs import MAX_BATCHES, fewest_batches, ticks_of
from scheduler.model.orders import Order, OrderKind, ProcessingTimes, Routing
from scheduler.model.plant import MAX_JOBS, MAX_ORDER_SLOTS, MAX_ORDERS, Plant
from scheduler.units import WEIGHT_SCALE
from twin.events import order_changes, plausibility
from twin.events.base import BaseEvent, OvertakenError, with_definite_dates
from twin.simulation.floor import Floor
from twin.state import pool
from twin.state.order_jobs import jobs_in_force
from twin.state.records import OrderRecord
from twin.state.shop_state import ShopState

WORK_FIELDS = ("quantity", "processing_times", "operations", "machine", "product", "area", "height", "kind")
REMOVED_BY_NULL = frozenset({"due", "release", "machine"})


class OrderArrived(BaseEvent):
    """A new order joins the pool. The id of a cancelled order reopens that order, and pieces already made count."""

    type: Literal["order_arrived"] = "order_arrived"
    order: Order

    chart_mark = "arrival"
    chart_text = "{order.id} arrived"
    keeps_bound: ClassVar[bool] = True  # More work cannot shorten the best plan.

    def check(self, state: ShopState, time: int) -> OrderRecord | None:
        name = self.order.id
        if state.knows(name) and not _is_cancelled_by(state, name, time):
            raise (OvertakenError if name in state.past.orders else InputError)(self._id_is_taken)
        limit = min(MAX_ORDERS, MAX_ORDER_SLOTS // len(state.shop.setup))
        if len(state.orders) + len(state.expected) >= limit:
            raise InputError(f"order: the pool is at its limit of {limit:,} orders")
        record = self._compiled(state, time)
        if len(record.jobs) > 1 or self.order.quantity > 1:
            _require_room(state, record)
        if pool.is_cancelled(state, name):
            self._reopened(state, record)
        return None if name in state.expected else record

    def likely_mistakes(self, state: ShopState) -> Iterator[str]:
        jobs = self._jobs(state)
        yield from plausibility.about_work(state, jobs, "order.")
        yield from plausibility.about_dates(state, jobs[0], "order.")
        yield from plausibility.about_retired(state, self.order, "order.")

    def apply(self, floor: Floor) -> str:
        state, name = floor.state, self.order.id
        record = state.expected.pop(name, None) or self._compiled(state, state.clock)
        if not state.knows(name):
            pool.admit(state, record)
            return f"order {name} arrived"
        if not pool.is_cancelled(state, name):
            raise OvertakenError(self._id_is_taken)
        old, record = _begun(state, name), self._reopened(state, self._compiled(state, state.clock))
        state.past.orders.pop(name, None)
        state.past.abandoned.pop(name, None)
        state.tally.cancelled = max(0, state.tally.cancelled - 1)
        if old is None:
            pool.admit(state, record)
        else:
            self.warn(state, f"order {name!r} had begun before it was cancelled; those pieces are not made again")
            order_changes.install(state, old, record)
        return f"order {name} was reopened"

    def with_definite_dates(self, plant: Plant) -> Self:
        event, order = super().with_definite_dates(plant), with_definite_dates(self.order, plant, "release", "due")
        return event if order is self.order else event.model_copy(update={"order": order})

    @property
    def _id_is_taken(self) -> str:
        return f"order.id: there is already an order {self.order.id!r}"

    def _jobs(self, state: ShopState) -> tuple[Job, ...]:
        """Return the order's jobs. The last result is cached, because the warnings and the check both need it."""
        order, jobs = state.shop.derived.get("latest arrival", (None, ()))
        if order is not self.order:
            jobs = jobs_in_force(state.shop, self.order)
            state.shop.derived["latest arrival"] = self.order, jobs
        return jobs

    def _compiled(self, state: ShopState, time: int) -> OrderRecord:
        try:
            return OrderRecord.of(self.order, self._jobs(state), time)
        except InputError as error:
            raise InputError(f"order.{error}") from None

    def _reopened(self, state: ShopState, record: OrderRecord) -> OrderRecord:
        if (old := _begun(state, record.id)) is None:
            return record
        try:
            return order_changes.continued(state, old._replace(hold=None, pins=()), self.order)
        except InputError as error:
            raise OvertakenError(f"order.{error}") from None


class OrderEvent(BaseEvent):
    """An event about an order that the twin knows. If the order has yet to arrive, the event waits for the arrival."""

    order_id: Id

    def not_before(self, state: ShopState) -> int:
        is_expected = self.order_id in state.expected and not pool.open_order(state, self.order_id)
        return state.expected[self.order_id].arrived if is_expected else 0

    def check(self, state: ShopState, time: int) -> None:
        if not state.knows(self.order_id):
            raise InputError(f"order_id: no order {self.order_id!r} is waiting, running or recently finished")

    def record_at(self, state: ShopState, time: int) -> OrderRecord | None:
        """Return the order as it will be at `time`.

        None if it is finished, or a waiting event may change it by then.
        """
        if time > state.clock and any(_is_about(event, self.order_id) for at, _, event in state.parked if at <= time):
            return None
        return pool.open_order(state, self.order_id)

    def too_late(self, state: ShopState) -> str:
        """Warn that the order is already complete or cancelled, and return the same as the revision's cause."""
        fate = "cancelled" if pool.is_cancelled(state, self.order_id) else "complete"
        self.warn(state, f"order {self.order_id!r} is already {fate}, so nothing changes")
        return f"order {self.order_id} was already {fate}"


class OrderCancelled(OrderEvent):
    """An order leaves the pool. A running batch runs on."""

    type: Literal["order_cancelled"] = "order_cancelled"

    chart_mark = "cancel"
    chart_text = "{order_id} was cancelled"

    def apply(self, floor: Floor) -> str:
        if not pool.open_order(floor.state, self.order_id):
            self.too_late(floor.state)
        pool.cancel(floor.state, self.order_id)
        return f"order {self.order_id} was cancelled"


class OrderChanged(OrderEvent):
    """Some fields of an order change. Work that has started is not affected.

    A field that is left out stays as it is, and a null `due`, `release` or `machine` is removed.
    """

    type: Literal["order_changed"] = "order_changed"
    due: DueDate = None
    priority: Priority | None = None
    release: Moment | None = None
    quantity: Quantity | None = None
    processing_times: ProcessingTimes | None = None
    operations: Routing | None = None
    machine: Id | None = None
    product: Id | None = None
    area: Size | None = None
    height: Size | None = None
    kind: OrderKind | None = None

    chart_text = "{order_id} was changed"

    @property
    def work_fields(self) -> dict[str, Any]:
        """The order's fields that this event sets, apart from its dates and priority.

        A new product, times or routing clears the order's own times and routing, unless the event gives them.
        """
        if self.model_fields_set.isdisjoint(WORK_FIELDS):
            return {}
        given = self.model_fields_set & REMOVED_BY_NULL
        fields = {name: getattr(self, name) for name in WORK_FIELDS if getattr(self, name) is not None or name in given}
        if fields.keys() & {"processing_times", "operations", "product"}:
            fields = {"processing_times": None, "operations": None} | fields
        return fields

    def check(self, state: ShopState, time: int) -> None:
        super().check(state, time)
        self._job_fields(state.shop.plant)
        if not self.work_fields:
            return
        if record := self.record_at(state, time):
            _require_room(state, self._changed(state, record), "")
        elif self.work_fields.keys() & {"processing_times", "operations"}:
            jobs_in_force(state.shop, Order.model_construct(id=self.order_id, **self.work_fields))

    def likely_mistakes(self, state: ShopState) -> Iterator[str]:
        if not (record := pool.open_order(state, self.order_id) or state.expected.get(self.order_id)):
            return
        if work := self.work_fields:
            yield from plausibility.about_work(state, self._changed(state, record).jobs)
            yield from plausibility.about_retired(state, Order.model_construct(id=self.order_id, **work))
        if fields := self._job_fields(state.shop.plant):
            yield from plausibility.about_dates(state, replace(record.jobs[0], **fields))

    def apply(self, floor: Floor) -> str:
        state, order = floor.state, self.order_id
        if (old := pool.open_order(state, order)) is None:
            # A late report of failed pieces may yet reopen the order, which is then made on the new terms.
            if order in state.past.completed:
                with suppress(OvertakenError):
                    state.past.completed[order] = self._changed(state, state.past.completed[order])
            self.too_late(state)
            return f"order {order} changed after it was finished"
        new = self._changed(state, old)
        if self._changes_work(old):
            for remark in order_changes.remarks(old, new, _as_ordered(old).model_copy(update=self.work_fields)):
                self.warn(state, remark)
            order_changes.install(state, old, new)
        else:
            if _terms(new) == _terms(old):
                self.warn(state, f"order {order!r} already has these values, so nothing changes")
            pool.store(state, new)
        if "release" in self.model_fields_set:
            for job in new.jobs:
                state.planning.promised.pop(job.id, None)
            for machine in state.machines:
                if any(batch.frozen and order in map(order_of, batch.jobs) for batch in machine.queue):
                    machine.thaw()
        return f"order {order} changed"

    def to_document(self, *, as_utc: bool = False) -> dict[str, Any]:
        return dict.fromkeys(sorted(self.model_fields_set & REMOVED_BY_NULL)) | super().to_document(as_utc=as_utc)

    def _changes_work(self, record: OrderRecord) -> bool:
        return any(getattr(_as_ordered(record), name) != value for name, value in self.work_fields.items())

    def _changed(self, state: ShopState, record: OrderRecord) -> OrderRecord:
        if not self._changes_work(record):
            return self._with_dates(state, record)
        try:
            new = order_changes.continued(state, record, _as_ordered(record).model_copy(update=self.work_fields))
        except InputError as error:
            raise OvertakenError(str(error)) from None
        return self._with_dates(state, new, _terms(record))

    def _with_dates(self, state: ShopState, record: OrderRecord, before: dict[str, Any] | None = None) -> OrderRecord:
        fields = (before or {}) | self._job_fields(state.shop.plant)
        given = {name: getattr(self, name) for name in self.model_fields_set & {"due", "release"}}
        given |= {} if self.priority is None else {"priority": self.priority}
        source = (
            Order.model_validate_json(record.source).model_copy(update=given).model_dump_json(exclude_defaults=True)
        )
        return record._replace(jobs=tuple(replace(job, **fields) for job in record.jobs), source=source)

    def _job_fields(self, plant: Plant) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        if self.priority is not None:
            fields["weight"] = round(plant.weight_of(self.priority) * WEIGHT_SCALE)
        if "due" in self.model_fields_set:
            fields["due"] = None if self.due is None else ticks_of(plant.due_time, "due", self.due)
        if "release" in self.model_fields_set:
            fields["release"] = max(0, ticks_of(plant.plant_time, "release", self.release or 0))
        return fields

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.priority is None and not self.model_fields_set & REMOVED_BY_NULL and not self.work_fields:
            raise ValueError(f"give at least one of due, priority, release, {', '.join(WORK_FIELDS)}")
        if self.processing_times is not None and self.operations is not None:
            raise ValueError("give either processing_times or operations, not both")
        return self


def _as_ordered(record: OrderRecord) -> Order:
    """Return the order as last stated, without the begun steps that a change of routing has dropped."""
    order = Order.model_validate_json(record.source)
    if not order.operations or not any(progress.dropped for progress in record.progress):
        return order
    kept = [step for step, progress in zip(order.operations, record.progress, strict=True) if not progress.dropped]
    return order.model_copy(update={"operations": kept})


def _terms(record: OrderRecord) -> dict[str, Any]:
    return {name: getattr(record.jobs[0], name) for name in ("release", "due", "weight")}


def _begun(state: ShopState, order: str) -> OrderRecord | None:
    """Return the record of a cancelled order if pieces of it are running or were made, and otherwise None."""
    return state.orders.get(order) or state.past.abandoned.get(order)


def _is_about(event: Any, order: str) -> bool:
    return order == (event.order.id if isinstance(event, OrderArrived) else getattr(event, "order_id", None))


def _is_cancelled_by(state: ShopState, order: str, time: int) -> bool:
    """Return whether the order will be cancelled at `time`, counting the events that wait for their time.

    A waiting arrival counts however late it is dated, since it has already taken the id.
    """
    waiting = sorted(
        (at, number, isinstance(event, OrderCancelled))
        for at, number, event in state.parked
        if _is_about(event, order)
        and (isinstance(event, OrderArrived) or (isinstance(event, OrderCancelled) and at <= time))
    )
    return waiting[-1][2] if waiting else pool.is_cancelled(state, order)


def _require_room(state: ShopState, record: OrderRecord, place: str = "order.") -> None:
    """Raise InputError if this order would take the pool past its limit on operations or on batches."""
    shop, coming = state.shop, [job for other in (record, *state.expected.values()) for job in other.jobs]
    limit = min(MAX_JOBS, MAX_ORDER_SLOTS // len(shop.setup))
    if len(state.waiting) - sum(job.id in state.waiting for job in record.jobs) + len(coming) > limit:
        raise InputError(f"{place.rstrip('.') or 'operations'}: the pool is at its limit of {limit:,} operations")
    # No job has more batches than pieces, so the pool is counted only when it may be near the limit.
    if record.jobs[0].quantity == 1 or state.most_batches + sum(job.pieces for job in coming) <= MAX_BATCHES:
        return
    state.most_batches = sum(fewest_batches(shop, job) for job in state.waiting.values())
    replaced = sum(fewest_batches(shop, job) for job in state.waiting.values() if job.order == record.id)
    if state.most_batches - replaced + sum(fewest_batches(shop, job) for job in coming) > MAX_BATCHES:
        raise InputError(f"{place}quantity: the pool would need over {MAX_BATCHES:,} batches, the limit")
