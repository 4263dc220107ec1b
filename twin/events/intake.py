"""When an event takes effect, and applying it then."""

from scheduler.errors import InputError
from scheduler.model.fields import MAX_PLANT_TIME
from scheduler.model.order_jobs import ticks_of
from scheduler.model.plant import Plant
from scheduler.units import SECONDS_PER_UNIT, from_ticks, to_ticks
from twin import wording
from twin.events.base import EventError, MachineEvent, OvertakenError
from twin.events.machines import BatchDelayed, StateReport
from twin.events.parsing import Event
from twin.events.plausibility import in_days, is_long, on_the_clock
from twin.events.reports import BatchStarted, FloorReport
from twin.simulation.floor import Floor
from twin.state.changed_shop import retired_in
from twin.state.records import OrderRecord
from twin.state.shop_state import ShopState

MAX_DAYS_AHEAD = 730
MAX_PARKED_EVENTS = 100_000


def event_time(plant: Plant, event: Event) -> int | None:
    """The event's own date in ticks. None if it has none."""
    if event.time is not None:
        return to_ticks(event.time)
    try:
        return None if event.timestamp is None else ticks_of(plant.plant_time, "timestamp", event.timestamp)
    except InputError as error:
        raise EventError(event.id, str(error)) from None


def as_applied(plant: Plant, event: Event, ticks: int) -> Event:
    """The event dated when it took effect, so that a replay treats it the same."""
    update = {"time": from_ticks(ticks)}
    own_date = "started" if isinstance(event, BatchStarted) else "original_time"
    if isinstance(event, FloorReport | StateReport) and getattr(event, own_date) is None:
        dated = event_time(plant, event)
        if dated is not None and dated < ticks and (own_date == "started" or not event.rules):
            update[own_date] = from_ticks(dated)
    return event.with_definite_dates(plant).model_copy(update=update)


def on_receipt(state: ShopState, event: Event, skew: int) -> tuple[Event, list[str]]:
    """An event as a twin on the wall clock takes it, with any warning. A sender's clock may be `skew` ticks fast."""
    if not isinstance(event, StateReport | FloorReport | BatchDelayed) or event.machine not in state.shop.slots:
        return event, []
    dated = event_time(state.shop.plant, event)
    if dated is None and isinstance(event, StateReport):
        dated = event.newest_date(state)  # Having no date, it is newer than all that came before it.
    elif dated is not None and dated > state.clock + skew:
        ahead, allowed = (wording.duration(state.shop.plant, from_ticks(t)) for t in (dated - state.clock, skew))
        return event, [
            f"{_date_field(event)}: is {ahead} ahead of the clock, past the {allowed} that max_clock_skew allows, "
            "so the report waits for its time; check the sender's clock"
        ]
    if dated is None or dated <= state.clock:
        return event, []
    return event.model_copy(update={"time": from_ticks(state.clock), "original_time": from_ticks(dated)}), []


def likely_mistakes(state: ShopState, event: Event) -> list[str]:
    """What looks wrong in an event that is about to be submitted. Nothing, if it will be refused."""
    try:
        found, dated = list(event.likely_mistakes(state)), event_time(state.shop.plant, event)
    except InputError:
        return []
    if isinstance(event, MachineEvent) and event.machine in retired_in(state.shop).machines:
        is_idle = state.machines[event.index(state)].work is None
        found += [f"machine: {event.machine!r} is retired, so this has no effect on the plan"] * is_idle
    if dated is not None and is_long(state, state.clock - dated):
        behind = in_days(state, state.clock - dated)
        found.append(f"{_date_field(event)}: is {behind} behind the twin's clock; the event takes effect now")
    return found


doubts = likely_mistakes


def take_warnings(state: ShopState) -> list[tuple[str, str]]:
    """Those that events gave as they took effect, since the last call. Each comes after its event's id."""
    warnings = list(state.warnings)
    state.warnings.clear()
    return warnings


def is_overtaken(state: ShopState, event: Event) -> bool:
    """Whether it fits the plant, but not how far the shop has come."""
    try:
        event.check(state, state.clock)
    except InputError as error:
        return isinstance(error, OvertakenError)
    return False


def effective_time(state: ShopState, event: Event) -> int:
    """Never in the past, and never before the arrival of the order that it is about."""
    plant = state.shop.plant
    time = max(state.clock, event_time(plant, event) or 0)
    if from_ticks(time - state.clock) * SECONDS_PER_UNIT[plant.time_unit] > MAX_DAYS_AHEAD * 86_400:
        now = on_the_clock(state, state.clock)
        cause = f"is too far in the future, over {MAX_DAYS_AHEAD} days past the clock, which shows {now}"
        raise EventError(event.id, f"{_date_field(event)}: {cause}")
    time = max(time, event.not_before(state))
    if time > state.clock and len(state.parked) >= MAX_PARKED_EVENTS:
        raise EventError(event.id, f"time: {MAX_PARKED_EVENTS:,} events already wait for their time")
    if time > to_ticks(MAX_PLANT_TIME):
        raise EventError(event.id, f"time: the clock is past its limit of {MAX_PLANT_TIME:,}")
    return time


def vet(state: ShopState, event: Event) -> tuple[int, OrderRecord | None]:
    """When the event takes effect and, for an arrival, its compiled order. Raises EventError, and changes nothing."""
    time = effective_time(state, event)
    try:
        return time, event.check(state, time)
    except InputError as error:
        raise EventError(event.id, str(error)) from None


def apply(floor: Floor, event: Event) -> None:
    """Apply a vetted event now."""
    state = floor.state
    try:
        cause = event.apply(floor)
    except InputError as error:  # The shop or the plant has changed while it waited.
        event.warn(state, f"{error}; the event was passed over")
        cause = f"an event was passed over ({error})"
    state.planning.note_cause(event.id, cause, state.clock if event.asks_for_solve else None)
    state.tally.events += 1
    state.tally.disruptions += not event.keeps_bound
    floor.queues_changed()


def _date_field(event: Event) -> str:
    return "timestamp" if event.time is None else "time"
