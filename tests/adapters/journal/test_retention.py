"""Which entries go into which archive, and when archives are deleted."""

import gzip
import hashlib
import sqlite3
from contextlib import closing

import pytest
from structlog.testing import capture_logs

from adapters.journal import archiver
from adapters.journal.archive_files import path_of, read_archive
from adapters.journal.archive_index import INDEX_FILE
from adapters.journal.archiver import Archiver, archiving
from adapters.journal.recovery import recover
from adapters.journal.store import open_journal, read_journal
from scheduler.errors import InputError
from tests.adapters.journal.folders import DAY, PLANT, arrive, begun, resume, run_days, spans
from tests.support.mosquitto import wait_until


def test_each_quarter_of_the_retention_becomes_an_archive_that_is_named_for_its_first_day(state):
    with read_journal(state) as journal:
        assert spans(journal) == [(1, 3), (4, 5), (6, 7)]
        names = [archive.name[:17] for archive in journal.archives()]
    assert names == ["000001-2026-01-05", "000002-2026-01-07", "000003-2026-01-08"]


def test_entries_can_be_read_from_any_point_in_or_after_the_archives(state):
    with read_journal(state) as journal:
        for after in range(16):
            assert [entry.number for entry in journal.entries(after)] == list(range(after + 1, 16))


@pytest.mark.parametrize("lost", [1, 2, 3])
def test_the_twin_can_be_rebuilt_from_the_end_of_any_archive(state, lost):
    with read_journal(state) as journal:
        gone = journal.archives()[:lost]
        for archive in gone:
            path_of(state, archive).unlink()
        point = journal.starting_point_after(gone[-1].last_entry)
        assert (point.after_entry, point.clock) == (gone[-1].last_entry, lost * DAY)
        assert recover(journal.rewound_to(point), PLANT).trace() == recover(journal, PLANT).trace()


@pytest.mark.parametrize(("retention_days", "archived"), [(3.5, []), (3, [(1, 7)]), (2.5, [(1, 7)]), (2, [(1, 9)])])
def test_entries_from_before_retention_was_set_are_archived_once_they_span_twice_the_retention(
    tmp_path, retention_days, archived
):
    with begun(tmp_path) as journalled:
        run_days(journalled, range(1, 7))
        Archiver(journalled.journal, retention_days, None).catch_up()
        assert spans(journalled.journal) == archived


def test_no_entry_after_the_last_snapshot_is_archived_however_old(tmp_path):
    with begun(tmp_path) as journalled:
        run_days(journalled, [1])
        arrive(journalled, "after the snapshot")
        journalled.twin.advance(100 * DAY)
        journalled.commit()
        Archiver(journalled.journal, 1, None).catch_up()
        assert spans(journalled.journal) == [(1, 3)]


def test_a_restart_numbers_on_from_a_journal_whose_entries_are_all_archived(tmp_path):
    with begun(tmp_path) as journalled:
        run_days(journalled, [1])
        journalled.twin.advance(100 * DAY)
        journalled.commit()
        Archiver(journalled.journal, 1, None).catch_up()
    with open_journal(tmp_path) as journal:
        arrive(journalled := resume(journal), "later")
        journalled.commit()
        assert [entry.number for entry in journal.entries()] == [1, 2, 3, 4, 5]


def test_an_outcome_that_is_noted_at_the_end_of_an_archive_is_not_lost(tmp_path):
    with begun(tmp_path) as journalled:
        run_days(journalled, [1], retention_days=4)
        journalled.journal.note_finished({"old": "cancelled"})
        for day in range(2, 8):
            run_days(journalled, [day], retention_days=4)
            assert journalled.journal.finished_order("old") == "cancelled"


def test_archives_are_deleted_at_their_age_even_after_retention_is_turned_off(state):
    with open_journal(state) as journal:
        paths = [path_of(state, archive) for archive in journal.archives()]
        paths[0].unlink()
        with capture_logs() as logged, archiving(journal, None, archive_days=5):
            wait_until(lambda: not paths[1].exists(), "the archive of day 2 to be deleted")
    assert paths[2].exists()
    assert [line["log_level"] for line in logged] == ["warning", "info"]


@pytest.mark.parametrize("archive_days", [None, 4, 30])
def test_archives_may_be_kept_as_long_as_entries_or_longer(state, archive_days):
    with open_journal(state) as journal, capture_logs() as logged, archiving(journal, 4, archive_days):
        pass
    assert [line for line in logged if line["log_level"] != "info"] == []


def test_a_stop_interrupts_an_archive_and_the_next_start_finishes_it(tmp_path, monkeypatch):
    monkeypatch.setattr(archiver, "ROWS_A_STEP", 2)
    with begun(tmp_path) as journalled:
        run_days(journalled, range(1, 5))
        stopped = Archiver(journal := journalled.journal, 1, None)

        def stop_then_write(*arguments, write=archiver.write_archive):
            stopped.stopping.set()
            return write(*arguments)

        monkeypatch.setattr(archiver, "write_archive", stop_then_write)
        stopped.run()
        assert (spans(journal), list((tmp_path / "archive").iterdir())) == ([], [])
        Archiver(journal, 1, None).catch_up()
        assert spans(journal) == [(1, 7)]
        assert [entry.number for entry in journal.entries()] == list(range(1, 10))


def test_an_archive_of_a_later_format_is_refused(state):
    with read_journal(state) as journal:
        archive = journal.archives()[0]
    path_of(state, archive).write_bytes(content := gzip.compress(b'{"format": "hmrs-archive/2"}\n'))
    with pytest.raises(InputError, match="reads hmrs-archive/1, not 'hmrs-archive/2'; upgrade"):
        list(read_archive(state, archive._replace(sha256=hashlib.sha256(content).hexdigest())))


def test_an_index_of_other_archives_is_rebuilt_from_the_first_that_differs(state):
    """A restored backup makes its later archives again, under other names."""
    with closing(sqlite3.connect(state / INDEX_FILE)) as index, index:
        index.execute("UPDATE archives SET name = 'another' WHERE number = 2")
        index.execute("DELETE FROM events WHERE archive = 2")
    for _ in range(2):
        with open_journal(state) as journal:
            assert [journal.matches_archived(f"day {day}", lambda: "{}") for day in (1, 2, 3)] == [False] * 3
            path_of(state, journal.archives()[0]).unlink(missing_ok=True)


def test_an_index_of_a_later_format_is_refused(state):
    with closing(sqlite3.connect(state / INDEX_FILE)) as index, index:
        index.execute("UPDATE facts SET value = 'hmrs-archive-index/2'")
    with pytest.raises(InputError, match="not 'hmrs-archive-index/2'; upgrade"), open_journal(state):
        pass
