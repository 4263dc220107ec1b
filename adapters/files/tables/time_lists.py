"""An order's processing times written in one cell."""

import re
from collections.abc import Callable
from typing import Any

from adapters.files.documents import json_in_cell
from adapters.files.tables.columns import Pair

# Three digits after a comma could be thousands, so they are not read as decimals.
_ENTRY = re.compile(r"\s*([^;|\n=]{1,401}?)\s*[=:]\s*([0-9]+(?:\.[0-9]+|,[0-9]{1,2})?)(?:\s*[;|,]|\s+|$)")
_FORMS = 'must be a list such as M1/mill=40; M2/mill=45, or JSON such as {"M1": {"mill": 40}}'


def times_in(cell: str, pair_named: Callable[[str], Pair | None]) -> dict[str, dict[str, Any]]:
    """Return a cell's times by machine and configuration. Raises ValueError with the cause."""
    nested = json_in_cell(cell)
    if isinstance(nested, dict) and all(isinstance(entry, dict) for entry in nested.values()):
        return nested
    return _listed(re.sub(r"[{}\"']", "", cell).strip() if cell.startswith("{") else cell, pair_named)


def _listed(text: str, pair_named: Callable[[str], Pair | None]) -> dict[str, dict[str, Any]]:
    times: dict[str, dict[str, Any]] = {}
    position = 0
    while position < len(text):
        if not (entry := _ENTRY.match(text, position)):
            raise ValueError(_FORMS)
        if not (pair := pair_named(entry[1])):
            raise ValueError(f"{entry[1][:60]!r} is not a machine/configuration of the plant; the cell {_FORMS}")
        if pair[1] in times.setdefault(pair[0], {}):
            raise ValueError(f"gives a time for {'/'.join(pair)} twice")
        times[pair[0]][pair[1]] = float(entry[2].replace(",", "."))
        position = entry.end()
    return times
