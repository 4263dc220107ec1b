"""Reading a campaign and the files that it names, and refusing a bad one before the first run."""

from functools import cache
from pathlib import Path
from typing import Any

from adapters.files.documents import read_toml
from adapters.files.events import read_events
from adapters.files.faults import did_you_mean, validated
from adapters.files.plants import problem_of, read_plant
from adapters.user_policies import find_policy
from scenarios.campaigns import CAMPAIGN_PLANT, CAMPAIGNS
from scenarios.known_events import STRESS_EVENT_TYPES, require_known
from scenarios.stress.campaign import Campaign, Point
from scenarios.stress.drawing import LoadedDesign, draw
from scenarios.suitability import require_suitable
from scheduler.errors import InputError
from scheduler.model.plant import Plant
from twin import Event, EventError, Twin, parse_event
from twin.events.reports import BatchCompleted, BatchStarted


def locate(name: str) -> Path:
    """Return the path of a campaign file or of a bundled campaign. A file of the same name takes precedence."""
    if name in CAMPAIGNS and not Path(name).is_file():
        return CAMPAIGNS[name]
    if not Path(name).exists() and not Path(name).suffix:
        hint = did_you_mean(name, CAMPAIGNS) or f": {', '.join(CAMPAIGNS)}"
        raise InputError(f"{name}: is neither a file nor a bundled campaign{hint}")
    return Path(name)


def bundled_list() -> str:
    """Return the name and description of each bundled campaign, one on each line."""
    return "".join(f"{name:19}{read_toml(path)['description']}\n" for name, path in CAMPAIGNS.items())


class CampaignFile:
    """A campaign that has been read and checked. `design_at(point)` gives a design with its files loaded.

    `overrides` replace top-level settings of the file. A fault in the file, its plant, its events or its policies
    raises `InputError`.
    """

    def __init__(self, path: Path, overrides: dict[str, Any] | None = None) -> None:
        self.path, document = path, read_toml(path) | (overrides or {})
        if overrides and "policies" in overrides:
            document["thresholds"] = _thresholds_for(document.get("thresholds", []), overrides["policies"])
        if isinstance(sweep := document.get("sweep"), dict):
            document["sweep"] = _dotted(sweep)
        self.campaign = validated(Campaign, document, str(path))
        self.design_at, self._files = cache(self._design_at), cache(self._read_files)
        try:
            for policy in self.campaign.policies:
                find_policy(policy)
            for point in self.campaign.points:
                self._try_one_scenario(point)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _design_at(self, point: Point) -> LoadedDesign:
        design = self.campaign.design_at(point)
        plant, logged = self._files(design.plant.file, design.plant.events)
        return LoadedDesign(design, plant, tuple(map(parse_event, design.events)), logged)

    def _read_files(self, plant_file: str | None, log_file: str | None) -> tuple[Plant | None, tuple[Event, ...]]:
        plant = None
        if plant_file is not None:
            plant = read_plant(CAMPAIGN_PLANT if plant_file == "bundled" else self.path.parent / plant_file)
        return plant, () if log_file is None else tuple(read_events(self.path.parent / log_file, plant))

    def _try_one_scenario(self, point: Point) -> None:
        """Draw the first seed's scenario, and check that the twin, the checkers and each policy accept it."""
        scenario = draw(self.design_at(point), self.campaign.first_seed)
        problem_of(scenario.plant, Path("plant"))
        require_known(scenario.events, STRESS_EVENT_TYPES)
        twin = Twin(scenario.plant)
        for event in scenario.events:
            if isinstance(event, BatchStarted | BatchCompleted):
                raise EventError(event.id, "type: a report names one plan's batch, so other policies cannot face it")
            twin.submit(event)
        for policy in self.campaign.policies:
            require_suitable(find_policy(policy), scenario.plant, scenario.events)


def _dotted(sweep: dict[str, Any]) -> dict[str, Any]:
    """Flatten the sweep's keys, because TOML reads an unquoted `arrivals.rate` as a nested table."""
    flat: dict[str, Any] = {}
    for name, levels in sweep.items():
        flat |= {f"{name}.{k}": v for k, v in levels.items()} if isinstance(levels, dict) else {name: levels}
    return flat


def _thresholds_for(thresholds: Any, policies: list[str]) -> Any:
    """Drop the thresholds about policies that are not run. Malformed ones are kept for validation to refuse."""
    if not isinstance(thresholds, list) or not all(isinstance(entry, dict) for entry in thresholds):
        return thresholds
    return [t for t in thresholds if all(t.get(key, policies[0]) in policies for key in ("policy", "against"))]
