"""Checks on a stopped service's state folder."""

import sqlite3
from collections import Counter
from contextlib import closing

from adapters.journal.export import read_recording
from scenarios.replay import replay


def assert_applied_exactly_once(state, acks):
    """Each acknowledged event is in the journal once and caused one revision, and each order is made once."""
    acknowledged = {ack["event_id"] for ack in acks if ack["status"] != "rejected"}
    assert acknowledged
    with closing(sqlite3.connect(state / "journal.sqlite")) as database:
        journalled = Counter(name for (name,) in database.execute("SELECT event_id FROM entries WHERE kind = 'event'"))
    assert journalled == Counter(acknowledged)

    recording = read_recording(state)
    revisions = [plan["explanation"] for plan in recording.plans]
    assert [revision["number"] for revision in revisions] == list(range(1, len(revisions) + 1))
    assert Counter(name for r in revisions if r["kind"] == "repair" for name in r["caused_by"]) == journalled

    run = replay(recording.plant, recording.events, settings=recording.settings, recorded=recording.plans)
    assert (run.rejected, run.duplicates) == ([], [])
    batches = [a for lane in run.trace.machines for a in lane.activities if a.type == "batch" and not a.outcome]
    made = Counter(order for batch in batches for order in batch.orders if order not in (batch.failed_orders or ()))
    orders = [*recording.plant.orders, *(event.order for event in recording.events if event.type == "order_arrived")]
    cancelled = {event.order_id for event in recording.events if event.type == "order_cancelled"}
    assert max(made.values()) == 1
    assert made.keys() - cancelled == {order.id for order in orders} - cancelled
    return run
