"""Taking an event in: deciding when it takes effect, checking it, and applying it."""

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
    """Return the event's own date in ticks, or None if it has none."""
    if event.time is not None:
        return to_ticks(event.time)
    try:
        return None if event.timestamp is None else ticks_of(plant.plant_time, "timestamp", event.timestamp)
    except InputError as error:
        raise EventError(event.id, str(error)) from None


def as_applied(plant: Plant, event: Event, ticks: int) -> Event:
    """Return the event dated at the tick when it took effect, so that a replay treats it the same way.

    A late report keeps its own date in `original_time`, or in `started` if it reports a batch's start.
    """
    update = {"time": from_ticks(ticks)}
    own_date = "started" if isinstance(event, BatchStarted) else "original_time"
    if isinstance(event, FloorReport | StateReport) and getattr(event, own_date) is None:
        dated = event_time(plant, event)
        if dated is not None and dated < ticks and (own_date == "started" or not event.rules):
            update[own_date] = from_ticks(dated)
    return event.with_definite_dates(plant).model_copy(update=update)


def on_receipt(state: ShopState, event: Event, skew: int) -> tuple[Event, list[str]]:
    """Allow for a sender's fast clock, when the twin runs on the wall clock.

    A report that is dated up to `skew` ticks ahead is redated to now, and one further ahead gets a warning. Returns the
    event and the warnings.
    """
    if not isinstance(event, StateReport | FloorReport | BatchDelayed) or event.machine not in state.shop.slots:
        return event, []
    dated = event_time(state.shop.plant, event)
    if dated is None and isinstance(event, StateReport):
        dated = event.newest_date(state)  # An undated report counts as no older than any before it.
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
    """Return warnings about an event that is about to be submitted, or none if the event will be refused."""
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


def take_warnings(state: ShopState) -> list[tuple[str, str]]:
    """Return and clear the warnings that events gave as they took effect, as pairs of event id and text."""
    warnings = list(state.warnings)
    state.warnings.clear()
    return warnings


def is_overtaken(state: ShopState, event: Event) -> bool:
    """Return whether the event fails its check only because of the shop's progress. See `OvertakenError`."""
    try:
        event.check(state, state.clock)
    except InputError as error:
        return isinstance(error, OvertakenError)
    return False


def effective_time(state: ShopState, event: Event) -> int:
    """Return the tick at which an event takes effect: never in the past, nor before the order or window that it names.

    Raises EventError if that is too far ahead, or if too many events are waiting already.
    """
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
    """Check an event without changing anything, and raise EventError if it is refused.

    Returns the tick at which the event takes effect and, for an arrival, its compiled order.
    """
    time = effective_time(state, event)
    try:
        return time, event.check(state, time)
    except InputError as error:
        raise EventError(event.id, str(error)) from None


def apply(floor: Floor, event: Event) -> None:
    """Apply an event that has passed `vet`, and note it as a cause of the next revision."""
    state = floor.state
    try:
        cause = event.apply(floor)
    except InputError as error:  # The shop or the plant changed while the event waited.
        event.warn(state, f"{error}; the event was passed over")
        cause = f"an event was passed over ({error})"
    state.planning.note_cause(event.id, cause, state.clock if event.asks_for_solve else None)
    state.tally.events += 1
    state.tally.disruptions += not event.keeps_bound
    floor.queues_changed()


def _date_field(event: Event) -> str:
    return "timestamp" if event.time is None else "time"
