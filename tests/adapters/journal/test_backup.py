"""What a backup holds, where it may go, and when it is refused."""

import os
import sqlite3
import stat
from contextlib import closing

import pytest

from adapters.journal import backup
from adapters.journal.archive_files import path_of
from adapters.journal.archive_index import INDEX_FILE
from adapters.journal.backup import back_up
from adapters.journal.store import JOURNAL_FILE, open_journal, read_journal
from scheduler.errors import InputError


def test_a_backup_reports_what_it_holds(state, tmp_path):
    with read_journal(state) as journal:
        gone, *kept = journal.archives()
    path_of(state, gone).unlink()
    report = back_up(state, out := tmp_path / "copy")
    assert (report.last_entry, report.archives, report.missing) == (15, kept, [gone])
    assert report.size == sum(path.stat().st_size for path in out.rglob("*") if path.is_file())


@pytest.mark.skipif(os.name != "posix", reason="it sets POSIX permissions")
def test_a_new_folder_is_as_private_as_the_state_and_an_empty_one_keeps_its_permissions(state, tmp_path):
    state.chmod(0o710)
    (prepared := tmp_path / "prepared").mkdir()
    prepared.chmod(0o770)
    for out, mode in [(tmp_path / "new", 0o710), (prepared, 0o770)]:
        back_up(state, out)
        assert (stat.S_IMODE(out.stat().st_mode), (out / JOURNAL_FILE).exists()) == (mode, True)


def test_a_folder_without_an_index_is_backed_up_and_the_copy_rebuilds_it(state, tmp_path):
    (state / INDEX_FILE).unlink()
    back_up(state, tmp_path / "copy")
    with open_journal(tmp_path / "copy") as journal:
        assert journal.matches_archived("day 1", lambda: "{}") is False


def test_a_copy_that_fails_its_integrity_check_is_not_kept(state, tmp_path, monkeypatch):
    def copy_and_damage(path, target, copy=backup.copy_database):
        copy(path, target)
        with closing(sqlite3.connect(target)) as database, database:
            database.execute("CREATE TABLE damaged (value CHECK (value > 0))")
            database.execute("PRAGMA ignore_check_constraints = ON")
            database.execute("INSERT INTO damaged VALUES (0)")

    monkeypatch.setattr(backup, "copy_database", copy_and_damage)
    (out := tmp_path / "prepared").mkdir()
    with pytest.raises(InputError, match=f"{JOURNAL_FILE}: is damaged"):
        back_up(state, out)
    assert list(out.iterdir()) == []


def test_a_backup_of_a_later_format_is_refused(state, tmp_path):
    with closing(sqlite3.connect(state / JOURNAL_FILE)) as database, database:
        database.execute("UPDATE facts SET value = 'hmrs-journal/3' WHERE name = 'format'")
    with pytest.raises(InputError, match="upgrade"):
        back_up(state, tmp_path / "copy")
    assert not (tmp_path / "copy").exists()
