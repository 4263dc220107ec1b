"""Events as the journal stores them: with definite dates, so that no later reading can move them."""

import json

from scheduler.model.plant import Plant
from twin.events.parsing import Event, parse_event


def event_with_definite_dates(event: Event, plant: Plant) -> Event:
    """Return the event with its dates fixed, as a restart will read it back. Raises EventError if that would fail."""
    definite = event.with_definite_dates(plant)
    return event if definite is event else parse_event(json.loads(definite.canonical_json()))
