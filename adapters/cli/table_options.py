"""The flags that say how to read tables, shared by every command that takes one."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from adapters.cli.options import Command, replace_parameter
from adapters.files.options import TableOptions

OrdersOption = Annotated[
    Path | None, typer.Option("--orders", metavar="TABLE", help="A CSV or xlsx table of orders, added to the plant's.")
]

_FLAGS = {
    "date_order": ("dmy|mdy|ymd", "How to read ambiguous dates such as 03/04/2026."),
    "decimal": ("point|comma", "The decimal mark, for ambiguous numbers such as 1,234."),
    "timezone": ("ZONE", "The zone of a table's dates, such as Europe/Prague or +01:00. Default: the plant's."),
    "encoding": ("NAME", "The code page of input files that are not Unicode, such as cp1250."),
    "sheet": ("NAME", "The worksheet to read, if several fit."),
}
_MAPPINGS = {
    "columns": ("--column", "HEADING=FIELD", "Say what a column holds, as in 'Ship=due' or 'Notes=ignore'."),
    "statuses": ("--status", "TEXT=open|closed", "Say whether rows with this status are open orders."),
}


def with_table_options(command: Command) -> Command:
    """Replace a command's `tables: TableOptions` parameter with one flag for each option."""
    flags = {name: _flag(name) for name in _FLAGS} | {name: _repeated_flag(name) for name in _MAPPINGS}
    return replace_parameter(command, "tables", flags, _table_options)


def _table_options(values: dict[str, Any]) -> TableOptions:
    values |= {name: _mapping(name, values[name]) for name in _MAPPINGS}
    return TableOptions(**values)


def _flag(name: str) -> Any:
    metavar, help_text = _FLAGS[name]
    return Annotated[str | None, typer.Option(metavar=metavar, help=help_text, envvar=f"HMRS_{name.upper()}")]


def _repeated_flag(name: str) -> Any:
    flag, metavar, help_text = _MAPPINGS[name]
    help_text += f" Repeat it, or list them in HMRS_{name.upper()}, separated by semicolons."
    return Annotated[list[str] | None, typer.Option(flag, metavar=metavar, help=help_text)]


def _mapping(name: str, entries: list[str] | None) -> dict[str, str]:
    """Merge the flags over their environment variable, which Typer would wrongly split at a heading's spaces."""
    flag, metavar, _ = _MAPPINGS[name]
    mappings: list[dict[str, str]] = []
    for listed in (filter(str.strip, os.environ.get(f"HMRS_{name.upper()}", "").split(";")), entries or ()):
        mapping: dict[str, str] = {}
        mappings.append(mapping)
        for entry in listed:
            text, _, meaning = (part.strip() for part in entry.rpartition("="))
            if not text or not meaning or mapping.setdefault(text, meaning) != meaning:
                from scheduler.errors import InputError

                cause = f"{text!r:.60} is given twice" if text in mapping else f"{entry!r:.60} is not {metavar}"
                raise InputError(f"{flag}: {cause}")
    return mappings[0] | mappings[1]
