"""Reading one event from the JSON of a file or a message, with a warning for each field that is not used."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from adapters.files.event_spellings import Respelling
from adapters.files.plant_warnings import missing_timezone_warning
from adapters.files.tables.columns import plain
from adapters.files.tables.event_columns import DATE_FIELDS
from adapters.files.tables.names import PlantNames
from scheduler.errors import InputError
from scheduler.model.dates import is_unsettled
from scheduler.model.plant import Plant
from twin.events.base import EventError
from twin.events.orders import OrderArrived
from twin.events.parsing import EVENT_TYPES, Event, event_id_of, parse_event

_TYPES = {plain(name): name for name in EVENT_TYPES}
_NAMES_OF_TYPE = ("type", "eventtype", "event")
_NAMES_OF_ID = ("id", "eventid")


class EventReader:
    """Reads events in any accepted spelling. With a plant, ids take the plant's own spelling."""

    def __init__(self, plant: Plant | None) -> None:
        self.plant, self.names = plant, PlantNames(plant) if plant else None
        self._timezone_warning = missing_timezone_warning(plant, "UTC") if plant else None

    def read(self, document: Any, warnings: list[str]) -> Event:
        """Return the event in `document`, or raise EventError. In both cases, any warnings are added to `warnings`."""
        kind = _type_of(document)
        if kind is None:
            return parse_event(document)
        document = {**document, kind[0]: kind[1]}
        if "type" in document and kind[0] != "type":
            del document["type"]
        not_guessed: set[str] = set()
        while True:
            respelling = Respelling(self.plant, self.names, not_guessed)
            try:
                event = parse_event(respelling.of(document, EVENT_TYPES[kind[1]]))
                break
            except InputError as error:
                reason = error.reason if isinstance(error, EventError) else str(error)
                # If a field that we guessed from its name is at fault, it is the sender's own: retry without it.
                if wrong := respelling.guessed & {_field_at_fault(fault) for fault in reason.split("; ")}:
                    not_guessed |= wrong
                    continue
                warnings += respelling.warnings
                raise EventError(event_id_of(with_standard_id(document)), reason) from None
        warnings += respelling.warnings
        if self._timezone_warning and (ambiguous := list(_dates_without_offset(event))):
            warnings.append(f"{', '.join(ambiguous)}: {self._timezone_warning}")
        return event


def with_standard_id(document: Any) -> Any:
    """Return the document with an `id` key, copied from another spelling such as `eventId` if need be."""
    if not isinstance(document, dict) or document.get("id") is not None:
        return document
    return document | {"id": next((value for name, value in document.items() if plain(name) in _NAMES_OF_ID), None)}


def _type_of(document: Any) -> tuple[str, str] | None:
    """Return the key that holds the event's type and the standard name of that type, or None."""
    if not isinstance(document, dict):
        return None
    names = ["type"] if document.get("type") is not None else [n for n in document if plain(n) in _NAMES_OF_TYPE]
    for name in names:
        if isinstance(text := document[name], str) and (
            kind := text if text in EVENT_TYPES else _TYPES.get(plain(text))
        ):
            return name, kind
    return None


def _field_at_fault(fault: str) -> str:
    return ".".join(part for part in fault.partition(":")[0].split(".") if not part.isdecimal())


def _dates_without_offset(event: Event) -> Iterator[str]:
    for place, record in (("", event), *([("order.", event.order)] if isinstance(event, OrderArrived) else ())):
        for name in DATE_FIELDS:
            if isinstance(moment := record.__dict__.get(name), datetime) and is_unsettled(moment):
                yield place + name
