"""Retention, backups, and state folders that cannot be written."""

import gzip
import json
import os
import random
import shutil
import sqlite3
import tempfile
import threading
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import pytest

from adapters.journal import archive_files, archive_index, archiver, backup
from adapters.journal.archive_index import INDEX_FILE
from adapters.journal.archiver import Archiver, archiving
from adapters.journal.export import read_recording
from adapters.journal.journalled_twin import JournalledTwin
from adapters.journal.store import JOURNAL_FILE, open_journal, read_journal
from scheduler.errors import InputError
from scheduler.model.plant import Plant
from tests.adapters.service.test_journal import SETTINGS, SOURCE, as_seen, random_event, run_until, submit
from tests.support.cli import hmrs
from tests.support.mosquitto import wait_until
from tests.support.service import arrival, small_plant
from twin.events.base import EventError
from twin.events.parsing import parse_event

PLANT = Plant(**small_plant(), start="2026-01-05T06:00:00Z")
DAYS = 0.1
NOBODY = 65534
STAMPED = arrival("stamped", timestamp="2026-01-05T07:00:00+01:00")

REDATED = {"id": "redated", "type": "machine_up", "machine": "M1", "time": 9}


def live(journalled, numbers, after_commit=lambda: None):
    """Ten minutes an event, so that `DAYS` hold about fourteen."""
    rng, sent = random.Random(0), []
    for number in numbers:
        run_until(journalled, journalled.twin.clock + 10_000)
        event = random_event(rng, number, journalled.twin.clock / 1000)
        try:
            submit(journalled, event)
        except InputError:
            continue
        sent.append(event)
        if number % 3 == 0:
            journalled.take_snapshot()
        journalled.commit()
        after_commit()
    return sent


class Run:
    def __init__(self, state, *, archived):
        self.state = state
        with open_journal(state) as journal:
            journalled = JournalledTwin.begin(journal, PLANT, SETTINGS)
            submit(journalled, STAMPED)
            submit(journalled, REDATED | {"time": 0, "original_time": 9, "source": "gateway"})
            journal.note_finished({"long-ago": "cancelled", "made-again": "cancelled"})
            catch_up = Archiver(journal, DAYS if archived else None, None).catch_up
            self.sent = [STAMPED, REDATED, *live(journalled, range(20), catch_up)]
            journal.note_finished({"made-again": "completed"})
            self.sent += live(journalled, range(20, 60), catch_up)
            for machine in ("M1", "M2"):
                submit(journalled, {"id": machine, "type": "machine_up", "machine": machine, "time": 1000})
            run_until(journalled, 10_000_000)
            journalled.commit()
        self.seen, self.trace = as_seen(journalled.twin), journalled.twin.trace().to_document()


@pytest.fixture(scope="module")
def archived(tmp_path_factory):
    return Run(tmp_path_factory.mktemp("archived"), archived=True)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return Run(tmp_path_factory.mktemp("whole"), archived=False)


@pytest.fixture
def state(archived, tmp_path):
    return shutil.copytree(archived.state, tmp_path / "state")


def archive_paths(state):
    return sorted((state / "archive").iterdir())


def rows(state, query, name=JOURNAL_FILE):
    with closing(sqlite3.connect(state / name)) as database:
        return database.execute(query).fetchall()


def history_of(state):
    with read_journal(state) as journal:
        return list(journal.entries())


def knows(journal, event_id):
    return journal.event_body(event_id) is not None or journal.matches_archived(event_id, lambda: "{}") is not None


def assert_goes_on(state, run):
    with open_journal(state) as journal:
        journalled = JournalledTwin.resume(journal, PLANT, SETTINGS, SOURCE)
        assert as_seen(journalled.twin) == run.seen
        assert all(journalled.is_repeat(parse_event(event)) for event in run.sent)
        assert not journalled.is_repeat(parse_event(arrival("new")))
        outcomes = [journal.finished_order(order) for order in ("long-ago", "made-again", "unknown")]
        assert outcomes == ["cancelled", "completed", None]


