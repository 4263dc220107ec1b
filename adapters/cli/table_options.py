"""The flags that say how to read tables, shared by every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from adapters.files.options import TableOptions

OrdersOption = Annotated[
    Path | None, typer.Option("--orders", metavar="TABLE", help="A CSV or xlsx table of orders, added to the plant's.")
]

_FLAGS = {
    "date_order": ("dmy|mdy|ymd", "Settles table dates such as 03/04/2026."),
    "decimal": ("point|comma", "Settles table numbers such as 1,234."),
    "timezone": ("ZONE", "Of table dates with no offset: Europe/Prague, +01:00. Default: that of the plant's start."),
    "encoding": ("NAME", "The code page of input files that are not Unicode, such as cp1250."),
    "sheet": ("NAME", "The worksheet to read, where several could be meant."),
}


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `tables: TableOptions` parameter with one flag for each option."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        tables = TableOptions(**{name: arguments.pop(name) for name in _FLAGS})
        command(**arguments, tables=tables)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "tables"]
    parameters = [*own, *(_flag(name) for name in _FLAGS)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(name: str) -> inspect.Parameter:
    metavar, help_text = _FLAGS[name]
    option = typer.Option(metavar=metavar, help=help_text, envvar=f"HMRS_{name.upper()}")
    annotation: Any = Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
