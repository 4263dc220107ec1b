"""Drawing a scenario from a campaign's design and a seed.

Each draw depends only on the seed and on what it is for. All policies, and all levels of a swept setting, therefore get
the same random numbers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any

from scenarios.history import as_they_took_effect, dated_by
from scenarios.replay import ReplayOptions
from scenarios.stress.campaign import Design, Failures
from scenarios.stress.generated_plants import generated_plant
from scenarios.stress.scenario import Scenario, random_stream
from scheduler.errors import InputError
from scheduler.model.orders import Order
from scheduler.model.plant import Plant
from scheduler.units import SECONDS_PER_UNIT, from_ticks, to_ticks
from twin import Event, Noise, Settings
from twin.events.machines import ConfigurationDown, ConfigurationUp, MachineDown, MachineUp
from twin.events.orders import OrderArrived, OrderCancelled

MAX_DRAWN = 20_000


@dataclass(frozen=True)
class LoadedDesign:
    """A design together with the contents of the files that it names.

    Attributes:
        design: The settings.
        plant: The plant from `plant.file`, or None if the plant is generated.
        scripted: The campaign file's own `[[events]]`.
        logged: The events from `plant.events`.
    """

    design: Design
    plant: Plant | None = None
    scripted: tuple[Event, ...] = ()
    logged: tuple[Event, ...] = ()


def whole_plant(loaded: LoadedDesign, seed: int) -> Plant:
    """Return the design's plant with all its orders, before it is cut down to `opening_orders`."""
    return loaded.plant or generated_plant(loaded.design, seed)


def draw(loaded: LoadedDesign, seed: int) -> Scenario:
    """Return the scenario for this seed. Raises `InputError` if the design does not fit its plant or is too large."""
    design, solver = loaded.design, loaded.design.solver
    whole = whole_plant(loaded, seed)
    plant = whole.model_copy(update={"orders": whole.orders[: design.plant.opening_orders]})
    if design.plant.variability is not None:
        plant = plant.model_copy(update={"variability": design.plant.variability})
    plant = dated_by(plant, (*loaded.logged, *loaded.scripted))
    events = as_they_took_effect(plant, loaded.logged)
    events += [dated for event in loaded.scripted for dated in as_they_took_effect(plant, [event])]
    events += _arrivals(design, whole, seed)
    events += _breakdowns(design, plant, seed)
    events += _head_failures(design, plant, seed)
    given = solver.model_dump(exclude_none=True)
    return Scenario(
        plant,
        sorted(events, key=lambda event: event.time or 0),
        Settings(seed=seed, **{name: value for name, value in given.items() if name in Settings.model_fields}),
        ReplayOptions(**{name: value for name, value in given.items() if name in ReplayOptions.model_fields}),
        Noise(**design.noise.model_dump()),
        {"manufacturing": design.rework.manufacturing, "remanufacturing": design.rework.remanufacturing},
    )


def _arrivals(design: Design, plant: Plant, seed: int) -> Iterator[Event]:
    """Yield the arrivals and their cancellations. Each copies an order of the plant, or else a product."""
    arrivals, rush = design.arrivals, design.rush
    mix = plant.orders or [Order(id=product.id, product=product.id) for product in plant.products]
    if arrivals.rate and not mix:
        raise InputError("arrivals: the plant has neither orders nor products to draw them from")
    taken = {order.id for order in plant.orders}
    names = (name for number in count(1) if (name := f"A{number}") not in taken)
    for time, name in zip(_arrival_times(design, plant, seed), names, strict=False):
        draws = random_stream(seed, "order", name)
        like, is_rush = mix[int(draws.random() * len(mix))], draws.random() < rush.share
        due_in = rush.due_in if is_rush else arrivals.due_in
        fields: dict[str, Any] = {"id": name, "release": None, "priority": rush.priority if is_rush else 1}
        fields["due"] = None if due_in is None else round(time + due_in, 3)
        if not plant.orders and draws.random() < 0.5:
            fields["kind"] = "remanufacturing"
        yield OrderArrived(id=f"arrival-{name}", time=time, order=like.model_copy(update=fields))
        if draws.random() < arrivals.cancelled:
            when = round(time + draws.random() * max(0, design.duration - time) / 4, 3)
            yield OrderCancelled(id=f"cancellation-{name}", time=when, order_id=name)


