"""The twin together with its journal, in which every event and revision of the twin is recorded."""

import json
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Self

import structlog
from pydantic_core import to_json

from adapters.files.plant_warnings import log_unanchored_shifts
from adapters.files.tables.orders import OrderTable
from adapters.journal import first_release
from adapters.journal.dates import event_with_definite_dates
from adapters.journal.edited_files import Edits, Files, PlantOrigin, remember_first_reading
from adapters.journal.recovery import recorded_plant, recorded_policy, recorded_settings, recover
from adapters.journal.store import Journal
from scheduler.budget import Budget
from scheduler.errors import InputError
from scheduler.model.plant import Plant
from twin.events.base import EventError
from twin.events.definite_dates import plant_with_definite_dates
from twin.events.intake import take_warnings
from twin.events.parsing import Event, event_id_of, parse_event
from twin.events.plant import PlantChanged
from twin.loop import Twin
from twin.rescheduling.policies import Policy
from twin.settings import Settings
from twin.state.changed_shop import plant_version, stated_plant
from twin.storage.migrations import with_plant_times_kept

__all__ = ["JournalledTwin", "PlantOrigin"]

log = structlog.get_logger()

# A restart replays what came after the last snapshot. A plan costs as much to replay as many events.
WORK_BETWEEN_SNAPSHOTS = 2000
WORK_OF_A_PLAN = 25


