"""The floor's reports that batches started and ended.

Reports may be late, repeated, out of order or missing. Where one contradicts the plan, the report is believed.
"""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from scheduler.errors import InputError
from scheduler.model.fields import Id
from scheduler.model.jobs import order_and_operation, order_of
from scheduler.model.plant import MAX_ORDERS
from scheduler.model.schedule import BatchItem
from scheduler.units import AREA_SCALE, to_ticks
from twin.events.base import MachineEvent, OvertakenError, PlantTime
from twin.rescheduling.revisions import report_wording
from twin.simulation import following, measuring, transitions
from twin.simulation.floor import Floor
from twin.state import batches, pool
from twin.state.records import KnownBatch, with_pieces
from twin.state.shop_state import ShopState


class FloorReport(MachineEvent):
    """A report about one batch, which is named by its id in a current or recent revision."""

    batch_id: Id

    asks_for_solve: ClassVar[bool] = False  # Only the drift or rework that a report reveals calls for one.

    def check(self, state: ShopState, time: int) -> None:
        super().check(state, time)
        self._batch(state)

    def apply(self, floor: Floor) -> str:
        try:
            known = self._batch(floor.state)
        except InputError as error:
            self.warn(floor.state, f"{error}; the report was passed over")
            return f"a report was passed over ({error})"
        return self._follow(floor, self.index(floor.state), known)

    def _pass_over(self, state: ShopState, wording: str) -> str:
        self.warn(state, f"{wording}, so nothing changes")
        return wording

    def _overrule_planners(self, state: ShopState, known: KnownBatch) -> None:
        """Warn that the floor has begun held or pinned work, and drop any pin to another machine."""
        for job in (job for job in known.jobs if job in state.waiting):
            record = state.orders[order_of(job)]
            if record.hold:
                self.warn(state, f"batch_id: {self.batch_id} holds order {record.id!r}, which is on hold")
            if pin := next((pin for pin in record.pins if pin.job == job and pin.machine != self.machine), None):
                self.warn(state, f"machine: order {record.id!r} was pinned to {pin.machine!r}; that pin is dropped")
                pool.store(state, record._replace(pins=tuple(other for other in record.pins if other != pin)))

    def _note_on_skipped_steps(self, state: ShopState, known: KnownBatch) -> str:
        if note := following.note_on_skipped_steps(state, known):
            self.warn(state, f"batch_id: {self.batch_id} ran{note}")
        return note

    def _follow(self, floor: Floor, index: int, known: KnownBatch) -> str:
        raise NotImplementedError

    def _batch(self, state: ShopState) -> KnownBatch:
        name, known = self.batch_id, batches.find(state, self.batch_id)
        if known is None:
            raise OvertakenError(f"batch_id: no current or recent revision has a batch {name!r}")
        slot = state.shop.slots[self.machine].get(known.configuration)
        if slot is None:
            raise InputError(f"machine: {self.machine!r} cannot make batch {name!r}")
        if known.status in ("planned", "aborted"):
            self._require_fit(state, known, slot)
        for other, machine in zip(state.shop.machine_ids, state.machines, strict=True):
            if other != self.machine and machine.work and machine.work.batch_id == name:
                raise OvertakenError(f"machine: batch {name!r} is running on {other!r}")
        return known

    def _require_fit(self, state: ShopState, known: KnownBatch, slot: int) -> None:
        shop, cannot = state.shop, f"machine: {self.machine!r} cannot make batch {self.batch_id!r}"
        lots = state.waiting_lots(known)
        if any(state.orders[job.order].jobs[job.step].times[slot] < 0 for job, _ in lots):
            raise OvertakenError(cannot)
        if self.rules:
            return
        area, room = sum(min(n, job.pieces) * job.area for job, n in lots), shop.capacity.item(self.index(state))
        if area > room:
            raise OvertakenError(
                f"{cannot}: its area is {area / AREA_SCALE:g}, and the machine's {room / AREA_SCALE:g}"
            )
        if len(lots) > 1 and shop.single_order[slot]:
            raise OvertakenError(f"{cannot}: it holds {len(lots)} orders, and {known.configuration!r} there takes one")


