"""Handing a planner's events to the service's intake."""

import json
from typing import Any

from adapters.files.faults import validated
from adapters.journal.journalled_twin import JournalledTwin
from adapters.service.intake import Ack
from adapters.service.submissions import Compose
from scheduler.errors import InputError
from scheduler.model.fields import Id
from twin.events.parsing import EVENT_TYPES
from twin.events.plant import PlantChanged
from twin.questions import Overtime
from twin.what_if.overtime import with_overtime

SOURCE = "the planner's page"
# The events of one request are written to disk together, and other senders' events wait for that write.
MAX_EVENTS_AT_ONCE = 200

_ALLOWED = [name for name, model in EVENT_TYPES.items() if model is not PlantChanged]


class _NamedOvertime(Overtime):
    id: Id


def composer_of(document: Any) -> Compose:
    """Check an action from the page, and return the function that makes its payload on the twin's thread.

    An action is a list of events, or one stretch of overtime.

    Raises:
        InputError: The document is neither, or holds an event that the page may not send.
    """
    if isinstance(document, dict) and document.get("type") == "overtime":
        overtime = validated(_NamedOvertime, document, "overtime")
        return lambda journalled: _overtime_event(journalled, overtime)
    if not isinstance(document, list) or not 0 < len(document) <= MAX_EVENTS_AT_ONCE:
        raise InputError(f"payload: must be an overtime, or an array of 1 to {MAX_EVENTS_AT_ONCE} events")
    for number, event in enumerate(document):
        if not isinstance(event, dict) or event.get("type") not in _ALLOWED:
            raise InputError(f"events[{number}].type: must be one of {', '.join(_ALLOWED)}")
    payload = _encoded([event | {"source": SOURCE} for event in document])
    return lambda _: payload


def _overtime_event(journalled: JournalledTwin, overtime: _NamedOvertime) -> bytes | Ack:
    """Return the `plant_changed` event that adds the overtime, or the acknowledgement of a repeat.

    The event holds the whole plant. A repeat would be built from the plant that the first attempt has changed, so it
    can be recognised only by its id.
    """
    if (earlier := journalled.journal.event_body(overtime.id)) is not None:
        if json.loads(earlier)["type"] != "plant_changed":
            raise InputError(f"id: {overtime.id!r} was already used for an event with different content")
        return Ack(overtime.id, "duplicate")
    plant = with_overtime(journalled.twin.state, overtime)
    return _encoded(PlantChanged(id=overtime.id, source=SOURCE, plant=plant).to_document())


def _encoded(document: Any) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()
