"""Reading a cell as text, a number, a duration or a date, according to the kind of its column."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

from adapters.files.options import TableOptions
from adapters.files.tables.columns import Column
from adapters.files.tables.dates import DateStyle, time_of_day
from adapters.files.tables.grids import Cell, Unreadable
from adapters.files.tables.numbers import NumberStyle, readings
from adapters.files.tables.numeric_dates import LAST_DAY, as_digits, as_milliseconds, as_serial, near, plain_date
from adapters.files.tables.zones import TableZone
from scheduler.model.dates import EPOCH_SECONDS_FROM, NO_OFFSET, WHOLE_DAY, is_unsettled, marked
from scheduler.model.plant import Plant
from scheduler.units import SECONDS_PER_UNIT

PIECES = re.compile(r"(.*\d)\s?(?:pcs?|pieces?|ea|each|units?|stk?|stück|pces?|pièces?|uds?|pzs?|pezzi)\.?", re.I)

_UNIT_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes", "segundos", "secondi"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten", "minutos", "minuti"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden", "heures", "horas", "ore"), 3600),
    **dict.fromkeys(("d", "day", "days", "tage", "jours", "días", "giorni"), 86400),
}
_WITH_UNIT = re.compile(rf"(.*\d)\s?({'|'.join(_UNIT_SECONDS)})\.?", re.IGNORECASE)
_STOPWATCH = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d)")
_NOTHING = {"-", "--", "\u2013", "\u2014", "n/a", "na", "null", "none", "\\n"}
_NO_DATE = re.compile(r"0{8}|0+[./-]0+[./-]0+(?:[ T][0:]+)?")
_ERROR = re.compile(r"#(?:N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|#+)")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")
_WITH_ZERO = re.compile(r"\d+[.,]0")
_LARGE_PLANT_TIME = 10_000
# An id or a description may be any text, but in these a dash is an empty cell.
_MAY_BE_DASHED = ("status", "operation", "produced")


class CellReader:
    """Reads the cells of one table. A cell that cannot be read raises ValueError with the cause."""

    def __init__(
        self, cells: Iterable[tuple[Column, Cell]], plant: Plant | None, options: TableOptions, delimiter: str | None
    ) -> None:
        """`cells` are all filled cells of the table, from which its decimal mark and date order are inferred."""
        self._plant, self._start = plant, plant.start if plant else None
        self._zone = TableZone(plant, options)
        self._known: dict[tuple[int, str], str | float | None] = {}
        filled = [(column, cell) for column, cell in cells if column.kind != "text" or column.field == "operation"]
        steps = {str(cell) for column, cell in filled if column.field == "operation"}
        # A data frame writes 10 as 10.0 if its column has blank cells.
        self._steps_have_zeros = all(map(_WITH_ZERO.fullmatch, steps))
        texts = {(column.kind, cell) for column, cell in filled if column.kind != "text" and isinstance(cell, str)}
        self._numbers = NumberStyle(options.decimal, delimiter).learn(_split_unit(text)[0] for _, text in texts)
        self._dates = DateStyle(options.date_order, self._start.year if self._start else None)
        self._dates.learn(text for kind, text in texts if kind in ("moment", "timestamp"))
        self._plant_time_columns = {
            column for column, cell in filled if column.kind == "moment" and self._is_plain_plant_time(cell)
        }

    def read(self, column: Column, cell: Cell, clock: Cell = None) -> str | float | None:
        """Return text, a number, a date in ISO 8601, or None for a cell that stands for no value.

        `clock` is the cell with a date's time of day, if the table keeps that in a column of its own.
        """
        if column.kind == "text" or clock is not None or not isinstance(cell, str):
            return self._value(column, cell, clock)
        # A long table repeats its dates and numbers, which are slow to read.
        if (key := (column.index, cell)) not in self._known:
            self._known[key] = self._value(column, cell, None)
        return self._known[key]

    def _value(self, column: Column, cell: Cell, clock: Cell) -> str | float | None:
        if isinstance(cell, Unreadable):
            raise ValueError(cell.cause)
        if isinstance(cell, str) and _ERROR.fullmatch(cell):
            raise ValueError(f"holds the spreadsheet error {cell}")
        if column.field == "operation" and self._steps_have_zeros:
            return str(cell)[:-2]
        if column.kind == "text":
            return None if column.field in _MAY_BE_DASHED and is_nothing(cell) else _text(cell)
        if is_nothing(cell):
            return None
        if column.kind == "number":
            return self._number(cell)
        if column.kind == "quantity":
            return self.pieces(cell)
        if column.kind == "duration":
            return self._duration(cell, column.unit)
        if cell is False or (isinstance(cell, str) and is_no_date(cell)):
            return None
        moment = self._moment(cell, column)
        if clock is not None and not is_nothing(clock):
            moment = _at(moment, clock)
        return self._zone.written(moment, column.field) if isinstance(moment, datetime) else moment

    def pieces(self, cell: Cell) -> float:
        """Read a number of pieces, such as `12` or `12 pcs`. A fraction is returned for the model to refuse."""
        counted = PIECES.fullmatch(cell) if isinstance(cell, str) else None
        number = self._number(counted[1] if counted else cell)
        return int(number) if number % 1 == 0 else number

    def moment_for_id(self, column: Column, cell: Cell) -> float | datetime:
        """Read a date as release 1.0 did, because an id that is made from a row must never change."""
        moment = self._moment(cell, column)
        if not isinstance(moment, datetime):
            return moment
        if column.kind == "moment" and _numbers_in(cell) and not near(moment, self._start):
            return self._number(cell)
        return self._zone.placed(moment)

    def _number(self, cell: Cell) -> float:
        if isinstance(cell, str):
            return self._numbers.read(cell)
        if isinstance(cell, bool) or not isinstance(cell, int | float):
            raise ValueError(f"{cell} is not a number")
        return cell

    def _duration(self, cell: Cell, unit: str | None) -> float:
        if isinstance(cell, time):
            cell = time_of_day(cell)
        if isinstance(cell, timedelta):
            return self._in_plant_units(cell.total_seconds())
        if isinstance(cell, str):
            if watch := _STOPWATCH.fullmatch(cell):
                return self._in_plant_units(int(watch[1]) * 3600 + int(watch[2]) * 60 + int(watch[3]))
            cell, own_unit = _split_unit(cell)
            unit = own_unit or unit
        number, unit = self._number(cell), unit and re.split(r"[./]| per ", unit)[0].strip()
        return self._in_plant_units(number * _UNIT_SECONDS[unit]) if unit in _UNIT_SECONDS else number

    def _in_plant_units(self, seconds: float) -> float:
        if self._plant is None:
            raise ValueError("without the plant its time unit is unknown; give a plain number in that unit")
        return round(seconds / SECONDS_PER_UNIT[self._plant.time_unit], 3)

    def _moment(self, cell: Cell, column: Column) -> float | datetime:
        if isinstance(cell, date):
            return marked(cell) if isinstance(cell, datetime) else datetime.combine(cell, time(), WHOLE_DAY)
        if isinstance(cell, time):
            raise ValueError(f"{cell} is a time of day; give its date too")
        if isinstance(cell, str) and not readings(_split_unit(cell)[0]):
            return self._dates.read(cell)
        if isinstance(cell, timedelta) or _split_unit(str(cell))[1]:
            return self._duration(cell, column.unit)
        number = as_milliseconds(self._number(cell))
        if column.unit in _UNIT_SECONDS and number < EPOCH_SECONDS_FROM:
            return self._duration(cell, column.unit)
        if column.kind == "timestamp":
            return as_serial(number) or as_digits(number) or number
        return number if column in self._plant_time_columns else self._date_behind(number, column)

    def _is_plain_plant_time(self, cell: Cell) -> bool:
        """Return whether a cell is a large number that cannot be a date. Its column then holds plant times."""
        numbers = _numbers_in(cell)
        return any(_LARGE_PLANT_TIME <= number < EPOCH_SECONDS_FROM for number in numbers) and not any(
            number in LAST_DAY or plain_date(number, self._start) or near(as_serial(number), self._start)
            for number in numbers
        )

    def _date_behind(self, number: float, column: Column) -> float | datetime:
        """Return the date that a number encodes, or the number itself if it is a plant time."""
        if number in LAST_DAY and column.field == "due":
            return datetime.combine(date.max, time(), WHOLE_DAY)
        if day := plain_date(number, self._start):
            return day
        if self._plant and (day := near(as_serial(number), self._start)):
            raise ValueError(
                f"{number:.12g} is ambiguous: a spreadsheet's number for {day:%Y-%m-%d %H:%M}, or a plant time. "
                f"Format the cells as dates, or head the column '{column.field} ({self._plant.time_unit}s)'"
            )
        return number


def is_nothing(cell: Cell) -> bool:
    """Return whether a cell holds a placeholder for no value, such as `-` or `n/a`."""
    return isinstance(cell, str) and cell.casefold() in _NOTHING


def is_no_date(text: str) -> bool:
    """Return whether the text is an ERP system's placeholder for no date, such as `00.00.0000`."""
    return bool(_NO_DATE.fullmatch(text)) or text.casefold() == "false"


