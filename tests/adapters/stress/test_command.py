import csv
import json
import re
import shlex
from pathlib import Path

import pytest

from adapters.cli import stress
from adapters.stress.campaigns import CampaignFile
from scenarios.campaigns import CAMPAIGNS
from scenarios.stress import execution
from tests.adapters.stress.campaigns import HERE, SMALL, InProcess, write_campaign
from tests.support.cli import hmrs
from tests.support.real_shops import disturbances, real_shop
from tests.twin.shops import order, plant


@pytest.fixture
def workers(monkeypatch):
    monkeypatch.setattr(stress, "_workers", lambda *_, kept=InProcess(): kept)  # noqa: B008
    return stress._workers()


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_a_campaign_gives_tables_and_plots_and_its_thresholds_set_the_exit_code(tmp_path, workers):
    limit = '[[thresholds]]\npolicy = "lbbd"\nmetric = "above_bound"\nat_most = -1\n'
    path = write_campaign(tmp_path, SMALL + "saturation.probes = 0\nsweep.arrivals.rate = [1, 2]\n" + limit)
    code, stdout, _ = hmrs("stress", path, "--out", tmp_path)
    assert (code, "MISSED" in stdout, "Paired differences from right-shift" in stdout) == (1, True, True)
    assert [float(row["makespan"]) >= float(row["bound"]) > 0 for row in rows(tmp_path / "runs.csv")] == [True] * 8
    assert {file.stem for file in tmp_path.glob("*.png")} == {"means", "differences", "saturation"}


def test_an_interrupted_campaign_resumes_and_a_changed_one_does_not(tmp_path, workers, no_plots):
    limit = '[[thresholds]]\npolicy = "lbbd"\nmetric = "makespan"\nagainst = "right-shift"\nat_most = 50\n'
    arguments = ("stress", write_campaign(tmp_path), "--out", tmp_path)
    workers.interrupt_after = 4
    assert hmrs(*arguments).code == 130
    workers.interrupt_after = None
    next((tmp_path / "runs").iterdir()).write_text("{", encoding="utf-8")
    write_campaign(tmp_path, SMALL + limit)
    assert (hmrs(*arguments).code, workers.ran) == (0, 4 + 3)
    write_campaign(tmp_path, SMALL.replace("spread = 0.1", "spread = 0.2"))
    assert (hmrs(*arguments, "--seeds", 1).code, workers.ran) == (0, 7 + 3)


def test_a_run_that_raises_or_dies_loses_no_other(tmp_path, no_plots):
    policies = f"edd,{HERE}:Raises,{HERE}:Dies"
    arguments = ("--out", tmp_path, "--policies", policies, "--seeds", 1, "--jobs", 2)
    code, stdout, _ = hmrs("stress", write_campaign(tmp_path), *arguments)
    found = [(bool(row["makespan"]), row["faults"]) for row in rows(tmp_path / "runs.csv")]
    assert found == [(True, ""), (False, "RuntimeError: no idea"), (False, "its process ended with code 7")]
    assert (code, stdout.count("FAILED: seed 0")) == (1, 2)


def test_a_run_that_hangs_is_ended_and_reported_and_the_next_one_runs(tmp_path):
    policies = f"{HERE}:Hangs,{HERE}:Hangs"
    code, stdout, _ = hmrs(
        "stress", "--hostile", 1, "--policies", policies, "--jobs", 1, "--timeout", 0.2, "--out", tmp_path
    )
    assert (code, stdout.count("FAILED: seed 0"), stdout.count("it timed out after 0.2 s")) == (1, 2, 2)


@pytest.mark.parametrize("hostile", [False, True])
def test_a_violation_prints_its_seed_and_a_command_that_repeats_it(tmp_path, workers, no_plots, monkeypatch, hostile):
    traces = []
    monkeypatch.setattr(execution, "trace_violations", lambda _, trace, __: traces.append(trace) or ["planted"])
    subject = ["--hostile", 1] if hostile else [write_campaign(tmp_path), "--seeds", 1]
    code, stdout, _ = hmrs("stress", *subject, "--seed", 3, "--policies", "lbbd", "--out", tmp_path)
    assert (code, "VIOLATION: seed 3, lbbd\n  planted" in stdout) == (1, True)
    assert hmrs(*shlex.split(re.search("repeat it with: hmrs (.*)", stdout)[1])).code == 0
    assert [json.loads(path.read_bytes()) for path in tmp_path.glob("faults/*/replay/trace.json")] == traces
    assert hostile or "failed_orders" in json.dumps(traces)


