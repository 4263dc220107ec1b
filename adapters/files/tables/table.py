"""A table of any kind: finding its header, reading its cells, and collecting its faults by row and column."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from adapters.files.decoding import decode, read_bytes
from adapters.files.faults import refusal
from adapters.files.log import reader_log
from adapters.files.options import TableOptions
from adapters.files.tables.columns import Column, Field, Headings, Pair, plain
from adapters.files.tables.dates import time_of_day
from adapters.files.tables.delimited import delimited_grid
from adapters.files.tables.grids import MAX_TABLE_BYTES, Cell, Grid, NumberedRow
from adapters.files.tables.header import Header
from adapters.files.tables.values import CellReader, is_nothing
from adapters.files.tables.workbooks import is_workbook, workbook_grids
from scheduler.errors import InputError
from scheduler.model.plant import Plant

HEADER_WITHIN_ROWS = 50
_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "gesamtsumme", "totale"}
# These text columns often hold numbers, so a row of totals may have a sum in them.
_SUMMED_TEXTS = ("operation", "produced")


@dataclass(frozen=True)
class TableLayout:
    """The columns that one kind of table may have."""

    name: str
    fields: dict[str, Field]
    key: str
    """The field whose column is required."""
    holds_orders: bool = False
    """If true, an unknown column that looks like dates or quantities is refused instead of ignored."""


@dataclass
class TableRow:
    """One row below the header. `number` is the row number that a spreadsheet shows."""

    number: int
    cells: list[Cell]
    values: dict[str | Pair, Any] = field(default_factory=dict)
    """The value of each filled cell, by its field."""
    unread: set[str | Pair] = field(default_factory=set)
    """The fields whose cells were refused. Their faults are already recorded."""
    times: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The row's processing times by machine and configuration. `TimeCells.read` sets them."""

    def has(self, name: str | Pair) -> bool:
        """Return whether the field's cell is filled, even if its value was refused."""
        return name in self.values or name in self.unread


