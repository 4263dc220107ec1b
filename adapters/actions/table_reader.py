"""The child process that reads one uploaded order table and compares it with the orders, as `hmrs sync` does."""

import os
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import structlog
from pydantic_core import to_json

from adapters.corrections.sync import SyncedTable
from adapters.files.options import TableOptions
from scheduler.errors import InputError

FILE_NAME = "the table"
MAX_WARNINGS = 50


class TableTask(NamedTuple):
    """What the child process needs to read a table."""

    folder: str
    """The folder that holds the upload. The file is called `FILE_NAME`, because error messages begin with its name."""
    plant: dict[str, Any]
    options: TableOptions
    cancel_missing: bool


def read_and_compare(pipe: Connection) -> None:
    """Run the child process.

    It receives a `TableTask` and sends the table's order ids. It then receives the service's order book for those ids,
    and sends the differences as JSON. In place of either message it may send an InputError.
    """
    warnings = _collect_warnings()
    with suppress(EOFError, OSError):
        task: TableTask = pipe.recv()
        os.chdir(task.folder)
        try:
            table = SyncedTable(task.plant, Path(FILE_NAME), task.options)
            pipe.send(table.ids)
            comparison = table.compare(pipe.recv(), cancel_missing=task.cancel_missing, as_dates=True)
        except InputError as error:
            pipe.send(InputError(str(error)))
            return
        differences = {
            "status": "compared",
            "summary": comparison.summary(),
            "changes": [change._asdict() for change in comparison.changes],
            "finished": comparison.finished,
            "left_open": comparison.left_open,
            "warnings": warnings[:MAX_WARNINGS],
        }
        pipe.send(to_json(differences))


def _collect_warnings() -> list[str]:
    """Send this process's log to the returned list. The table readers warn in the log, which a planner cannot see."""
    warnings: list[str] = []

    def collect(_logger: Any, _level: str, entry: Any) -> NoReturn:
        text, details = entry["event"], {name: entry[name] for name in entry if name not in ("event", "file")}
        told = [
            _listed(value) if len(details) == 1 else f"{name.replace('_', ' ')} {_listed(value)}"
            for name, value in details.items()
        ]
        warnings.append(f"{text}: {'; '.join(told)}" if told else text)
        raise structlog.DropEvent

    structlog.configure(processors=[collect])
    return warnings


def _listed(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {own}" for key, own in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
