"""Deciding which column holds which field, and which columns may be ignored."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from itertools import islice

from adapters.files.faults import did_you_mean
from adapters.files.log import reader_log
from adapters.files.options import flag
from adapters.files.tables.columns import Column, Headings, Pair
from adapters.files.tables.dates import DateStyle, time_of_day
from adapters.files.tables.erp_headings import without_accents
from adapters.files.tables.grids import Cell, NumberedRow, column_letters
from adapters.files.tables.names import PlantNames
from adapters.files.tables.numbers import readings
from adapters.files.tables.numeric_dates import looks_like_a_date
from adapters.files.tables.values import PIECES, is_nothing
from scheduler.model.plant import Plant

_CELLS_SAMPLED = 200
_COLUMNS_LOGGED = 40
_RANKS = {"mapped": 0, "own": 1, "erp": 2}
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|_|(?<=[A-Za-z])(?=\d)")
_DATE_WORD = re.compile(
    r"\b(?:dates?|due|deadline|eta|(?:ship|need|needed|required) by|fecha|echeance|scadenza)\b|"
    r"(?:datum|termin|frist)\b"
)
_QUANTITY_WORD = re.compile(
    r"qty|quantit|menge|anzahl|stue?ckzahl|\b(?:qte|qta|qnty|quant?|pcs|pieces|units|count|amount|stk|stue?ck|"
    r"cantidad|piezas|unidades|pezzi|(?:lot|batch|order) ?size)\b"
)


class Header:
    """The recognised columns of one table by their fields, and the header's faults by column index."""

    def __init__(self, headings: Headings, cells: list[Cell], body: list[NumberedRow], plant: Plant | None) -> None:
        self.columns: dict[str | Pair, Column] = {}
        self.clocks: dict[str | Pair, Column] = {}
        """For a date field, the separate column that holds its time of day."""
        self.faults: list[tuple[int, str]] = []
        self._headings, self._body, self._plant = headings, body, plant
        self._titles = {index: " ".join(str(cell).split()) for index, cell in enumerate(cells) if cell is not None}
        self._unknown: list[int] = []
        self._passed_over: list[str] = []
        rivals: dict[str | Pair, list[Column]] = {}
        for index, title in self._titles.items():
            if (column := headings.column(index, title)) and not self._only_sounds_like_a_date(column):
                rivals.setdefault(column.field, []).append(column)
            elif (target := headings.mapped(title)) is None:
                self._unknown.append(index)
            elif target.casefold() != "ignore":
                known = ", ".join(headings.fields)
                hint = did_you_mean(target, [*headings.fields, "ignore"]) or f"; give ignore, or one of {known}"
                self._fault(index, f"--column: {target!r:.60} is not a field of this table{hint}")
        self._find_clocks(rivals)
        for columns in filter(None, rivals.values()):
            self._choose(columns)
        self.columns = dict(sorted(self.columns.items(), key=lambda entry: entry[1].index))

    def check_unknown_columns(self, source: str, *, guarded: bool) -> None:
        """Warn of each unknown column, or record a fault if its heading looks like a typing mistake.

        With `guarded`, an unknown column that may hold dates or quantities is a fault too.
        """
        log = reader_log()
        for index in sorted(self._unknown) if self._headings.mapped("*") is None else ():
            title = self._titles[index]
            if cause := self._headings.typo_fault(title[:60], set(self.columns)) or (
                guarded and self._lookalike_fault(index)
            ):
                self._fault(index, cause)
            else:
                self._passed_over.append(title[:60])
        if self._passed_over:
            log.warning("columns passed over", file=source, columns=self._passed_over[:_COLUMNS_LOGGED])
        if unused := self._headings.unused_mappings(list(self._titles.values())):
            log.warning("--column names headings that this table lacks", file=source, headings=unused)
        if taken := {column.heading: column.field for column in self.columns.values() if column.known_as == "erp"}:
            log.info("headings read as", file=source, fields=taken)

    def _only_sounds_like_a_date(self, column: Column) -> bool:
        """Return whether a column such as `Delivery` holds plain numbers, which are document numbers or lead times."""
        if column.known_as != "erp" or column.kind != "moment" or _DATE_WORD.search(_words(column.heading)):
            return False
        return self._all(column.index, lambda cell: bool(readings(str(cell))) and not self._is_date(cell))

    def _find_clocks(self, rivals: dict[str | Pair, list[Column]]) -> None:
        """Move each column that holds only times of day from `rivals` to `clocks`, if its date has a column too."""
        for field, columns in rivals.items():
            dated = "timestamp" if field == "time" and "timestamp" in rivals else field
            for column in columns if columns[0].kind in ("moment", "timestamp") else ():
                has_date_beside = dated != field or len(columns) > 1
                if has_date_beside and self._all(column.index, lambda cell: time_of_day(cell) is not None):
                    self.clocks[dated] = column
                    columns.remove(column)
                    break

    def _choose(self, columns: list[Column]) -> None:
        """Pick one of the columns that stand for the same field. If the choice is unsafe, record a fault."""

        def rank(column: Column) -> tuple[bool, bool, int]:
            return column.known_as != "mapped", not self._fits_its_field(column), _RANKS[column.known_as]

        best, *others = sorted(columns, key=rank) if len(columns) > 1 else columns
        self.columns[best.field] = best
        for other in others:
            matters = other.kind in ("moment", "timestamp", "quantity") or other.field in ("status", "produced")
            is_wanted = other.known_as == "mapped" or self._headings.mapped("*") is None
            if rank(other) == rank(best) or (matters and is_wanted and self._sample(other.index)):
                ignore = " or ".join(flag("column", column.heading, "ignore") for column in (other, best))
                self._fault(other.index, f"means the same as {best}; give {ignore}")
            else:
                self._passed_over.append(other.heading[:60])

    def _fits_its_field(self, column: Column) -> bool:
        """Return whether a column's cells suit its field. Products and machines should be known, and steps numbered."""
        if column.field == "operation":
            return self._all(column.index, lambda cell: str(cell).isdecimal())
        if self._plant is None or column.field not in ("product", "machine"):
            return bool(self._sample(column.index))
        names = PlantNames(self._plant)
        known = names.products if column.field == "product" else names.machines
        return any(known.knows(str(cell)) for cell in self._sample(column.index))

    def _lookalike_fault(self, index: int) -> str | None:
        """Return a fault if an unknown column looks like dates or quantities, by its heading or its cells."""
        title, cells = self._titles[index], self._sample(index)
        words, dates = _words(title), sum(map(self._is_date, cells))
        has_numbers = any(re.search(r"\d", str(cell)) for cell in cells)
        if 2 * dates >= len(cells) > 0 or (has_numbers and _DATE_WORD.search(words)):
            what, field, others = "a date", "due", " (or =release)"
        elif has_numbers and (_QUANTITY_WORD.search(words) or all(PIECES.fullmatch(str(cell)) for cell in cells)):
            what, field, others = "a quantity", "quantity", ""
        else:
            return None
        return (
            f"looks like {what}, but its heading is not known; give {flag('column', title, field)}{others} to read it, "
            f"or {flag('column', title, 'ignore')} to pass it over"
        )

    def _is_date(self, cell: Cell) -> bool:
        start = self._plant.start if self._plant else None
        return isinstance(cell, date) or looks_like_a_date(cell, start) or DateStyle(None, None).recognises(str(cell))

    def _all(self, index: int, test: Callable[[Cell], bool]) -> bool:
        return bool(cells := self._sample(index)) and all(map(test, cells))

    def _sample(self, index: int) -> list[Cell]:
        return list(islice(self._filled(index), _CELLS_SAMPLED))

    def _filled(self, index: int) -> Iterator[Cell]:
        for _, cells in self._body:
            if index < len(cells) and (cell := cells[index]) is not None and not is_nothing(cell):
                yield cell

    def _fault(self, index: int, cause: str) -> None:
        self.faults.append((index, f"column {column_letters(index)} ({self._titles[index]:.60}): {cause}"))


def _words(title: str) -> str:
    return without_accents(_WORD_BREAK.sub(" ", title))