def _arrival_times(design: Design, plant: Plant, seed: int) -> Iterator[float]:
    arrivals, draws, time = design.arrivals, random_stream(seed, "arrivals"), 0.0
    hourly = arrivals.rate * (len(plant.machines) if arrivals.per == "machine" else 1)
    if not hourly:
        return
    gap = arrivals.group * 3600 / SECONDS_PER_UNIT[plant.time_unit] / hourly
    _require_within_limit("arrivals", arrivals.group * design.arrivals_end / gap)
    while True:
        time += gap * (draws.expovariate(1) if arrivals.process == "poisson" else 1)
        if round(time, 3) > design.arrivals_end:
            return
        yield from [round(time, 3)] * arrivals.group


def _breakdowns(design: Design, plant: Plant, seed: int) -> Iterator[Event]:
    if (failures := design.failures) is None:
        return
    machines = _chosen("failures.machines", failures.machines, [machine.id for machine in plant.machines])
    _require_within_limit("failures", len(machines) * design.duration / failures.cycle)
    numbers = count(1)
    for machine in machines:
        draws = random_stream(seed, "resume", machine)
        for (down, up), number in zip(_outages(design, failures, seed, machine), numbers, strict=False):
            yield MachineDown(
                id=f"failure-{number}",
                time=down,
                machine=machine,
                expected_duration=failures.mean_time_to_repair,
                batch="resume" if draws.random() < failures.resume_share else "restart",
            )
            yield MachineUp(id=f"repair-{number}", time=up, machine=machine)


def _head_failures(design: Design, plant: Plant, seed: int) -> Iterator[Event]:
    if (failures := design.head_failures) is None:
        return
    machines = _chosen("head_failures.machines", failures.machines, [machine.id for machine in plant.machines])
    slots = [(m.id, head.id) for m in plant.machines if m.id in machines for head in m.configurations]
    heads, numbers = _chosen("head_failures.heads", failures.heads, [head for _, head in slots]), count(1)
    slots = [slot for slot in slots if slot[1] in heads]
    _require_within_limit("head_failures", len(slots) * design.duration / failures.cycle)
    for machine, head in slots:
        for (down, up), number in zip(_outages(design, failures, seed, f"{machine}\n{head}"), numbers, strict=False):
            place: dict[str, Any] = {"machine": machine, "configuration": head}
            hint = failures.mean_time_to_repair
            yield ConfigurationDown(id=f"head-failure-{number}", time=down, expected_duration=hint, **place)
            yield ConfigurationUp(id=f"head-repair-{number}", time=up, **place)


def _outages(design: Design, failures: Failures, seed: int, name: str) -> Iterator[tuple[float, float]]:
    """Yield the start and end of each failure that begins within the design's duration."""
    rates = Noise(
        mean_time_between_failures=failures.mean_time_between, mean_time_to_repair=failures.mean_time_to_repair
    )
    for down, up in takewhile(lambda outage: outage[0] < to_ticks(design.duration), rates.outages(seed, name)):
        yield from_ticks(down), from_ticks(up)


def _require_within_limit(table: str, expected: float) -> None:
    if expected > MAX_DRAWN:
        raise InputError(f"{table}: a scenario would have about {expected:,.0f}, past the limit of {MAX_DRAWN:,}")


def _chosen(field: str, names: list[str] | None, known: list[str]) -> list[str]:
    if unknown := [name for name in names or () if name not in known]:
        raise InputError(f"{field}: the plant has no {unknown[0]!r}")
    return [name for name in known if names is None or name in names]
