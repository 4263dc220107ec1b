"""The verdict on a schedule or a trace that comes from outside."""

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
    plant: Plant
    """With the orders that events brought."""
    schedule: Schedule
    faults: list[str]
    executed_makespan: float | None = None
    noise: Noise | None = None
    risk: Risk | None = None


def validate_schedule(plant: Plant, schedule: Schedule, noise: Noise, runs: int = 0, seed: int = 0) -> ValidationResult:
    """Check it, execute it on nominal times, and then `runs` times under noise."""
    if faults := check_schedule(plant, schedule):
        return ValidationResult(plant, schedule, faults)
    trace, faults = execute_schedule(plant, schedule)
    if faults or not runs:
        return ValidationResult(plant, schedule, faults, trace.makespan)
    return ValidationResult(
        plant, schedule, [], trace.makespan, noise, assess_schedule(plant, schedule, noise, runs, seed)
    )


def validate_trace(plant: Plant, trace: Schedule, events: Sequence[Event]) -> ValidationResult:
    """Check what was executed, on nominal durations, against the orders and outages that the events describe."""
    require_known(events, TRACE_EVENT_TYPES)
    plant = dated_by(plant, events)
    events = as_they_took_effect(plant, events)
    if any(isinstance(event, PlantChanged) for event in events):
        across = TraceAcrossPlants(plant, plant_versions(plant, events), events, trace)
        return ValidationResult(across.plant, trace, across.faults())
    rules = EventRules(plant, events)
    plant = plant.model_copy(update={"orders": orders_after(plant, events)})
    # An order may be changed or cancelled after it is done, so the tardiness cannot be told from the final terms.
    terms_changed = any(isinstance(event, OrderChanged | OrderCancelled) for event in events)
    checked = trace.model_copy(update={"weighted_tardiness": None}) if terms_changed else trace
    faults = rules.schedule_faults(plant, checked, events)
    return ValidationResult(plant, trace, [*faults, *(rules.faults(trace) if events else ())])
