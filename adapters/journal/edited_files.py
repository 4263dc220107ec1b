"""Taking in the plant file and the order table at a restart or on SIGHUP.

The journal remembers the files as they were last read, and only what was edited since then has any effect.
"""

import json
import uuid
from collections.abc import Callable, Collection
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import structlog

from adapters.corrections.comparison import Comparison, Row, compare, edited_fields
from adapters.corrections.order_book import order_book
from adapters.corrections.preview import Preview, preview
from adapters.corrections.sync import rows_of
from adapters.files.plant_warnings import log_priorities
from adapters.files.tables.orders import OrderTable
from adapters.journal import first_release
from adapters.journal.opening_orders import with_stored_orders
from adapters.journal.recovery import recorded_plant
from adapters.journal.store import Journal
from scheduler.errors import InputError
from scheduler.model.orders import Order
from scheduler.model.plant import MAX_FAULTS_LISTED, Plant
from scheduler.model.shop import Shop
from twin.events.base import EventError
from twin.events.definite_dates import plant_with_definite_dates
from twin.events.parsing import Event, parse_event
from twin.events.plant import PlantChanged
from twin.loop import Twin
from twin.state.changed_shop import plant_version, stated_plant, with_retired
from twin.state.order_names import ORDERS_NAMED
from twin.state.plant_differences import plant_differences

log = structlog.get_logger()

FILES_FORMAT = "hmrs-files/1"
_FACT = "files_last_read"


class PlantOrigin(NamedTuple):
    """Where the plant was read from, and how to read its files again."""

    name: str = "the plant"
    read_table: Callable[[Plant, Collection[str]], OrderTable] | None = None
    """Reads the order table, given the plant and the ids of its retired machines."""
    read_again: Callable[[], Plant] | None = None
    cancel_missing: bool = False


class Files(NamedTuple):
    """The contents of the plant file and of the order table, if there is one."""

    origin: PlantOrigin
    plant: Plant
    """The plant as its file has it, without the table's orders."""
    table: OrderTable | None = None

    @classmethod
    def read(cls, plant: Plant, origin: PlantOrigin, shop: Shop | None = None) -> "Files":
        """Read the order table that goes with `plant`.

        `shop` is the twin's current shop, whose retired machines and products the table may still name. Raises
        InputError.
        """
        try:
            whole = plant if shop is None else with_retired(shop.plant, plant)
        except InputError as error:
            raise _misfit(origin, str(error)) from None
        retired = {machine.id for machine in whole.machines} - {machine.id for machine in plant.machines}
        files = cls(origin, plant, origin.read_table(whole, retired) if origin.read_table else None)
        if files.table and (fault := files.whole.size_fault()):
            raise InputError(f"{origin.name}: with its table, {fault}")
        if files.table:
            log_priorities(plant.model_copy(update={"orders": files.table.orders}), Path(origin.name))
        return files

    @property
    def whole(self) -> Plant:
        """The plant with the table's orders too."""
        return self.plant.model_copy(
            update={"orders": [*self.plant.orders, *(self.table.orders if self.table else ())]}
        )


class _FilesAsRead(NamedTuple):
    """The files as the journal remembers them."""

    plant: str
    rows: dict[str, str | None]
    """Each order as JSON, or None if it was closed."""


