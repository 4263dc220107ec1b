"""The results folder: a file for each finished run, which is what lets a campaign resume."""

import hashlib
import inspect
import json
import shlex
from contextlib import suppress
from functools import cache
from pathlib import Path

from pydantic import ValidationError

from adapters.files.documents import read_json
from adapters.files.faults import require_known_format
from adapters.files.writing import write_file, write_json
from adapters.user_policies import find_policy
from scenarios.stress.drawing import Setting
from scenarios.stress.runs import BOUND, Outcome, Task
from scenarios.stress.scenario import Scenario
from scheduler.errors import InputError


class Store:
    """A run is named for all that settles it, so a changed campaign, plant or policy never gets a stale result."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._settings: dict[int, tuple[Setting | None, str]] = {}
        self._policy_digest = cache(_policy_digest)

    def kept(self, task: Task) -> Outcome | None:
        """None also for a run that went wrong or whose file is damaged: those are run again."""
        path = self._path(task)
        try:
            document = read_json(path) if path.exists() else None
        except InputError:
            return None
        require_known_format(Outcome, document, str(path))
        with suppress(ValidationError):
            outcome = Outcome.model_validate(document)
            return None if outcome.faults else outcome
        return None

    def keep(self, task: Task, outcome: Outcome) -> None:
        write_json(self._path(task), outcome.model_dump(mode="json"))

    def save_scenario(self, task: Task, outcome: Outcome, faults: list[str]) -> str:
        """Write what repeats a run that went wrong, and return the command that does."""
        folder, scenario = self._folder / "faults" / self._path(task).stem, task.scenario()
        events = [*(event.to_document() for event in scenario.events), *outcome.reports]
        events.sort(key=lambda event: event["time"])
        files = [str(folder / "plant.json"), str(folder / "events.jsonl"), "--out", str(folder / "replay")]
        command = shlex.join(["hmrs", "replay", *files, "--policy", task.policy, *_flags(scenario)])
        write_json(folder / "plant.json", scenario.plant.to_document())
        write_file(folder / "events.jsonl", "".join(json.dumps(event) + "\n" for event in events))
        write_file(folder / "faults.txt", "\n".join([*faults, "", command, ""]))
        return command

    def _path(self, task: Task) -> Path:
        if id(task.setting) not in self._settings:
            self._settings[id(task.setting)] = (task.setting, _setting_digest(task.setting))
        digest = _digest(self._settings[id(task.setting)][1], self._policy_digest(task.policy))
        return self._folder / "runs" / f"seed-{task.seed}-{digest[:16]}.json"


def _setting_digest(setting: Setting | None) -> str:
    if setting is None:
        return "hostile"
    plant = setting.plant.model_dump_json() if setting.plant else ""
    return _digest(setting.design.model_dump_json(), plant, *(event.canonical_json() for event in setting.logged))


def _policy_digest(name: str) -> str:
    with suppress(OSError, TypeError):
        if name != BOUND and ":" in name:
            return _digest(name, Path(inspect.getfile(type(find_policy(name)))).read_bytes().hex())
    return name


def _digest(*texts: str) -> str:
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()


def _flags(scenario: Scenario) -> list[str]:
    settings, options, noise = scenario.settings, scenario.options, scenario.noise
    flags = {
        "--seed": settings.seed,
        "--first-work": options.first_work,
        "--work": options.work,
        "--solver-delay": options.delay_per_work or None,
        "--move-cost": settings.move_cost,
        "--frozen-horizon": settings.frozen_horizon,
        "--least-gain": settings.least_gain,
        "--noise": noise.spread or None,
        "--remanufacturing-noise": noise.remanufacturing_spread,
    }
    return [word for flag, value in flags.items() if value is not None for word in (flag, str(value))]
