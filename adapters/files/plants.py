"""Reading plant files and schedule files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from adapters.files.documents import read_json
from adapters.files.faults import validated
from adapters.files.options import TableOptions
from adapters.files.plant_warnings import log_dates_without_offset, log_priorities
from adapters.files.spellings import DatePlace, date_places, standardise_dates
from adapters.files.tables.orders import read_order_table
from adapters.garbage import collection_paused
from scheduler.errors import InputError
from scheduler.model.plant import MAX_ORDERS, Plant
from scheduler.model.problem import Problem
from scheduler.model.schedule import Schedule


def read_plant(path: Path, orders: Path | None = None, tables: TableOptions | None = None) -> Plant:
    """Read and validate a plant file, and optionally add the orders of a table to it.

    Anything that is ignored or looks wrong is logged as a warning: through structlog if the program has configured it,
    and otherwise to the standard library's logger `hmrs`.

    Args:
        path: The plant's JSON file.
        orders: A CSV or xlsx table of orders. Its open rows are added after the plant's own orders.
        tables: How to read what the files leave ambiguous, such as the order of day and month or an unknown heading. By
            default this is inferred from the files.

    Returns:
        The plant, with the orders of both files.

    Raises:
        InputError: A file cannot be read, exceeds a limit or has faults. The message lists up to 100, each with its
            field or cell.
    """
    tables = tables or TableOptions()
    with collection_paused():
        document = read_json(path, tables.encoding, longest_list=MAX_ORDERS)
        plant = validated(Plant, document, str(path), standardise_dates(_dates(document), tables.date_order))
        log_dates_without_offset(plant, path)
        if orders is not None:
            added = read_order_table(orders, plant, tables).orders
            plant = plant.model_copy(update={"orders": [*plant.orders, *added]})
    if orders is not None and (fault := plant.size_fault()):
        raise InputError(f"{orders}: {fault}")
    log_priorities(plant, orders or path)
    return plant


def problem_of(plant: Plant, path: Path) -> Problem:
    """Compile the plant for the solver. A fault that shows only at this stage is reported with the file's `path`."""
    try:
        return Problem.from_plant(plant)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_schedule(path: Path, encoding: str | None = None) -> Schedule:
    """Read a schedule or a trace.

    Only the file's form is validated, and unknown fields are ignored. `check_schedule` checks it against a plant.

    Args:
        path: The JSON file.
        encoding: The file's code page, if it is not Unicode. The default is cp1252.

    Returns:
        The schedule. Its `format` tells whether it is a trace.

    Raises:
        InputError: The file cannot be read, has a newer format than this release reads, or has faults.
    """
    return validated(Schedule, read_json(path, encoding), str(path))


def _dates(document: Any) -> Iterator[DatePlace]:
    yield from date_places("", document)
    for place, order in _entries(document, "orders"):
        yield from date_places(f"{place}.", order)
    for place, owner in [("", document), *((f"{name}.", machine) for name, machine in _entries(document, "machines"))]:
        calendar = _field(owner, "calendar")
        for name in ("closed", "extra"):
            for index, (entry_place, entry) in enumerate(_entries(calendar, name)):
                yield f"{place}calendar.{entry_place}", _field(calendar, name), index
                yield from date_places(f"{place}calendar.{entry_place}.", entry, ("from", "to"))


def _entries(holder: Any, name: str) -> Iterator[tuple[str, Any]]:
    entries = _field(holder, name)
    for index, entry in enumerate(entries if isinstance(entries, list) else ()):
        yield f"{name}[{entry.get('id', index) if isinstance(entry, dict) else index!s:.60}]", entry


def _field(holder: Any, name: str) -> Any:
    """Return the value under `name` in any letter case, because dates are read before field names are corrected."""
    keys = holder if isinstance(holder, dict) else ()
    return next((holder[key] for key in keys if key.strip().casefold() == name), None)
