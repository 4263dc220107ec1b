"""The signals page, run as it is written."""

import re
import shlex
import subprocess
import tomllib
from contextlib import ExitStack

from adapters.files.faults import validated
from adapters.mqtt.messages import SignalStatus
from adapters.service.settings import ServiceSettings
from adapters.signals.settings import Signal, SparkplugSettings
from tests.support.cli import hmrs
from tests.support.mosquitto import PATIENCE_SECONDS, Observer, require
from tests.support.service import ROOT, Command

PAGE = (ROOT / "docs/integrator/signals.md").read_text("utf-8")
LITTLE_SOLVING = ("--solve-seconds", 0.1, "--idle-search", "false")


def blocks(text):
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def output_of(line, port):
    if line.startswith("hmrs "):
        outcome = hmrs(*shlex.split(line)[1:])
        assert outcome.code == 0, outcome
        return outcome.stdout
    line = re.sub(r"^mosquitto_\w+", lambda name: f"{require(name[0])} -h 127.0.0.1 -p {port}", line)
    return subprocess.run(line, shell=True, check=True, capture_output=True, text=True, timeout=PATIENCE_SECONDS).stdout


def test_the_first_steps_print_what_the_page_shows(tmp_path, monkeypatch, broker):
    monkeypatch.chdir(tmp_path)
    steps, commands = blocks(PAGE.split("\n## ")[1]), 0
    with ExitStack() as stack:
        observer = stack.enter_context(Observer(broker.port, "shop"))
        for language, text in steps:
            if language == "toml":
                (tmp_path / "shop" / "settings.toml").write_text(text.replace("mqtt://localhost:1883", broker.url))
            elif language == "sh":
                words = [tmp_path / word if word.startswith("shop/") else word for word in shlex.split(text)[1:]]
                stack.enter_context(Command(*words, "--http-port", 0, "--what-if-queue", 0, *LITTLE_SOLVING))
                observer.latest("status", lambda status: status["online"])
            for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                if "mosquitto_sub" in line:  # A person would type slowly enough for the service to replan first.
                    observer.first("state", lambda state: state["signals"][0]["level"] == "down")
                    observer.first("schedule", lambda schedule: schedule["caused_by"])
                pattern = ".*".join(map(re.escape, shown.split("...")))
                printed = output_of(line, broker.port)
                assert re.fullmatch(pattern, printed, re.DOTALL), (line, printed)
                commands += 1
    assert commands == PAGE.count("\n$ ") > 0


def test_every_example_is_valid_and_every_setting_is_described():
    examples = blocks(PAGE)
    settings = [validated(ServiceSettings, tomllib.loads(text), "page") for kind, text in examples if kind == "toml"]
    assert {signal.kind for each in settings for signal in each.signals} == {"state", "cycle", "count"}
    (status,) = [text for kind, text in examples if kind == "json"]
    SignalStatus.model_validate_json(status, extra="forbid")
    names = [*Signal.model_fields, *SparkplugSettings.model_fields]
    assert [name for name in names if not re.search(rf"^\| [^|]*`{name}`", PAGE, re.MULTILINE)] == []
