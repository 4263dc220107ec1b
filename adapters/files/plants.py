"""Plant and schedule files."""

from pathlib import Path

from adapters.files.documents import read_json
from adapters.files.faults import validated
from adapters.files.options import TableOptions
from scheduler.plant import Plant
from scheduler.schedule import Schedule


def read_plant(path: Path, orders: Path | None = None, tables: TableOptions | None = None) -> Plant:
    """A plant file, with the orders of a table added to its own."""
    tables = tables or TableOptions()
    return validated(Plant, read_json(path, tables.encoding), str(path))


def read_schedule(path: Path, encoding: str | None = None) -> Schedule:
    """A schedule or a trace."""
    return validated(Schedule, read_json(path, encoding), str(path))
