"""Comparing an uploaded order table with the service's orders. A child process reads it, so no event waits."""

import tempfile
import time
from concurrent.futures import Future, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from adapters.actions.table_reader import FILE_NAME, TableTask, read_and_compare
from adapters.child_process import child_process
from adapters.corrections.order_book import order_book
from adapters.files.options import TableOptions
from adapters.service.service import Service
from scheduler.errors import InputError
from scheduler.model.fields import Record
from twin.state.changed_shop import whole_plant_document

MAX_UPLOAD_BYTES = 16 * 2**20
UPLOAD_SECONDS = 60
READING_SECONDS = 60
_POLL_SECONDS = 0.1


class UploadOptions(Record):
    """The planner's choices for reading one table."""

    cancel_missing: bool = False
    date_order: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: dict[str, str] = {}
    statuses: dict[str, str] = {}

    def over(self, options: TableOptions) -> TableOptions:
        """Return the service's table options, overridden by these choices."""
        given = self.model_dump(exclude={"cancel_missing", "columns", "statuses"}, exclude_none=True)
        columns, statuses = {**options.columns, **self.columns}, {**options.statuses, **self.statuses}
        return replace(options, columns=columns, statuses=statuses, **given)


def compare_upload(service: Service, content: bytes, reading: UploadOptions, options: TableOptions) -> bytes:
    """Compare a table with the service's orders, and change nothing.

    Args:
        service: The running service.
        content: The uploaded CSV or xlsx file.
        reading: The planner's choices for this table.
        options: The table options that the service was started with.

    Returns:
        The differences as JSON, each with the event that would apply it.

    Raises:
        InputError: The table is at fault, or was not read in time.
        TimeoutError: The twin did not answer.
    """
    options, deadline = reading.over(options), time.monotonic() + READING_SECONDS

    def is_waiting() -> bool:
        return time.monotonic() < deadline and not service.stopping.is_set()

    def from_twin(answer: "Future[Any]") -> Any:
        while not wait([answer], _POLL_SECONDS).done:
            if not is_waiting():
                raise TimeoutError
        return answer.result()

    def from_reader(pipe: Any) -> Any:
        while not pipe.poll(_POLL_SECONDS):
            if not is_waiting():
                raise InputError(f"{FILE_NAME}: was not read within {READING_SECONDS} seconds; use `hmrs sync` for it")
        if isinstance(message := pipe.recv(), InputError):
            raise message
        return message

    def book_of(ids: list[str]) -> Any:
        return from_twin(service.correct(lambda j: order_book(j.twin.state, ids, j.journal.finished_order)))

    shop = from_twin(service.correct(lambda journalled: journalled.twin.shop))
    plant = whole_plant_document(shop) | {"file_has_start": service.file_has_start}
    with (
        tempfile.TemporaryDirectory(prefix="hmrs-upload-") as folder,
        child_process("hmrs-upload", read_and_compare, low_priority=True) as (pipe, _),
    ):
        (Path(folder) / FILE_NAME).write_bytes(content)
        try:
            pipe.send(TableTask(folder, plant, options, reading.cancel_missing))
            pipe.send(book_of(from_reader(pipe)))
            differences: bytes = from_reader(pipe)
        except (EOFError, ConnectionError):
            raise InputError(f"{FILE_NAME}: the process that read it ended; the service's log has the cause") from None
    return differences
