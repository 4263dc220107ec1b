"""One event from JSON, as a file or a message has it, with a warning for whatever in it is not used."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from adapters.files.event_spellings import Respelling
from adapters.files.plant_warnings import about_open_dates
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
    def __init__(self, plant: Plant | None) -> None:
        self.plant, self.names = plant, PlantNames(plant) if plant else None
        self._doubt = about_open_dates(plant, "UTC") if plant else None

    def read(self, document: Any, warnings: list[str]) -> Event:
        """Raises EventError. Either way, `warnings` gains a line for each field that is not used."""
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
                # A field of the sender's own that only has a name like ours must not get the event refused.
                if wrong := respelling.guessed & {_field_at_fault(fault) for fault in reason.split("; ")}:
                    not_guessed |= wrong
                    continue
                warnings += respelling.warnings
                raise EventError(event_id_of(with_standard_id(document)), reason) from None
        warnings += respelling.warnings
        if self._doubt and (open_dates := list(_open_dates(event))):
            warnings.append(f"{', '.join(open_dates)}: {self._doubt}")
        return event


def with_standard_id(document: Any) -> Any:
    """The document with its id under `id`, if it has that under another spelling."""
    if not isinstance(document, dict) or document.get("id") is not None:
        return document
    return document | {"id": next((value for name, value in document.items() if plain(name) in _NAMES_OF_ID), None)}


def _type_of(document: Any) -> tuple[str, str] | None:
    """The field that gives the event's type, and that type."""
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


def _open_dates(event: Event) -> Iterator[str]:
    for place, record in (("", event), *([("order.", event.order)] if isinstance(event, OrderArrived) else ())):
        for name in DATE_FIELDS:
            if isinstance(moment := record.__dict__.get(name), datetime) and is_unsettled(moment):
                yield place + name