class JournalledTwin:
    """A twin whose changes are recorded. Acknowledge or publish a change only after `commit` has returned."""

    def __init__(self, journal: Journal, plant: Plant, twin: Twin, last_entry_of_1_0: int | None = None) -> None:
        """Use `begin` or `resume`. `plant` is the version that the journal began with."""
        self.journal, self._first_plant, self.twin = journal, plant, twin
        self._last_entry_of_1_0 = last_entry_of_1_0
        self._work_since_snapshot = WORK_OF_A_PLAN * (journal.last_entry - journal.last_snapshot)
        self._queues: dict[str, Any] = {}
        self._opened_at = time.time()
        self.change: str | None = None
        """If a setting that differs from the last run calls for a new plan, the cause to give for that revision."""
        self.edits: Edits | None = None
        """The edits that `resume` found in the files, until `take_in_edits` has applied them."""
        self.instant_of: Callable[[int], float] = lambda _: time.time()
        """Converts the twin's ticks to epoch seconds. The twin's clock may lag behind the present while it is busy."""

    @classmethod
    def begin(
        cls,
        journal: Journal,
        plant: Plant,
        settings: Settings,
        policy: Policy | None = None,
        table: OrderTable | None = None,
    ) -> Self:
        """Start a twin on an empty journal, with the orders of the plant and the table.

        A plant with no `start` gets the present instant.
        """
        log_unanchored_shifts(plant, "the service's first start")
        now, files = datetime.now(UTC), Files(PlantOrigin(), plant, table)
        plant = plant_with_definite_dates(files.whole.starting_at(now))
        journalled = cls(journal, plant, Twin(plant, settings, policy))
        journalled._opened_at, journalled.twin.state.past.forgotten = now.timestamp(), []
        journal.set_fact("plant", plant.model_dump_json(exclude_none=True))
        journal.set_fact("policy", journalled.twin.policy.name)
        journalled._note_settings(settings)
        remember_first_reading(journal, files, plant)
        first_release.mark_as_new(journal)
        return journalled

    @classmethod
    def resume(
        cls, journal: Journal, plant: Plant, settings: Settings, source: PlantOrigin, policy: Policy | None = None
    ) -> Self | None:
        """Recover the twin from the journal, without making a plan or applying any edit.

        Args:
            journal: The open journal.
            plant: The plant as its file has it now.
            settings: The settings of this run, which replace the stored ones.
            source: Where the plant came from, and how to read the order table.
            policy: The policy of this run. None is the default policy.

        Returns:
            The twin, with `change` and `edits` set for the caller to act on, or None if the journal is empty.

        Raises:
            InputError: `execution` differs from the stored setting, or the files cannot be taken in.
        """
        if (recorded := recorded_plant(journal)) is None:
            return None
        folder, earlier = journal.path.parent, recorded_settings(journal)
        if settings.execution != earlier.execution:
            raise InputError(f"execution: the state in {folder} is of {earlier.execution} execution; use a new folder")
        journalled = cls(
            journal, recorded, recover(journal, recorded, policy), first_release.last_entry_of_1_0(journal)
        )
        first_release.note_forgotten_orders(journal, recorded, journalled.twin.state)
        if settings != earlier:
            journalled._note_forgotten_orders()
            journalled.twin = Twin.restore(recorded, journalled.twin.snapshot(), settings, policy)
            journalled.twin.state.past.forgotten = []
            journalled._note_settings(settings)
            journalled.take_snapshot()
        twin = journalled.twin
        journalled.edits = Edits(journal, twin, Files.read(plant, source, twin.shop))
        if settings.learned_times != earlier.learned_times:
            journalled.change = f"learned_times was turned {'on' if settings.learned_times else 'off'}"
        if twin.policy.name != recorded_policy(journal):
            journal.set_fact("policy", twin.policy.name)
            journalled.change = f"the policy changed to {twin.policy.name}"
        if journal.fact("solved_after") == journal.last_entry and twin.wants_solve and not journalled.change:
            # The last run already solved this state. Requesting a solve and dropping the request clears `wants_solve`.
            twin.solve_ticket(Budget(work=0))
        return journalled

    @property
    def plant(self) -> Plant:
        """The plant in force. Only its first version lists the opening orders."""
        return self._first_plant if plant_version(self.twin.shop) == 1 else stated_plant(self.twin.shop)

    def take_in_edits(self, files: Files | None = None) -> None:
        """Submit the edits in `files` as events. With no `files`, submit those that `resume` found."""
        edits, self.edits = Edits(self.journal, self.twin, files) if files else self.edits, None
        if edits:
            edits.apply(self.twin, self.submit_own)

    def submit_own(self, event: Event) -> None:
        """Submit an event that the service itself made, and log its warnings, since it has no sender to tell."""
        self.submit(event_with_definite_dates(event, self.plant))
        for name, warning in take_warnings(self.twin.state):
            log.warning("an event has a warning", event_id=name, warning=warning)

    def is_repeat(self, event: Event) -> bool:
        """Return whether this event, whose dates must be definite, was accepted before.

        Raises EventError if its id belongs to an event with different content.
        """
        is_same: bool | None
        if (body := self.journal.event_body(event.id)) is not None:
            earlier = parse_event(with_plant_times_kept(json.loads(body), self.plant))
            # The models are compared too, because one instant may be written with different offsets. The keys are
            # compared because a null that removes a date shows only in the document.
            is_same = event.repeats(earlier) or (
                earlier == event and earlier.to_document().keys() == event.to_document().keys()
            )
        elif (is_same := self.journal.matches_archived(event.id, event.canonical_json)) is None:
            return False
        if not is_same:
            raise EventError(event.id, f"id: {event.id!r} was already used for an event with different content")
        return True

    def ignored_by_1_0(self, document: Any) -> list[str] | None:
        """If release 1.0 stored this same event, return the fields that it ignored. Otherwise return None."""
        if not self._last_entry_of_1_0 or (name := event_id_of(document)) is None:
            return None
        if (number := self.journal.event_number(name)) is None or number > self._last_entry_of_1_0:
            return None
        return first_release.fields_ignored(document, self.journal.event_body(name) or "")

    def submit(self, event: Event) -> None:
        """Give the twin an event with definite dates, and record it. Raises EventError if the twin refuses it."""
        takes_effect = self.twin.submit(event)
        self.journal.append(self.twin.clock, takes_effect, "event", event.canonical_json(), event.id)
        # Replaying a change of plant compiles every order again, so a snapshot follows it at once.
        self._work_since_snapshot += WORK_BETWEEN_SNAPSHOTS if isinstance(event, PlantChanged) else 1

    def note_revision(self) -> None:
        """Record the twin's newest revision, with only the queues that changed. Call it right after each revision."""
        record, before = self.twin.record(), self._queues
        self._queues = record["queues"]
        record["queues"] = {machine: queue for machine, queue in self._queues.items() if before.get(machine) != queue}
        self.journal.append(self.twin.clock, self.twin.clock, "plan", _compact(record))
        self._work_since_snapshot += WORK_OF_A_PLAN

    def note_solved(self) -> None:
        """Record that the present state has been solved, so that a restart does not repeat the solve.

        A re-solve that changes nothing leaves no entry to show this.
        """
        if self.twin.state.planning.changed_at is None:
            self.journal.set_fact("solved_after", self.journal.last_entry)

    @property
    def snapshot_is_due(self) -> bool:
        return self._work_since_snapshot >= WORK_BETWEEN_SNAPSHOTS

    def take_snapshot(self) -> None:
        """Replace the journal's snapshot by the twin's present state, at the next commit."""
        self._note_forgotten_orders()
        self.journal.keep_snapshot(_compact(self.twin.snapshot()))
        self._work_since_snapshot, self._queues = 0, {}

    def commit(self) -> None:
        """Write all that was recorded, and the twin's clock, to disk. Raises JournalError."""
        self._note_forgotten_orders()
        self.journal.set_fact("clock", self.twin.clock)
        self.journal.set_fact("clock_noted_at", self.instant_of(self.twin.clock))
        self.journal.commit()

    def clock_noted_at(self) -> float:
        """Return the epoch seconds that correspond to the twin's clock at the last commit.

        Before the first commit, it is the instant at which the journal was opened.
        """
        return self.journal.fact("clock_noted_at") or self._opened_at

    def reload(self) -> None:
        """Rebuild the twin from the journal, dropping any change that is not recorded. Commit first."""
        self.twin, self._queues = recover(self.journal, self._first_plant, self.twin.policy), {}

    def _note_settings(self, settings: Settings) -> None:
        self.journal.set_fact("settings", settings.model_dump_json(exclude_none=True))

    def _note_forgotten_orders(self) -> None:
        if forgotten := self.twin.state.past.forgotten:
            self.journal.note_finished(dict(forgotten))
            forgotten.clear()


def _compact(document: Any) -> str:
    return to_json(document).decode()
