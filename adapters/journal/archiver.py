"""Moving old entries from the journal to archive files, on a thread of its own.

An archive is made in five steps, and the process may die at any instant of them:
1. The journal notes the file's name and its entries, so that a second try writes the same file.
2. The file is written under another name, put on the disk, and renamed.
3. The file is read back into the archive index.
4. The journal notes the file's checksum. Only from here on does the archive count.
5. Its entries leave the journal, a few at a time.
"""

import json
import secrets
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime, timedelta
from typing import Any, TypeVar

import structlog

from adapters.journal.archive_files import Line, path_of, read_archive, write_archive
from adapters.journal.archive_index import open_index
from adapters.journal.records import Archive, Entry, FinishedOrder
from adapters.journal.sqlite_files import connect, make_durable, transaction, value_of
from adapters.journal.store import FORMAT, Journal
from scheduler.errors import InputError
from scheduler.units import SECONDS_PER_UNIT, TICKS_PER_UNIT

log = structlog.get_logger()

ARCHIVES_A_RETENTION = 4
ROWS_A_STEP = 200
PAUSE_SECONDS = 0.002
ROUND_SECONDS = 2.0
RETRY_SECONDS = 60.0

Item = TypeVar("Item")


class _StoppedError(Exception):
    """The service is stopping. Its next start continues the archiving."""


