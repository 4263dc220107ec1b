"""Reading the worksheets of an xlsx file as grids."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from typing import Any

from adapters.files.tables.grids import MAX_CELLS, MAX_ROWS, Cell, Grid, NumberedRow, Unreadable, tidy
from scheduler.errors import InputError

MAX_UNPACKED_BYTES = 100 * 2**20
MAX_PARTS = 2000
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_ZERO_PADDED = re.compile(r"0{2,}")
_LITERALS = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')


def is_workbook(data: bytes, source: str) -> bool:
    """Return whether the content is an xlsx file. Raises InputError for an old .xls or an encrypted workbook."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: is an old .xls workbook, or has a password; save it as plain xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


def workbook_grids(data: bytes, source: str, sheet: str | None) -> list[Grid]:
    """Return the grid of the sheet with that name, or of every visible sheet if `sheet` is None."""
    try:
        has_formulas = _inspect(data, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of each feature that it would drop on saving.
            values = _open(data, data_only=True)
            formulas = _open(data, data_only=False) if has_formulas else None
            return [
                Grid(list(_rows(values[name], formulas[name] if formulas else None, source)), sheet=name)
                for name in _sheet_names(values, sheet, source)
            ]
    except InputError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the zip, XML and openpyxl layers.
        raise InputError(
            f"{source}: is not a readable xlsx workbook ({error!s:.100}); save it as xlsx or CSV"
        ) from None


def _inspect(data: bytes, source: str) -> bool:
    """Refuse a workbook that would unpack to a dangerous size, and return whether it has formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise InputError(f"{source}: unpacks past the limit of {MAX_UNPACKED_BYTES >> 20} MiB or {MAX_PARTS} parts")
        has_formulas = False
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{source}: is packed in a way that xlsx does not allow")
            with archive.open(part) as file:
                content = file.read(part.file_size)  # The read is bounded, as the stated size may be false.
            if b"<!ENTITY" in content.replace(b"\0", b""):
                raise InputError(f"{source}: defines XML entities, which no spreadsheet program does")
            has_formulas = has_formulas or bool(_FORMULA.search(content))
        return has_formulas


def _open(data: bytes, *, data_only: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)


def _sheet_names(workbook: Any, wanted: str | None, source: str) -> list[str]:
    if wanted is None:
        return [sheet.title for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    names = [sheet.title for sheet in workbook.worksheets]
    if chosen := [name for name in names if name.casefold().strip() == wanted.casefold().strip()]:
        return chosen[:1]
    raise InputError(f"{source}: --sheet: {wanted!r} is not one of {', '.join(names)}")


def _rows(values: Any, formulas: Any, source: str) -> Iterator[NumberedRow]:
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # Some programs state a sheet's size wrongly.
    written = formulas.iter_rows() if formulas else None
    count = 0
    for number, row in enumerate(values.iter_rows(), 1):
        count += len(row)
        if count > MAX_CELLS or number > MAX_ROWS:
            raise InputError(f"{source}: has more cells than the limit of {MAX_CELLS:,}")
        cells = [_value(cell, typed) for cell, typed in zip(row, next(written) if written else row, strict=True)]
        if any(cell is not None for cell in cells):
            yield number, cells


def _value(cell: Any, as_typed: Any) -> Cell:
    value = cell.value
    if value is None:
        never_calculated = as_typed.data_type == "f" and cell.data_type not in ("s", "str")
        return Unreadable("its formula has no saved result; open the file and save it") if never_calculated else None
    if cell.data_type == "e":
        return Unreadable(f"holds the error {value}")
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, int | float) and value >= 0 and value % 1 == 0 and _ZERO_PADDED.fullmatch(cell.number_format):
        return str(int(value)).zfill(len(cell.number_format))
    if isinstance(value, datetime) and value.time() == time() and not _shows_time(cell.number_format):
        return value.date()
    return value


def _shows_time(number_format: str) -> bool:
    """Return whether a format shows hours. A workbook stores a day as its midnight, so only this tells them apart."""
    return "h" in _LITERALS.sub("", number_format).lower()
