"""Recognising which field a column's heading stands for."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from adapters.files.options import flag
from adapters.files.tables.erp_headings import folded
from adapters.files.tables.grids import Cell, column_letters
from scheduler.model.plant import Plant

Kind = Literal["text", "number", "quantity", "duration", "moment", "timestamp"]
Pair = tuple[str, str]
"""A machine and one of its configurations."""

_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
_SEPARATOR = re.compile(r"\s*[/:]\s*")
_TIME = r"(?:proc(?:ess(?:ing)?)?[_ ]?)?times?|duration"
_TIME_WORD = re.compile(rf"^(?:order\.)?(?:{_TIME}|pt?|t)[\W_]+|[\W_]+(?:{_TIME})$", re.IGNORECASE)
_ON_MACHINE = re.compile("@| on ")
_MAX_HEADING_LENGTH = 500


@dataclass(frozen=True)
class Field:
    """A field that a table may have: how its cells are read, and the headings that stand for it besides its name."""

    kind: Kind
    other_names: str = ""
    """Further standard headings, separated by commas."""
    erp_names: Sequence[str] = ()
    """Headings from ERP systems. A column with a standard heading is preferred to one with these."""


@dataclass(frozen=True)
class Column:
    """A column whose heading was recognised.

    `unit` is the text in brackets after the heading, such as `h`. `known_as` tells whether the user mapped the heading,
    whether it is a standard one (`own`), or whether it is an ERP system's.
    """

    index: int
    heading: str
    field: str | Pair
    kind: Kind
    unit: str | None = None
    known_as: Literal["mapped", "own", "erp"] = "own"

    def __str__(self) -> str:
        return f"column {column_letters(self.index)} ({self.heading:.60})"


def plain(text: str) -> str:
    """Return a name in lower case, without spaces or punctuation, for comparing it with others."""
    return "".join(c for c in unicodedata.normalize("NFKC", text).casefold() if c.isalnum())


class Headings:
    """Recognises the named fields of one kind of table, and columns of times headed `machine/configuration`."""

    def __init__(self, fields: Mapping[str, Field], plant: Plant | None, mapping: Mapping[str, str]) -> None:
        self.fields = fields
        self._mapping = {_mapping_key(heading): name.strip() for heading, name in mapping.items()}
        self._erp_names = {folded(heading): name for name, field in fields.items() for heading in field.erp_names}
        self._has_plant = plant is not None
        self._names = {
            plain(heading): name
            for name, field in fields.items()
            for heading in (name, *field.other_names.split(","))
            if heading
        }
        machines = plant.machines if plant else []
        pairs = [(m.id, c.id) for m in machines for c in m.configurations]
        self._exact = {f"{machine}/{configuration}": (machine, configuration) for machine, configuration in pairs}
        self._exact |= {m.id: (m.id, m.configurations[0].id) for m in machines if len(m.configurations) == 1}
        self._loose: dict[str, set[Pair]] = {}
        for heading, pair in self._exact.items():
            self._loose.setdefault(plain(heading), set()).add(pair)
        self._halves = {plain(half) for pair in pairs for half in pair}

    def column(self, index: int, cell: Cell) -> Column | None:
        """Return the column that a header cell stands for, or None if its heading is unknown or to be ignored."""
        heading = " ".join(str(cell).split())
        if cell is None or len(heading) > _MAX_HEADING_LENGTH:
            return None
        if (target := self.mapped(heading)) is None:
            return self._named(index, heading)
        if column := self._named(index, target):
            own_unit = _UNIT.search(heading)
            unit = column.unit or (own_unit and own_unit[1].strip().casefold())
            return replace(column, heading=heading, unit=unit, known_as="mapped")
        return None

    def mapped(self, heading: str) -> str | None:
        """Return the field that the user gave for this heading with `--column`, or None."""
        return self._mapping.get(_mapping_key(heading))

    def unused_mappings(self, headings: Sequence[str]) -> list[str]:
        """Return the headings that `--column` names but the table lacks."""
        return sorted(self._mapping.keys() - {"*", *map(_mapping_key, headings)})

    def _named(self, index: int, heading: str) -> Column | None:
        spellings: list[tuple[str, str | None]] = [(heading, None)]
        if unit := _UNIT.search(heading):
            spellings.append((heading[: unit.start()].strip(), unit[1].strip().casefold()))
        for text, unit_name in spellings:
            if name := self._names.get(plain(text)) or self._names.get(plain(text.casefold().removeprefix("order."))):
                return Column(index, heading, name, self.fields[name].kind, unit_name)
            if pair := self.pair(text):
                return Column(index, heading, pair, "duration", unit_name)
        for text, unit_name in spellings:
            if name := self._erp_names.get(folded(text)):
                return Column(index, heading, name, self.fields[name].kind, unit_name, "erp")
        return None

    def score(self, cells: list[Cell]) -> int:
        """Return how many different fields a row's cells name. The header is the row with the best score."""
        columns = (self.column(0, cell) for cell in cells[:200])
        return len({column.field for column in columns if column and isinstance(column.field, str)})

    def typo_fault(self, heading: str, present: set[str | Pair]) -> str | None:
        """Return a fault if an unknown heading looks like a typing mistake, and None if it may be the user's own."""
        halves = [plain(half) for half in _SEPARATOR.split(heading)]
        names_two = len(self._halves.intersection(re.split(r"[\W_]+", heading.casefold()))) > 1
        if names_two or plain(heading) in self._halves or (len(halves) == 2 and self._halves.intersection(halves)):
            close = difflib.get_close_matches(heading, self._exact, n=1, cutoff=0.4)
            return "is not a machine/configuration of the plant" + (f"; did you mean {close[0]!r}?" if close else "")
        absent = [known for known, name in self._names.items() if name not in present]
        close = difflib.get_close_matches(plain(heading), absent, n=1, cutoff=0.75)
        if close and abs(len(close[0]) - len(plain(heading))) <= 1 and _is_typo(plain(heading), close[0]):
            ignore = flag("column", heading, "ignore")
            return f"unknown column; did you mean {self._names[close[0]]!r}? If not, give {ignore}"
        return None

    def pair(self, heading: str) -> Pair | None:
        """Return the machine and configuration that a heading such as `cell/mill` or `time_cell_mill` names."""
        bare = _TIME_WORD.sub("", heading)
        if not self._has_plant:
            machine, slash, configuration = bare.partition("/")
            return (machine.strip(), configuration.strip()) if slash else None
        for text in (heading, bare, "/".join(reversed(_ON_MACHINE.split(bare)))):
            if text in self._exact:
                return self._exact[text]
            if candidates := self._loose.get(plain(text)):
                return next(iter(candidates)) if len(candidates) == 1 else None
        return None


def _mapping_key(heading: str) -> str:
    return " ".join(heading.casefold().split())


def _is_typo(typed: str, known: str) -> bool:
    """Return whether two words differ only by one added, dropped, changed or moved letter.

    The first letters must agree, so that `weight` is not taken for a misspelt `height`.
    """
    common = sum(block.size for block in difflib.SequenceMatcher(None, typed, known).get_matching_blocks())
    return typed[0] == known[0] and common >= max(len(typed), len(known)) - 1
