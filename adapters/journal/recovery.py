"""Rebuilding the twin from a journal: its last snapshot, then each later event and plan. Nothing is solved."""

import json
from collections.abc import Iterator
from typing import Any

from adapters.journal import first_release
from adapters.journal.store import Entry, Journal
from scheduler.model.orders import Order
from scheduler.model.plant import Plant
from twin.events.intake import take_warnings
from twin.events.parsing import parse_event
from twin.loop import Twin
from twin.rescheduling.policies import Policy
from twin.settings import Settings
from twin.storage.migrations import under_rules_of_1_0, with_plant_times_kept


def recorded_plant(journal: Journal) -> Plant | None:
    """Return the plant that the journal began with, or None if no service has started on it."""
    if not (text := journal.fact("plant")):
        return None
    plant = Plant.model_validate_json(text)
    return plant.model_copy(update={"orders": [_with_plant_times_kept(order, plant) for order in plant.orders]})


def recorded_policy(journal: Journal) -> str:
    """Return the name of the policy at the service's last start."""
    return journal.fact("policy") or Policy().name


def recorded_settings(journal: Journal) -> Settings:
    """Return the twin's settings at the service's last start."""
    return Settings.model_validate_json(journal.fact("settings"))


def history(journal: Journal, plant: Plant, after: int = 0) -> Iterator[tuple[Entry, dict[str, Any]]]:
    """Yield each entry later than entry number `after`, with its document in the present format.

    A stored plan omits unchanged queues unless it follows a snapshot, so they are filled in from the plans before it.
    """
    queues: dict[str, Any] = {}
    last_of_1_0 = first_release.last_entry_of_1_0(journal) or 0
    for entry in journal.entries(after):
        document = json.loads(entry.body)
        if entry.kind == "plan":
            document["queues"] = queues = queues | document["queues"]
        else:
            document = with_plant_times_kept(document, plant)
            document = under_rules_of_1_0(document) if entry.number <= last_of_1_0 else document
        yield entry, document


def recover(journal: Journal, plant: Plant, policy: Policy | None = None) -> Twin:
    """Return the twin as it was at the journal's last commit.

    `plant` is the result of `recorded_plant`. The policy is not asked for any plan, so it may differ from that of the
    last run.
    """
    settings, snapshot = recorded_settings(journal), journal.snapshot()
    twin = Twin.restore(plant, json.loads(snapshot), settings, policy) if snapshot else Twin(plant, settings, policy)
    twin.state.past.forgotten = []
    for entry, document in history(journal, plant, after=journal.last_snapshot):
        twin.advance(entry.clock)
        if entry.kind == "event":
            twin.submit(parse_event(document))
        else:
            twin.restore_revision(document)
    take_warnings(twin.state)  # These warnings were reported when the events first took effect.
    twin.advance(max(twin.clock, journal.fact("clock") or 0))
    return twin


def _with_plant_times_kept(order: Order, plant: Plant) -> Order:
    dates = {"release": order.release, "due": order.due}
    kept = with_plant_times_kept(dates, plant)
    return order if kept == dates else Order.model_validate(dict(order) | kept)
