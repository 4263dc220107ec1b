"""Carrying the shop's state over to another version of its plant."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from scheduler.errors import InputError
from scheduler.model.calendars import joined
from scheduler.model.jobs import job_id
from scheduler.model.orders import Operation, Order, RoutingStep, steps_of
from scheduler.model.plant import MAX_JOBS, MAX_ORDER_SLOTS, Plant
from scheduler.model.shop import Shop
from scheduler.units import WEIGHT_SCALE
from twin.events import order_changes
from twin.events.base import OvertakenError
from twin.simulation import shifts, transitions
from twin.state import batches, pool
from twin.state.changed_shop import changed_shop, stated_plant
from twin.state.learned_times import forget_outdated
from twin.state.order_jobs import has_lost_its_machine, jobs_in_force
from twin.state.order_names import some_of
from twin.state.records import OrderRecord
from twin.state.shop_state import MachineState, ShopState, Work

_FREED = "free to go to any machine, since the chosen one can no longer make the work"
_KEEP_ROUTING = "left on the old routing, since begun work cannot change between one step and a routing"
_KEEP_STEPS = "begun steps stay ahead of the product's new routing"
_STRANDED = "held, since nothing can make the work now"


class PlantChange:
    """One change of plant, in two stages, so that a change that is refused leaves the state untouched.

    The constructor does everything that can fail, and raises InputError naming the field. `make` changes the state.
    """

    def __init__(self, state: ShopState, plant: Plant) -> None:
        self._state, self._old = state, state.shop
        self.shop = changed_shop(state.shop, plant)
        self._affected: dict[str, list[str]] = defaultdict(list)
        self._orders = [self._carried(record, goes_on=not record.cancelled) for record in state.orders.values()]
        self._expected = [self._carried(record, goes_on=True) for record in state.expected.values()]
        jobs = sum(len(record.jobs) for record in (*self._orders, *self._expected))
        if jobs > (limit := min(MAX_JOBS, MAX_ORDER_SLOTS // len(self.shop.setup))):
            raise InputError(f"machines: with these the pool may hold {limit:,} operations, and it has {jobs:,}")

    def make(self) -> list[str]:
        """Put the new plant in force, and return warnings about side effects, such as orders that are now held."""
        state, shop = self._state, self.shop
        remarks = [*self._end_paused_work(), *self._unused_fields()]
        self._keep_past_setups()
        for index, machine in enumerate(state.machines):
            if machine.work:
                self._keep_times(index, machine.work)
            machine.doubted_stop = None
            machine.thaw()
        for added in shop.plant.machines[len(state.machines) :]:
            mounted = added.initial_configuration
            state.machines.append(MachineState(mounted, traced_configuration=mounted, traced_until=state.clock))
        state.shop, state.most_batches = shop, math.inf
        forget_outdated(state)
        self._store_orders()
        return [*remarks, *(f"{remark}: {some_of(orders)}" for remark, orders in self._affected.items())]

    def _end_paused_work(self) -> Iterator[str]:
        """Abort each batch that is paused on a retired machine, since no repair will come, and yield the warnings."""
        state, is_ended = self._state, False
        for index, (name, machine) in enumerate(zip(self._old.machine_ids, state.machines, strict=True)):
            if (work := machine.work) is None or work.batch_id is None:
                continue
            if name in self.shop.retired.machines and work.paused_at is not None:
                transitions.abort(state, index, work)
                is_ended = True
                yield f"batch {work.batch_id} was paused on {name}, which is retired, so it is given up"
            elif work.configuration in self.shop.unusable[index]:
                yield f"batch {work.batch_id} runs to its end with {work.configuration} on {name}, which is retired"
        if is_ended:
            self._affected.clear()
            self._orders = [self._carried(record, goes_on=not record.cancelled) for record in state.orders.values()]

    def _unused_fields(self) -> Iterator[str]:
        stated = {machine.id: machine.initial_configuration for machine in stated_plant(self._old).machines}
        for machine in self.shop.stated.machines:
            if stated.get(machine.id, machine.initial_configuration) != machine.initial_configuration:
                yield f"plant.machines[{machine.id}].initial_configuration: has no effect, as the machine is in use"

    def _keep_past_setups(self) -> None:
        activities = self._state.past.activities
        kept = [
            (index, past._replace(setup=self._outdated_setup(index, past.configuration)))
            if past.kind == "batch" and past.setup is None
            else (index, past)
            for index, past in activities
        ]
        activities.clear()
        activities.extend(kept)

    def _outdated_setup(self, index: int, configuration: str) -> int | None:
        before, after = (shop.setup.item(shop.slot(index, configuration)) for shop in (self._old, self.shop))
        return None if before == after else before

    def _keep_times(self, index: int, work: Work) -> None:
        """Let a running activity keep its working time. Its breaks from now on follow the new calendar."""
        old, new, now = self._old, self.shop, self._state.clock
        if work.kind == "batch" and work.setup is None:
            work.setup = self._outdated_setup(index, work.configuration)
        if not (shifts.pauses_for_breaks(old, index) or shifts.pauses_for_breaks(new, index)):
            return
        since = now if work.paused_at is None else work.paused_at
        breaks = shifts.breaks(old, index, max(work.start, work.breaks_from), since)
        work.pauses = tuple(joined([*work.pauses, *(window for window in breaks if window[0] > work.start)]))
        work.breaks_from = since
        work.phase_end, work.expected_end = (
            shifts.after(new, index, since, shifts.worked(old, index, since, time)) if time > since else time
            for time in (work.phase_end, work.expected_end)
        )

    def _store_orders(self) -> None:
        state, rerouted = self._state, list[str]()
        before, was_stuck = dict(state.orders), {job.order for job in state.waiting.values() if job.obstacle}
        state.expected = {record.id: record for record in self._expected}
        for records in (state.past.completed, state.past.abandoned):
            for name, record in list(records.items()):
                try:
                    records[name] = self._carried(record, goes_on=False)
                # A finished order must not block the change. It only loses its record for a reopening.
                except InputError:
                    del records[name]
        for record in self._orders:
            if (names := [job.id for job in before[record.id].jobs]) != [job.id for job in record.jobs]:
                rerouted += names
            pool.change(state, record)
        stuck = dict.fromkeys(job.order for job in state.waiting.values() if job.obstacle)
        if stranded := [order for order in stuck if order not in was_stuck]:
            self._affected[_STRANDED] = stranded
        batches.withdraw(state, rerouted)
        batches.withdraw(state, state.waiting, lambda index, batch: order_changes.still_fits(state, index, batch))
        state.planning.promised.clear()

    def _carried(self, record: OrderRecord, *, goes_on: bool) -> OrderRecord:
        """Return the record compiled for the new shop. Only an order that `goes_on` takes its product's new routing."""
        order = Order.model_validate_json(record.source)
        try:
            new = self._with_new_work(record, order, goes_on)
        except InputError as error:
            raise InputError(f"orders[{order.id}].{error}") from None
        first = record.jobs[0]
        weight = self._weight(order, first.weight)
        jobs = tuple(replace(job, release=first.release, due=first.due, weight=weight) for job in new.jobs)
        return new._replace(jobs=jobs, cancelled=record.cancelled)

    def _with_new_work(self, record: OrderRecord, order: Order, goes_on: bool) -> OrderRecord:
        before, after = _steps(self._old, order), _steps(self.shop, order)
        if order.machine and goes_on and _can_choose(self._old, order) and not _can_choose(self.shop, order):
            self._affected[_FREED].append(order.id)
        if order.machine and not has_lost_its_machine(self.shop, order) and not _can_choose(self.shop, order):
            order = order.model_copy(update={"machine": None})
        if [job.id for job in record.jobs] != [job_id(order.id, step.operation) for step in after]:
            as_it_was = _with_own_steps(order, before)
            record = record._replace(source=as_it_was.model_dump_json(exclude_defaults=True))
            if goes_on and (rerouted := self._rerouted(record, order)):
                return rerouted
            order = as_it_was
        undated = order.model_copy(update={"release": None, "due": None})
        jobs = jobs_in_force(self.shop, undated, is_begun=record.is_begun)
        return record._replace(jobs=jobs, source=order.model_dump_json(exclude_defaults=True))

    def _rerouted(self, record: OrderRecord, order: Order) -> OrderRecord | None:
        try:
            new = order_changes.continued(replace(self._state, shop=self.shop), record, order)
        except OvertakenError:
            self._affected[_KEEP_ROUTING].append(order.id)
            return None
        if Order.model_validate_json(new.source).operations:
            self._affected[_KEEP_STEPS].append(order.id)
        return new

    def _weight(self, order: Order, weight: int) -> int:
        """Return the order's weight in the new plant, which may have switched between ranks and weights.

        If an event has changed the order's priority, the priority is recovered from `weight`.
        """
        old, new = self._old.plant, self.shop.plant
        if (old.priorities == "ranks") == (new.priorities == "ranks"):
            return weight
        priority = order.priority
        if round(old.weight_of(priority) * WEIGHT_SCALE) != weight:
            priority = round(WEIGHT_SCALE / weight) if old.priorities == "ranks" else weight / WEIGHT_SCALE
        return round(new.weight_of(priority) * WEIGHT_SCALE)


def _steps(shop: Shop, order: Order) -> list[RoutingStep]:
    return steps_of(order, shop.products.get(order.product or ""))


def _can_choose(shop: Shop, order: Order) -> bool:
    listed = any(step.processing_times.get(order.machine or "") for step in _steps(shop, order))
    return listed and not has_lost_its_machine(shop, order)


def _with_own_steps(order: Order, steps: list[RoutingStep]) -> Order:
    if steps[0].operation is None:
        return order.model_copy(update={"processing_times": steps[0].processing_times, "operations": None})
    operations = [Operation(id=str(s.operation), wait=s.wait, processing_times=s.processing_times) for s in steps]
    return order.model_copy(update={"processing_times": None, "operations": operations})
