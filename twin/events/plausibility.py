"""Warnings about values that are allowed but are usually mistakes, such as a wrong year or seconds given as minutes."""

from collections.abc import Iterator, Sequence

from scheduler.model.jobs import Job, order_and_operation
from scheduler.model.orders import Order, steps_of
from scheduler.units import SECONDS_PER_UNIT, from_ticks
from twin import wording
from twin.state.changed_shop import retired_in
from twin.state.order_jobs import retired_among
from twin.state.shop_state import ShopState

LONG_DAYS = 30
FAR_DAYS = 300
"""A date this many days from now gets a warning. A near date with the wrong year is at least so far off."""
FAR_DUE_DAYS = 5 * 365
TIMES_THE_USUAL = 100
PRIORITY_OF_0 = 'with 0 the due date is ignored; if 0 is the top rank, set "priorities": "ranks" in the plant'
_JOBS_THAT_SHOW_THE_USUAL = 5


def is_long(state: ShopState, ticks: int, days: float = LONG_DAYS) -> bool:
    """Return whether a duration is longer than so many days."""
    return _days(state, ticks) > days


def in_days(state: ShopState, ticks: int) -> str:
    """Write a duration in whole days."""
    return f"{_days(state, ticks):,.0f} days"


def on_the_clock(state: ShopState, ticks: int) -> str:
    """Write a tick as a date and time in the plant's time zone."""
    return wording.when(state.shop.plant, from_ticks(ticks), from_ticks(state.clock))


def about_duration(state: ShopState, field: str, ticks: int | None) -> Iterator[str]:
    """Yield a warning if a duration is so long that its unit is probably wrong."""
    if ticks is not None and is_long(state, ticks):
        yield f"{field}: {_in_units(state, ticks)} are {in_days(state, ticks)}; check the unit"


def about_date(state: ShopState, field: str, ticks: int | None, days_ahead: float = FAR_DAYS) -> Iterator[str]:
    """Yield a warning if a date is so far from now that its year is probably wrong."""
    if ticks is None:
        return
    if is_long(state, ticks - state.clock, days_ahead):
        yield f"{field}: is {in_days(state, ticks - state.clock)} ahead, {on_the_clock(state, ticks)}; check the year"
    elif is_long(state, state.clock - ticks, FAR_DAYS):
        yield f"{field}: was {in_days(state, state.clock - ticks)} ago, {on_the_clock(state, ticks)}; check the year"


def about_dates(state: ShopState, job: Job, place: str = "") -> Iterator[str]:
    """Yield warnings about an order's due date, release and priority, which each of its jobs carries.

    `place` is put before each field name, such as `order.`.
    """
    yield from about_date(state, f"{place}due", job.due, FAR_DUE_DAYS)
    if job.release > state.clock:
        yield from about_date(state, f"{place}release", job.release)
        if job.due is not None and job.due < job.release:
            yield f"{place}due: comes before the order's release at {on_the_clock(state, job.release)}"
    if job.due is not None and not job.weight:
        yield f"{place}priority: {PRIORITY_OF_0}"


def about_work(state: ShopState, jobs: Sequence[Job], place: str = "") -> Iterator[str]:
    """Yield a warning if an order with these jobs cannot be planned, or if its times or quantity look too large."""
    if jobs[0].obstacle:
        yield f"{place.rstrip('.') or 'order_id'}: it cannot be planned: {jobs[0].obstacle}"
        return
    longest, name = max((int(job.times.max()), job.id) for job in jobs)
    operation = order_and_operation(name)[1]
    field = f"{place}{'' if operation is None else f'operations[{operation}].'}processing_times"
    largest = max(job.least_time * job.quantity for job in jobs)
    if is_long(state, longest):
        yield from about_duration(state, field, longest)
    elif state.tally.jobs_timed >= _JOBS_THAT_SHOW_THE_USUAL and longest > TIMES_THE_USUAL * state.order_time:
        yield f"{field}: {_in_units(state, longest)} are {longest // state.order_time:,} times the usual in this shop"
    elif is_long(state, largest, FAR_DAYS):
        yield f"{place}quantity: {jobs[0].quantity:,} pieces take {in_days(state, largest)}; times are for one piece"


def about_retired(state: ShopState, order: Order, place: str = "") -> Iterator[str]:
    """Yield warnings about the retired machines and configurations that an order names."""
    if not (retired := retired_in(state.shop)).configurations:
        return
    if names := {name: None for step in steps_of(order) for name in retired_among(retired, step.processing_times)}:
        yield f"{place}processing_times: not used, as retired: {', '.join(names)}"
    if order.machine in retired.machines:
        yield f"{place}machine: {order.machine!r} is retired, so the order may go to any machine"


def _days(state: ShopState, ticks: int) -> float:
    return from_ticks(ticks) * SECONDS_PER_UNIT[state.shop.plant.time_unit] / 86_400


def _in_units(state: ShopState, ticks: int) -> str:
    return f"{from_ticks(ticks):,.10g} {state.shop.plant.time_unit}s"
