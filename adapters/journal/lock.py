"""One service to a state folder."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from scheduler.errors import InputError

LOCK_FILE = "service.lock"
# Long enough for the system to tidy up after a service that was killed just now.
_WAIT_SECONDS = 1.0


@contextmanager
def exclusive_use(folder: Path) -> Iterator[None]:
    """SQLite's file lock works on every system, ends with the process, and does not pass to its children."""
    with closing(sqlite3.connect(folder / LOCK_FILE, timeout=_WAIT_SECONDS, isolation_level=None)) as lock:
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise InputError(f"{folder / LOCK_FILE}: cannot be locked: {error}") from None
            raise InputError(
                f"{folder}: this state folder is locked: it is already in use by another running service"
            ) from None
        yield
