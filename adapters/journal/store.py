"""The journal's SQLite file."""

import json
import sqlite3
import threading
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from adapters.files.writing import make_folder
from adapters.journal.archive_files import read_archive
from adapters.journal.archive_index import INDEX_FILE, ArchiveIndex, open_index
from adapters.journal.lock import exclusive_use
from adapters.journal.records import Archive, Entry, EntryKind, Rejection, StartingPoint
from adapters.journal.sqlite_files import connect, make_durable, plain_errors, reading, require_format, value_of
from scheduler.errors import InputError

FIRST_FORMAT, FORMAT = "hmrs-journal/1", "hmrs-journal/2"
JOURNAL_FILE = "journal.sqlite"
REJECTIONS_KEPT = 10_000
PAYLOAD_BYTES_KEPT = 4096
LAST_ENTRY_OF_1_0 = "last_entry_of_1_0"

_FIRST_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (name TEXT PRIMARY KEY, value NOT NULL);
CREATE TABLE entries (
    number INTEGER PRIMARY KEY, clock INTEGER NOT NULL, takes_effect INTEGER NOT NULL, kind TEXT NOT NULL,
    event_id TEXT UNIQUE, body TEXT NOT NULL
);
CREATE TABLE snapshots (after_entry INTEGER PRIMARY KEY, body TEXT NOT NULL);
CREATE TABLE rejections (
    number INTEGER PRIMARY KEY, received TEXT NOT NULL, event_id TEXT, reason TEXT NOT NULL,
    topic TEXT NOT NULL, payload TEXT NOT NULL
);
INSERT INTO facts VALUES ('format', '{FIRST_FORMAT}');
COMMIT;
"""
_ADDED_TABLES = """
CREATE {0} TABLE IF NOT EXISTS archives (
    number INTEGER PRIMARY KEY, name TEXT NOT NULL, first_entry INTEGER NOT NULL, last_entry INTEGER NOT NULL,
    first_clock INTEGER NOT NULL, last_clock INTEGER NOT NULL, sha256 TEXT
);
CREATE {0} TABLE IF NOT EXISTS starting_points (
    after_entry INTEGER PRIMARY KEY, clock INTEGER NOT NULL, facts TEXT NOT NULL, snapshot BLOB NOT NULL
);
CREATE {0} TABLE IF NOT EXISTS finished_orders (
    order_id TEXT PRIMARY KEY, outcome TEXT NOT NULL, after_entry INTEGER NOT NULL
) WITHOUT ROWID;
"""


class JournalError(OSError):
    """The journal cannot be written. The pending writes are kept for the next `commit`."""


class Journal:
    """The stored entries, snapshot, rejections and facts.

    A fact is a named value, such as the plant or the clock. Writes gather in memory until `commit` puts all of them on
    disk, or none.
    """

    def __init__(self, database: sqlite3.Connection, path: Path, index: ArchiveIndex | None = None) -> None:
        self._database, self.path, self._index = database, path, index
        self._writes: list[tuple[str, tuple[Any, ...]]] = []
        self._unwritten_events: dict[str, str] = {}
        self._unwritten_outcomes: dict[str, str] = {}
        self.writing = threading.Lock()
        """Held for each write, by the archiver too. Waiting for SQLite's own lock would mean long sleeps."""
        self.last_snapshot: int = self._value("SELECT max(after_entry) FROM snapshots") or 0
        # Every entry up to the snapshot may have been archived.
        self.last_entry: int = max(self.last_snapshot, self._value("SELECT max(number) FROM entries") or 0)
        self._may_be_of_1_0 = self.last_entry > 0 and self.last_entry_of_1_0 >= 0

    def fact(self, name: str) -> Any:
        """Return a fact's committed value, or None."""
        return self._value("SELECT value FROM facts WHERE name = ?", name)

    def event_body(self, event_id: str) -> str | None:
        """Return an accepted event's JSON, committed or not.

        It is None for an unknown id, and also for an archived event unless release 1.0 stored it.
        """
        return self._unwritten_events.get(event_id) or (self._stored_event(event_id) or (None, None))[1]

    def event_number(self, event_id: str) -> int | None:
        """Return the entry number of a committed event that `event_body` knows, and otherwise None."""
        return (self._stored_event(event_id) or (None, None))[0]

    def matches_archived(self, event_id: str, body: Callable[[], str]) -> bool | None:
        """Return whether the archived event with this id had the same content, or None if there is no such event.

        Call `event_body` first, so that an event that is being archived cannot be missed.
        """
        return self._index.matches(event_id, body) if self._index else None

    def finished_order(self, order_id: str) -> str | None:
        """Return the last outcome that `note_finished` recorded for an order, however long ago, or None."""
        outcome = self._unwritten_outcomes.get(order_id)
        outcome = outcome or self._value("SELECT outcome FROM finished_orders WHERE order_id = ?", order_id)
        return outcome or (self._index.finished_order(order_id) if self._index else None)

    def entries(self, after: int = 0) -> Iterator[Entry]:
        """Yield the committed entries later than entry number `after`, archived ones included.

        Raises InputError on reaching an archive that is missing or damaged.
        """
        for archive in self.archives():
            if archive.last_entry > after:
                lines = read_archive(self.path.parent, archive)
                yield from (line for line in lines if isinstance(line, Entry) and line.number > after)
                after = archive.last_entry
        query = f"SELECT {', '.join(Entry._fields)} FROM entries WHERE number > ? ORDER BY number"
        yield from map(Entry._make, self._database.execute(query, (after,)))

    def archives(self) -> list[Archive]:
        """Return every archive that was ever completed, oldest first, whether or not its file still exists."""
        query = f"SELECT {', '.join(Archive._fields)} FROM archives WHERE sha256 IS NOT NULL ORDER BY number"
        return list(map(Archive._make, self._database.execute(query)))

    def starting_points(self, since: int, before: int) -> Iterator[StartingPoint]:
        """Yield the unarchived starting points with `since <= after_entry < before`."""
        query = "SELECT * FROM starting_points WHERE after_entry >= ? AND after_entry < ? ORDER BY after_entry"
        for after_entry, clock, facts, snapshot in self._database.execute(query, (since, before)).fetchall():
            yield StartingPoint(after_entry, clock, json.loads(facts), zlib.decompress(snapshot).decode())

    def snapshot(self) -> str | None:
        """Return the JSON of the twin as it was after entry `last_snapshot`, or None if there is no snapshot."""
        return self._value("SELECT body FROM snapshots WHERE after_entry = ?", self.last_snapshot)

    def latest_starting_point(self) -> StartingPoint | None:
        """Return the latest snapshot with the present facts, or None if there is no snapshot."""
        if (snapshot := self.snapshot()) is None:
            return None
        clock = self._value("SELECT json_extract(body, '$.clock') FROM snapshots")
        facts = dict(self._database.execute("SELECT name, value FROM facts"))
        return StartingPoint(self.last_snapshot, clock, facts, snapshot)

    def starting_point_after(self, entry: int) -> StartingPoint:
        """Return the earliest starting point that needs no entry up to `entry`, which is the last of an archive."""
        later = (archive for archive in self.archives() if archive.first_entry > entry)
        first_lines = (next(read_archive(self.path.parent, archive)) for archive in later)
        archived = (line for line in first_lines if isinstance(line, StartingPoint))
        point = next(chain(archived, self.starting_points(entry, self.last_snapshot)), None)
        point = point or self.latest_starting_point()
        assert point, "nothing is archived before there is a snapshot"
        return point

    def rewound_to(self, point: StartingPoint) -> "Journal":
        """Return a view for reading that has the same entries and clock, and `point` as its latest snapshot."""
        return _Rewound(self._database, self.path, point._replace(facts=point.facts | {"clock": self.fact("clock")}))

    @property
    def last_entry_of_1_0(self) -> int:
        """The last entry that release 1.0 wrote.

        It is negative if a later release began the journal, and 0 until a service has recorded it.
        """
        return self.fact(LAST_ENTRY_OF_1_0) or 0

    def rejections(self, limit: int = REJECTIONS_KEPT) -> list[Rejection]:
        """Return the newest `limit` rejections, oldest first."""
        query = f"SELECT {', '.join(Rejection._fields)} FROM rejections ORDER BY number DESC LIMIT ?"
        return [Rejection(*row) for row in self._database.execute(query, (limit,))][::-1]

    def set_fact(self, name: str, value: str | float) -> None:
        self._writes.append(("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value)))

    def append(self, clock: int, takes_effect: int, kind: EntryKind, body: str, event_id: str | None = None) -> None:
        """Add an entry at the next commit. `clock` and `takes_effect` are in ticks."""
        self.last_entry += 1
        row = (self.last_entry, clock, takes_effect, kind, event_id, body)
        self._writes.append(("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?)", row))
        if event_id is not None:
            self._unwritten_events[event_id] = body

    def note_finished(self, outcomes: Mapping[str, str]) -> None:
        """Record, by order id, whether each of these orders was `completed` or `cancelled`."""
        statement = "INSERT OR REPLACE INTO finished_orders VALUES (?, ?, ?)"
        self._writes += [(statement, (order, outcome, self.last_entry)) for order, outcome in outcomes.items()]
        self._unwritten_outcomes.update(outcomes)

    def keep_snapshot(self, body: str) -> None:
        """Replace the snapshot by one that includes every entry so far."""
        self.last_snapshot = self.last_entry
        self._writes += [
            ("DELETE FROM snapshots", ()),
            ("INSERT INTO snapshots VALUES (?, ?)", (self.last_entry, body)),
        ]

    def keep_rejection(self, rejection: Rejection) -> None:
        """Record a rejection, and drop the oldest beyond REJECTIONS_KEPT."""
        self._writes += [
            ("INSERT INTO rejections VALUES (NULL, ?, ?, ?, ?, ?)", rejection),
            ("DELETE FROM rejections WHERE number <= last_insert_rowid() - ?", (REJECTIONS_KEPT,)),
        ]

    def commit(self) -> None:
        """Write all pending changes in one transaction, and wait for the disk. Raises JournalError."""
        if not self._writes:
            return
        with self.writing:
            try:
                self._database.execute("BEGIN IMMEDIATE")
                for statement, values in self._writes:
                    self._database.execute(statement, values)
                self._database.execute("COMMIT")
            except sqlite3.OperationalError as error:
                with suppress(sqlite3.Error):
                    self._database.rollback()
                raise JournalError(f"{self.path}: cannot be written; is the disk full? ({error})") from None
        self._writes.clear()
        self._unwritten_events.clear()
        self._unwritten_outcomes.clear()

    def checkpoint(self) -> None:
        """Merge SQLite's write-ahead log now, rather than during a commit that an acknowledgement waits for."""
        with suppress(sqlite3.OperationalError):  # The next commit will report a full disk.
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def _stored_event(self, event_id: str) -> tuple[int, str] | None:
        # The index gains an event before the journal loses it, so in this order no lookup can miss it.
        row = self._database.execute("SELECT number, body FROM entries WHERE event_id = ?", (event_id,)).fetchone()
        return row or (self._index.event_of_1_0(event_id) if self._index and self._may_be_of_1_0 else None)

    def _value(self, query: str, *values: Any) -> Any:
        return value_of(self._database, query, *values)


class _Rewound(Journal):
    def __init__(self, database: sqlite3.Connection, path: Path, point: StartingPoint) -> None:
        self._point = point
        super().__init__(database, path)
        self.last_snapshot = point.after_entry

    def fact(self, name: str) -> Any:
        return self._point.facts.get(name)

    def snapshot(self) -> str:
        return self._point.snapshot


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """Open and lock a state folder for the service, creating the folder and the journal if need be.

    Raises InputError if the folder is in use, damaged or of a later release.
    """
    make_folder(folder)
    path = folder / JOURNAL_FILE
    with plain_errors(path), ExitStack() as stack:
        stack.enter_context(exclusive_use(folder))
        database = stack.enter_context(closing(connect(path)))
        if not value_of(database, "SELECT 1 FROM sqlite_master"):
            database.executescript(_FIRST_SCHEMA)
        found = require_format(database, path, FIRST_FORMAT, FORMAT)
        make_durable(database)
        database.execute("PRAGMA wal_autocheckpoint = 8000")
        database.executescript(f"BEGIN; {_ADDED_TABLES.format('')} COMMIT;")
        journal = Journal(database, path, index := stack.enter_context(open_index(folder)))
        with plain_errors(folder / INDEX_FILE):
            index.align(journal.archives(), journal.last_entry_of_1_0)
        # The new format is stored only by the first commit, so release 1.0 still opens the folder after a refused
        # start.
        if found != FORMAT:
            journal.set_fact("format", FORMAT)
        yield journal


@contextmanager
def read_journal(folder: Path) -> Iterator[Journal]:
    """Open a consistent, read-only view of a journal, even while its service runs.

    The view has no archive index, so it cannot look up archived ids. Raises InputError.
    """
    path = journal_in(folder)
    with reading(path) as database:
        database.execute("PRAGMA temp_store = MEMORY")
        database.execute("BEGIN")
        if require_format(database, path, FIRST_FORMAT, FORMAT) == FIRST_FORMAT:
            for statement in _ADDED_TABLES.format("TEMP").split(";"):
                database.execute(statement)
        yield Journal(database, path)


def journal_in(folder: Path) -> Path:
    """Return the path of a state folder's journal. Raises InputError if there is none."""
    path = folder / JOURNAL_FILE
    try:
        if path.is_file():
            return path
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror or error}") from None
    raise InputError(f"{folder}: is not a state folder: it has no {JOURNAL_FILE}")
