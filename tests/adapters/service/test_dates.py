"""Dates in the journal, and what release 1.0 left there."""

import json
import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from structlog.testing import capture_logs

from adapters.files.options import TableOptions
from adapters.files.tables.orders import read_order_table
from adapters.journal.export import read_recording
from adapters.journal.journalled_twin import JournalledTwin, PlantOrigin
from adapters.journal.store import JOURNAL_FILE, open_journal
from scheduler import Plant
from tests.adapters.service.test_intake import answers, statuses
from tests.support.service import arrival, small_plant
from twin import Settings

PRAGUE = {"timezone": "Europe/Prague", "start": "2026-03-28T06:00"}
OFFSET = {"start": "2026-01-05T06:00:00+01:00"}


def ordered(name, **fields):
    return arrival(name, order={"id": name, "product": "impeller", **fields})


@contextmanager
def opened(folder, plant, *rows):
    plant, origin = Plant(**plant), PlantOrigin("plant.json")
    if rows:
        (table := folder / "orders.csv").write_text("\n".join(rows), "utf-8")
        origin = origin._replace(read_table=lambda known, _: read_order_table(table, known, TableOptions()))
    with open_journal(folder) as journal:
        journalled = JournalledTwin.resume(journal, plant, Settings(), origin)
        journalled = journalled or JournalledTwin.begin(journal, plant, Settings())
        journalled.take_in_edits()
        yield journalled
        journalled.commit()


def dues(journalled):
    return {name: record.due and record.due / 1000 for name, record in journalled.twin.state.orders.items()}


def left_by_1_0(folder, plant, *events):
    """Imitate release 1.0, whose journal differs only by two facts if both releases read the input alike."""
    with opened(folder, plant) as journalled:
        assert set(statuses(journalled, *events)) <= {"accepted"}
    with closing(sqlite3.connect(folder / JOURNAL_FILE)) as database, database:
        assert (
            database.execute("DELETE FROM facts WHERE name IN ('last_entry_of_1_0', 'files_last_read')").rowcount == 2
        )


def test_dates_are_read_in_the_plants_zone_and_stored_as_instants(tmp_path):
    plant = small_plant(0, **PRAGUE)
    plant["orders"] = [{"id": "first", "product": "impeller", "due": "2026-03-28", "release": "0001-01-01T00:00"}]
    events = [ordered("day", due="2026-03-29"), ordered("clock", due="2026-03-28T08:00"), ordered("n", due=1774677600)]
    # The clocks go forward on the 29th.
    expected = {"first": 18 * 60, "day": 41 * 60, "clock": 120, "n": 60}
    for status in ("accepted", "duplicate"):
        with opened(tmp_path, plant) as journalled:
            assert statuses(journalled, *events) == [status] * 3
            assert (dues(journalled), journalled.change) == (expected, None)
            other = [ordered("day", due="2026-03-29T22:00:00Z"), ordered("day", due="2026-03-29T00:00:00Z")]
            assert statuses(journalled, *other) == ["duplicate", "rejected"]
    recording = read_recording(tmp_path)
    assert recording.plant.to_document()["orders"][0]["due"] == "2026-03-29T00:00:00+01:00"
    assert recording.events[0].to_document()["order"]["due"] == "2026-03-30T00:00:00+02:00"


def test_a_date_that_a_restart_could_not_read_back_is_rejected(tmp_path):
    with opened(tmp_path, small_plant(**PRAGUE)) as journalled:
        [ack] = answers(journalled, arrival("a", timestamp="0001-01-01T00:00:00"))
    assert ack["reason"] == "timestamp: the date is out of range"


def test_the_limit_on_future_events_reads_them_in_the_plants_zone(tmp_path):
    limit = datetime.now(UTC).replace(tzinfo=None) + timedelta(days=60, hours=14)
    events = [arrival(f"a{hours}", timestamp=(limit + timedelta(hours=hours)).isoformat()) for hours in (-1, 1)]
    with opened(tmp_path, small_plant(timezone="Pacific/Kiritimati", start="2025-01-01T00:00")) as journalled:
        journalled.twin.advance(round(journalled.plant.plant_time(datetime.now(UTC) - timedelta(days=9)) * 1000))
        assert statuses(journalled, *events) == ["accepted", "rejected"]


def test_a_week_with_no_start_counts_from_the_first_start(tmp_path):
    day = datetime.now(UTC) + timedelta(days=2)
    week = [{"days": [f"{day:%a}"], "from": "06:00", "to": "14:00"}]
    plant, starts = small_plant(timezone="UTC", calendar={"week": week}), []
    for _ in range(2):
        with opened(tmp_path, plant) as journalled:
            journalled.twin.repair()
            start = journalled.twin.schedule()["machines"][0]["activities"][0]["start"]
            starts.append(journalled.plant.instant(start))
    assert starts[0] == starts[1]
    assert abs(starts[0] - day.replace(hour=6, minute=0, second=0, microsecond=0)) < timedelta(seconds=1)


