"""The tutorial, followed step by step as it is written."""

import json
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from tests.support.cli import hmrs
from tests.support.manual import ROOT, code_blocks
from tests.support.mosquitto import PATIENCE_SECONDS, Mosquitto, Observer, require
from tests.support.service import Command

PAGE = (ROOT / "docs/tutorial.md").read_text("utf-8")


def save_rows(rows):
    """Each row takes the place of the table's row for the same order, or is added at the end."""
    table = Path("shop/orders.csv")
    lines = {line.split(",")[0]: line for line in [*table.read_text().splitlines(), *rows.splitlines()]}
    table.write_text("\n".join(lines.values()) + "\n")


def output_of(line, broker):
    program, *arguments = shlex.split(line)
    if program == "hmrs":
        outcome = hmrs("--log-format", "text", *arguments)
        return outcome.stdout or outcome.stderr
    command = [sys.executable] if program == "python" else [require(program), "-h", "127.0.0.1", "-p", str(broker.port)]
    return subprocess.check_output([*command, *arguments], text=True, timeout=PATIENCE_SECONDS)


def test_every_step_prints_what_the_tutorial_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = 0
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path / "broker"))
        observer = stack.enter_context(Observer(broker.port, "shop"))
        for language, text in code_blocks(PAGE.replace("mqtt://localhost:1883", broker.url)):
            if language == "csv":
                save_rows(text)
            elif language == "sh":
                words = [tmp_path / word if word.startswith("shop/") else word for word in shlex.split(text)[1:]]
                stack.enter_context(Command(*words, "--http-port", 0, "--what-if-queue", 0, "--solve-seconds", 0.1))
                observer.latest("status", lambda status: status["online"])
            for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                printed = output_of(line, broker)
                pattern = ".*".join(map(re.escape, re.split(r"^\.\.\.\n|\.\.\.", shown, flags=re.MULTILINE)))
                assert re.fullmatch(pattern, printed, re.DOTALL), (line, printed)
                commands += 1
        observer.first("schedule", lambda schedule: "stop-1" in schedule["caused_by"])
        observer.first("schedule", lambda schedule: "M-005" in json.dumps(schedule["machines"]))
    assert commands == PAGE.count("\n$ ") > 0
    assert all(Path(name).exists() for name in re.findall(r"`(shop/[\w/.]+)`", PAGE))