class Archiver:
    """Archives old entries and deletes old archives, counting ages on the twin's clock.

    It has its own database connections, and holds the journal's write lock only briefly.
    """

    def __init__(self, journal: Journal, retention_days: float | None, archive_days: float | None) -> None:
        self._path, self._state, self._writing = journal.path, journal.path.parent, journal.writing
        self._retention_days, self._archive_days = retention_days, archive_days
        self.stopping = threading.Event()

    def run(self) -> None:
        """Archive until `stopping` is set. A failure loses nothing, since the entries then stay in the journal."""
        wait = 0.0
        while not self.stopping.wait(wait):
            try:
                self.catch_up()
                wait = ROUND_SECONDS
            except _StoppedError:
                return
            except (OSError, sqlite3.Error, InputError) as error:
                log.error("archiving failed, and is tried again in a minute; nothing is lost", cause=str(error))
                wait = RETRY_SECONDS
            except Exception:
                log.exception("archiving failed, and is tried again in a minute; nothing is lost")
                wait = RETRY_SECONDS

    def catch_up(self) -> None:
        """Write every archive that is due, drop the archived entries, and delete the expired files."""
        with closing(connect(self._path)) as self._database:
            make_durable(self._database)
            self._database.execute("PRAGMA wal_autocheckpoint = 0")
            self._database.execute("PRAGMA secure_delete = OFF")
            journal = Journal(self._database, self._path)
            # The format changes with the service's first commit, which also notes where release 1.0 stopped.
            if journal.fact("format") != FORMAT or (now := journal.fact("clock")) is None:
                return
            plant = "SELECT json_extract(value, ?) FROM facts WHERE name = 'plant'"
            self._start, unit = (value_of(self._database, plant, f"$.{field}") for field in ("start", "time_unit"))
            self._ticks_a_day = 86_400 * TICKS_PER_UNIT / SECONDS_PER_UNIT[unit]
            if self._retention_days is not None:
                retention = self._retention_days * self._ticks_a_day
                self._keep_starting_point(retention / ARCHIVES_A_RETENTION)
                while archive := self._unfinished() or self._begin(journal, now - retention, retention):
                    self._complete(journal, archive)
                    self._drop_archived(journal)
            self._drop_archived(journal)
            if self._archive_days is not None:
                self._delete_files(journal, now - self._archive_days * self._ticks_a_day)

    def _keep_starting_point(self, span: float) -> None:
        """Copy the latest snapshot once in every `span` ticks, so that an archive can end at a snapshot."""
        latest = "SELECT after_entry, clock FROM starting_points ORDER BY after_entry DESC LIMIT 1"
        kept, clock = self._database.execute(latest).fetchone() or (0, -span)
        is_due = "SELECT 1 FROM snapshots JOIN entries ON number = after_entry WHERE number > ? AND clock >= ?"
        if not value_of(self._database, is_due, kept, clock + span):
            return
        with self._database:
            self._database.execute("BEGIN")
            point = Journal(self._database, self._path).latest_starting_point()
        assert point
        row = point.after_entry, point.clock, json.dumps(point.facts), zlib.compress(point.snapshot.encode())
        self._write("INSERT INTO starting_points VALUES (?, ?, ?, ?)", *row)

    def _unfinished(self) -> Archive | None:
        row = self._database.execute("SELECT * FROM archives WHERE sha256 IS NULL").fetchone()
        return row and Archive._make(row)

    def _begin(self, journal: Journal, until: float, retention: float) -> Archive | None:
        """Record the next archive in the journal and return it, or None if too few entries date from before `until`."""
        archives = journal.archives()
        first = archives[-1].last_entry + 1 if archives else 1
        if (since := self._clock_of(first)) is None:
            return None
        point = "SELECT after_entry FROM starting_points WHERE after_entry >= ? AND clock <= ? ORDER BY after_entry"
        last = value_of(self._database, point, first, until)
        # Entries from before the setting was given have no starting points.
        if last is None and since <= until - retention:
            newer = "SELECT number FROM entries WHERE number >= ? AND clock > ? ORDER BY number"
            end = value_of(self._database, newer, first, until) or journal.last_entry + 1
            last = min(end - 1, journal.last_snapshot)
        if last is None or last < first:
            return None
        number, day = len(archives) + 1, datetime.fromisoformat(self._start) + timedelta(since / self._ticks_a_day)
        # The random part keeps a journal that was restored or begun anew from overwriting another's file.
        name = f"{number:06}-{day:%Y-%m-%d}-{secrets.token_hex(3)}.jsonl.gz"
        archive = Archive(number, name, first, last, since, self._clock_of(last))
        self._write("INSERT INTO archives VALUES (?, ?, ?, ?, ?, ?, ?)", *archive)
        return archive

    def _complete(self, journal: Journal, archive: Archive) -> None:
        archive = write_archive(self._state, archive, self._paced(self._lines(journal, archive)))
        with open_index(self._state) as index:
            index.align(journal.archives(), journal.last_entry_of_1_0)
            index.add(archive, self._paced(read_archive(self._state, archive)), journal.last_entry_of_1_0)
        self._write("UPDATE archives SET sha256 = ? WHERE number = ?", archive.sha256, archive.number)
        log.info("archived", file=archive.name, entries=archive.last_entry - archive.first_entry + 1)

    def _lines(self, journal: Journal, archive: Archive) -> Iterator[Line]:
        """Yield the archive's content. It reads in short steps, since an open read blocks SQLite's checkpoints."""
        yield from journal.starting_points(archive.first_entry - 1, archive.last_entry)
        entries = f"SELECT {', '.join(Entry._fields)} FROM entries WHERE number BETWEEN ? AND ? ORDER BY number"
        for first in range(archive.first_entry, archive.last_entry + 1, ROWS_A_STEP):
            last = min(first + ROWS_A_STEP - 1, archive.last_entry)
            yield from map(Entry._make, self._database.execute(entries, (first, last)).fetchall())
        # An order that finishes meanwhile has an `after_entry` of at least the archive's last entry. The strict
        # comparison therefore neither archives it here nor drops it later.
        orders = "SELECT order_id, outcome FROM finished_orders WHERE after_entry < ?"
        yield from map(FinishedOrder._make, self._database.execute(orders, (archive.last_entry,)).fetchall())

    def _drop_archived(self, journal: Journal) -> None:
        if not (archives := journal.archives()):
            return
        last = archives[-1].last_entry
        # Entries go last, so that while any is left the next round knows that there is work.
        if value_of(self._database, "SELECT 1 FROM entries WHERE number <= ?", last):
            self._drop("starting_points", "after_entry", "after_entry < ?", last)
            self._drop("finished_orders", "order_id", "after_entry < ?", last)
            self._drop("entries", "number", "number <= ?", last)

    def _drop(self, table: str, key: str, condition: str, last: int) -> None:
        statement = f"DELETE FROM {table} WHERE {key} IN (SELECT {key} FROM {table} WHERE {condition} LIMIT ?)"
        while self._write(statement, last, ROWS_A_STEP):
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            self._pause()

    def _delete_files(self, journal: Journal, until: float) -> None:
        for archive in journal.archives():
            if archive.last_clock <= until and (path := path_of(self._state, archive)).exists():
                path.unlink()
                log.info("deleted an archive that is older than archive_days", file=archive.name)

    def _clock_of(self, entry: int) -> Any:
        return value_of(self._database, "SELECT clock FROM entries WHERE number = ?", entry)

    def _write(self, statement: str, *values: Any) -> int:
        """Run one statement in its own transaction, and return how many rows it changed."""
        with self._writing, transaction(self._database):
            return self._database.execute(statement, values).rowcount

    def _paced(self, items: Iterable[Item]) -> Iterator[Item]:
        for count, item in enumerate(items, start=1):
            yield item
            if count % ROWS_A_STEP == 0:
                self._pause()

    def _pause(self) -> None:
        """Leave the interpreter and the journal to the twin's thread."""
        if self.stopping.wait(PAUSE_SECONDS):
            raise _StoppedError


@contextmanager
def archiving(journal: Journal, retention_days: float | None, archive_days: float | None = None) -> Iterator[None]:
    """Within the block, archive entries older than `retention_days` and delete archives older than `archive_days`.

    None turns either off. Raises InputError if `archive_days` is the smaller.
    """
    if archive_days is not None and retention_days is not None and archive_days < retention_days:
        raise InputError(
            f"archive_days: {archive_days:g} is less than retention_days, {retention_days:g}; "
            "both are the age of an entry, so it must be at least that"
        )
    if archive_days is not None and retention_days is None:
        log.warning("archive_days only deletes archives, and with no retention_days no more are made")
    with ExitStack() as stack:
        if retention_days is not None or archive_days is not None:
            archiver = Archiver(journal, retention_days, archive_days)
            thread = threading.Thread(target=archiver.run, name="archiver", daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(archiver.stopping.set)
        yield
