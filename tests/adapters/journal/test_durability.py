"""Files reach the disk before anything relies on them. Only a power cut would show a lapse, so flushes are watched."""

import os
import sqlite3
from contextlib import closing

import pytest

from adapters.journal.archive_files import path_of, write_archive
from adapters.journal.backup import back_up
from adapters.journal.records import Archive, Entry
from adapters.journal.store import JOURNAL_FILE, JournalError, open_journal, read_journal
from scheduler.errors import InputError

on_posix = pytest.mark.skipif(os.name != "posix", reason="only POSIX can flush a folder")


@pytest.fixture
def flushes(tmp_path, monkeypatch):
    """For each call of `os.fsync`: the inode flushed, and the paths that existed at that moment."""
    calls = []
    monkeypatch.setattr(os, "fsync", lambda file: calls.append((os.fstat(file).st_ino, set(tmp_path.rglob("*")))))
    return calls


def paths_when_flushed(flushes, path):
    return [existing for inode, existing in flushes if inode == path.stat().st_ino]


@on_posix
def test_an_archive_is_flushed_before_it_gets_its_name_and_its_folders_afterwards(tmp_path, flushes):
    archive = write_archive(tmp_path, Archive(1, "first.jsonl.gz", 1, 1, 0, 0), [Entry(1, 0, 0, "plan", "{}")])
    path = path_of(tmp_path, archive)
    assert path not in paths_when_flushed(flushes, path)[0]
    assert path in paths_when_flushed(flushes, path.parent)[-1]
    assert path.parent in paths_when_flushed(flushes, tmp_path)[-1]


@on_posix
def test_a_backup_gets_its_journal_only_when_all_else_is_on_the_disk(state, tmp_path, flushes):
    back_up(state, out := tmp_path / "copy")
    journal = out / JOURNAL_FILE
    for path in out.rglob("*"):
        assert journal not in paths_when_flushed(flushes, path)[0], path
    *_, before, after = paths_when_flushed(flushes, out)
    assert (set(out.rglob("*")) - before, journal in after) == ({journal}, True)
    assert out in paths_when_flushed(flushes, tmp_path)[-1]


def test_a_commit_that_fails_halfway_writes_nothing_and_the_next_one_writes_all(tmp_path):
    with open_journal(tmp_path) as journal, closing(sqlite3.connect(tmp_path / JOURNAL_FILE)) as other:
        journal.append(0, 0, "event", "{}", "first")
        journal.keep_snapshot("{}")
        other.execute("ALTER TABLE snapshots RENAME TO hidden")
        with pytest.raises(JournalError, match="cannot be written"):
            journal.commit()
        assert (list(journal.entries()), journal.event_body("first")) == ([], "{}")
        other.execute("ALTER TABLE hidden RENAME TO snapshots")
        journal.commit()
        assert ([entry.event_id for entry in journal.entries()], journal.snapshot()) == (["first"], "{}")


def test_a_reader_sees_one_instant_and_does_not_hold_up_a_commit(state):
    with open_journal(state) as journal, read_journal(state) as reader:
        before = list(reader.entries())
        journal.append(0, 0, "event", "{}", "meanwhile")
        journal.commit()
        assert list(reader.entries()) == before == list(journal.entries())[:-1]


def test_a_state_folder_cannot_be_opened_twice(tmp_path, monkeypatch):
    monkeypatch.setattr("adapters.journal.lock._WAIT_SECONDS", 0)
    with open_journal(tmp_path), pytest.raises(InputError, match="in use by another"), open_journal(tmp_path):
        pass