def test_a_replay_is_set_against_the_hindsight_bound(tmp_path):
    (tmp_path / "plant.json").write_text(plant(order("A"), machines=1).model_dump_json(), encoding="utf-8")
    down = {"id": "1", "type": "machine_down", "time": 5, "machine": "M1"}
    (tmp_path / "log.json").write_text(json.dumps([down, down | {"id": "2", "type": "machine_up", "time": 8}]), "utf-8")
    _, stdout, _ = hmrs("replay", tmp_path / "plant.json", tmp_path / "log.json", "--out", tmp_path)
    assert json.loads((tmp_path / "summary.json").read_bytes())["hindsight_bound"] == 20
    assert "could end before 20" in stdout and "Hindsight bound" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('format = "hmrs-campaign/2"', "format: 'hmrs-campaign/2' is newer"),
        ("rush.shar = 0.1", "rush.shar: unknown field; did you mean 'share'?"),
        ("sweep.arrivals.rate = [1, -1]", "sweep.arrivals.rate: -1: "),
        ("sweep.arrivals.pace = [1]", "sweep.arrivals.pace: [arrivals] has no such setting"),
        ("sweep.head_failures.mean_time_between = [1]", "is not a setting of a table that this campaign has"),
        ("sweep.duration = [1e8]", "arrivals: a scenario would have about 1,666,667, past the limit"),
        ('head_failures = { mean_time_between = 1, mean_time_to_repair = 1, heads = ["x"] }', "the plant has no 'x'"),
        ('events = [{ id = "e", type = "machine_up", machine = "M9" }]', "event 'e': machine: the plant has no"),
        (
            'events = [{ id = "e", type = "plant_changed", '
            'plant.machines = [{ id = "M", configurations = [{ id = "C" }] }] }]',
            "event 'e': type: the checkers cannot work out the effect of plant_changed",
        ),
        ("routings = { min_steps = 4 }", "min_steps is 4, above the 3 of max_steps"),
        ("quantities.max_pieces = 2.5", "quantities.max_pieces: "),
        ('shifts.timezone = "Mars/Olympus"', "shifts.timezone: 'Mars/Olympus' is not a time zone"),
        ('shifts = { per_day = 1, calendar = { closed = ["2026-01-06"] } }', "give either per_day or calendar"),
        (
            'shifts = { at_shift_end = "finish", calendar = { period = 9, shifts = [{ start = 0, end = 1 }] } }',
            "shifts: machines[M1].calendar: no shift is long enough",
        ),
        ('thresholds = [{ policy = "edd", metric = "makespan", at_most = 1 }]', "'edd' is not among the policies"),
        ('thresholds = [{ policy = "lbbd", metric = "makespan" }]', "give at_most, at_least or both"),
    ],
)
def test_a_bad_campaign_is_refused_before_any_run(tmp_path, workers, text, message):
    code, _, stderr = hmrs("stress", write_campaign(tmp_path, SMALL + text), "--out", tmp_path)
    assert (code, workers.ran) == (2, 0)
    assert "small.toml: " in stderr and message in stderr


def test_a_plant_file_takes_no_drawn_routings(tmp_path, workers):
    code, _, stderr = hmrs("stress", write_campaign(tmp_path, 'plant.file = "bundled"\nroutings.max_steps = 2'))
    assert (code, "routings: is only for plant.generate" in stderr) == (2, True)


def test_a_campaign_runs_on_a_users_routed_plant_and_dated_log(tmp_path, workers, no_plots):
    shop = real_shop(3, orders=4)
    held = {"id": "late", "type": "order_changed", "timestamp": "2026-03-27T05:00", "order_id": "O1"}
    log = [held | {"release": "2026-03-30", "due": "2026-03-31"}, *disturbances(3, shop, 4)]
    (tmp_path / "plant.json").write_text(json.dumps(shop), encoding="utf-8")
    (tmp_path / "log.json").write_text(json.dumps(log), encoding="utf-8")
    text = SMALL.replace('generate = "8-2-2"', 'file = "plant.json", events = "log.json"')
    code, stdout, _ = hmrs("stress", write_campaign(tmp_path, text), "--out", tmp_path, "--seeds", 1)
    assert code == 0, stdout
    monday = 19 * 60 + 47 * 60  # The Sunday between has 23 hours.
    assert [float(row["makespan"]) >= float(row["bound"]) > monday for row in rows(tmp_path / "runs.csv")] == [True] * 2


def test_the_bundled_campaigns_and_the_manuals_examples_can_be_drawn(tmp_path):
    docs = Path(__file__).parents[3] / "docs"
    page, reference = ((docs / name).read_text("utf-8") for name in ("researcher/stress.md", "reference/campaigns.md"))
    examples = re.findall(r"```toml\n(.*?)```", reference, flags=re.DOTALL)
    assert [len(CampaignFile(write_campaign(tmp_path, text)).campaign.points) for text in examples] == [2, 3]
    assert all(CampaignFile(path).campaign.points for path in CAMPAIGNS.values())
    assert [line.split()[0] for line in hmrs("stress", "--list").stdout.splitlines()] == list(CAMPAIGNS)
    assert all(f"`{name}`" in page for name in CAMPAIGNS)
    assert "did you mean 'overload'?" in hmrs("stress", "overlaod").stderr