class Edits:
    """The changes that the files would make to a twin. Creating it raises InputError if the new plant is refused."""

    def __init__(self, journal: Journal, twin: Twin, files: Files) -> None:
        self._journal, self._twin, self._files = journal, twin, files
        self._plant = plant_with_definite_dates(files.plant.starting_at(twin.shop.plant.start))
        self._rows = _rows_of(files, self._plant)
        self._stored = journal.fact(_FACT)
        self._last = _FilesAsRead(**json.loads(self._stored)["files"]) if self._stored else _opening_files(journal)
        self._is_of_1_0 = not self._stored and first_release.last_entry_of_1_0(journal) is not None
        self.plant_change, self._differences = self._plant_change()

    def order_changes(self) -> Comparison:
        """Compare the edited rows with the twin's orders. Call it after `plant_change` has been submitted."""
        rows = self._rows_as_1_0_read_them() if self._is_of_1_0 else self._rows
        edited = {name: own for name, row in rows.items() if (own := self._if_edited(name, row))}
        absent = [name for name, text in self._last.rows.items() if text and name not in rows]
        book = order_book(self._twin.state, edited, self._journal.finished_order)
        return compare(self._twin.shop.plant, book, edited, absent, cancel_missing=self._files.origin.cancel_missing)

    def dry_run(self) -> list[str]:
        """Describe what a restart would do. This changes the twin, so use one from a journal opened for reading."""
        lines = Preview(plant_version(self._twin.shop), [], []).lines()
        if self.plant_change:
            lines = preview(self._twin, self.plant_change).lines()
            self._twin.submit(self.plant_change)
        comparison = self.order_changes()
        return [*lines, *comparison.lines(), f"Orders: {comparison.summary()}.", "Dry run, so nothing has changed."]

    def apply(self, twin: Twin, submit: Callable[[Event], Any]) -> None:
        """Submit the changes as events, and record the files as read.

        Both reach the disk in the journal's next commit. `twin` is passed again because it may have been rebuilt since
        this object was made.
        """
        self._twin = twin
        source, refused = self._files.origin.name, set[str]()
        if self.plant_change:
            submit(self.plant_change)
            log.info("the plant has changed", version=plant_version(self._twin.shop), differences=self._differences)
        comparison, run = self.order_changes(), uuid.uuid4().hex[:16]
        for number, change in enumerate(comparison.changes, 1):
            try:
                submit(parse_event({"id": f"files-{run}-{number}", "source": source, **change.event}))
            except EventError as error:
                refused.add(change.order)
                log.error("an edited order cannot be taken in", order=change.order, reason=error.reason)
        _log_orders(comparison)
        self._remember(refused, comparison)

    def _plant_change(self) -> tuple[PlantChanged | None, list[str]]:
        plant, name, shop = self._plant.model_copy(update={"orders": []}), self._files.origin.name, self._twin.shop
        if not (differences := list(islice(plant_differences(stated_plant(shop), plant), MAX_FAULTS_LISTED))):
            return None, []
        last = Plant.model_validate_json(self._last.plant)
        if not any(plant_differences(last, plant)):
            log.warning(
                "the plant file is older than the plant in force, which stays. `hmrs plant show` writes that plant, "
                "and `hmrs plant apply` puts the file's in its place",
                file=name,
                version=plant_version(shop),
                the_file_would_change=differences,
            )
            return None, []
        event = PlantChanged(id=f"plant-{uuid.uuid4().hex[:16]}", source=name, plant=plant)
        try:
            self._twin.check(event)
        except EventError as error:
            raise _misfit(self._files.origin, error.reason.removeprefix("plant.")) from None
        if undone := set(plant_differences(stated_plant(shop), last)).intersection(differences):
            log.warning("the edited plant file undoes changes that were sent to the service", undone=sorted(undone))
        return event, differences

    def _if_edited(self, name: str, row: Row) -> Row | None:
        """Return the row, limited to its edited fields, or None if it is as it was last read."""
        if name not in self._last.rows:
            return row
        if (before := self._last.rows[name]) == _text_of(row.order):
            return None
        if before is None or row.order is None:
            return row
        return Row(row.order, edited_fields(Order.model_validate_json(before), row.order) & {*row.fields}, False)

    def _rows_as_1_0_read_them(self) -> dict[str, Row]:
        """Return the rows with the stored values wherever release 1.0 read the same file differently."""
        recorded, files = recorded_plant(self._journal), self._files
        assert recorded is not None
        table_from = len(files.plant.orders) if files.table else None
        plant, dates_kept, differences = with_stored_orders(
            recorded, files.whole.starting_at(recorded.start), table_from
        )
        if dates_kept:
            log.info("dates keep the instants that release 1.0 stored", orders=dates_kept[:MAX_FAULTS_LISTED])
        for difference in differences:
            message = "the table now reads otherwise than in release 1.0; the stored order stands until `hmrs sync`"
            log.warning(message, difference=difference)
        orders = (order for order in plant_with_definite_dates(plant).orders if order.id in self._rows)
        return {order.id: self._rows[order.id]._replace(order=order) for order in orders}

    def _remember(self, refused: set[str], comparison: Comparison) -> None:
        """Store the files as read.

        An absent row is kept, so that its return does not count as an edit. A refused row keeps its earlier text, so
        that it is tried again at the next reading.
        """
        last, cancelled = self._last.rows, {change.order for change in comparison.changes}
        kept = comparison.left_open if self._files.table else last.keys() - cancelled
        rows = {name: last[name] for name in sorted({*kept, *refused}) if name in last}
        rows |= {name: _text_of(row.order) for name, row in self._rows.items() if name not in refused}
        if (reading := _FilesAsRead(_text_of_plant(self._plant), rows)) != self._last or not self._stored:
            _store(self._journal, reading)


def remember_first_reading(journal: Journal, files: Files, plant: Plant) -> None:
    """Record the files of a new journal. `plant` holds all their orders, with its start and its dates fixed."""
    closed: dict[str, str | None] = dict.fromkeys(files.table.closed if files.table else ())
    _store(journal, _FilesAsRead(_text_of_plant(plant), closed | {order.id: _text_of(order) for order in plant.orders}))


def _opening_files(journal: Journal) -> _FilesAsRead:
    plant = recorded_plant(journal)
    assert plant is not None
    return _FilesAsRead(_text_of_plant(plant), {order.id: _text_of(order) for order in plant.orders})


def _rows_of(files: Files, plant: Plant) -> dict[str, Row]:
    return {order.id: Row(order) for order in plant.orders} | (rows_of(files.table, plant) if files.table else {})


def _store(journal: Journal, reading: _FilesAsRead) -> None:
    journal.set_fact(_FACT, json.dumps({"format": FILES_FORMAT, "files": reading._asdict()}))


def _text_of(order: Order | None) -> str | None:
    return order.model_dump_json(exclude_defaults=True) if order else None


def _text_of_plant(plant: Plant) -> str:
    return plant.model_dump_json(exclude={"orders"}, exclude_none=True)


def _misfit(origin: PlantOrigin, cause: str) -> InputError:
    return InputError(f"{origin.name}: this plant no longer fits the state, which is left as it was:\n  {cause}")


def _log_orders(comparison: Comparison) -> None:
    if comparison.changes:
        log.info("the orders were edited", changes=comparison.summary(), such_as=comparison.lines()[:ORDERS_NAMED])
    for names, message in (
        (comparison.finished, "finished orders are not made again"),
        (comparison.left_open, "orders that no longer have a row stay open; --cancel-missing cancels them"),
    ):
        if names:
            log.warning(message, count=len(names), such_as=names[:ORDERS_NAMED])
