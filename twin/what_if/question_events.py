"""Turning a question into events, and applying them to a fork of the twin."""

from collections.abc import Sequence
from typing import NamedTuple

from scheduler.errors import InputError
from scheduler.model.orders import Order
from scheduler.units import NEVER, to_ticks
from twin.events import intake
from twin.events.base import EventError
from twin.events.machines import BatchDelayed, ConfigurationDown, MachineDown
from twin.events.maintenance import MaintenancePlanned
from twin.events.orders import OrderArrived, OrderEvent
from twin.events.parsing import Event
from twin.events.plant import PlantChanged
from twin.loop import Twin
from twin.questions import MachineStop, NewOrder, Overtime, ProposedOrder, Question
from twin.state import batches
from twin.state.changed_shop import retired_in
from twin.state.records import Breakdown
from twin.state.shop_state import ShopState
from twin.what_if.overtime import with_overtime

MAX_WARNINGS = 100

_ABOUT_ORDERS = OrderArrived | OrderEvent
_STOPS = MachineDown | ConfigurationDown | MaintenancePlanned
_ONLY_BURDENS = OrderArrived | _STOPS | BatchDelayed
_COPIED = {"kind", "product", "area", "height", "quantity", "processing_times", "operations"}


class AppliedQuestion(NamedTuple):
    """What the search and the answer need to know about a question's events."""

    orders: tuple[str, ...]
    """The orders that the events are about."""
    stopped: int | None
    """The index of the first machine that the events stop or close for maintenance."""
    may_gain: bool
    """Whether the events can make an order end sooner. If not, they only add work or remove capacity."""
    warnings: list[str]


def apply_question(twin: Twin, question: Question) -> AppliedQuestion:
    """Submit the question's events to `twin`, which must be a fork. Raises InputError if one is refused."""
    state, warnings = twin.state, list[str]()
    events, was_back_at = _events_of(state, question), _returns(state)
    for work in (machine.work for machine in state.machines if machine.work and machine.work.batch_id):
        batches.keep_running(state, work)  # A fork starts without the known batch ids, which a report needs.
    for number, event in enumerate(events):
        try:
            warnings += _submit(twin, event)
        except EventError as error:
            raise InputError(
                f"events[{number}].{error.reason}" if question.type == "events" else error.reason
            ) from None
    if isinstance(question, MachineStop):
        # The duration counts from now, even for a machine that is down already.
        machine = state.machines[twin.shop.machine_index[question.machine]]
        machine.down, warnings = Breakdown(twin.clock, to_ticks(question.duration)), []
    orders = (e.order.id if isinstance(e, OrderArrived) else e.order_id for e in events if isinstance(e, _ABOUT_ORDERS))
    stopped = (event.index(state) for event in events if isinstance(event, _STOPS))
    is_back_sooner = any(now < was for now, was in zip(_returns(state), was_back_at, strict=True))
    may_gain = is_back_sooner or not all(isinstance(event, _ONLY_BURDENS) for event in events)
    return AppliedQuestion(tuple(dict.fromkeys(orders)), next(stopped, None), may_gain, warnings[:MAX_WARNINGS])


def _events_of(state: ShopState, question: Question) -> Sequence[Event]:
    if isinstance(question, NewOrder):
        return [OrderArrived(id="what-if", order=order_proposed(state, question.order))]
    if isinstance(question, Overtime):
        return [PlantChanged(id="what-if", plant=with_overtime(state, question))]
    if isinstance(question, MachineStop):
        if question.machine in retired_in(state.shop).machines:
            raise InputError(f"machine: {question.machine!r} is retired")
        return [MachineDown(id="what-if", **question.model_dump(include={"machine", "batch"}, exclude_unset=True))]
    for number, event in enumerate(question.events):
        if isinstance(event, PlantChanged):
            raise InputError(f"events[{number}].type: `hmrs plant` shows what a change of plant would do")
    return question.events


def _submit(twin: Twin, event: Event) -> list[str]:
    """Submit one event, and return its warnings."""
    intake.take_warnings(twin.state)
    warnings = intake.likely_mistakes(twin.state, event)
    if twin.submit(event) > twin.clock:
        warnings.append(f"event {event.id!r} waits for a later time, so this answer leaves it out")
    return [*warnings, *(text for _, text in intake.take_warnings(twin.state))]


def _returns(state: ShopState) -> list[int]:
    """Return the tick at which each machine is expected to be up: 0 if it is up, and NEVER if that is unknown."""
    return [(m.down.expected_end(state.clock) or NEVER) if m.down else 0 for m in state.machines]


def order_proposed(state: ShopState, proposed: ProposedOrder) -> Order:
    """Return a proposed order as a plain order, with the fields that `like` copies filled in."""
    given = {name: getattr(proposed, name) for name in (proposed.model_fields_set - {"like"}) | {"id"}}
    if proposed.like is None:
        return Order(**given)
    record = state.orders.get(proposed.like)
    if record is None:
        raise InputError(f"order.like: no order {proposed.like!r} is waiting or running")
    copied = Order.model_validate_json(record.source).model_dump(include=_COPIED)
    if proposed.has_own_times:
        copied |= {"processing_times": None, "operations": None}
    return Order(**copied | {name: value for name, value in given.items() if value is not None})
