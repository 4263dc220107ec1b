"""A campaign's generated plant, with the routings, quantities, dates and shifts that it asks for."""

from typing import Any, get_args

from pydantic import ValidationError

from scenarios.generator import generate_named
from scenarios.stress.campaign import Design, DueDates, Routings, Shifts
from scenarios.stress.scenario import random_stream
from scheduler.errors import InputError
from scheduler.model.calendars import WEEKDAYS, AtShiftEnd
from scheduler.model.orders import Order, steps_of
from scheduler.model.plant import Plant

_EIGHT_HOUR_SHIFTS = (
    (("06:00", "10:00"), ("10:30", "14:00")),
    (("14:00", "18:00"), ("18:30", "22:00")),
    (("22:00", "02:00"), ("02:30", "06:00")),
)


def generated_plant(design: Design, seed: int) -> Plant:
    """Draw the design's plant for this seed, with all its orders."""
    routings, quantities = design.routings or Routings(max_steps=1), design.quantities
    options = {"steps": routings.max_steps, "max_quantity": quantities.max_pieces if quantities else 1}
    try:
        plant = generate_named(design.plant.generate or "", seed, **options)
    except InputError as error:
        raise InputError(f"routings.max_{error}" if str(error).startswith("steps") else str(error)) from None
    if design.routings:
        plant = plant.model_copy(update={"orders": [_routed(order, routings, seed) for order in plant.orders]})
    if design.due_dates:
        plant = plant.model_copy(update={"orders": [_dated(order, design.due_dates, seed) for order in plant.orders]})
    return _with_shifts(plant, design.shifts) if design.shifts else plant


def _routed(order: Order, routings: Routings, seed: int) -> Order:
    """Cut the order's routing to a random length, draw its waits, and perhaps choose its machine."""
    draws = random_stream(seed, "routing", order.id)
    length, is_chosen, choice = draws.random(), draws.random() < routings.chosen_machine, draws.random()
    fields: dict[str, Any] = {}
    if order.operations:
        fewest = routings.min_steps or routings.max_steps
        kept = order.operations[: fewest + int(length * (routings.max_steps - fewest + 1))]
        waits = [round(draws.random() * routings.max_wait, 3) for _ in kept[1:]]
        fields["operations"] = [o.model_copy(update={"wait": wait}) for o, wait in zip(kept, [*waits, 0], strict=True)]
    if is_chosen:
        machines = list(steps_of(order)[0].processing_times)
        fields["machine"] = machines[int(choice * len(machines))]
    return order.model_copy(update=fields)


def _dated(order: Order, dates: DueDates, seed: int) -> Order:
    due = random_stream(seed, "due date", order.id).uniform(dates.earliest, dates.latest)
    return order.model_copy(update={"due": round(due, 3)})


def _with_shifts(plant: Plant, shifts: Shifts) -> Plant:
    rules = get_args(AtShiftEnd) if shifts.at_shift_end == "mixed" else (shifts.at_shift_end,)
    machines = [m.model_copy(update={"at_shift_end": rules[n % len(rules)]}) for n, m in enumerate(plant.machines)]
    hours = {"timezone": shifts.timezone, "start": shifts.start, "calendar": shifts.calendar or _week(shifts.per_day)}
    try:
        return Plant.model_validate(dict(plant) | hours | {"machines": machines})
    except ValidationError as error:
        raise InputError(f"shifts: {error.errors()[0]['msg'].removeprefix('Value error, ').splitlines()[0]}") from None


def _week(per_day: int | None) -> dict[str, Any]:
    """Return a calendar of shifts from Monday to Friday. The second half of a night shift falls on the next day."""
    halves = [half for shift in _EIGHT_HOUR_SHIFTS[: per_day or 2] for half in shift]
    return {"week": [{"days": WEEKDAYS[1:6] if a < "06:00" else WEEKDAYS[:5], "from": a, "to": b} for a, b in halves]}
