"""A copy of a state folder, taken while its service runs. The copy is itself a state folder."""

import shutil
import stat
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from adapters.files.writing import make_folder
from adapters.journal.archive_files import ARCHIVE_FOLDER, path_of, require_intact
from adapters.journal.archive_index import INDEX_FILE
from adapters.journal.records import Archive
from adapters.journal.sqlite_files import connect, copy_database, sync, value_of
from adapters.journal.store import JOURNAL_FILE, journal_in, read_journal
from scheduler.errors import InputError

_DRAFT = "unfinished-backup"


class Backup(NamedTuple):
    """What a finished backup holds."""

    last_entry: int
    archives: list[Archive]
    missing: list[Archive]
    """The archives whose files were no longer in the state folder."""
    size: int
    """In bytes."""


def back_up(state: Path, out: Path) -> Backup:
    """Copy a state folder, with every event that was acknowledged before the call.

    The journal is moved into `out` last, so an interrupted backup cannot be mistaken for a state folder.

    Raises:
        InputError: `state` is no state folder or is damaged, or `out` is not empty or cannot be written.
    """
    journal_in(state)
    try:
        if (is_new := not out.exists()) or not any(out.iterdir()):
            return _fill(state, out, is_new=is_new)
    except OSError as error:
        raise InputError(f"{out}: the backup failed: {error}") from None
    raise InputError(f"{out}: already has files; a backup needs a new or empty folder, and overwrites nothing")


def _fill(state: Path, out: Path, *, is_new: bool) -> Backup:
    make_folder(out)
    if is_new:  # The copy is as private as the original.
        out.chmod(stat.S_IMODE(state.stat().st_mode) | stat.S_IRWXU)
    (draft := out / _DRAFT).mkdir()
    try:
        backup = _copy(state, draft)
        for name in (ARCHIVE_FOLDER, INDEX_FILE, JOURNAL_FILE):
            if (draft / name).exists():
                (draft / name).rename(out / name)
                sync(out)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if is_new and not any(out.iterdir()):
            out.rmdir()
    sync(out.resolve().parent if is_new else out)
    return backup


def _copy(state: Path, draft: Path) -> Backup:
    with read_journal(state):
        pass  # This refuses a later release's folder, which may have files that the copy would miss.
    # The index is copied second, so it cannot be behind the journal. A service trims an index that is ahead.
    for name in (JOURNAL_FILE, INDEX_FILE):
        if (state / name).exists():
            copy_database(state / name, draft / name)
            with closing(connect(draft / name)) as copy:
                if (verdict := value_of(copy, "PRAGMA quick_check")) != "ok":
                    raise InputError(f"{state / name}: is damaged: {verdict}")
    with read_journal(draft) as journal:
        last_entry, archives = journal.last_entry, journal.archives()
    (draft / ARCHIVE_FOLDER).mkdir()
    missing = [archive for archive in archives if not _copy_archive(state, draft, archive)]
    sync(draft / ARCHIVE_FOLDER)
    size = sum(path.stat().st_size for path in draft.rglob("*") if path.is_file())
    return Backup(last_entry, [archive for archive in archives if archive not in missing], missing, size)


def _copy_archive(state: Path, draft: Path, archive: Archive) -> bool:
    source = path_of(state, archive)
    try:
        require_intact(state, archive)
        sync(shutil.copyfile(source, path_of(draft, archive)))
    except (InputError, FileNotFoundError):
        if source.exists():
            raise
        return False
    return True
