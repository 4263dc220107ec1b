"""The raw cells of a CSV file or a worksheet, before the header is known."""

from dataclasses import dataclass
from datetime import date, time, timedelta

MAX_TABLE_BYTES = 64 * 2**20
MAX_CELLS = 5_000_000
# This is the number of rows in an Excel worksheet.
MAX_ROWS = 2**20

_UNSEEN = "\0\ufeff\u200b\u200e\u200f"


@dataclass(frozen=True)
class Unreadable:
    """A workbook cell that holds no usable value."""

    cause: str


Cell = str | int | float | bool | date | time | timedelta | Unreadable | None
"""A cell's raw value. A `date` that is not a `datetime` is a whole day."""
NumberedRow = tuple[int, list[Cell]]
"""A row's number as a spreadsheet shows it, and its cells. An empty cell is None."""


@dataclass(frozen=True)
class Grid:
    """The rows of a worksheet, which has a `sheet` name, or of a CSV file, which has a `delimiter`."""

    rows: list[NumberedRow]
    """The rows that are not empty."""
    sheet: str | None = None
    delimiter: str | None = None


def tidy(text: str) -> str | None:
    """Trim a cell's text, and unwrap `="0012"` and `'0012`, which make a spreadsheet keep leading zeros."""
    text = text.strip().strip(_UNSEEN).strip()
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    elif text.startswith("'") and text[1:].isdecimal():
        text = text[1:]
    return text or None


def needs_only_trimming(text: str) -> bool:
    """Return whether the quicker `str.strip` gives the same result as `tidy` for every cell of this text."""
    return not any(sign in text for sign in (*_UNSEEN, '="', "'"))


def column_letters(index: int) -> str:
    """Return a spreadsheet's name for a column: A for index 0, and AA for 26."""
    quotient, remainder = divmod(index, 26)
    return (column_letters(quotient - 1) if quotient else "") + chr(ord("A") + remainder)
