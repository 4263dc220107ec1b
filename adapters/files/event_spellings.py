"""Rewriting a JSON event in the standard spelling. It may use any heading or value that a table accepts."""

from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Any

from pydantic import BaseModel

from adapters.files.faults import closest
from adapters.files.options import TableOptions
from adapters.files.spellings import standardise_dates
from adapters.files.tables.columns import Column, Headings, plain
from adapters.files.tables.event_columns import DATE_FIELDS, EVENTS, choices_of
from adapters.files.tables.names import Names, PlantNames
from adapters.files.tables.numeric_dates import as_milliseconds
from adapters.files.tables.values import CellReader, is_no_date, is_nothing
from adapters.files.tables.zones import UNSET_DAYS
from scheduler.errors import InputError
from scheduler.model.dates import parse_instant
from scheduler.model.orders import Operation, Order
from scheduler.model.plant import Plant
from scheduler.model.schedule import BatchItem
from twin.events.base import MAX_NOTE_LENGTH
from twin.events.parsing import EVENT_TYPES

MAX_FIELDS_NAMED = 20

_HEADINGS = Headings(EVENTS.fields, None, {})
_NUMBERS = frozenset(name for name, field in EVENTS.fields.items() if field.kind != "text").difference(DATE_FIELDS)
_CHOICES = {
    name: {plain(choice): choice for choice in choices}
    for model in EVENT_TYPES.values()
    for name, field in model.model_fields.items()
    if name in EVENTS.fields and name != "type" and (choices := choices_of(field))
}
_PARTS: dict[str, type[BaseModel]] = {"order": Order, "operations": Operation, "produced": BatchItem}
_OWN_ID = {Order: ("order_id", "id"), Operation: ("operation", "id"), BatchItem: ("order_id", "order")}
"""For each nested model: the table column that holds its id, and the model's own field for that id."""
_NOTES = ("source", "reason")
_RESPELT = frozenset((*DATE_FIELDS, *_NUMBERS, *_CHOICES, *_PARTS, *_NOTES))
_ENVELOPE = ("format", "$schema")

Document = dict[str, Any]