class Table:
    """A CSV file or a worksheet. Callers record faults as they read its rows, and call `raise_faults` at the end."""

    def __init__(
        self, path: Path, layout: TableLayout, plant: Plant | None, options: TableOptions, data: bytes | None = None
    ):
        """Open the table and find its header. `data` is the file's content, if the caller has already read it."""
        self.headings = Headings(layout.fields, plant, options.columns)
        self._faults: dict[int, list[tuple[int, str | Pair | None, str]]] = {}
        self._plant, self._options = plant, options
        grid = self._grid(
            str(path), read_bytes(path, MAX_TABLE_BYTES) if data is None else data, layout, plant, options
        )
        self.source = f"{path}, sheet {grid.sheet!r}" if grid.sheet else str(path)
        if not grid.rows:
            raise InputError(f"{self.source}: is empty")
        position = self._header_position(grid)
        number, titles = grid.rows[position]
        # A printed report repeats its header on each page.
        body = [row for row in grid.rows[position + 1 :] if row[1] != titles]
        header = self._header(number, titles, body, layout)
        self.columns, self.clocks, self._delimiter = header.columns, header.clocks, grid.delimiter
        self._texts = [c.index for c in self.columns.values() if c.kind == "text" and c.field not in _SUMMED_TEXTS]
        self._body = [row for row in body if not self._is_total(row[1]) and self._fits(row, len(titles))]
        if not body:
            reader_log().warning("the table has a header but no rows", file=self.source)

    @cached_property
    def values(self) -> CellReader:
        """The reader of this table's cells, which has inferred the style of its numbers and dates."""
        cells = (entry for _, row in self._body for entry in self._filled(row))
        return CellReader(cells, self._plant, self._options, self._delimiter)

    @cached_property
    def rows(self) -> list[TableRow]:
        """The rows below the header, without empty rows, repeated headers and totals."""
        return [row for row in map(self._row, self._body) if row.values or row.unread]

    def distinct(self, name: str, where: tuple[str, Callable[[Cell], bool]] | None = None) -> int:
        """Count the different cells in a column, which is far quicker than reading `rows`.

        `where` gives another column and a test. Only rows whose cell in that column passes the test are counted.
        """
        rows = (cells for _, cells in self._body)
        if where:
            other, passes = self.columns[where[0]].index, cache(where[1])
            rows = (cells for cells in rows if passes(cells[other] if other < len(cells) else None))
        index = self.columns[name].index
        return len({cells[index] for cells in rows if index < len(cells)} - {None})

    def fault(self, row: TableRow, field: str | Pair | None, cause: str) -> None:
        """Record a fault of one cell, or of the whole row if `field` is None. A refused cell gets no second one."""
        if field in row.unread:
            return
        if column := self.columns.get(field or ""):
            self._list(row.number, f", {column}: {cause}", column.index, field)
        else:
            self._list(row.number, f": {field}: {cause}" if field else f": {cause}")

    def refuse(self, row: TableRow, field: str | Pair, cause: str) -> None:
        """Record a cell's fault, and exclude the cell from all further checks."""
        self.fault(row, field, cause)
        row.values.pop(field, None)
        row.unread.add(field)

    def withdraw_faults(self, row: TableRow, but: Collection[str]) -> None:
        """Forget the faults of a row that turns out not to be used, except those of the fields in `but`."""
        self._faults[row.number] = [fault for fault in self._faults.get(row.number, ()) if fault[1] in but]

    def raise_faults(self) -> None:
        """Raise an InputError that lists all recorded faults, if there are any."""
        faults = [(number, index, text) for number, listed in self._faults.items() for index, _, text in listed]
        if faults:
            raise refusal(self.source, (f"row {number}{text}" for number, _, text in sorted(faults)))

    def _list(self, number: int, text: str, index: int = -1, field: str | Pair | None = None) -> None:
        self._faults.setdefault(number, []).append((index, field, text))

    def _grid(self, source: str, data: bytes, layout: TableLayout, plant: Plant | None, options: TableOptions) -> Grid:
        if not is_workbook(data, source):
            return delimited_grid(decode(data, source, options.encoding, _names(plant)), source, self.headings.score)
        grids = [grid for grid in workbook_grids(data, source, options.sheet) if grid.rows] or [Grid([])]
        fitting = [grid for grid in grids if self._has_key(grid, layout)] or grids[:1]
        named = [grid for grid in fitting if plain(grid.sheet or "") == layout.name] or fitting
        if len(named) > 1:
            sheets = ", ".join(repr(grid.sheet) for grid in named)
            raise InputError(f"{source}: the sheets {sheets} could each hold the {layout.name}; choose with --sheet")
        return named[0]

    def _has_key(self, grid: Grid, layout: TableLayout) -> bool:
        columns = [self.headings.column(0, cell) for cell in grid.rows[self._header_position(grid)][1]]
        return sum(map(bool, columns)) > 1 and any(column and column.field == layout.key for column in columns)

    def _header_position(self, grid: Grid) -> int:
        ranks = [self.headings.score(cells) for _, cells in grid.rows[:HEADER_WITHIN_ROWS]]
        if max(ranks) <= 1:  # A title may be a known heading too, so prefer the row with more cells.
            ranks = [rank * sum(map(bool, cells)) for rank, (_, cells) in zip(ranks, grid.rows, strict=False)]
        return ranks.index(max(ranks))

    def _header(self, number: int, titles: list[Cell], body: list[NumberedRow], layout: TableLayout) -> Header:
        header = Header(self.headings, titles, body, self._plant)
        header.check_unknown_columns(self.source, guarded=layout.holds_orders)
        for index, text in header.faults:
            self._list(number, f", {text}", index)
        if layout.key not in header.columns:
            mapping = f", or give --column 'HEADING={layout.key}'" if layout.holds_orders else ""
            takes = f"a table of {layout.name} takes {', '.join(layout.fields)}"
            self._list(number, f": no column is headed {layout.key!r}; rename one{mapping}; {takes}")
            self.raise_faults()
        return header

    def _is_total(self, cells: list[Cell]) -> bool:
        texts = [cells[index] for index in self._texts if index < len(cells) and cells[index] is not None]
        return len(texts) == 1 and plain(str(texts[0])) in _TOTALS

    def _fits(self, row: NumberedRow, width: int) -> bool:
        number, cells = row
        if self._delimiter and any(cells[width:]):
            quote = f"quote a cell that holds {self._delimiter!r}"
            self._list(number, f": has {len(cells)} cells under {width} headings; {quote}")
            return False
        return True

    def _filled(self, cells: list[Cell]) -> list[tuple[Column, Cell]]:
        return [
            (c, cells[c.index]) for c in self.columns.values() if c.index < len(cells) and cells[c.index] is not None
        ]

    def _row(self, cells: NumberedRow) -> TableRow:
        row = TableRow(*cells)
        clocks = {name: row.cells[c.index] for name, c in self.clocks.items() if c.index < len(row.cells)}
        for column, cell in self._filled(row.cells):
            try:
                if (value := self.values.read(column, cell, clocks.pop(column.field, None))) is not None:
                    row.values[column.field] = value
            except (ValueError, OverflowError) as error:
                self.refuse(row, column.field, str(error))
        for name, clock in clocks.items():
            if clock is not None and not is_nothing(clock) and time_of_day(clock) != timedelta(0):
                self.refuse(row, name, f"is required, since {self.clocks[name]} gives its time of day")
        return row


def _names(plant: Plant | None) -> set[str]:
    if plant is None:
        return set()
    configurations = {c.id for machine in plant.machines for c in machine.configurations}
    return configurations | {machine.id for machine in plant.machines} | {product.id for product in plant.products}
