"""A few of the seeded kills. Forking needs a process with no threads, so this file runs itself as a script."""

import json
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from adapters.experiments.figures import kills
from adapters.experiments.harness.host import PATIENCE_SECONDS
from adapters.experiments.harness.kill_series import KILL_PHASES
from adapters.journal.journalled_twin import JournalledTwin
from adapters.journal.store import Journal
from tests.support.mosquitto import require


def commit_but_no_event(journal, commit=Journal.commit):
    if not journal._unwritten_events:
        commit(journal)


def run_sound_and_broken():
    faults = {"sound": kills.main(2 * len(KILL_PHASES))}
    with mock.patch.object(Journal, "commit", commit_but_no_event):
        faults["losing"] = kills.main(1, first_seed=7)
    with mock.patch.object(JournalledTwin, "is_repeat", return_value=False):
        faults["repeating"] = kills.main(1, first_seed=14)
    print(json.dumps(faults))


@pytest.mark.skipif(sys.platform != "linux", reason="it forks a process that has loaded numerical libraries")
def test_kills_lose_and_repeat_nothing_and_a_service_that_does_is_caught(tmp_path, monkeypatch):
    require("mosquitto")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command, root = [sys.executable, "-m", __name__], Path(__file__).parents[3]
    ended = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=4 * PATIENCE_SECONDS, check=False)
    assert ended.returncode == 0, ended.stderr
    faults = json.loads(ended.stdout.splitlines()[-1])

    assert faults["sound"] == []
    assert f"{2 * len(KILL_PHASES)} kills" in ended.stdout
    assert "lost" in faults["losing"][0]
    assert faults["repeating"]
    assert all(f"FAILED: seed {seed}\n" in ended.stdout for seed in (7, 14))


if __name__ == "__main__":
    run_sound_and_broken()
