"""A planner's own decisions about an order: holding it back, and pinning it to a machine."""

from contextlib import suppress
from typing import Literal

from pydantic import Field

from scheduler.model.fields import Id
from scheduler.model.jobs import Job, job_id, order_and_operation
from scheduler.model.orders import Order
from twin.events.base import Note, OvertakenError, require_machine
from twin.events.order_changes import still_fits
from twin.events.orders import OrderEvent
from twin.simulation.floor import Floor
from twin.state import batches, pins, pool
from twin.state.records import OrderRecord, Pin
from twin.state.shop_state import ShopState


class _Decision(OrderEvent):
    def apply(self, floor: Floor) -> str:
        state, name = floor.state, self.order_id
        if record := pool.open_order(state, name):
            decided = self._decided(state, record)
            pool.store(state, decided)
            return self._follow_up(state, record, decided)
        if record := state.past.completed.get(name):  # A late report of failed pieces may yet reopen it.
            with suppress(OvertakenError):
                state.past.completed[name] = self._decided(state, record)
        return self.too_late(state)

    def _decided(self, state: ShopState, record: OrderRecord) -> OrderRecord:
        """Return the order's record with this decision entered, without storing it."""
        raise NotImplementedError

    def _follow_up(self, state: ShopState, old: OrderRecord, new: OrderRecord) -> str:
        """Update the queues for the new record, give any warnings, and return what happened in words."""
        raise NotImplementedError


class OrderHeld(_Decision):
    """An order's unstarted work waits until `order_resumed`. A running batch runs on."""

    type: Literal["order_held"] = "order_held"
    reason: Note = None

    chart_text = "{order_id} was put on hold"

    def _decided(self, state: ShopState, record: OrderRecord) -> OrderRecord:
        return record._replace(hold=f"it is on hold: {self.reason}" if self.reason else "it is on hold")

    def _follow_up(self, state: ShopState, old: OrderRecord, new: OrderRecord) -> str:
        if old.hold == new.hold:
            self.warn(state, f"order {new.id!r} is already on hold, so nothing changes")
        elif not any(progress.waiting for progress in new.progress):
            self.warn(state, f"order {new.id!r} has no unstarted work, and its running batch runs on")
        return f"order {new.id} was put on hold"


class OrderResumed(_Decision):
    """A held order returns to the plan."""

    type: Literal["order_resumed"] = "order_resumed"
    reason: Note = None

    chart_text = "{order_id} was resumed"

    def _decided(self, state: ShopState, record: OrderRecord) -> OrderRecord:
        return record._replace(hold=None)

    def _follow_up(self, state: ShopState, old: OrderRecord, new: OrderRecord) -> str:
        if old.hold is None:
            self.warn(state, f"order {new.id!r} is not on hold, so nothing changes")
        return f"order {new.id} was resumed"


class _AboutPins(_Decision):
    operation: Id | None = None

    def _steps(self, record: OrderRecord) -> list[Job]:
        steps = [job for job in record.jobs if self.operation is None or job.id == job_id(record.id, self.operation)]
        if not steps:
            known = ", ".join(filter(None, (order_and_operation(job.id)[1] for job in record.jobs))) or "no routing"
            raise OvertakenError(f"operation: order {record.id!r} has no operation {self.operation!r}; it has {known}")
        return steps


class OrderPinned(_AboutPins):
    """Unstarted work stays on one machine. With no `operation`, that is each step that this machine can make."""

    type: Literal["order_pinned"] = "order_pinned"
    machine: Id
    next: bool = Field(default=False, description="It also goes ahead of all unstarted work on that machine.")

    chart_text = "{order_id} was pinned to {machine}"

    def check(self, state: ShopState, time: int) -> None:
        super().check(state, time)
        require_machine(state, self.machine)
        if record := self.record_at(state, time):
            self._pinnable(state, record)

    def _decided(self, state: ShopState, record: OrderRecord) -> OrderRecord:
        jobs = self._pinnable(state, record)
        first = next((job for job in jobs if record.progress[job.step].waiting), jobs[0])
        turn = (state.tally.events + 1) * self.next
        others = [pin for pin in record.pins if all(pin.job != job.id for job in jobs)]
        return record._replace(pins=(*others, *(Pin(job.id, self.machine, turn * (job is first)) for job in jobs)))

    def _follow_up(self, state: ShopState, old: OrderRecord, new: OrderRecord) -> str:
        unstarted = [job.id for job in self._pinnable(state, new) if job.id in state.waiting]
        _thaw_what_was_next(state, old, new)
        batches.withdraw(state, unstarted, lambda index, batch: still_fits(state, index, batch))
        if not unstarted:
            self.warn(state, "all of that work has started, so the pin holds only if it has to be made again")
        elif set(old.pins) == set(new.pins):
            self.warn(state, f"order {new.id!r} is already pinned to {self.machine!r}, so nothing changes")
        elif hindrance := pins.hindrance(state, Pin(unstarted[0], self.machine)):
            self.warn(state, f"machine: {hindrance}, so the order waits")
        elif self.next and not new.hold and state.waiting[unstarted[0]].release > state.clock:
            self.warn(state, f"next: the order is not released yet, and {self.machine} will wait for it")
        return f"order {new.id} was pinned to {self.machine}{' to run next' if self.next else ''}"

    def _pinnable(self, state: ShopState, record: OrderRecord) -> list[Job]:
        if jobs := [job for job in self._steps(record) if pins.slots_on(state.shop, job, self.machine)]:
            return jobs
        what = f"operation {self.operation!r} of order" if self.operation else "order"
        chosen = Order.model_validate_json(record.source).machine
        cause = f", whose own `machine` is {chosen!r}" if chosen not in (None, self.machine) else ""
        raise OvertakenError(f"machine: {self.machine!r} cannot make {what} {record.id!r}{cause}")


class OrderUnpinned(_AboutPins):
    """The order, or one operation of it, may go anywhere again."""

    type: Literal["order_unpinned"] = "order_unpinned"

    chart_text = "{order_id} was unpinned"

    def check(self, state: ShopState, time: int) -> None:
        super().check(state, time)
        if record := self.record_at(state, time):
            self._steps(record)

    def _decided(self, state: ShopState, record: OrderRecord) -> OrderRecord:
        freed = {job.id for job in self._steps(record)}
        return record._replace(pins=tuple(pin for pin in record.pins if pin.job not in freed))

    def _follow_up(self, state: ShopState, old: OrderRecord, new: OrderRecord) -> str:
        if old.pins == new.pins:
            self.warn(state, f"order {new.id!r} has no such pin, so nothing changes")
        _thaw_what_was_next(state, old, new)
        return f"order {new.id} was unpinned"


def _thaw_what_was_next(state: ShopState, old: OrderRecord, new: OrderRecord) -> None:
    """Unfreeze the queue of each machine on which the order was pinned to run next and no longer is."""
    for pin in old.pins:
        if pin.turn and pin not in new.pins and pin.machine in state.shop.machine_index:
            state.machines[state.shop.machine_index[pin.machine]].thaw()
