"""Recovery, export and the stored format."""

import json
import random
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from adapters.journal.dates import event_with_definite_dates
from adapters.journal.export import read_recording
from adapters.journal.journalled_twin import JournalledTwin, PlantOrigin
from adapters.journal.store import JOURNAL_FILE, open_journal
from scenarios.replay import replay
from scheduler.budget import Budget
from scheduler.errors import InputError
from scheduler.model.plant import Plant
from tests.support.cli import hmrs
from tests.support.real_shops import disturbances, real_shop
from tests.support.service import arrival, planned_orders, small_plant
from twin.events.parsing import parse_event
from twin.rescheduling.policies import load_policy
from twin.settings import Settings

SETTINGS = Settings(history=1000)
SOURCE = PlantOrigin("new.json")


def submit(journalled, document):
    journalled.submit(event_with_definite_dates(parse_event(document), journalled.plant))


def repair(journalled):
    if journalled.twin.repair():
        journalled.note_revision()


def run_until(journalled, ticks):
    repair(journalled)
    for _ in journalled.twin.run_until(ticks):
        journalled.note_revision()


def random_event(rng, number, now):
    machine, when = rng.choice(["M1", "M2"]), rng.choice([{}, {}, {"time": now + 30}, {"time": now - 5}])
    choices = [
        arrival(f"e{number}"),
        arrival(f"e{number}"),
        {"type": "order_cancelled", "order_id": f"order-e{number - 1}"},
        {"type": "order_changed", "order_id": f"order-e{number - 2}", "due": now + 60},
        {"type": "machine_down", "machine": machine, "batch": rng.choice(["restart", "resume"])},
        {"type": "machine_up", "machine": machine},
        {"type": "machine_up", "machine": machine},
        {"type": "batch_delayed", "machine": machine, "delay": 7},
    ]
    return {"id": f"e{number}"} | rng.choice(choices) | when


def live_through(journalled, rng, count):
    """Drive a journalled twin as the service does, and yield at each point where it would have committed."""
    twin = journalled.twin
    for number in range(count):
        if rng.random() < 0.6:
            run_until(journalled, twin.clock + rng.randrange(20_000))
        try:
            submit(journalled, random_event(rng, number, twin.clock / 1000))
        except InputError:
            continue
        if rng.random() < 0.3:
            repair(journalled)
            ticket = twin.solve_ticket(Budget(work=0.002))
            if twin.offer(ticket, twin.policy.solve(ticket.request)).revision:
                journalled.note_revision()
        if rng.random() < 0.1:
            journalled.take_snapshot()
        journalled.commit()
        yield


def as_seen(twin):
    return twin.status(), twin.schedule(history=True), twin.needs_repair


@pytest.mark.parametrize("seed", range(4))
def test_recovery_gives_the_same_twin_and_an_export_the_same_trace(tmp_path, seed):
    plant, state, out = Plant(**small_plant()), tmp_path / "state", tmp_path / "out"
    with open_journal(state) as journal:
        journalled = JournalledTwin.begin(journal, plant, SETTINGS)
        for _ in live_through(journalled, random.Random(seed), 40):
            assert as_seen(JournalledTwin.resume(journal, plant, SETTINGS, SOURCE).twin) == as_seen(journalled.twin)
        for machine in ("M1", "M2"):
            submit(journalled, {"id": machine, "type": "machine_up", "machine": machine, "time": 1000})
        run_until(journalled, 10_000_000)
        journalled.commit()
        assert hmrs("journal", "export", state, "--out", out).code == 0
    replayed = hmrs("replay", out / "plant.json", out / "events.jsonl", "--plans", out / "plans.jsonl", "--out", out)
    assert replayed.code == 0, replayed.stderr
    trace = json.loads((out / "trace.json").read_text("utf-8"))
    assert trace["machines"] == journalled.twin.trace().to_document()["machines"]


@pytest.mark.parametrize("seed", range(4))
def test_a_real_shop_recovers_and_replays_exactly_though_the_policy_changes(tmp_path, seed):
    document, rng = real_shop(seed), random.Random(seed)
    plant, events = Plant(**document), disturbances(seed, document)
    with open_journal(tmp_path) as journal:
        journalled = JournalledTwin.begin(journal, plant, SETTINGS)
        for event in events:
            run_until(journalled, max(journalled.twin.clock, round(1000 * event["time"]) - rng.choice([0, 50_000])))
            submit(journalled, event)
            if rng.random() < 0.3:
                journalled.take_snapshot()
            journalled.commit()
            before, policy = as_seen(journalled.twin), load_policy(rng.choice(["lbbd", "edd", "right-shift"]))
            assert (
                as_seen(JournalledTwin.resume(journal, plant, SETTINGS, SOURCE, journalled.twin.policy).twin) == before
            )
            journalled = JournalledTwin.resume(journal, plant, SETTINGS, SOURCE, policy)
            if journalled.change:
                journalled.twin.reconsider(journalled.change)
                journalled.note_revision()
        run_until(journalled, 200_000_000)
        journalled.commit()
    recording = read_recording(tmp_path)
    run = replay(recording.plant, recording.events, settings=recording.settings, recorded=recording.plans)
    assert run.trace.machines == journalled.twin.trace().machines
    assert journalled.twin.status()["orders"]["completed"] >= 4


