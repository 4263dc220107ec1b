"""The results folder of a campaign, which has a file for each finished run so that the campaign can resume."""

import json
import shlex
from contextlib import suppress
from functools import cache
from pathlib import Path

from pydantic import ValidationError

from adapters.files.documents import read_json
from adapters.files.faults import require_known_format
from adapters.files.writing import write_file, write_json
from adapters.stress.resume_keys import design_digest, digest, policy_digest
from scenarios.stress.drawing import LoadedDesign
from scenarios.stress.runs import RunResult, StressTask
from scenarios.stress.scenario import Scenario
from scheduler.errors import InputError


class ResultsFolder:
    """The saved runs. Each is named by a hash of its inputs, so a changed input never gets a stale result."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._designs: dict[int, tuple[LoadedDesign | None, str]] = {}
        self._policy_digest = cache(policy_digest)

    def load(self, task: StressTask) -> RunResult | None:
        """Return the saved result of a task, or None if it is missing, is damaged or has a fault."""
        path = self._path(task)
        try:
            document = read_json(path) if path.exists() else None
        except InputError:
            return None
        require_known_format(RunResult, document, str(path))
        with suppress(ValidationError):
            outcome = RunResult.model_validate(document)
            return None if outcome.faults else outcome
        return None

    def save(self, task: StressTask, outcome: RunResult) -> None:
        write_json(self._path(task), outcome.model_dump(mode="json"))

    def save_scenario(self, task: StressTask, outcome: RunResult, faults: list[str]) -> str:
        """Save the plant and events of a run that went wrong, and return the command that repeats it."""
        folder, scenario = self._folder / "faults" / self._path(task).stem, task.scenario()
        events = [*(event.to_document() for event in scenario.events), *outcome.reports]
        events.sort(key=lambda event: event["time"])
        files = [str(folder / "plant.json"), str(folder / "events.jsonl"), "--out", str(folder / "replay")]
        command = shlex.join(["hmrs", "replay", *files, "--policy", task.policy, *_flags(scenario)])
        write_json(folder / "plant.json", scenario.plant.to_document())
        write_file(folder / "events.jsonl", "".join(json.dumps(event) + "\n" for event in events))
        write_file(folder / "faults.txt", "\n".join([*faults, "", command, ""]))
        return command

    def _path(self, task: StressTask) -> Path:
        if id(task.loaded) not in self._designs:
            self._designs[id(task.loaded)] = (task.loaded, design_digest(task.loaded))
        name = digest(self._designs[id(task.loaded)][1], self._policy_digest(task.policy))
        return self._folder / "runs" / f"seed-{task.seed}-{name[:16]}.json"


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