def _numbers_in(cell: Cell) -> list[float]:
    return list(readings(cell).values()) if isinstance(cell, str) else [cell] if isinstance(cell, int | float) else []


def _at(day: float | datetime, clock: Cell) -> datetime:
    if (since_midnight := time_of_day(clock)) is None:
        raise ValueError(f"{str(clock)!r:.60}, in the column of its time, is not a time of day such as 14:30")
    if not isinstance(day, datetime) or not is_unsettled(day) or day.time() != time():
        raise ValueError("must be a date with no time, since another column gives its time of day")
    return day if day.date() == date.max else (day + since_midnight).replace(tzinfo=NO_OFFSET)


def _split_unit(text: str) -> tuple[str, str | None]:
    found = _WITH_UNIT.fullmatch(text) if text[-1:].isalpha() or text.endswith(".") else None
    return (found[1], found[2].casefold()) if found else (text, None)


def _text(cell: Cell) -> str:
    if isinstance(cell, date | time | timedelta):
        raise ValueError(f"the spreadsheet made this a date ({cell}); format the column as text and type it again")
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() and cell < 1e15 else str(cell)
    if _ROUNDED_ID.fullmatch(text.upper()):
        raise ValueError(f"the spreadsheet rounded this to {text}; format the column as text and type it again")
    return text
