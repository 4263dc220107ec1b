"""Bringing a running service's orders into line with a table."""

import time
import uuid
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from adapters.corrections.client import NoAnswerError, ServiceClient
from adapters.corrections.comparison import Comparison, OrderChange, Row, compare
from adapters.corrections.order_book import BookEntry, OrderBook
from adapters.files.options import TableOptions
from adapters.files.plant_warnings import log_priorities
from adapters.files.tables.orders import OrderTable, read_order_table
from adapters.mqtt.sender import Sender
from scheduler.model.plant import Plant
from twin.events.definite_dates import order_with_definite_dates
from twin.state.changed_shop import plants_from


class SyncedTable:
    """An order table, read against a service's plant."""

    def __init__(self, plant_document: Mapping[str, Any], path: Path, tables: TableOptions) -> None:
        """Read the table. `plant_document` is the service's reply to a `plant` request. Raises InputError."""
        self._plant, stated = plants_from(plant_document)
        retired = {machine.id for machine in self._plant.machines} - {machine.id for machine in stated.machines}
        # The service reads its own table before it sets a missing `start`, and this table must be read alike.
        has_start = plant_document["file_has_start"]
        as_in_its_file = self._plant if has_start else self._plant.model_copy(update={"start": None})
        table = read_order_table(path, as_in_its_file, tables, retired)
        log_priorities(stated.model_copy(update={"orders": table.orders}), path)
        self._rows = rows_of(table, self._plant)
        self.ids = list(self._rows)

    def compare(self, book: OrderBook, *, cancel_missing: bool, as_dates: bool = False) -> Comparison:
        """Compare the table with the twin's orders. Every order in `book` is expected to have a row."""
        absent = [name for name in book if name not in self._rows]
        return compare(self._plant, book, self._rows, absent, cancel_missing=cancel_missing, as_dates=as_dates)


class OrderSync:
    """One run of `hmrs sync`. It stores nothing, so the next run completes one that was interrupted."""

    def __init__(self, client: ServiceClient, path: Path, tables: TableOptions) -> None:
        """Fetch the plant and read the table. Raises InputError; this and every method may raise NoAnswerError."""
        self._client, self._table = client, SyncedTable(client.ask("plant"), path, tables)
        self._reasons = dict[str, str]()
        self.warnings: list[str] = []
        """The warnings in the service's acknowledgements."""

    def compare(self, *, cancel_missing: bool) -> Comparison:
        """Fetch the service's orders as they are now, and compare the table with them."""
        entries = self._client.ask("orders", ids=self._table.ids)["orders"]
        book = {name: BookEntry(*entry) for name, entry in entries.items()}
        return self._table.compare(book, cancel_missing=cancel_missing)

    def carry_out(
        self, comparison: Comparison, on_progress: Callable[[int], Any], *, cancel_missing: bool
    ) -> list[str]:
        """Send the changes. Those that are rejected are removed from `comparison`, and returned with their reasons."""
        if not self.send(comparison.changes, on_progress)["rejected"]:
            return []
        # A change is also rejected if another sender has made it meanwhile, so compare again before reporting it.
        left = self.compare(cancel_missing=cancel_missing).changes
        if left and self.send(left)["rejected"]:
            rejected = {change.order: None for change in self.compare(cancel_missing=cancel_missing).changes}
            comparison.changes = [change for change in comparison.changes if change.order not in rejected]
            return [f"{order}: {self._reasons.get(order, 'it was not taken in')}" for order in rejected]
        return []

    def send(self, changes: Sequence[OrderChange], on_progress: Callable[[int], Any] = int) -> Counter[str]:
        """Send each change as an event, and return how many were accepted, duplicate and rejected."""
        client, run = self._client, uuid.uuid4().hex[:16]
        with Sender(client.broker, client.topics) as sender:
            by_id = {f"sync-{run}-{number}": change for number, change in enumerate(changes, 1)}
            sender.on_answer = lambda ack: self._note(by_id[ack["event_id"]].order, ack)
            for name, change in by_id.items():
                sender.send({"id": name, "source": "hmrs sync", **change.event})
            while sender.outstanding:
                sender.listen(client.timeout)
                on_progress(sender.counts.total())
                if time.monotonic() - sender.answered_at > client.timeout:
                    self._require_responsive(sender, len(changes))
        return sender.counts

    def _note(self, order: str, ack: dict[str, Any]) -> None:
        self.warnings += [f"{order}: {warning}" for warning in ack.get("warnings", ())]
        if ack.get("status") == "rejected":
            self._reasons[order] = str(ack.get("reason"))

    def _require_responsive(self, sender: Sender, total: int) -> None:
        """Raise NoAnswerError unless the service is only busy. A large repair can outlast the timeout."""
        before = sender.counts.total()
        try:
            self._client.ask("orders", ids=[])
            waited_until = time.monotonic() + self._client.timeout
            while sender.outstanding and sender.counts.total() == before:
                sender.listen(self._client.timeout)
                if time.monotonic() > waited_until:
                    raise NoAnswerError(f"the service acknowledges no event on {self._client.topics.events}")
        except NoAnswerError as error:
            done = f"{sender.counts.total():,} of {total:,} changes are acknowledged; run the same command again"
            raise NoAnswerError(f"{error}\n{done}") from None


def rows_of(table: OrderTable, plant: Plant) -> dict[str, Row]:
    """Return a table's open and closed orders as rows for `compare`, with their dates read in the plant's zone."""
    rows = {order.id: Row(order_with_definite_dates(order, plant), table.fields) for order in table.orders}
    return rows | dict.fromkeys(table.closed, Row(None))
