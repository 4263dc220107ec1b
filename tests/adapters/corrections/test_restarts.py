"""Edited files, and changed settings, at a restart."""

import json
import sqlite3
from contextlib import closing, contextmanager

import pytest
from structlog.testing import capture_logs

from adapters.files.options import TableOptions
from adapters.files.tables.orders import read_order_table
from adapters.journal.edited_files import Files, PlantOrigin
from adapters.journal.export import read_recording
from adapters.journal.journalled_twin import JournalledTwin
from adapters.journal.store import JOURNAL_FILE, open_journal
from scenarios.replay import replay
from scheduler import InputError, Plant
from tests.adapters.service.test_journal import SETTINGS, repair, run_until, submit
from tests.support.cli import hmrs
from tests.support.service import arrival
from tests.twin.test_plant_changes import change, hall, without_m2
from twin import Settings
from twin.state import pool

HEADER = "id,product,due,priority,status"
ROWS = ("A,impeller,100,1,open", "B,impeller,200,1,open", "C,impeller,,1,closed")


@contextmanager
def started(folder, *rows, plant=None, header=HEADER, cancel_missing=False, settings=SETTINGS):
    plant, origin = Plant(**plant or hall(0)), PlantOrigin("plant.json", cancel_missing=cancel_missing)
    if rows:
        (table := folder / "orders.csv").write_text("\n".join([header, *rows]), "utf-8")
        origin = origin._replace(
            read_table=lambda known, retired: read_order_table(table, known, TableOptions(), retired)
        )
    with open_journal(folder) as journal:
        journalled = JournalledTwin.resume(journal, plant, settings, origin)
        journalled = journalled or JournalledTwin.begin(journal, plant, settings, None, Files.read(plant, origin).table)
        if journalled.change:
            journalled.twin.reconsider(journalled.change)
            journalled.note_revision()
        journalled.take_in_edits()
        repair(journalled)
        yield journalled
        journalled.commit()


