"""Splitting CSV text into a grid, whatever its delimiter."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from adapters.files.tables.grids import MAX_CELLS, MAX_ROWS, Cell, Grid, NumberedRow, needs_only_trimming, tidy
from scheduler.errors import InputError

DELIMITERS = (",", ";", "\t", "|")
_SAMPLE_ROWS = 50
_SAMPLE_CHARACTERS = 2**20


def delimited_grid(text: str, source: str, header_score: Callable[[list[Cell]], int]) -> Grid:
    """Split the text at the delimiter under which one of its first rows gets the best `header_score`."""

    def best_score(delimiter: str) -> int:
        scores = [0]
        with suppress(InputError):
            for _, cells in islice(_rows(text[:_SAMPLE_CHARACTERS], delimiter, source), _SAMPLE_ROWS):
                scores.append(header_score(cells))
        return max(scores)

    delimiter = max(DELIMITERS, key=best_score)
    if text.count(delimiter) + text.count("\n") > MAX_CELLS:
        raise InputError(f"{source}: has more cells than the limit of {MAX_CELLS:,}")
    if text.count("\n") >= MAX_ROWS and _filled_rows(text, delimiter) > MAX_ROWS:
        raise InputError(f"{source}: has more rows than the limit of {MAX_ROWS:,}")
    return Grid(list(_rows(text, delimiter, source)), delimiter=delimiter)


def _filled_rows(text: str, delimiter: str) -> int:
    """Count the rows that are not empty, without tidying their cells. A row may span several lines."""
    try:
        return sum(map(any, csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)))
    except csv.Error:  # `_rows` will report this error with its row number.
        return 0


def _rows(text: str, delimiter: str, source: str) -> Iterator[NumberedRow]:
    # Strict mode catches an unclosed quote, but it also refuses spaces after a closing quote, so these are removed.
    text = re.sub(rf'" +(?=[{delimiter}\n]|\Z)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    number, clean = 0, str.strip if needs_only_trimming(text) else tidy
    try:
        for number, fields in enumerate(reader, 1):
            cells: list[Cell] = [clean(field) or None for field in fields]
            if any(cells):
                yield number, cells
    except csv.Error as error:
        limit = csv.field_size_limit()
        cause = f"a cell passes the limit of {limit:,} characters" if "limit" in str(error) else "a quote is not closed"
        raise InputError(f"{source}: row {number + 1}: {cause}") from None
