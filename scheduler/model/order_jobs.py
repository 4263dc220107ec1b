"""An order resolved against the shop: one job for each step of its routing."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np

from scheduler.arrays import Ints
from scheduler.errors import InputError
from scheduler.model.fields import MAX_PLANT_TIME
from scheduler.model.jobs import INELIGIBLE, Job, job_id
from scheduler.model.orders import Order, ProcessingTimes, steps_of
from scheduler.model.plant import order_faults
from scheduler.model.shop import Shop
from scheduler.model.variability import spread_of
from scheduler.units import AREA_SCALE, NEVER, TICKS_PER_UNIT, WEIGHT_SCALE, from_ticks, to_ticks

MAX_BATCHES = 250_000
"""The most batches that all waiting orders may need. The schedule has to list every batch, and every pause too."""


def jobs_of(shop: Shop, order: Order) -> tuple[Job, ...]:
    """Return the order's jobs in routing order. Raises InputError, naming the field, if it does not fit the plant."""
    if fault := next(order_faults(order, shop.products, shop.slots), None):
        raise InputError(fault)
    product = shop.products.get(order.product or "")
    area = (product.area if product and order.area is None else order.area) or 0
    height = (product.height if product and order.height is None else order.height) or 0
    scaled_area = round(area * AREA_SCALE)
    fits = ((scaled_area <= shop.capacity) & (height <= shop.height))[shop.machine_of]
    release = 0 if order.release is None else max(0, ticks_of(shop.plant.plant_time, "release", order.release))
    due = None if order.due is None else ticks_of(shop.plant.due_time, "due", order.due)
    jobs, obstacle = [], None
    for step, (operation, wait, listed) in enumerate(steps_of(order, product)):
        times = _listed_times(shop, {order.machine: listed[order.machine]} if order.machine in listed else listed)
        is_usable = fits & (times >= 0) & (times <= shop.max_piece_work)
        if not is_usable.any() and obstacle is None:
            place = "" if operation is None else f"operation {operation!r}: "
            obstacle = place + _obstacle(shop, times, area, height)
        usable = np.where(is_usable, times, INELIGIBLE)
        job = Job(
            id=job_id(order.id, operation),
            order=order.id,
            area=scaled_area,
            times=usable,
            release=release,
            due=due,
            weight=round(shop.plant.weight_of(order.priority) * WEIGHT_SCALE),
            step=step,
            wait=to_ticks(wait),
            quantity=order.quantity,
            pieces=order.quantity,
            needs_overtime=bool((is_usable & (times > shop.max_batch_work)).any()),
            product=order.product,
            spread=spread_of(order.kind, product.variability if product else None, shop.plant.variability),
        )
        jobs.append(job if order.quantity == 1 and "pause" not in shop.at_shift_end else _within_limits(shop, job))
    # An order that can never be finished is not begun.
    return tuple(replace(job, obstacle=obstacle) for job in jobs) if obstacle else tuple(jobs)


def opening_jobs(shop: Shop, orders: Iterable[Order]) -> Iterator[tuple[Job, ...]]:
    """Yield the jobs of each of a plant's first orders. An InputError names the order as well as the field."""
    batches = 0
    for order in orders:
        try:
            jobs = jobs_of(shop, order)
            if (batches := batches + sum(fewest_batches(shop, job) for job in jobs)) > MAX_BATCHES:
                raise InputError(f"quantity: the orders so far need over {MAX_BATCHES:,} batches, the limit")
        except InputError as error:
            raise InputError(f"orders[{order.id}].{error}") from None
        yield jobs


def ticks_of(reading: Callable[[float | datetime], float], field: str, moment: float | datetime) -> int:
    """Convert a moment to ticks with `reading`, a plant's `plant_time` or `due_time`. An InputError names `field`."""
    try:
        return to_ticks(reading(moment))
    except InputError as error:
        raise InputError(f"{field}: {error}") from None


def fewest_batches(shop: Shop, job: Job) -> int:
    """Return how many batches the job's pieces need in the slot that holds most of them at once."""
    if job.pieces == 1:
        return 1
    return min((_batches(shop, job, slot) for slot in np.flatnonzero(job.times >= 0).tolist()), default=0)


