"""The list of event types, and reading an event from decoded JSON."""

from collections.abc import Mapping
from typing import Any, get_args

from pydantic import ValidationError

from scheduler.model.fields import Id, Record
from twin.events.base import EventError
from twin.events.holds import OrderHeld, OrderPinned, OrderResumed, OrderUnpinned
from twin.events.machines import BatchDelayed, ConfigurationDown, ConfigurationUp, MachineDown, MachineUp
from twin.events.maintenance import MaintenanceCancelled, MaintenancePlanned
from twin.events.orders import OrderArrived, OrderCancelled, OrderChanged
from twin.events.plant import PlantChanged
from twin.events.reports import BatchCompleted, BatchStarted

EVENT_FORMAT = "hmrs-event/1"

_DEEPEST_FIELD = 5
_MAX_FAULTS_LISTED = 5

Event = (
    OrderArrived
    | OrderCancelled
    | OrderChanged
    | OrderHeld
    | OrderResumed
    | OrderPinned
    | OrderUnpinned
    | MachineDown
    | MachineUp
    | ConfigurationDown
    | ConfigurationUp
    | MaintenancePlanned
    | MaintenanceCancelled
    | BatchDelayed
    | BatchStarted
    | BatchCompleted
    | PlantChanged
)
"""Any event, as `parse_event` returns it. Each is an immutable Pydantic model with an `id` and a `type`."""
EVENT_TYPES: dict[str, type[Event]] = {model.model_fields["type"].default: model for model in get_args(Event)}


class _Identified(Record):
    id: Id


def parse_event(document: Any) -> Event:
    """Read one event from decoded JSON.

    Unknown fields are ignored. Only the event's form is checked here: `Twin.check` tests it against a shop.

    Args:
        document: A mapping with an `id`, a `type` and the fields of that type, such as `{"id": "7", "type":
            "machine_up", "machine": "M1"}`.

    Returns:
        An instance of the event class for that type.

    Raises:
        EventError: If the document is not a valid event. Its `reason` names up to five fields at fault.
    """
    if not isinstance(document, Mapping):
        raise EventError(None, "expected a JSON object with an id and a type")
    fields = _cleaned(document, _DEEPEST_FIELD)
    try:
        return _model_of(fields).model_validate(fields, extra="ignore")
    except ValidationError as error:
        faults = [_fault(entry) for entry in error.errors(include_url=False)[:_MAX_FAULTS_LISTED]]
        raise EventError(event_id_of(fields), "; ".join(faults)) from None


def event_id_of(document: Any) -> str | None:
    """Return the id of a message that may not be a valid event, or None if it has no valid id."""
    try:
        return _Identified(id=document.get("id")).id if isinstance(document, Mapping) else None
    except ValidationError:
        return None


def _model_of(fields: dict[str, Any]) -> type[Event]:
    version, kind = fields.get("format"), fields.get("type")
    if isinstance(version, str) and version.startswith("hmrs-event/") and version != EVENT_FORMAT:
        raise EventError(event_id_of(fields), f"format: this release reads {EVENT_FORMAT}, not {version[:40]!r}")
    if not isinstance(kind, str) or kind not in EVENT_TYPES:
        cause = "is missing; give" if kind is None else f"{str(kind)[:40]!r} is not"
        raise EventError(event_id_of(fields), f"type: {cause} one of {', '.join(EVENT_TYPES)}")
    return EVENT_TYPES[kind]


def _cleaned(fields: Mapping[Any, Any], depth: int) -> dict[Any, Any]:
    """Strip the NULs with which gateways pad strings, and drop null fields unless null removes a value there."""
    cleaned = {}
    for name, value in fields.items():
        if type(value) is str:
            value = value.rstrip("\0")
        elif depth > 1 and isinstance(value, dict):
            value = _cleaned(value, depth - 1)
        elif depth > 1 and isinstance(value, list):
            value = [_cleaned(entry, depth - 1) if isinstance(entry, dict) else entry for entry in value]
        if (
            value is not None
            or name in ("due", "release")
            or (name == "machine" and fields.get("type") == "order_changed")
        ):
            cleaned[name] = value
    return cleaned


def _fault(entry: Mapping[str, Any]) -> str:
    field = ".".join(str(part)[:60] for part in entry["loc"])
    cause = "is missing" if entry["type"] == "missing" else entry["msg"].removeprefix("Value error, ")
    if entry["type"] != "value_error" and isinstance(entry["input"], str | int | float):
        cause += f", not {repr(entry['input'])[:40]}"
    return f"{field}: {cause}" if field else cause