def test_old_entries_leave_the_journal_and_nothing_younger_does(archived, whole):
    ((oldest, kept),) = rows(archived.state, "SELECT min(number), count(*) FROM entries")
    history = history_of(whole.state)
    assert history_of(archived.state) == history
    assert kept == len(history) - oldest + 1 < len(history) / 2
    assert history[oldest - 2].clock <= 600_000 - DAYS * 1440_000 < history[oldest - 1].clock + 60_000
    assert rows(archived.state, "SELECT * FROM finished_orders WHERE order_id = 'long-ago'") == []
    assert len(rows(archived.state, "SELECT clock FROM starting_points")) <= archiver.ARCHIVES_A_RETENTION + 2
    with gzip.open(archive_paths(archived.state)[0]) as file:
        assert json.loads(file.readline())["format"] == "hmrs-archive/1"


def test_an_archived_id_is_still_known_with_its_content(state, archived):
    assert_goes_on(state, archived)
    with open_journal(state) as journal:
        journalled = JournalledTwin.resume(journal, PLANT, SETTINGS, SOURCE)
        assert journal.event_body("stamped") is None
        assert journalled.is_repeat(parse_event(STAMPED | {"timestamp": "2026-01-05T06:00:00Z"}))
        for other in (STAMPED | {"timestamp": "2026-01-05T06:00:01Z"}, REDATED | {"machine": "M2"}):
            with pytest.raises(EventError, match="already used for an event with different content"):
                journalled.is_repeat(parse_event(other))


def test_an_export_with_its_archives_replays_exactly(archived, tmp_path):
    assert hmrs("journal", "export", archived.state, "--out", tmp_path).code == 0
    files = tmp_path / "plant.json", tmp_path / "events.jsonl", "--plans", tmp_path / "plans.jsonl"
    assert hmrs("replay", *files, "--out", tmp_path).code == 0
    assert json.loads((tmp_path / "trace.json").read_bytes())["machines"] == archived.trace["machines"]


@pytest.mark.parametrize("removed", [slice(0, 2), slice(3, 4), slice(None)])
def test_an_export_that_lacks_archives_says_so_and_gives_what_ran_since(state, archived, tmp_path, removed):
    with read_journal(state) as journal:
        gap = journal.archives()[removed][-1]
        later = {entry.event_id for entry in journal.entries(gap.last_entry)} - {None}
    for path in archive_paths(state)[removed]:
        path.unlink()

    code, _, stderr = hmrs("journal", "export", state, "--out", out := tmp_path / "out")

    assert (code, "incomplete" in stderr, gap.name in stderr) == (0, True, True)
    assert gap.name in (out / "INCOMPLETE.txt").read_text("utf-8")
    assert not (out / "events.jsonl").exists()
    assert {json.loads(line)["id"] for line in (out / "remaining-events.jsonl").read_bytes().splitlines()} == later
    since = [[a for a in m["activities"] if a["end"] > gap.last_clock / 1000] for m in archived.trace["machines"]]
    assert all(since)
    assert [m["activities"] for m in json.loads((out / "remaining-trace.json").read_bytes())["machines"]] == since
    assert_goes_on(state, archived)


def test_a_damaged_archive_is_named_and_nothing_is_written(state, tmp_path):
    (path := archive_paths(state)[1]).write_bytes(path.read_bytes()[:-9])
    for command in ("export", "backup"):
        code, _, stderr = hmrs("journal", command, state, "--out", tmp_path / "out" / command)
        assert (code, f"{path.name}: is damaged" in stderr) == (2, True)
    assert not [path for path in (tmp_path / "out").rglob("*") if path.name != "export"]


def test_a_lost_index_is_rebuilt_from_the_archives_or_else_the_start_is_refused(state, archived):
    (state / INDEX_FILE).unlink()
    assert_goes_on(state, archived)
    (state / INDEX_FILE).unlink()
    archive_paths(state)[0].unlink()
    with pytest.raises(InputError, match=r"lacks the event ids of .*000001.*could be applied twice"):
        assert_goes_on(state, archived)


def test_archives_are_deleted_at_their_own_age(state, archived):
    with open_journal(state) as journal:
        before = journal.archives()
        Archiver(journal, None, (10_000_000 - before[2].last_clock - 1) / 1440_000).catch_up()
        with (
            pytest.raises(InputError, match="archive_days: 1 is less than retention_days, 2"),
            archiving(journal, 2, 1),
        ):
            pass
    assert [path.name for path in archive_paths(state)] == [archive.name for archive in before[3:]]
    assert_goes_on(state, archived)


