"""Opening and copying the SQLite files of a state folder."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from scheduler.errors import InputError

# A long read, such as a backup, makes the write-ahead log grow. It is cut back to this afterwards.
LOG_BYTES_KEPT = 32 * 2**20
_NO_RIGHT_TO_WRITE = (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)


def connect(path: Path) -> sqlite3.Connection:
    """Open a database in autocommit mode. Different threads may use the connection, but never two at once."""
    return sqlite3.connect(path, isolation_level=None, check_same_thread=False)


def make_durable(database: sqlite3.Connection) -> None:
    """Make each commit wait until it is on the disk, and keep readers from blocking it."""
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = FULL")
    database.execute("PRAGMA fullfsync = ON")  # On macOS a plain fsync stops at the drive's cache.
    database.execute(f"PRAGMA journal_size_limit = {LOG_BYTES_KEPT}")


def value_of(database: sqlite3.Connection, query: str, *values: Any) -> Any:
    """Return the first column of the query's first row, or None if there is no row."""
    row = database.execute(query, values).fetchone()
    return row[0] if row else None


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    """Run the block in a write transaction, which is rolled back if the block raises."""
    database.execute("BEGIN IMMEDIATE")
    with database:
        yield


def require_format(database: sqlite3.Connection, path: Path, *known: str) -> str:
    """Return the database's format. Raises InputError unless it is one of `known`, which ends with the newest."""
    found = value_of(database, "SELECT value FROM facts WHERE name = 'format'")
    if found not in known:
        raise InputError(f"{path}: format: this release reads {known[-1]}, not {found!r:.60}; upgrade hmrs-twin")
    return found


@contextmanager
def plain_errors(path: Path) -> Iterator[None]:
    """Turn SQLite's errors within the block into an InputError that names the file."""
    try:
        yield
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be used as a journal: {error}") from None


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """Open a database read-only. This works while a service writes, and in a folder that cannot be written."""
    with plain_errors(path), ExitStack() as stack:
        try:
            database = stack.enter_context(_read_only(path, "mode=ro"))
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF not in _NO_RIGHT_TO_WRITE:
                raise
            database = stack.enter_context(_without_locks(path))
        yield database


def copy_database(path: Path, target: Path) -> None:
    """Write a consistent and compact copy. SQLite's backup API is not used, as it restarts after each write."""
    with reading(path) as database:
        try:
            database.execute("VACUUM INTO ?", (str(target),))
        except sqlite3.OperationalError as error:
            raise OSError(str(error)) from None
    sync(target)


def sync(path: Path) -> None:
    """Flush a file, or a folder's list of names, to the disk. Windows cannot open a folder, and has no need to."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _read_only(path: Path, how: str) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{how}", uri=True, isolation_level=None)) as database:
        database.execute("SELECT 1 FROM sqlite_master").fetchall()
        yield database


@contextmanager
def _without_locks(path: Path) -> Iterator[sqlite3.Connection]:
    """Read a database whose folder does not allow SQLite to create its shared-memory file.

    A running service would already have created that file, so nothing is writing.
    """
    log = path.with_name(f"{path.name}-wal")
    with ExitStack() as stack:
        try:
            before = path.stat().st_mtime_ns
            source, how = path, "immutable=1"
            # Read as immutable, the file would lack the commits that are still in its log.
            if log.exists() and log.stat().st_size:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                source, how = folder / path.name, "mode=ro"
                for file in (path, log):
                    shutil.copyfile(file, folder / file.name)
        except OSError as error:
            raise InputError(f"{path}: its folder cannot be written, and a temporary copy failed: {error}") from None
        yield stack.enter_context(_read_only(source, how))
    if path.stat().st_mtime_ns != before:
        raise InputError(f"{path}: a service began to write while it was read; run the command again")