def terms_after(folder, *rows, **options):
    with started(folder, *rows, **options) as journalled:
        orders = journalled.twin.state.orders.items()
        return {name: (o.due and o.due // 1000, o.jobs[0].weight // 1000) for name, o in orders if not o.cancelled}


def test_only_what_was_edited_overrides_what_events_have_changed(tmp_path):
    with started(tmp_path, *ROWS) as journalled:
        submit(journalled, {"id": "1", "type": "order_changed", "order_id": "A", "due": 50})
        submit(journalled, {"id": "2", "type": "order_cancelled", "order_id": "B"})
        submit(journalled, arrival("3", order={"id": "C", "product": "impeller"}))
    assert terms_after(tmp_path, *ROWS) == {"A": (50, 1), "C": (None, 1)}
    assert terms_after(tmp_path) == terms_after(tmp_path, *ROWS) == {"A": (50, 1), "C": (None, 1)}
    edited = ("A,impeller,100,3,open", "B,impeller,250,1,open", ROWS[2], "D,impeller,70,1,open")
    assert terms_after(tmp_path, *edited) == {"A": (50, 3), "C": (None, 1), "D": (70, 1)}


def test_a_closed_row_cancels_and_a_missing_one_only_when_asked(tmp_path):
    with started(tmp_path, *ROWS) as journalled:
        submit(journalled, arrival("by-event"))
    assert set(terms_after(tmp_path, "A,impeller,100,1,closed")) == {"B", "order-by-event"}
    assert set(terms_after(tmp_path, "A,impeller,100,1,closed", cancel_missing=True)) == {"order-by-event"}
    assert set(terms_after(tmp_path, *ROWS)) == {"A", "B", "order-by-event"}


def test_a_finished_order_is_not_made_again_once_the_twin_has_forgotten_it(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "FINISHED_ORDERS_KEPT", 1)
    with started(tmp_path, "X,impeller,,1,open") as journalled:
        for name in "ABC":
            submit(journalled, arrival(name, order={"id": name, "product": "impeller"}))
        run_until(journalled, 1_000_000)
        journalled.take_snapshot()
        assert len(journalled.twin.state.past.orders) == 1
    assert set(terms_after(tmp_path, *(f"{name},impeller,5,1,open" for name in "ABCDX"))) == {"D"}


def test_the_orders_that_release_1_0_forgot_are_found_in_its_events(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "FINISHED_ORDERS_KEPT", 1)
    with started(tmp_path) as journalled:
        for name in "ABC":
            submit(journalled, arrival(name, order={"id": name, "product": "impeller"}))
        run_until(journalled, 1_000_000)
        journalled.take_snapshot()
    with closing(sqlite3.connect(tmp_path / JOURNAL_FILE)) as database, database:
        database.execute("DELETE FROM facts WHERE name IN ('last_entry_of_1_0', 'files_last_read')")
        assert database.execute("DELETE FROM finished_orders").rowcount == 2
    assert set(terms_after(tmp_path, *(f"{name},impeller,5,1,open" for name in "ABCD"))) == {"D"}


def test_an_unedited_table_may_go_on_naming_a_retired_machine(tmp_path):
    table = {"header": "id,product,machine,configuration,processing time"}
    rows = ("A,impeller,M2,,", "B,,M2,mill,5", "C,,M1,mill,5", "C,,M2,mill,4")
    terms_after(tmp_path, *rows, **table)
    for _ in range(2):
        with started(tmp_path, *rows, plant=without_m2(hall(0)), **table) as journalled:
            assert [entry["order"] for entry in journalled.twin.status()["held"]] == ["B"]
            assert journalled.twin.state.tally.events == 1


def test_the_old_file_does_not_undo_a_change_that_was_sent(tmp_path):
    with started(tmp_path) as journalled:
        submit(journalled, change(without_m2(hall())))
    with capture_logs() as logs, started(tmp_path) as journalled:
        assert [machine.id for machine in journalled.plant.machines] == ["M1"]
    assert ["machine M2 is new" in entry["the_file_would_change"] for entry in logs] == [True]
    with capture_logs() as logs, started(tmp_path, plant=hall(0, description="edited")) as journalled:
        assert [machine.id for machine in journalled.plant.machines] == ["M1", "M2"]
    assert "machine M2 is new" in logs[0]["undone"]


def test_a_refused_plant_leaves_the_edited_orders_out_too(tmp_path):
    before = terms_after(tmp_path, *ROWS)
    with pytest.raises(InputError, match=r"(?s)plant.json: .*time_unit: was minute"):
        terms_after(tmp_path, "D,impeller,,1,open", plant=hall(0, time_unit="hour"))
    assert terms_after(tmp_path) == before


def test_a_dry_run_tells_what_a_restart_would_do(tmp_path):
    before = terms_after(tmp_path, *ROWS)
    (plant := tmp_path / "plant.json").write_text(json.dumps(without_m2(hall(0))), "utf-8")
    (table := tmp_path / "today.csv").write_text(f"{HEADER}\nA,impeller,90,1,open", "utf-8")
    told = hmrs("serve", plant, "--orders", table, "--state", tmp_path, "--dry-run", "--cancel-missing")
    expected = {"  machine M2 is retired", "A: due was 100, is now 90", "B: has no row, and so is cancelled"}
    assert (told.code, expected - set(told.stdout.splitlines())) == (0, set())
    assert terms_after(tmp_path, *ROWS) == before


def test_an_export_replays_exactly_although_learned_times_was_turned_on_and_off(tmp_path):
    """The trace shows which times the twin planned on only for a batch whose start is not reported."""
    plant, count = without_m2(hall(24)), 0
    for learns in (False, True, False):
        with started(
            tmp_path, plant=plant, settings=Settings(execution="reported", learned_times=learns)
        ) as journalled:
            twin = journalled.twin
            for is_timed in (*[True] * 7, False):
                report = {"machine": "M1", "batch_id": twin.state.machines[0].queue[0].id}
                if is_timed:
                    submit(journalled, {"id": f"s{(count := count + 1)}", "type": "batch_started"} | report)
                run_until(journalled, twin.clock + 62_000)
                submit(journalled, {"id": f"c{(count := count + 1)}", "type": "batch_completed"} | report)
                repair(journalled)
    [lane] = twin.trace().machines
    assert [batch.end - batch.start > 42 for batch in lane.activities[7::8]] == [False, True, False]
    recording = read_recording(tmp_path)
    run = replay(recording.plant, recording.events, settings=Settings(execution="reported"), recorded=recording.plans)
    assert run.trace.machines == [lane]
