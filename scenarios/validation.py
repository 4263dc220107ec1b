"""The checks behind `hmrs validate`, for a schedule or a trace from any source."""

from collections.abc import Sequence
from dataclasses import dataclass

from scenarios.event_rules import EventRules
from scenarios.history import as_they_took_effect, dated_by, orders_after
from scenarios.known_events import TRACE_EVENT_TYPES, require_known
from scenarios.plant_versions import plant_versions
from scenarios.trace_across_plants import TraceAcrossPlants
from scheduler.checking.checker import check_schedule
from scheduler.model.plant import Plant
from scheduler.model.schedule import Schedule
from twin.analysis.execution import execute_schedule
from twin.analysis.risk import Risk, assess_schedule
from twin.events.orders import OrderCancelled, OrderChanged
from twin.events.parsing import Event
from twin.events.plant import PlantChanged
from twin.noise import Noise


@dataclass(frozen=True)
class ValidationResult:
    """The outcome of a validation. The schedule is valid if `faults` is empty.

    Attributes:
        plant: The plant, including the orders that arrived as events.
        schedule: The schedule or trace that was checked.
        faults: A message for each broken rule.
        executed_makespan: The makespan when the twin executed the schedule, or None if it did not.
        noise: The noise of the Monte Carlo runs, or None if there were none.
        risk: The result of those runs.
    """

    plant: Plant
    schedule: Schedule
    faults: list[str]
    executed_makespan: float | None = None
    noise: Noise | None = None
    risk: Risk | None = None


def validate_schedule(plant: Plant, schedule: Schedule, noise: Noise, runs: int = 0, seed: int = 0) -> ValidationResult:
    """Check a schedule, execute it in the twin on nominal times, and optionally assess its risk.

    Each stage runs only if the one before it found no fault.

    Args:
        plant: The plant with all its orders.
        schedule: The schedule to check.
        noise: The variation for the Monte Carlo runs.
        runs: The number of Monte Carlo runs, or 0 for none.
        seed: The seed of those runs.

    Returns:
        The faults found, the executed makespan and the risk.
    """
    if faults := check_schedule(plant, schedule):
        return ValidationResult(plant, schedule, faults)
    trace, faults = execute_schedule(plant, schedule)
    if faults or not runs:
        return ValidationResult(plant, schedule, faults, trace.makespan)
    return ValidationResult(
        plant, schedule, [], trace.makespan, noise, assess_schedule(plant, schedule, noise, runs, seed)
    )


def validate_trace(plant: Plant, trace: Schedule, events: Sequence[Event]) -> ValidationResult:
    """Check a trace, on nominal durations, against the orders and outages that its events describe.

    Args:
        plant: The plant as it was at the start.
        trace: What was executed.
        events: The events of the run, in the order in which they were sent.

    Returns:
        The faults found, and the plant with the orders that arrived.

    Raises:
        EventError: An event has a type whose effect the checkers cannot work out.
    """
    require_known(events, TRACE_EVENT_TYPES)
    plant = dated_by(plant, events)
    events = as_they_took_effect(plant, events)
    if any(isinstance(event, PlantChanged) for event in events):
        across = TraceAcrossPlants(plant, plant_versions(plant, events), events, trace)
        return ValidationResult(across.plant, trace, across.faults())
    rules = EventRules(plant, events)
    plant = plant.model_copy(update={"orders": orders_after(plant, events)})
    # An order may be changed or cancelled after it is done, so its last version does not give its tardiness.
    terms_changed = any(isinstance(event, OrderChanged | OrderCancelled) for event in events)
    checked = trace.model_copy(update={"weighted_tardiness": None}) if terms_changed else trace
    faults = rules.schedule_faults(plant, checked, events)
    return ValidationResult(plant, trace, [*faults, *(rules.faults(trace) if events else ())])
