"""Journals that release 1.0 began. That release read some dates differently and ignored some fields.

What it stored keeps its meaning, so the journal records the last entry that 1.0 wrote.
"""

import json
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from itertools import takewhile
from typing import Any

from adapters.journal.store import LAST_ENTRY_OF_1_0, Journal
from scheduler.model.dates import WHOLE_DAY, is_unsettled
from scheduler.model.plant import Plant
from twin.events.base import EventError
from twin.events.parsing import parse_event
from twin.state import pool
from twin.state.shop_state import ShopState
from twin.storage.migrations import as_read_by_1_0, with_plant_times_kept

_BEGUN_BY_A_LATER_RELEASE = -1
_FORGOTTEN_ARE_NOTED = "orders_that_1_0_forgot_are_noted"
_DAY = timedelta(days=1)


def mark_as_new(journal: Journal) -> None:
    """Record that a release later than 1.0 began this journal."""
    journal.set_fact(LAST_ENTRY_OF_1_0, _BEGUN_BY_A_LATER_RELEASE)


def last_entry_of_1_0(journal: Journal) -> int | None:
    """Return the number of the last entry that release 1.0 wrote, or None if a later release began the journal.

    If the number is not recorded yet, all present entries are of 1.0, and the next commit records that.
    """
    if (last := journal.fact(LAST_ENTRY_OF_1_0)) is None:
        journal.set_fact(LAST_ENTRY_OF_1_0, last := journal.last_entry)
    return None if last == _BEGUN_BY_A_LATER_RELEASE else last


def note_forgotten_orders(journal: Journal, plant: Plant, state: ShopState) -> None:
    """Record the finished orders that the twin has forgotten, finding them in the events that release 1.0 stored.

    That release kept no lasting record of them. This is done once for a journal.
    """
    if len(state.past.orders) < pool.FINISHED_ORDERS_KEPT or journal.fact(_FORGOTTEN_ARE_NOTED):
        return
    if (last := last_entry_of_1_0(journal)) is None:
        return
    outcomes = dict.fromkeys((order.id for order in plant.orders), "completed")
    for entry in takewhile(lambda entry: entry.number <= last, journal.entries()):
        event = json.loads(entry.body) if entry.kind == "event" else {}
        if event.get("type") == "order_arrived":
            outcomes[event["order"]["id"]] = "completed"
        elif event.get("type") == "order_cancelled":
            outcomes[event["order_id"]] = "cancelled"
    journal.note_finished({order: outcome for order, outcome in outcomes.items() if not state.knows(order)})
    journal.set_fact(_FORGOTTEN_ARE_NOTED, 1)


def fields_ignored(document: Mapping[str, Any], stored: str) -> list[str] | None:
    """Return the fields of `document` that release 1.0 left out when it stored the event as `stored`.

    The result is None if `stored` is a different event.
    """
    read, ignored = as_read_by_1_0(document)
    try:
        is_same = parse_event(read).repeats(parse_event(json.loads(stored)))
    except EventError:
        return None
    return ignored if is_same else None


def was_read_as(given: float | datetime, stored: float | datetime, plant: Plant, *, due_in_table: bool) -> bool:
    """Return whether release 1.0 would have stored `stored` for a date that is now read as `given`."""
    if isinstance(given, datetime) and isinstance(stored, datetime):
        is_midnight = stored.time() == time()
        if given.tzname() == WHOLE_DAY.tzname(None):
            return is_midnight and stored.date() == given.date()
        # The table reader has already moved a due date with no time to the end of its day.
        if due_in_table and is_midnight and _DAY in (given - stored, _clock_face(given) - _clock_face(stored)):
            return True
        if is_unsettled(given):
            return False
    # Release 1.0 read epoch seconds as a plant time.
    number = given.timestamp() if isinstance(given, datetime) else given
    kept = with_plant_times_kept({"due": number}, plant)["due"]
    return kept != number and stored == (datetime.fromisoformat(kept) if isinstance(kept, str) else kept)


def _clock_face(instant: datetime) -> datetime:
    return instant.replace(tzinfo=None)