@pytest.mark.parametrize("field", [{"quantity": 5}, {"quantity": 2.5}, {"machine": "M2"}, {"operations": "cut"}])
def test_an_event_with_a_field_that_1_0_ignored_is_still_a_duplicate(tmp_path, field):
    left_by_1_0(tmp_path, small_plant(0), ordered("old"))
    for status in ("accepted", "duplicate"):
        with opened(tmp_path, small_plant(0)) as journalled, capture_logs() as logs:
            [ack] = answers(journalled, ordered("old", **field))
            assert (ack["status"], ack["warnings"][0].partition(":")[0]) == ("duplicate", f"order.{min(field)}")
            assert [(entry["event_id"], entry["fields"]) for entry in logs] == [("old", [f"order.{min(field)}"])]
            assert journalled.twin.state.orders["old"].jobs[0].quantity == 1
            later = [ordered("new"), ordered("new", **field), ordered("old", priority=2, **field)]
            assert statuses(journalled, *later) == [status, "rejected", "rejected"]


def test_columns_that_1_0_ignored_are_named_and_the_stored_orders_stand(tmp_path):
    stored = [{"id": name, "product": "impeller"} for name in "ABC"]
    stored[0]["due"] = "2026-01-06T00:00:00+01:00"
    left_by_1_0(tmp_path, small_plant(0, **OFFSET) | {"orders": stored})
    rows = ["id,product,due,Qty,status", "A,impeller,6.1.2026,1,open", "B,impeller,,12,open", "C,impeller,,1,closed"]
    plant, warnings = small_plant(0, **OFFSET), []
    for _ in range(2):
        with capture_logs() as logs, opened(tmp_path, plant, *rows) as journalled:
            assert (dues(journalled), journalled.change) == ({"A": 18 * 60, "B": None, "C": None}, None)
            assert journalled.twin.state.orders["B"].jobs[0].quantity == 1
        warnings += [entry["difference"] for entry in logs if "difference" in entry]
    assert warnings == [
        "orders[B].quantity: was 1, is now 12",
        "orders[C]: the table no longer has it as an open order",
    ]
    with opened(tmp_path, plant, rows[0], "A,impeller,9.1.2026,1,open") as journalled:
        assert dues(journalled)["A"] == (4 * 24 + 18) * 60


def test_an_edit_of_the_plant_file_is_taken_in_on_a_journal_of_1_0_too(tmp_path):
    left_by_1_0(tmp_path, plant := small_plant())
    plant["orders"][0]["quantity"] = 2
    with opened(tmp_path, plant) as journalled:
        assert journalled.twin.state.orders["O1"].jobs[0].quantity == 2


def routed_plant():
    steps = [{"id": name, "wait": 5, "processing_times": {"M1": {name: 9}}} for name in ("clad", "mill")]
    plant = small_plant(0, **PRAGUE, calendar={"closed": [{"from": "2026-04-01T06:00", "to": "2026-04-01T09:00"}]})
    plant["machines"][0]["at_shift_end"] = "pause"
    plant["products"].append({"id": "shaft", "operations": steps})
    return plant | {"orders": [{"id": "O1", "product": "impeller", "quantity": 3, "machine": "M1"}]}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("Europe/Prague", "Europe/Berlin", 'timezone was "Europe/Prague", is now "Europe/Berlin"'),
        ("T09:00", "T09:00Z", "the closure from 2026-04-01T06:00:00+02:00 to 2026-04-01T09:00:00+00:00 is added"),
        ('"pause"', '"run_on"', 'machine M1: at_shift_end was "pause", is now "run_on"'),
        ('"quantity": 3', '"quantity": 4', "O1: quantity was 3, is now 4"),
        ('"machine": "M1"', '"machine": "M2"', "O1: machine was M1, is now M2"),
        ('"wait": 5', '"wait": 6', "product shaft, operation clad: wait was 5, is now 6"),
        ('"id": "clad", "wait"', '"id": "weld", "wait"', "its routing was clad, mill, and is now weld, mill"),
        ('"mill": 9', '"mill": 8', "operation mill: with mill on M1 it took 9, and now takes 8"),
    ],
)
def test_a_change_to_routings_quantities_or_working_time_is_taken_in_once(tmp_path, old, new, said):
    edited = json.loads(json.dumps(routed_plant()).replace(old, new))
    for plant, events, is_said in ((routed_plant(), 0, False), (edited, 1, True), (edited, 1, False)):
        with capture_logs() as logs, opened(tmp_path, plant) as journalled:
            assert journalled.twin.state.tally.events == events
        assert (said in str(logs)) == is_said
