import json
import subprocess
import sys
from pathlib import Path

import pytest

from adapters.cli import COMMANDS
from tests.support.cli import hmrs
from tests.support.starter import ORDERS, PLANT, plant_document, saved

ROOT = Path(__file__).parents[3]


def test_help_lists_every_command_and_loads_no_heavy_library():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "adapters", "--help"], capture_output=True, text=True, cwd=ROOT
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert all(f"  {name} " in result.stdout for name in COMMANDS)
    assert "..." not in result.stdout.partition("Commands:")[2]  # No command's summary is cut short.
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "structlog", "rich", "scheduler", "twin"}


def test_version():
    assert hmrs("--version").stdout.startswith("hmrs ")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "absent.json"], "absent.json: cannot be read"),
        (["solve", ORDERS], "a table of orders goes after --orders"),
        (["solve", PLANT, "--method", "magic"], "'magic' is not one of lbbd"),
        (["solve", PLANT, "--time-limit", "nan"], "time limit must be a finite number"),
        (["solve", PLANT, "--time-limit", "1", "--work", "1"], "not both"),
        (["solve", PLANT, "--gantt", "chart.bmp"], "--gantt: chart.bmp must end in"),
        (["solve", PLANT, "--out", PLANT.parent], "it is a folder"),
        (["solve", PLANT, "--out", PLANT / "x.json"], "it is a file"),
        (["solve", PLANT, "--seed", "-1"], "--seed"),
        (["--log-level", "loud", "solve", PLANT], "--log-level: 'loud'"),
        (["validate", PLANT, PLANT], "format: must be 'hmrs-schedule/1'"),
        (["validate", PLANT, PLANT, "--mtbf", "100"], "give --mtbf and --mttr together"),
        (["replay", PLANT, PLANT, "--out", "x", "--move-cost", "-1"], "--move-cost: must be at least 0"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(arguments, cause):
    code, stdout, stderr = hmrs(*arguments)
    assert (code, stdout) == (2, "")
    assert cause in stderr


def test_an_input_is_never_overwritten(tmp_path):
    plant = saved(tmp_path / "plant.json", plant_document())
    assert hmrs("solve", plant, "--out", plant).code == 2
    assert json.loads(plant.read_text()) == plant_document()


def test_control_characters_from_a_file_do_not_reach_the_terminal(tmp_path):
    stderr = hmrs("solve", saved(tmp_path / "p.json", plant_document(**{"\x1b[2J": 1}))).stderr
    assert "\\x1b[2J: unknown field" in stderr
    assert "\x1b" not in stderr


def test_a_closed_pipe_is_not_a_traceback(tmp_path):
    command = [sys.executable, "-m", "adapters", "init", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=ROOT) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


def test_init_writes_files_that_its_own_suggestions_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    suggestions = [line.split()[1:] for line in hmrs("init", "shop").stdout.splitlines()[1:]]
    assert [words[0] for words in suggestions] == ["solve", "replay"]
    assert hmrs(*suggestions[0], "--work", 0.02).code == 0
    assert "10 completed" in hmrs(*suggestions[1], "--policy", "edd").stdout


def test_init_keeps_edited_files_unless_forced(tmp_path):
    edited = saved(tmp_path / "orders.csv", "mine")
    assert hmrs("init", tmp_path).code == 2
    assert (edited.read_text(), (tmp_path / "plant.json").exists()) == ("mine", False)
    assert hmrs("init", tmp_path, "--force").code == 0
    assert edited.read_text().startswith("id,")
