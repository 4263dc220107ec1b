"""The index of archived event ids and finished orders, which the service needs in order to recognise repeats.

It is a separate database, so that filling it never blocks the journal and so that the journal stops growing.
"""

import hashlib
import json
import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from adapters.journal.archive_files import Line, path_of, read_archive
from adapters.journal.records import Archive, Entry, FinishedOrder
from adapters.journal.sqlite_files import connect, make_durable, plain_errors, require_format, transaction, value_of
from scheduler.errors import InputError

FORMAT = "hmrs-archive-index/1"
INDEX_FILE = "archive-index.sqlite"

_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (name TEXT PRIMARY KEY, value NOT NULL);
CREATE TABLE archives (number INTEGER PRIMARY KEY, name TEXT NOT NULL);
CREATE TABLE events (id_hash INTEGER PRIMARY KEY, content_hash INTEGER NOT NULL, archive INTEGER NOT NULL);
CREATE TABLE events_of_1_0 (
    event_id TEXT PRIMARY KEY, number INTEGER NOT NULL, body TEXT NOT NULL, archive INTEGER NOT NULL
);
CREATE TABLE finished_orders (
    order_id TEXT, archive INTEGER, outcome TEXT NOT NULL, PRIMARY KEY (order_id, archive)
) WITHOUT ROWID;
INSERT INTO facts VALUES ('format', '{FORMAT}');
COMMIT;
"""
_INSTANT = re.compile(r'"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d))"')


class ArchiveIndex:
    """An open index. It stores hashes of events, except that those of release 1.0 are also stored whole."""

    def __init__(self, database: sqlite3.Connection, state: Path) -> None:
        self._database, self._state = database, state

    def matches(self, event_id: str, body: Callable[[], str]) -> bool | None:
        """Return whether the archived event with this id had the same content, or None if there is no such event.

        `body` returns the new event's JSON, and is called only if the id is known.
        """
        stored = value_of(self._database, "SELECT content_hash FROM events WHERE id_hash = ?", _hash(event_id))
        return None if stored is None else stored in (_content_hash(text := body()), _content_hash(text, redated=True))

    def event_of_1_0(self, event_id: str) -> tuple[int, str] | None:
        """Return the entry number and the JSON of an archived event that release 1.0 stored.

        A hash is not enough for these, because a resent event must be compared without the fields that 1.0 ignored.
        """
        query = "SELECT number, body FROM events_of_1_0 WHERE event_id = ?"
        return self._database.execute(query, (event_id,)).fetchone()

    def finished_order(self, order_id: str) -> str | None:
        """Return the order's latest archived outcome, `completed` or `cancelled`, or None."""
        query = "SELECT outcome FROM finished_orders WHERE order_id = ? ORDER BY archive DESC"
        return value_of(self._database, query, order_id)

    def add(self, archive: Archive, lines: Iterable[Line], last_entry_of_1_0: int) -> None:
        """Index one archive's lines in a single transaction."""
        execute, number = self._database.execute, archive.number
        with transaction(self._database):
            for line in lines:
                if isinstance(line, FinishedOrder):
                    execute("INSERT INTO finished_orders VALUES (?, ?, ?)", (line.order_id, number, line.outcome))
                elif isinstance(line, Entry) and line.event_id is not None:
                    hashes = _hash(line.event_id), _content_hash(line.body)
                    execute("INSERT OR IGNORE INTO events VALUES (?, ?, ?)", (*hashes, number))
                    if line.number <= last_entry_of_1_0:
                        row = line.event_id, line.number, line.body, number
                        execute("INSERT INTO events_of_1_0 VALUES (?, ?, ?, ?)", row)
            execute("INSERT INTO archives VALUES (?, ?)", (number, archive.name))
        execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def align(self, archives: Sequence[Archive], last_entry_of_1_0: int) -> None:
        """Make the index cover exactly these archives.

        A crash or a backup can leave it ahead of the journal, and a lost index is behind. Raises InputError if an
        archive that it lacks is gone too.
        """
        held = [name for (name,) in self._database.execute("SELECT name FROM archives ORDER BY number")]
        pairs = enumerate(zip(held, archives, strict=False))
        shared = next((at for at, (name, archive) in pairs if name != archive.name), min(len(held), len(archives)))
        if lost := [archive for archive in archives[shared:] if not path_of(self._state, archive).exists()]:
            raise InputError(
                f"{self._state / INDEX_FILE}: lacks the event ids of {path_of(self._state, lost[0])}, which is gone "
                "too, so an event could be applied twice; put either file back from a backup"
            )
        if shared < len(held):
            with transaction(self._database):
                for table in ("events", "events_of_1_0", "finished_orders"):
                    self._database.execute(f"DELETE FROM {table} WHERE archive > ?", (shared,))
                self._database.execute("DELETE FROM archives WHERE number > ?", (shared,))
        for archive in archives[shared:]:
            self.add(archive, read_archive(self._state, archive), last_entry_of_1_0)


@contextmanager
def open_index(state: Path) -> Iterator[ArchiveIndex]:
    """Open the index, creating it if need be. Only the process that holds the folder's lock may call this."""
    path = state / INDEX_FILE
    with plain_errors(path):
        database = connect(path)
    with closing(database):
        with plain_errors(path):
            if not value_of(database, "SELECT 1 FROM sqlite_master"):
                database.executescript(_SCHEMA)
            require_format(database, path, FORMAT)
            make_durable(database)
        yield ArchiveIndex(database, state)


def _hash(text: str) -> int:
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "big", signed=True)


def _content_hash(body: str, *, redated: bool = False) -> int:
    """Hash an event without the fields that `BaseEvent.repeats` ignores, and with its dates as epoch seconds.

    An event from a sender whose clock ran fast was stored with a corrected `time`, which the sender cannot repeat. Such
    an event is hashed without its times, and `redated` hashes a new event in the same way for comparison.
    """
    content = {name: value for name, value in json.loads(body).items() if name not in ("source", "rules")}
    if redated or "original_time" in content:
        content |= {"time": None, "original_time": None}
    return _hash(_INSTANT.sub(_in_epoch_seconds, json.dumps(content, sort_keys=True)))


def _in_epoch_seconds(match: re.Match[str]) -> str:
    try:
        return f'"{datetime.fromisoformat(match[1]).timestamp():.6f}"'
    except ValueError:
        return match[0]
