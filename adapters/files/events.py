"""Reading event files, which hold JSON lines, a JSON array or a table."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from adapters.files.decoding import decode, read_bytes, read_text
from adapters.files.documents import parse_json, parse_json_lines
from adapters.files.event_reader import EventReader, with_standard_id
from adapters.files.faults import did_you_mean, refusal
from adapters.files.log import reader_log
from adapters.files.options import TableOptions
from adapters.files.plant_warnings import log_unanchored_shifts
from adapters.files.spellings import DatePlace, date_places, standardise_dates
from adapters.files.tables.event_columns import DATE_FIELDS
from adapters.files.tables.events import read_event_table
from adapters.files.tables.names import PlantNames
from adapters.files.tables.workbooks import is_workbook
from scheduler.errors import InputError
from scheduler.model.dates import is_unsettled, parse_instant
from scheduler.model.orders import Order, Product, steps_of
from scheduler.model.plant import Plant, order_faults
from twin.events.base import EventError
from twin.events.orders import OrderArrived
from twin.events.parsing import EVENT_TYPES, Event
from twin.events.plant import PlantChanged
from twin.state.changed_shop import with_retired

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_WARNINGS_LOGGED = 50


class EventDocuments(NamedTuple):
    """The events of a file as JSON data, ready to be sent to a service."""

    documents: list[Any]
    dates_without_offset: list[DatePlace]
    """The places of a table's dates that have no UTC offset. Only the service's plant can tell their time zone."""


def read_events(
    path: Path, plant: Plant | None = None, tables: TableOptions | None = None, passed_over: list[str] | None = None
) -> list[Event]:
    """Read and validate all events of a file.

    Args:
        path: A file of JSON lines, a JSON array, a CSV table or an xlsx workbook.
        plant: The plant that the events are meant for. With it, machines, configurations and products are checked, and
            a table's dates and durations are read in its time zone and time unit.
        tables: How to read what the file leaves ambiguous, such as the order of day and month. By default this is
            inferred from the file.
        passed_over: A list to which a line is appended for each warning, such as for a field that is not used. The
            warnings are also logged.

    Returns:
        The events in the file's order. They are not checked against the state of a shop, so an event about an unknown
            order is refused only when a twin receives it.

    Raises:
        InputError: The file cannot be read, or has faults. The message lists up to 100, each with its line or cell.
    """
    tables, warnings = tables or TableOptions(), passed_over if passed_over is not None else []
    content = _content(path, plant, tables, warnings)
    events = content if isinstance(content, list) else _json_events(content, path, plant, tables, warnings)
    if not events:
        reader_log().warning("the file holds no events", file=str(path))
    if plant and any(event.timestamp for event in events):
        log_unanchored_shifts(plant, "the first event's timestamp")
    return events


def _json_events(
    text: str, path: Path, plant: Plant | None, tables: TableOptions, passed_over: list[str]
) -> list[Event]:
    reader, products = EventReader(plant), {product.id: product for product in plant.products} if plant else {}
    events, faults, warned = [], list[str](), dict[str, list[tuple[str, str]]]()
    entries, names = list(_documents(text, str(path), faults)), reader.names
    faults += standardise_dates(_dates(entries), tables.date_order)
    for place, document in entries:
        try:
            events.append(event := reader.read(document, warnings := list[str]()))
        except EventError as error:
            faults.append(f"{place}: {error}{_type_meant(document)}")
            continue
        if isinstance(event, PlantChanged) and reader.plant:
            with suppress(InputError):  # The twin refuses such a change when its time comes.
                reader = EventReader(
                    whole := with_retired(
                        reader.plant.starting_at(event.plant.start), event.plant.starting_at(reader.plant.start)
                    )
                )
                names, products = reader.names, {product.id: product for product in whole.products}
        unknown_ids = _unknown_ids(event, names, products) if names else ()
        faults += [f"{place}: event {event.id!r}: {fault}" for fault in unknown_ids]
        for warning in warnings:
            warned.setdefault(warning, []).append((place, event.id))
    if faults:
        raise refusal(str(path), sorted(faults, key=_position))
    for number, (warning, ((place, name), *others)) in enumerate(warned.items()):
        passed_over.append(f"event {name!r}{f' and {len(others):,} more' if others else ''}: {warning}")
        if number < _WARNINGS_LOGGED:
            reader_log().warning(warning, place=f"{path}: {place}", event_id=name, events=1 + len(others))
    return events


def read_event_documents(path: Path, plant: Plant | None = None, tables: TableOptions | None = None) -> list[Any]:
    """Return a file's events as JSON data. Those of a JSON file are not validated, but their dates become ISO 8601."""
    return read_events_to_send(path, plant, tables or TableOptions()).documents