class Respelling:
    """Rewrites one event's document in the standard spelling, and collects a warning for each unused field."""

    def __init__(self, plant: Plant | None, names: PlantNames | None, not_guessed: Container[str] = ()) -> None:
        """The fields in `not_guessed` are read only under their exact names."""
        self._plant, self._names, self._not_guessed = plant, names, not_guessed
        self.warnings: list[str] = []
        self.guessed: set[str] = set()
        """The fields that were given under another name."""

    def of(self, given: Document, model: type[BaseModel], place: str = "") -> Document:
        """Return a respelt copy of `given`. `place` is its path inside the event, for warnings.

        Raises InputError for a date that could mean two different days.
        """
        fields, document = _fields_of(model), dict(given)
        if not given.keys() <= fields:
            others = {name: document.pop(name) for name in given if name not in fields and name not in _ENVELOPE}
            for name, value in others.items():
                if value is not None:
                    self._place(str(name), value, document, model, place)
        for name, value in [entry for entry in document.items() if entry[0] in _RESPELT]:
            if name in _PARTS and model is not BatchItem:
                document[name] = self._part(value, _PARTS[name], place + name)
            elif name in DATE_FIELDS:
                self._read_date(document, name, place)
            elif isinstance(value, str) and name in _NUMBERS:
                document[name] = self._number(name, value)
            elif name in _CHOICES and isinstance(value, str) and plain(value) in _CHOICES[name]:
                document[name] = _CHOICES[name][plain(value)]
            elif name in _NOTES and not isinstance(value, str | None):
                self._warn(f"{place}{name}: is not text, and is not kept")
            elif name in _NOTES and len(value or "") > MAX_NOTE_LENGTH:
                self._warn(f"{place}{name}: only its first {MAX_NOTE_LENGTH} characters are kept")
        self._respell_ids(document)
        return document

    def _place(self, name: str, value: Any, document: Document, model: type[BaseModel], place: str) -> None:
        """Store a field with a non-standard name under its standard name, or warn that it is not used."""
        meant, shown = _field_meant(name[:100], model), place + _shown(name)
        if meant and document.get(meant) is None and self._is_plausible(meant, value):
            if place + meant in self._not_guessed:
                self._warn(f"{shown}: is not used, since it cannot be read as {meant}")
            else:
                document[meant] = value
                self.guessed.add(place + meant)
        elif meant and document.get(meant) is not None:
            if document[meant] != value:
                self._warn(f"{shown}: is not used, since {meant} is given too")
        elif "order" in _fields_of(model) and model is not BatchItem and _field_meant(name[:100], Order):
            self._warn(f"{shown}: is not used; it belongs inside `order`")
        elif len(self.warnings) <= MAX_FIELDS_NAMED:
            close = None if meant else _closest(name[:100], _fields_of(model).difference(document))
            self._warn(f"{shown}: is not used" + (f"; did you mean {close!r}?" if close else ""))

    def _is_plausible(self, field: str, value: Any) -> bool:
        """Return whether the value could belong in `field`. A machine or a product must be known to the plant."""
        if field in ("machine", "product") and self._names:
            return (self._names.machines if field == "machine" else self._names.products).knows(str(value))
        return isinstance(value, str | int | float) or field in (*_PARTS, "processing_times", "failed_orders")

    def _part(self, value: Any, model: type[BaseModel], place: str) -> Any:
        if isinstance(value, list):
            return [self.of(entry, model, f"{place}.") if isinstance(entry, dict) else entry for entry in value]
        return self.of(value, model, f"{place}.") if isinstance(value, dict) else value

    def _read_date(self, document: Document, name: str, place: str) -> None:
        value = document[name]
        if isinstance(value, str) and (faults := standardise_dates([(place + name, document, name)], None)):
            if not is_no_date(value.strip()):
                raise InputError(faults[0].replace("--date-order", "the date order") + "; send it as ISO 8601")
            document[name] = ""
        if _is_empty_date(name, document[name]):
            document[name] = None
            if "order_id" in document and name != "timestamp":
                self._warn(f"{name}: is empty, so the order no longer has that date")
        elif isinstance(value, int | float) or (isinstance(value, str) and value.isdecimal() and len(value) < 30):
            document[name] = as_milliseconds(int(value) if isinstance(value, str) else value)

    def _number(self, name: str, text: str) -> Any:
        with suppress(ValueError):
            float(text)
            return text
        if not (text := text.strip()) or is_nothing(text):
            return None
        column = Column(0, name, name, "duration" if name == "time" else EVENTS.fields[name].kind)
        with suppress(ValueError, OverflowError):
            return CellReader([(column, text)], self._plant, TableOptions(), None).read(column, text)
        return text

    def _respell_ids(self, document: Document) -> None:
        for name in ("machine", "product", "operation", "maintenance_id"):
            if isinstance(value := document.get(name), str) and not value.strip("\0 "):
                del document[name]
        if (names := self._names) is None:
            return
        for name, known in (("machine", names.machines), ("product", names.products)):
            if document.get(name) is not None:
                document[name] = _found(known, document[name])
        if "configuration" in document and isinstance(machine := document.get("machine"), str):
            document["configuration"] = _found(names.configurations.get(machine), document["configuration"])
        if isinstance(times := document.get("processing_times"), dict):
            document["processing_times"] = times = _with_keys(times, lambda key: _found(names.machines, key))
            for machine, listed in times.items():
                if isinstance(listed, dict) and (heads := names.configurations.get(machine)):
                    times[machine] = self._times(heads, listed)

    def _times(self, heads: Names, listed: Document) -> Document:
        listed = listed if listed.keys() <= heads.ids else _with_keys(listed, lambda key: _found(heads, key))
        return {head: self._number("delay", time) if isinstance(time, str) else time for head, time in listed.items()}

    def _warn(self, text: str) -> None:
        if len(self.warnings) == MAX_FIELDS_NAMED:
            text = "further fields are not used either"
        if len(self.warnings) <= MAX_FIELDS_NAMED and text not in self.warnings:
            self.warnings.append(text)


@lru_cache
def _fields_of(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(model.model_fields)


@lru_cache(maxsize=4096)
def _field_meant(name: str, model: type[BaseModel]) -> str | None:
    """Return the field of `model` that a non-standard name stands for, or None."""
    fields = _fields_of(model) - {"rules"}
    if own := next((field for field in fields if plain(field) == plain(name)), None):
        return own
    column = _HEADINGS.column(0, name)
    if column is None or column.unit:
        return None
    in_table, own = _OWN_ID.get(model, (None, None))
    if column.field == in_table:
        return own
    return str(column.field) if column.field in fields and not (in_table and column.field == "id") else None


@lru_cache(maxsize=4096)
def _closest(name: str, absent: Iterable[str]) -> str | None:
    return closest(name, sorted(set(absent) - {"rules", "original_time"}))


def _is_empty_date(name: str, value: Any) -> bool:
    if not isinstance(value, str):
        return value is False
    if not (text := value.strip("\0 ")) or is_nothing(text) or is_no_date(text):
        return True
    instant: datetime | None = None
    if name in ("due", "release") and text.startswith(("0", "1")) and "-" in text:
        with suppress(ValueError):
            instant = parse_instant(text)
    return instant is not None and instant.date() in UNSET_DAYS


def _found(names: Names | None, given: Any) -> Any:
    """Return the plant's spelling of an id. An unknown id is returned unchanged, for the event's check to report."""
    if names is None or isinstance(given, bool) or not isinstance(given, str | int) or given in names.ids:
        return given
    text = str(given).rstrip("\0")
    with suppress(ValueError):
        return names.find(text) if names.knows(text) else given
    return given


def _with_keys(entries: Document, respelt: Callable[[str], str]) -> Document:
    """Respell the keys. If two would become the same, all are left unchanged, so that the check refuses them."""
    renamed = {respelt(key): value for key, value in entries.items()}
    return renamed if len(renamed) == len(entries) else dict(entries)


def _shown(name: str) -> str:
    return name[:60] if name[:60].isprintable() and name.strip() else ascii(name[:60])
