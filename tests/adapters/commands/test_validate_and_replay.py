import json
import sys

import pytest

from adapters.files.events import read_events
from adapters.files.plants import read_plant
from scenarios.bundled import DEMO_EVENTS, DEMO_PLANT
from scenarios.replay import ReplayOptions, replay
from tests.support.cli import hmrs
from tests.support.starter import EVENTS, PLANT, saved


def schedule(end=60):
    cell = [
        {"type": "reconfigure", "from": None, "to": "clad", "start": 0, "end": 15},
        {"type": "batch", "configuration": "clad", "orders": ["O2"], "start": 190, "end": 239},
    ]
    mill = [{"type": "batch", "configuration": "pallet", "orders": ["O1"], "start": 33, "end": end}]
    return {"makespan": 239, "machines": [{"id": "cell", "activities": cell}, {"id": "mill", "activities": mill}]}


def test_a_valid_schedule_exits_with_0_and_a_wrong_one_with_1(tmp_path):
    good = hmrs("validate", PLANT, saved(tmp_path / "s.json", schedule()))
    assert (good[0], good.stdout.splitlines()[0]) == (0, "valid: no late order, 100% of 1 on time")
    bad = hmrs("validate", PLANT, saved(tmp_path / "s.json", schedule(end=50)))
    assert bad[:2] == (1, "invalid: 1 fault\n  mill batch at 33 (Mon 5 Jan 06:33): lasts 17, not 27\n")
    as_json = json.loads(hmrs("validate", PLANT, tmp_path / "s.json", "--json").stdout)
    assert as_json["faults"] == ["mill batch at 33: lasts 17, not 27"]


def test_runs_give_percentiles_and_each_orders_chance_of_being_late(tmp_path):
    arguments = ("validate", PLANT, saved(tmp_path / "s.json", schedule()), "--runs", 300, "--json")
    noisy, silent = (json.loads(hmrs(*arguments, *more).stdout)["risk"] for more in ((), ("--noise", 0)))
    chances = {order["order"]: order["chance_late"] for order in noisy["orders"]}
    assert noisy["makespan_p50"] < noisy["makespan_p90"]
    assert chances["O1"] == 0
    assert 0.25 < chances["O2"] < 0.6
    assert silent["makespan_p50"] == silent["makespan_p90"] == 239
    _, listed = hmrs(*arguments[:-1]).stdout.split("chance late")
    assert "O2" in listed and "Mon 5 Jan" in listed
    assert "of being late: no order\n  work ends P50 Mon 5 Jan 09:59" in hmrs(*arguments[:-1], "--noise", 0).stdout


def replayed(folder, *arguments, plant=PLANT, events=EVENTS):
    code, _, stderr = hmrs("replay", plant, events, "--out", folder, "--first-work", 0.02, "--work", 0.02, *arguments)
    assert code == 0, stderr
    return (folder / "trace.json").read_text(encoding="utf-8")


def test_one_seed_gives_one_trace_and_noise_only_when_asked(tmp_path):
    noisy = [replayed(tmp_path, "--policy", "edd", "--noise", 0.2, "--seed", seed) for seed in (1, 1, 2)]
    assert noisy[0] == noisy[1] != noisy[2]
    assert hmrs("validate", PLANT, tmp_path / "trace.json", "--events", EVENTS).code == 1
    replayed(tmp_path)
    assert hmrs("validate", PLANT, tmp_path / "trace.json", "--events", EVENTS).code == 0
    assert json.loads((tmp_path / "summary.json").read_text())["policy"] == "lbbd"


def test_a_policy_is_found_in_the_working_folder(tmp_path, monkeypatch):
    saved(tmp_path / "house_rule.py", "from twin import Policy\nclass House(Policy):\n    name = 'house'\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    replayed(tmp_path, "--policy", "house_rule:House")
    assert json.loads((tmp_path / "summary.json").read_text())["policy"] == "house"


def test_recorded_plans_give_the_recorded_trace(tmp_path):
    plant = read_plant(PLANT)
    run = replay(plant, read_events(EVENTS), "edd", options=ReplayOptions(keep_records=True))
    plans = saved(tmp_path / "plans.jsonl", "\n".join(map(json.dumps, run.records)))
    assert json.loads(replayed(tmp_path, "--plans", plans))["machines"] == run.trace.to_document()["machines"]


@pytest.mark.parametrize(
    ("event", "fault"),
    [
        ({"type": "machine_down", "machine": "mill", "time": 40}, "06:33): works during an outage"),
        ({"type": "order_cancelled", "order_id": "O2", "time": 100}, "order O2 starts after its cancellation"),
        ({"type": "order_arrived", "order": {"id": "N", "product": "flange"}}, "order N is neither made nor listed"),
    ],
)
def test_a_trace_is_held_against_its_events(tmp_path, event, fault):
    trace = saved(tmp_path / "t.json", schedule() | {"format": "hmrs-trace/1"})
    code, stdout, _ = hmrs("validate", PLANT, trace, "--events", saved(tmp_path / "e.jsonl", {"id": "x", **event}))
    assert code == 1
    assert fault in stdout


def test_an_order_stranded_by_a_lasting_breakdown_is_excused(tmp_path):
    events = saved(tmp_path / "e.jsonl", {"id": "x", "type": "machine_down", "machine": "cell", "time": 20})
    assert json.loads(replayed(tmp_path, "--policy", "edd", events=events))["unscheduled"][0]["order"] == "O2"
    assert hmrs("validate", PLANT, tmp_path / "trace.json", "--events", events).code == 0


def test_replanning_pays_on_the_bundled_shift(tmp_path):
    shift = {"plant": DEMO_PLANT, "events": DEMO_EVENTS}
    shifted = json.loads(replayed(tmp_path, "--policy", "right-shift", **shift))
    replanned = json.loads(replayed(tmp_path, "--first-work", 0.2, "--work", 0.05, **shift))
    assert replanned["makespan"] < shifted["makespan"]
    assert replanned["weighted_tardiness"] < shifted["weighted_tardiness"]
    assert replanned["unscheduled"] == []
    assert hmrs("validate", DEMO_PLANT, tmp_path / "trace.json", "--events", DEMO_EVENTS).code == 0