def test_archiving_goes_on_after_a_failure_at_any_step(whole, tmp_path, monkeypatch):
    """The entries are from before the setting was given, so there are no starting points."""
    monkeypatch.setattr(archiver, "ROWS_A_STEP", 50)
    left = 0

    def failing(step):
        def attempt(*arguments):
            nonlocal left
            if (left := left - 1) == 0:
                raise OSError("the disk is full")
            return step(*arguments)

        return attempt

    for owner, step in [(archive_files, "sync"), (Archiver, "_write"), (Archiver, "_pause")]:
        monkeypatch.setattr(owner, step, failing(getattr(owner, step)))
    for steps in count(1):
        state, left = shutil.copytree(whole.state, tmp_path / str(steps)), steps
        try:
            with open_journal(state) as journal:
                Archiver(journal, DAYS, None).catch_up()
            break
        except OSError:
            assert history_of(state) == history_of(whole.state)
        with open_journal(state) as journal:
            assert all(knows(journal, event["id"]) for event in whole.sent)
            Archiver(journal, DAYS, None).catch_up()
            assert rows(state, f"SELECT number FROM entries WHERE number <= {journal.last_snapshot}") == []
            assert all(knows(journal, event["id"]) for event in whole.sent)
        assert (len(archive_paths(state)), history_of(state)) == (1, history_of(whole.state))
    assert steps > 10
    assert_goes_on(state, whole)


def test_a_journal_of_release_1_0_is_migrated_by_the_first_commit_and_its_archived_events_stay_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / JOURNAL_FILE)) as database:
        database.executescript(Path(__file__).with_name("journal_format_1.sql").read_text("utf-8"))
    before, plant, version = read_recording(tmp_path), Plant(**small_plant(orders=3)), "SELECT value FROM facts"
    with open_journal(tmp_path) as journal:
        journalled = JournalledTwin.resume(journal, plant, SETTINGS, SOURCE)
        Archiver(journal, 1e-6, None).catch_up()
        assert ("hmrs-journal/1",) in rows(tmp_path, version)
        assert journal.archives() == []
        journalled.take_snapshot()
        journalled.commit()
        assert ("hmrs-journal/2",) in rows(tmp_path, version)
        Archiver(journal, 1e-6, None).catch_up()
        assert rows(tmp_path, "SELECT 1 FROM entries WHERE event_id = 'a1'") == []
        resent = arrival("a1")
        resent["order"]["quantity"] = 3
        assert journalled.ignored_by_1_0(resent) == ["order.quantity"]
    assert read_recording(tmp_path) == before


def test_backups_under_writing_and_archiving_hold_all_that_was_committed_before_them(tmp_path, monkeypatch):
    monkeypatch.setattr(archiver, "ROUND_SECONDS", 0.01)
    state, committed, copies, done = tmp_path / "state", [], {}, threading.Event()
    with open_journal(state) as journal, archiving(journal, DAYS):
        journalled = JournalledTwin.begin(journal, PLANT, SETTINGS)
        numbers = (number for number, _ in enumerate(iter(done.is_set, True)))
        writer = threading.Thread(target=live, args=(journalled, numbers, lambda: committed.append(journal.last_entry)))
        writer.start()
        try:
            wait_until(lambda: list(state.glob("archive/0*2-*.gz")), "two archives")
            for name in "abc":
                copies[tmp_path / name] = committed[-1]
                assert hmrs("journal", "backup", state, "--out", tmp_path / name).code == 0
        finally:
            done.set()
            writer.join()
    history = history_of(state)
    for copy, least in copies.items():
        with open_journal(copy) as journal:
            assert JournalledTwin.resume(journal, PLANT, SETTINGS, SOURCE).twin.revision
            assert least <= journal.last_entry
            assert list(journal.entries()) == history[: journal.last_entry]
            known = [entry.number <= journal.last_entry for entry in history if entry.event_id]
            assert [knows(journal, entry.event_id) for entry in history if entry.event_id] == known