@pytest.fixture
def state(tmp_path):
    with open_journal(tmp_path) as journal:
        journalled = JournalledTwin.begin(journal, Plant(**small_plant()), SETTINGS)
        submit(journalled, arrival("a"))
        run_until(journalled, 1000)
        journalled.commit()
    return tmp_path


def resumed(state, plant, settings=SETTINGS):
    with open_journal(state) as journal:
        journalled = JournalledTwin.resume(journal, Plant(**json.loads(json.dumps(plant))), settings, SOURCE)
        journalled.take_in_edits()
        repair(journalled)
        journalled.commit()
        return journalled.twin


def test_a_plant_that_gained_machines_configurations_and_products_is_accepted(state):
    plant = json.loads(json.dumps(small_plant()))
    plant["machines"][0]["configurations"].insert(0, {"id": "polish"})
    plant["machines"].insert(0, {"id": "M0", "configurations": [{"id": "mill"}]})
    plant["products"][0]["processing_times"]["M0"] = {"mill": 10}
    plant["products"].append({"id": "flange", "processing_times": {"M1": {"polish": 5}}})
    twin = resumed(state, plant)
    assert (twin.revision, twin.wants_solve) == (2, True)
    assert planned_orders(twin.schedule()) == ["O1", "O2", "O3", "O4", "order-a"]
    assert twin.check(parse_event(arrival("b", order={"id": "F", "product": "flange"}))) == 1000
    assert as_seen(resumed(state, plant)) == as_seen(twin)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('"name": "hall"', '"time_unit": "hour"', "time_unit: was minute, is now hour"),
        ('"name": "hall"', '"start": "2020-01-01T00:00:00Z"', "start: was"),
    ],
)
def test_a_plant_that_no_longer_fits_is_refused_and_the_state_is_left_alone(state, old, new, fault):
    with pytest.raises(InputError, match=f"(?s)new.json: this plant no longer fits the state.*{fault}"):
        resumed(state, json.loads(json.dumps(small_plant()).replace(old, new)))
    assert resumed(state, small_plant()).revision == 1


def test_the_execution_mode_cannot_change(state):
    with pytest.raises(InputError, match=r"execution: .* is of simulated execution"):
        resumed(state, small_plant(), Settings(execution="reported"))


def test_a_finished_solve_is_not_asked_for_again(state):
    assert resumed(state, small_plant()).wants_solve
    with open_journal(state) as journal:
        journalled = JournalledTwin.resume(journal, Plant(**small_plant()), SETTINGS, SOURCE)
        journalled.twin.solve_ticket(Budget(work=0))
        journalled.note_solved()
        journalled.commit()
    assert not resumed(state, small_plant()).wants_solve


def test_a_newer_or_damaged_journal_is_refused(state):
    with closing(sqlite3.connect(state / JOURNAL_FILE)) as database, database:
        database.execute("UPDATE facts SET value = 'hmrs-journal/3' WHERE name = 'format'")
    with pytest.raises(InputError, match="reads hmrs-journal/2, not 'hmrs-journal/3'; upgrade"):
        resumed(state, small_plant())
    (state / JOURNAL_FILE).write_bytes(b"not a database, " * 100)
    for read in (read_recording, lambda folder: resumed(folder, small_plant())):
        with pytest.raises(InputError, match="cannot be used as a journal"):
            read(state)


def test_a_state_folder_of_format_1_still_opens(tmp_path):
    with closing(sqlite3.connect(tmp_path / JOURNAL_FILE)) as database:
        database.executescript(Path(__file__).with_name("journal_format_1.sql").read_text("utf-8"))
    with open_journal(tmp_path) as journal:
        journalled = JournalledTwin.resume(journal, Plant(**small_plant(orders=3)), SETTINGS, SOURCE)
        again = parse_event(arrival("a1"))
        assert journalled.is_repeat(again)
        assert [rejection.reason for rejection in journal.rejections()] == ["payload: is empty"]
    state = journalled.twin.status()
    assert (state["clock"], state["revision"], state["parked_events"]) == (38, 4, 1)
    assert state["orders"] == {"waiting": 2, "running": 2, "completed": 0, "cancelled": 1}
    assert [machine["state"] for machine in state["machines"]] == ["down", "working"]
    recording = read_recording(tmp_path)
    assert [event.id for event in recording.events] == ["a1", "d1", "a2", "c1", "u1"]
    assert replay(recording.plant, recording.events, recorded=recording.plans).summary["orders"]["completed"] == 4
