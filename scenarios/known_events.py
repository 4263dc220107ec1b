"""The event types whose effect the independent checkers and the hindsight bound can work out.

The checkers do not run the twin, so they know nothing of an event type that is added to `twin/events/`. A replay with
such an event runs normally but has no hindsight bound, and `hmrs validate --events` and campaigns refuse the event
rather than give a verdict that may be wrong. To have a new type checked, model its effect in `event_rules.py` and in
`stress/checking/facts.py`, draw it in `stress/hostile.py`, and list it here.
"""

from collections.abc import Iterable

from twin import Event, EventError

STRESS_EVENT_TYPES = frozenset(
    {
        "order_arrived",
        "order_cancelled",
        "order_changed",
        "order_held",
        "order_resumed",
        "order_pinned",
        "order_unpinned",
        "machine_down",
        "machine_up",
        "configuration_down",
        "configuration_up",
        "maintenance_planned",
        "maintenance_cancelled",
        "batch_delayed",
        "batch_started",
        "batch_completed",
    }
)
"""The types that the campaign checkers and the hindsight bound understand. Both assume that the plant is fixed."""

TRACE_EVENT_TYPES = STRESS_EVENT_TYPES | {"plant_changed"}
"""The types that `validate_trace` understands."""


def require_known(events: Iterable[Event], known: frozenset[str]) -> None:
    """Raise `EventError` for the first event whose type is not in `known`."""
    for event in events:
        if event.type not in known:
            raise EventError(event.id, f"type: the checkers cannot work out the effect of {event.type}; leave it out")
