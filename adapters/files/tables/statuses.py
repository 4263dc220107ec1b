"""Reading the status column, which tells the open rows of a table from the closed ones."""

import re

from adapters.files.log import reader_log
from adapters.files.options import TableOptions, flag
from adapters.files.tables.erp_headings import folded
from adapters.files.tables.routings import step_key
from adapters.files.tables.table import Table, TableRow

_OPEN = (
    "open,opened,new,created,planned,firm,firmed,firm planned,scheduled,confirmed,approved,released,ready,pending,"
    "waiting,queued,active,not started,started,running,in progress,in process,in production,wip,"
    "offen,neu,eröffnet,angelegt,geplant,fest geplant,freigegeben,begonnen,in arbeit,in bearbeitung,"
    "ouvert,ouverte,nouveau,créé,planifié,confirmé,lancé,en cours,"
    "abierto,abierta,nuevo,nueva,planificado,planificada,liberado,liberada,lanzada,pendiente,en curso,en proceso,"
    "aperto,aperta,nuovo,pianificato,rilasciato,in corso,in lavorazione"
)
_CLOSED = (
    "closed,complete,completed,technically completed,done,finished,ended,shipped,delivered,"
    "cancelled,canceled,deleted,void,voided,"
    "geschlossen,abgeschlossen,technisch abgeschlossen,erledigt,fertig,beendet,geliefert,storniert,gelöscht,"
    "fermé,clos,clôturé,terminé,soldé,livré,annulé,"
    "cerrado,cerrada,terminado,terminada,completado,completada,finalizado,finalizada,entregado,entregada,"
    "cancelado,cancelada,anulado,anulada,"
    "chiuso,chiusa,completato,completata,terminato,evaso,consegnato,annullato,annullata"
)
_IS_CLOSED = {folded(word): words is _CLOSED for words in (_OPEN, _CLOSED) for word in words.split(",")}
# SAP lists several codes in one cell, such as `REL PRT CNF`.
_OPEN_CODES = {"CRTD", "REL", "PCNF", "PDLV", "EROF", "FREI", "TRÜC"}
_CLOSED_CODES = {"TECO", "CLSD", "CNF", "DLV", "DLFL", "DLT", "TABG", "ABGS", "RÜCK", "GLFT", "LÖVM"}
_LOCKED_CODES = {"LKD", "SPER"}
_CODES = re.compile(r"[A-ZÄÖÜ]{2,4}(?:\s+[A-ZÄÖÜ]{2,4})*")
_ORDERS_LOGGED = 10


class Statuses:
    """Reads the status column of one table, and counts the rows that it closes."""

    def __init__(self, table: Table, options: TableOptions, id_field: str) -> None:
        self._table, self._id_field, self._options = table, id_field, options
        self._known: dict[str, bool | None] = {}
        self._closed_rows = 0
        self._closed_orders: list[str] = []
        self._is_by_step = self._has_statuses_on_later_steps()

    def closed(self, rows: list[TableRow]) -> set[int]:
        """Return the row numbers of those rows of one order that are closed, and so are not to be made."""
        if "status" not in self._table.columns:
            return set()
        first, closed, above = rows[0], set(), False
        later_steps = [row for row in rows if "operation" in row.values and step_key(row) != step_key(first)]
        by_step = any(row.has("status") for row in later_steps)
        of_step: dict[object, bool] = {}
        for row in rows:
            if row.has("status"):
                above = self._is_closed(row)
            elif "operation" in row.values and (by_step or step_key(row) in of_step):
                above = of_step.get(step_key(row), False)
            elif above and self._is_by_step and "operation" in row.values and "operation" in first.values:
                cause = f"is blank, and row {first.number} may close its step or the whole order; fill it in"
                self._table.fault(row, "status", cause)
                return set()
            of_step.setdefault(step_key(row), above)
            if above:
                closed.add(row.number)
        steps = {row.number for row in rows if "operation" in row.values}
        # The whole order is closed if all its steps are, or if a first row with no operation is.
        if steps and (steps <= closed or first.number in closed - steps):
            closed = {row.number for row in rows}
        self._closed_rows += len(closed)
        if len(closed) == len(rows):
            self._closed_orders.append(str(first.values.get(self._id_field))[:60])
        return closed

    def log_closed(self) -> None:
        """Log how many rows and orders were closed."""
        if self._closed_rows:
            reader_log().info(
                "closed and cancelled rows are not made",
                file=self._table.source,
                rows=self._closed_rows,
                whole_orders=len(self._closed_orders),
                such_as=self._closed_orders[:_ORDERS_LOGGED],
            )

    def _is_closed(self, row: TableRow) -> bool:
        if (text := row.values.get("status")) is None:
            return False
        if text not in self._known:
            self._known[text] = means_closed(self._options, text)
        if (closed := self._known[text]) is None:
            choices = f"{flag('status', text, 'open')} to make it, or {flag('status', text, 'closed')} not to"
            self._table.fault(row, "status", f"{text!r:.60} is not a known status; give {choices}")
        return bool(closed)

    def _has_statuses_on_later_steps(self) -> bool:
        """Return whether any order has a status on a step after its first, so that statuses apply to single steps."""
        first_steps: dict[object, object] = {}
        order = None
        for row in self._table.rows if {"status", "operation"} <= self._table.columns.keys() else ():
            order = row.values.get(self._id_field, order)
            if "operation" in row.values:
                first_step = first_steps.setdefault(order, step_key(row))
                if first_step != step_key(row) and row.has("status"):
                    return True
        return False


def means_closed(options: TableOptions, text: str) -> bool | None:
    """Return whether a status means closed, or None if it is unknown. The user's `--status` flags come first."""
    stated = {_spelling(given): meaning == "closed" for given, meaning in options.statuses.items()}
    return stated.get(_spelling(text), _usual_meaning(text))


def _spelling(text: str) -> str:
    return folded(text) or text.strip()


def _usual_meaning(text: str) -> bool | None:
    """Return whether the built-in words and SAP codes take a status to mean closed, or None if it is unknown."""
    if (closed := _IS_CLOSED.get(folded(text))) is not None:
        return closed
    codes = set(text.split()) if _CODES.fullmatch(text) else set()
    if codes & _CLOSED_CODES and not codes & {"NOT", "NO", "NON"}:
        return True
    return False if codes & _OPEN_CODES and not codes & (_LOCKED_CODES | {"NOT", "NO", "NON"}) else None