def read_events_to_send(path: Path, plant: Plant | None, tables: TableOptions) -> EventDocuments:
    """Like `read_event_documents`, but also return where a table has dates with no UTC offset."""
    content = _content(path, plant, tables, [])
    if isinstance(content, list):
        documents = [event.to_document() for event in content]
        places = _dates([("", document) for document in documents])
        texts = [(place, holder, key) for place, holder, key in places if isinstance(holder[key], str)]
        return EventDocuments(documents, [(p, h, key) for p, h, key in texts if is_unsettled(parse_instant(h[key]))])
    faults: list[str] = []
    entries = list(_documents(content, str(path), faults))
    faults += standardise_dates(_dates(entries), tables.date_order)
    if faults:
        raise refusal(str(path), sorted(faults, key=_position))
    return EventDocuments([with_standard_id(document) for _, document in entries], [])


def read_records(path: Path) -> list[dict[str, Any]]:
    """Read a file with one JSON object on each line, such as an export's `plans.jsonl`."""
    faults: list[str] = []
    entries = list(_documents(read_text(path), str(path), faults))
    faults += [f"{place}: must be an object" for place, entry in entries if not isinstance(entry, dict)]
    if faults:
        raise refusal(str(path), faults)
    return [entry for _, entry in entries]


def _content(path: Path, plant: Plant | None, options: TableOptions, passed_over: list[str]) -> str | list[Event]:
    """Return the file's text if it is JSON, and its events if it is a table."""
    data, suffix = read_bytes(path), path.suffix.lower()
    if suffix not in _TABLE_SUFFIXES and not is_workbook(data, str(path)):
        text = decode(data, str(path), options.encoding)
        if suffix in _JSON_SUFFIXES or text.lstrip()[:1] in ("", "{", "["):
            return text
    return read_event_table(path, data, plant, options, passed_over)


def _documents(text: str, source: str, faults: list[str]) -> Iterator[tuple[str, Any]]:
    """Yield each JSON value with its place in the file. Syntax errors in single lines are added to `faults`."""
    if re.match(r"\s*\[", text) and not re.search(r"\]\s*\n[\[{]", text):
        yield from ((f"entry {number}", entry) for number, entry in enumerate(parse_json(text, source), 1))
        return
    for line, document in parse_json_lines(text):
        if isinstance(document, InputError):
            faults.append(str(document))
        else:
            yield from ((f"line {line}", entry) for entry in (document if isinstance(document, list) else [document]))


def _dates(entries: list[tuple[str, Any]]) -> Iterator[DatePlace]:
    for place, document in entries:
        if isinstance(document, dict):
            yield from date_places(f"{place}: ", document, DATE_FIELDS)
            yield from date_places(f"{place}: order.", document.get("order"), DATE_FIELDS)


def _position(fault: str) -> int:
    """Return the number of the line or entry with which a fault's message begins."""
    return int(re.findall(r"\d+", fault[:30])[0])


def _type_meant(document: Any) -> str:
    kind = document.get("type") if isinstance(document, dict) else None
    return did_you_mean(kind, EVENT_TYPES) if isinstance(kind, str) and kind not in EVENT_TYPES else ""


def _unknown_ids(event: Event, names: PlantNames, products: dict[str, Product]) -> Iterator[str]:
    if isinstance(event, OrderArrived):
        yield from (f"order.{fault}" for fault in _order_faults(event.order, names, products))
    elif machine := getattr(event, "machine", None):
        field = "configuration" if machine in names.configurations else "machine"
        yield from _unknown_pair(field, names, machine, getattr(event, "configuration", None))


def _order_faults(order: Order, names: PlantNames, products: dict[str, Product]) -> Iterator[str]:
    for operation, _, times in steps_of(order):
        field = "processing_times" if operation is None else f"operations[{operation}].processing_times"
        for machine, listed in times.items():
            for configuration in listed or [None]:
                yield from _unknown_pair(field, names, machine, configuration)
    try:
        if order.product is not None:
            names.products.require(order.product)
    except ValueError as error:
        yield f"product: {error}"
        return
    if order.machine is not None and order.machine not in names.configurations:
        yield from _unknown_pair("machine", names, order.machine, None)
    elif order.machine is not None:
        slots = {machine: dict.fromkeys(known.ids, 0) for machine, known in names.configurations.items()}
        yield from (fault for fault in order_faults(order, products, slots) if fault.startswith("machine:"))


def _unknown_pair(field: str, names: PlantNames, machine: str, configuration: str | None) -> Iterator[str]:
    try:
        names.machines.require(machine)
        if configuration is not None:
            names.configurations[machine].require(configuration)
    except ValueError as error:
        yield f"{field}: {error}"
