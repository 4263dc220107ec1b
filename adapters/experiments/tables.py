"""Printing tables of results on the terminal, and writing them as CSV."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

from rich.cells import cell_len

from adapters.files.tables.dispatch_list import defused
from adapters.files.writing import emit, write_file
from adapters.text import printable
from scenarios.table import Cell, ResultColumn, ResultTable

_CSV_DECIMALS = 4


def publish(tables: Iterable[ResultTable], folder: Path) -> None:
    """Print each table, and write it to a CSV file in `folder`."""
    for table in tables:
        emit(as_text(table) + "\n", None)
        write_file(folder / f"{table.name}.csv", as_csv(table))


def as_text(table: ResultTable) -> str:
    """Lay a table out in aligned columns. It is never cut to the terminal's width, which would lose digits."""
    body = [[_shown(cell, column) for cell, column in zip(row, table.columns, strict=True)] for row in table.rows]
    headings = [list(line) for line in zip(*(_folded(column.name) for column in table.columns), strict=True)]
    headings = [line for line in headings if any(line)]
    widths = [max(map(cell_len, cells)) for cells in zip(*headings, *body, strict=True)]

    def line(cells: list[str]) -> str:
        padded = (_padded(*parts) for parts in zip(cells, widths, table.columns, strict=True))
        return "  ".join(padded).rstrip()

    lines = [*headings, ["-" * width for width in widths], *body]
    return "\n".join([printable(table.title), "", *map(line, lines), *map(printable, table.notes), ""])


def as_csv(table: ResultTable) -> bytes:
    """Return the table as CSV, with any text that a spreadsheet would take for a formula made harmless."""
    text = io.StringIO()
    csv.writer(text).writerows([[c.name for c in table.columns], *(map(_stored, row) for row in table.rows)])
    return text.getvalue().encode("utf-8")


def _folded(heading: str) -> tuple[str, str]:
    """Split a long heading into two lines of similar length, keeping a percent sign with its word."""
    words = heading.replace(" %", "\0%").split(" ")
    splits = [(" ".join(words[:k]), " ".join(words[k:])) for k in range(len(words) if len(heading) > 7 else 1)]
    top, bottom = min(splits, key=lambda lines: max(map(len, lines)))
    return top.replace("\0", " "), bottom.replace("\0", " ")


def _padded(text: str, width: int, column: ResultColumn) -> str:
    padding = " " * (width - cell_len(text))
    return text + padding if column.decimals is None else padding + text


def _shown(cell: Cell, column: ResultColumn) -> str:
    if cell is None:
        return "-"
    return printable(cell) if isinstance(cell, str) else f"{cell:z.{column.decimals}f}"


def _stored(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return cell if re.fullmatch(r"[-+]\d+%", cell) else defused(cell)
    return None if cell is None else round(cell, _CSV_DECIMALS)