def test_a_restored_backup_does_not_know_events_that_were_archived_while_it_was_made(
    state, archived, tmp_path, monkeypatch
):
    later = []

    def copy_then_archive(path, target, copy=backup.copy_database):
        copy(path, target)
        if path.name == JOURNAL_FILE:
            with open_journal(state) as journal:
                journalled = JournalledTwin.resume(journal, PLANT, SETTINGS, SOURCE)
                later.extend(live(journalled, range(100, 110), Archiver(journal, 0.01, None).catch_up))
                assert journal.event_body(later[0]["id"]) is None

    monkeypatch.setattr(backup, "copy_database", copy_then_archive)
    backup.back_up(state, tmp_path / "copy")
    assert_goes_on(tmp_path / "copy", archived)
    with open_journal(tmp_path / "copy") as journal:
        assert not any(knows(journal, event["id"]) for event in later)


def test_a_backup_overwrites_nothing_and_names_the_archives_that_it_lacks(state, archived, tmp_path):
    (gone := archive_paths(state)[0]).unlink()
    code, _, stderr = hmrs("journal", "backup", state, "--out", tmp_path / "copy")
    assert (code, gone.name in stderr) == (0, True)
    for source, out, fault in [
        (state, tmp_path / "copy", "already has files"),
        (tmp_path, tmp_path / "x", "not a state"),
    ]:
        code, _, stderr = hmrs("journal", "backup", source, "--out", out)
        assert (code, fault in stderr) == (2, True)
    assert_goes_on(tmp_path / "copy", archived)


@contextmanager
def with_no_right_to_write(folder):
    """Root may write anywhere, so a test that runs as root becomes another user within the block."""
    paths, user = [folder, *folder.rglob("*")], os.geteuid()
    for path in paths:
        path.chmod(0o555)
    os.seteuid(user or NOBODY)
    try:
        with pytest.raises(PermissionError):
            (folder / "probe").touch()
        yield
    finally:
        os.seteuid(user)
        for path in paths:
            path.chmod(0o755)


@pytest.mark.skipif(os.name != "posix", reason="it sets POSIX permissions")
@pytest.mark.parametrize("beside", [(), ("-wal",), ("-wal", "-shm")], ids=["stopped", "copied", "killed"])
def test_a_folder_that_cannot_be_written_is_read_whole(state, beside, monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:  # The other user could not reach pytest's temporary folders.
        (shared := Path(name)).chmod(0o777)
        monkeypatch.setattr(tempfile, "tempdir", name)
        with open_journal(state) as journal:
            journalled = JournalledTwin.resume(journal, PLANT, SETTINGS, SOURCE)
            submit(journalled, arrival("last"))
            journalled.commit()
            if beside:
                left_out = shutil.ignore_patterns(*(f"*{end}" for end in {"-wal", "-shm"}.difference(beside)))
                shutil.copytree(state, shared / "state", ignore=left_out)
        if not beside:
            shutil.copytree(state, shared / "state")
        expected = hmrs("journal", "export", state, "--out", state / "export").stdout.partition(" to ")[0]
        with with_no_right_to_write(shared / "state"):
            assert hmrs("journal", "rejected", shared / "state").code == 0
            assert hmrs("journal", "backup", shared / "state", "--out", shared / "copy").code == 0
            assert hmrs("journal", "export", shared / "state", "--out", shared / "export").stdout.startswith(expected)
        assert history_of(shared / "copy") == history_of(state)
        assert history_of(state)[-1].event_id == "last"


def test_every_commit_waits_for_the_disk(whole, tmp_path, monkeypatch):
    """Killing the process cannot test this, because the system keeps what it wrote. Only a power cut could."""
    state, levels = shutil.copytree(whole.state, tmp_path / "state"), set()

    class Watched(sqlite3.Connection):
        def execute(self, statement, *values):
            if statement == "BEGIN IMMEDIATE":
                pragmas = (super(Watched, self).execute(f"PRAGMA {name}") for name in ("synchronous", "fullfsync"))
                file = Path(super().execute("PRAGMA database_list").fetchone()[2]).name
                levels.add((file, *(answer.fetchone()[0] for answer in pragmas)))
            return super().execute(statement, *values)

    monkeypatch.setattr(sqlite3, "connect", lambda *a, real=sqlite3.connect, **k: real(*a, **k, factory=Watched))
    full = 2
    with open_journal(state) as journal:
        JournalledTwin.resume(journal, PLANT, SETTINGS, SOURCE).commit()
        assert levels == {(JOURNAL_FILE, full, 1)}
        Archiver(journal, DAYS, None).catch_up()
    assert levels == {(JOURNAL_FILE, full, 1), (archive_index.INDEX_FILE, full, 1)}