def _batches(shop: Shop, job: Job, slot: int) -> int:
    return -(-job.pieces // shop.pieces_per_batch(slot, job.area, job.times.item(slot)))


def _within_limits(shop: Shop, job: Job) -> Job:
    """Make the job ineligible where it would need too many batches or shifts, or too long a time, for a schedule."""
    slots, fault = np.flatnonzero(job.times >= 0).tolist(), ""
    for slot in slots:
        machine, batches = shop.machine_of.item(slot), _batches(shop, job, slot)
        work = job.pieces * job.times.item(slot) + batches * shop.setup.item(slot)
        hours = shop.hours[machine]
        if batches > MAX_BATCHES:
            fault = f"{batches:,} batches, past the limit of {MAX_BATCHES:,}"
        elif work > to_ticks(MAX_PLANT_TIME):
            fault = f"longer than the limit of {MAX_PLANT_TIME:,}"
        elif hours and shop.at_shift_end[machine] == "pause" and work // hours.longest > MAX_BATCHES:
            fault = f"over {MAX_BATCHES:,} shifts"
        else:
            continue
        job.times[slot] = INELIGIBLE
    if slots and job.times.max() < 0:
        raise InputError(f"quantity: {job.pieces:,} would take {fault}")
    return replace(job, times=job.times) if fault else job


def _listed_times(shop: Shop, listed: ProcessingTimes) -> Ints:
    slots = [shop.slots[machine][configuration] for machine, row in listed.items() for configuration in row]
    times = np.full(len(shop.setup), INELIGIBLE, dtype=np.int64)
    times[slots] = np.rint(np.array([time for row in listed.values() for time in row.values()]) * TICKS_PER_UNIT)
    return times


def _obstacle(shop: Shop, times: Ints, area: float, height: float) -> str:
    """Say why no machine can take a step with these listed times."""
    numbers = np.unique(shop.machine_of[times >= 0]).tolist()
    machines = [shop.plant.machines[number] for number in numbers]
    if not machines:
        return "processing_times lists no machine and configuration"
    for name, size in (("height", height), ("area", area)):
        if all(size > (getattr(m, name) or np.inf) for m in machines):
            limits = ", ".join(f"{m.id}: {getattr(m, name):g}" for m in machines)
            return f"{name} {size:g} exceeds every eligible machine ({limits})"
    misfits = (f"{shop.machine_ids[number]}: {_misfit(shop, number, times, area, height)}" for number in numbers)
    return "no eligible machine can take it: " + "; ".join(misfits)


def _misfit(shop: Shop, number: int, times: Ints, area: float, height: float) -> str:
    """Say why the machine with this index cannot take the step."""
    machine, hours, unit = shop.plant.machines[number], shop.hours[number], f"{shop.plant.time_unit}s"
    if machine.height and height > machine.height:
        return f"height {height:g} exceeds {machine.height:g}"
    if machine.area and area > machine.area:
        return f"area {area:g} exceeds {machine.area:g}"
    listed = (times >= 0) & (shop.machine_of == number)
    lasting = listed & (times <= shop.service_life)
    slot = int(np.where(lasting if lasting.any() else listed, times + shop.setup, NEVER).argmin())
    time, setup = from_ticks(times[slot]), from_ticks(shop.setup[slot])
    if hours is None or not lasting.any():
        life = from_ticks(shop.service_life[slot])
        return f"it takes longer than a head's service life: {time:.10g} {unit}, against a service_life of {life:.10g}"
    shift = f"the longest shift is {from_ticks(hours.longest):.10g}"
    if shop.setup[slot] > hours.longest:
        return f'its setup takes {setup:.10g} {unit}, but {shift}. Set the machine\'s at_shift_end to "pause"'
    return (
        f"it takes longer than a shift: {time + setup:.10g} {unit} with its setup, but {shift}. "
        'Set the machine\'s at_shift_end to "pause" to go on in the next shift, or to "run_on" to finish unattended'
    )
