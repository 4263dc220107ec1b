"""A journal as a scenario: the plant, the events as they took effect, and the plans that were adopted."""

import heapq
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from adapters.files.writing import write_file, write_json
from adapters.journal.archive_files import path_of
from adapters.journal.records import Archive, Entry, StartingPoint
from adapters.journal.recovery import history, recorded_plant, recorded_policy, recorded_settings, recover
from adapters.journal.store import Journal, read_journal
from adapters.text import counted
from scheduler.errors import InputError
from scheduler.model.plant import Plant
from scheduler.units import from_ticks
from twin.events.intake import as_applied
from twin.events.parsing import Event, parse_event
from twin.settings import Settings

PlanRecord = dict[str, Any]


@dataclass(frozen=True)
class Recording:
    """A whole journal in memory, ready to be replayed."""

    plant: Plant
    settings: Settings
    events: list[Event]
    plans: list[PlanRecord]
    policy: str
    """The name of the policy at the service's last start."""

    def write(self, folder: Path) -> None:
        """Write plant.json, events.jsonl and plans.jsonl into `folder`."""
        write_json(folder / "plant.json", self.plant.to_document())
        _write_history(folder, "", [*self.events, *self.plans])


class Export(NamedTuple):
    """The numbers of events and plans that an export wrote, and the settings that a replay needs."""

    events: int
    plans: int
    execution: str
    policy: str
    shortfall: str | None = None
    """If archives are missing, a text for the user that says so and describes the files written instead."""


def read_recording(state: Path) -> Recording:
    """Read the whole journal into memory. Raises InputError if an archive is missing."""
    with read_journal(state) as journal:
        plant, settings = _plant_of(journal), recorded_settings(journal).model_copy(update={"history": None})
        items = list(_as_applied(plant, history(journal, plant)))
        events, plans = [i for i in items if not isinstance(i, dict)], [i for i in items if isinstance(i, dict)]
        return Recording(plant, settings, events, plans, recorded_policy(journal))


def export(state: Path, folder: Path) -> Export:
    """Write the journal and its archives as a scenario, without holding them in memory.

    Args:
        state: The state folder. Its service may be running.
        folder: Where to write. If archives are missing, only the history after them is written, under other names.

    Raises:
        InputError: The journal is empty or damaged, or `folder` cannot be written.
    """
    with read_journal(state) as journal:
        plant, shortfall = _plant_of(journal), None
        if gone := [archive for archive in journal.archives() if not path_of(state, archive).exists()]:
            counts, shortfall = _export_remainder(journal, gone, folder)
        else:
            counts = _write_history(folder, "", _as_applied(plant, history(journal, plant)))
            write_json(folder / "plant.json", plant.to_document())
        return Export(*counts, recorded_settings(journal).execution, recorded_policy(journal), shortfall)


def _export_remainder(journal: Journal, gone: list[Archive], folder: Path) -> tuple[tuple[int, int], str]:
    """Write the history after the last missing archive.

    The files get different names, because replaying these events from the plant's opening orders would give a run that
    never happened.
    """
    after = gone[-1].last_entry
    point = journal.starting_point_after(after)
    since = journal.rewound_to(_with_whole_history(point))
    plant = _plant_of(since)
    # A stored plan lists only the queues that changed, so plans can be rebuilt only from a snapshot onwards.
    rest = (
        pair for pair in history(since, plant, after) if pair[0].kind != "plan" or pair[0].number > point.after_entry
    )
    counts = _write_history(folder, "remaining-", _as_applied(plant, rest))
    twin = recover(since, plant)
    trace, begins = twin.trace().to_document(), from_ticks(point.clock)
    for machine in trace["machines"]:
        machine["activities"] = [activity for activity in machine["activities"] if activity["end"] > begins]
    write_json(folder / "remaining-trace.json", trace)
    shortfall = (
        f"This export is incomplete. {counted(len(gone), 'archive is', 'archives are')} missing from "
        f"{path_of(journal.path.parent, gone[0]).parent}; the latest of them is {gone[-1].name}.\n"
        f"The history up to plant time {from_ticks(gone[-1].last_clock):.12g} is left out, "
        "so `hmrs replay` cannot repeat the run. Put the archives back for that.\n"
        "remaining-events.jsonl has every event that was accepted after it. remaining-plans.jsonl has the plans, and "
        f"remaining-trace.json the work that ended, after plant time {begins:.12g}.\n"
    )
    write_file(folder / "INCOMPLETE.txt", shortfall + "\nMissing:\n" + "".join(f"{archive.name}\n" for archive in gone))
    return counts, shortfall


def _with_whole_history(point: StartingPoint) -> StartingPoint:
    settings = json.loads(point.facts["settings"]) | {"history": None}
    return point._replace(facts=point.facts | {"settings": json.dumps(settings)})


def _plant_of(journal: Journal) -> Plant:
    if (plant := recorded_plant(journal)) is None:
        raise InputError(f"{journal.path.parent}: the journal is empty: its service has not started yet")
    return plant


def _as_applied(plant: Plant, entries: Iterable[tuple[Entry, dict[str, Any]]]) -> Iterator[Event | PlanRecord]:
    """Yield the plans in their order, and the events in the order in which they took effect."""
    waiting: list[tuple[int, int, Event]] = []

    def due_by(clock: float) -> Iterator[Event]:
        while waiting and waiting[0][0] <= clock:
            ticks, _, event = heapq.heappop(waiting)
            yield as_applied(plant, event, ticks)

    for entry, document in entries:
        if entry.kind == "plan":
            yield document
        else:
            heapq.heappush(waiting, (entry.takes_effect, entry.number, parse_event(document)))
        # No later entry takes effect before this one's clock.
        yield from due_by(entry.clock)
    yield from due_by(float("inf"))


def _write_history(folder: Path, prefix: str, items: Iterable[Event | PlanRecord]) -> tuple[int, int]:
    """Write both files, and return the numbers of events and of plans. A failure leaves the old files in place."""
    names, counts = [f"{prefix}events.jsonl", f"{prefix}plans.jsonl"], [0, 0]
    drafts = [folder / f".{name}.tmp" for name in names]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with drafts[0].open("wb") as events, drafts[1].open("wb") as plans:
            for item in items:
                is_plan = isinstance(item, dict)
                line = json.dumps(item if isinstance(item, dict) else item.to_document(), ensure_ascii=False) + "\n"
                (plans if is_plan else events).write(line.encode(errors="backslashreplace"))
                counts[is_plan] += 1
        for draft, name in zip(drafts, names, strict=True):
            draft.replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from None
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)
    return counts[0], counts[1]
