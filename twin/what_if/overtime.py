"""Adding a stretch of overtime to the plant in force."""

from scheduler.errors import InputError
from scheduler.model.calendars import MAX_DATES, Calendar, Stretch
from scheduler.model.order_jobs import ticks_of
from scheduler.model.plant import Plant
from twin.events.base import require_machine
from twin.questions import Overtime
from twin.state.changed_shop import stated_plant
from twin.state.shop_state import ShopState


def with_overtime(state: ShopState, overtime: Overtime) -> Plant:
    """Return the plant with the overtime added to its calendars' `extra`. Raises InputError, naming the field."""
    plant, name = stated_plant(state.shop), overtime.machine
    if name is not None:
        require_machine(state, name)
    chosen = {machine.id for machine in plant.machines if name in (None, machine.id)}
    if not chosen:
        raise InputError(f"machine: {name!r} is retired")
    _require_closed_time(state, overtime, chosen)
    stretch = Stretch.model_validate({"from": plant.definite(overtime.start), "to": plant.definite(overtime.end)})
    # A machine's own calendar replaces the plant's, so one that works alone needs a copy of the plant's shifts.
    inherited = None if name is None else _without_closed_days(plant.calendar)
    machines = [
        machine.model_copy(update={"calendar": _with_extra(machine.calendar or inherited, stretch)})
        if machine.id in chosen and (machine.calendar or inherited)
        else machine
        for machine in plant.machines
    ]
    calendar = _with_extra(plant.calendar, stretch) if name is None else plant.calendar
    return plant.model_copy(update={"calendar": calendar, "machines": machines, "orders": []})


def _without_closed_days(calendar: Calendar | None) -> Calendar | None:
    """Drop the plant's closed days from a machine's copy of its calendar, since they hold for every machine anyway.

    A calendar with no shifts keeps them, because a calendar cannot be empty.
    """
    return calendar.model_copy(update={"closed": None}) if calendar and (calendar.week or calendar.shifts) else calendar


def _with_extra(calendar: Calendar | None, stretch: Stretch) -> Calendar | None:
    if calendar is None:
        return None
    extra = [*(calendar.extra or ()), stretch]
    if len(extra) > MAX_DATES:
        raise InputError(f"start: the calendar is at its limit of {MAX_DATES:,} stretches of overtime")
    return calendar.model_copy(update={"extra": extra})


def _require_closed_time(state: ShopState, overtime: Overtime, machines: set[str]) -> None:
    shop = state.shop
    start, end = (ticks_of(shop.plant.plant_time, field, getattr(overtime, field)) for field in ("start", "end"))
    if end <= start:
        raise InputError("end: must come after start")
    if end <= state.clock:
        raise InputError("end: is in the past")
    hours = (shop.hours[shop.machine_index[name]] for name in machines)
    if not any(own and own.breaks(max(start, state.clock), end) for own in hours):
        raise InputError(f"start: {overtime.machine or 'every machine'} is open throughout that time already")
