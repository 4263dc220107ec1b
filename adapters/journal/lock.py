"""The lock that lets only one service use a state folder."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from scheduler.errors import InputError

LOCK_FILE = "service.lock"
# Long enough for the system to release the lock of a service that was just killed.
_WAIT_SECONDS = 1.0


@contextmanager
def exclusive_use(folder: Path) -> Iterator[None]:
    """Hold the folder's lock within the block.

    Raises InputError if another service has it. SQLite's file lock is used because it works on every system, ends with
    the process, and is not inherited by children.
    """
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