class BatchStarted(FloorReport):
    """The floor reports that a batch's setup began."""

    type: Literal["batch_started"] = "batch_started"
    started: PlantTime | None = Field(default=None, description="When it began, if before the event's own date.")

    chart_text = "{batch_id} started on {machine}"

    def _follow(self, floor: Floor, index: int, known: KnownBatch) -> str:
        state, name, machine = floor.state, self.batch_id, floor.state.machines[index]
        started = state.clock if self.started is None else min(state.clock, to_ticks(self.started))
        if known.status in ("running", "completed") or (known.status == "aborted" and started < known.since):
            return self._pass_over(state, f"the start of {name} was already known")
        if machine.down or known.configuration in machine.configurations_down:
            return self._pass_over(state, f"the start of {name} was passed over, as {self.machine} cannot run it now")
        self._overrule_planners(state, known)
        if name in machine.skipped and started < machine.last_start:
            following.fill_in(floor, index, name, known, None)
        else:
            following.start(floor, index, name, known, started)
        return report_wording(name, "started", self.machine) + self._note_on_skipped_steps(state, known)


class BatchCompleted(FloorReport):
    """The floor reports that a batch ended. The pieces that failed or are missing are made again."""

    type: Literal["batch_completed"] = "batch_completed"
    failed_orders: list[Id] = []
    produced: Annotated[list[BatchItem], Field(max_length=MAX_ORDERS)] | None = Field(
        default=None, description="All the good pieces. An item of the batch that is not listed has none."
    )

    chart_text = "{batch_id} was completed on {machine}"

    def _batch(self, state: ShopState) -> KnownBatch:
        known = super()._batch(state)
        self._good_pieces(known)
        return known

    def _follow(self, floor: Floor, index: int, known: KnownBatch) -> str:
        state, name, machine, good = floor.state, self.batch_id, floor.state.machines[index], self._good_pieces(known)
        if known.status == "completed":
            ended = state.past.unconfirmed.get(name)
            if ended is None and good != dict(with_pieces(known.jobs, known.pieces)):
                return self._pass_over(state, f"{name} ended too long ago for its failed pieces to be made again")
            if ended is None or (ended.reported and all(good[job] >= n for job, n in zip(*ended[:2], strict=True))):
                return self._pass_over(state, f"the end of {name} was already known")
            following.confirm(state, name, good)
        elif machine.work and machine.work.batch_id == name:
            if floor.reported:
                measuring.measure(state, index, machine.work, min(state.clock, self.own_time(state)))
            transitions.finish_batch(state, index, machine.work, state.clock, good)
        else:
            self._overrule_planners(state, known)
            if name not in machine.skipped and any(batch.id == name for batch in machine.queue):
                following.make_way(floor, index)
            following.fill_in(floor, index, name, known, good)
        if self.rules:  # Release 1.0 took no second report.
            state.past.unconfirmed.pop(name, None)
        floor.review(index)
        wording = report_wording(name, "ended", self.machine) + self._note_on_skipped_steps(state, known)
        lost = sum(pieces - good[job] for job, pieces in with_pieces(known.jobs, known.pieces))
        if not lost:
            return wording
        state.planning.note_change(state.clock)
        return f"{wording} and {lost} of its {'pieces' if known.pieces else 'orders'} failed"

    def _good_pieces(self, known: KnownBatch) -> dict[str, int]:
        planned, jobs = dict(with_pieces(known.jobs, known.pieces)), {order_of(job): job for job in known.jobs}
        if unknown := set(self.failed_orders) - jobs.keys():
            raise InputError(f"failed_orders: batch {self.batch_id!r} does not hold {min(unknown)!r}")
        good = dict(planned) if self.produced is None else dict.fromkeys(planned, 0)
        for number, item in enumerate(self.produced or ()):
            place, job = f"produced[{number}]", jobs.get(item.order)
            if job is None:
                raise InputError(f"{place}.order: batch {self.batch_id!r} does not hold {item.order!r}")
            if item.operation not in (None, order_and_operation(job)[1]):
                raise InputError(
                    f"{place}.operation: batch {self.batch_id!r} is not at {item.operation!r} of {item.order!r}"
                )
            good[job] += item.quantity
            if good[job] > planned[job]:
                raise InputError(
                    f"{place}.quantity: batch {self.batch_id!r} holds only {planned[job]:,} of {item.order!r}"
                )
            if item.quantity and item.order in self.failed_orders:
                raise InputError(f"{place}.quantity: {item.order!r} has good pieces, but is among failed_orders")
        return good | {jobs[order]: 0 for order in self.failed_orders}
