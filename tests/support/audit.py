"""Checks on a stopped service's state folder, and on what it published."""

import sqlite3
from collections import Counter
from contextlib import closing

import jsonschema

from adapters.journal.export import read_recording
from adapters.mqtt import messages
from adapters.mqtt.schemas import json_schemas
from scenarios.replay import replay
from scheduler.model.orders import steps_of


def assert_applied_exactly_once(state, acks):
    """Each acknowledged event is in the journal once and caused one revision, and each piece is made once."""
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
    made = Counter()
    for batch in batches:
        for item in batch.produced or batch.contents:
            made[item.order, item.operation] += 0 if item.order in (batch.failed_orders or ()) else item.quantity
    orders = [*recording.plant.orders, *(event.order for event in recording.events if event.type == "order_arrived")]
    cancelled = {event.order_id for event in recording.events if event.type == "order_cancelled"}
    products = {product.id: product for product in recording.plant.products}
    ordered = Counter(
        {(o.id, step.operation): o.quantity for o in orders for step in steps_of(o, products.get(o.product))}
    )
    assert not made - ordered
    assert {order for order, _ in ordered - made} <= cancelled
    return run


def assert_messages_fit_their_schemas(heard):
    """Check every heard message against its JSON Schema, and check that it has no field that its model lacks."""
    schemas = json_schemas()
    for topic, name, model in [
        ("acks", "ack", messages.Acknowledgement),
        ("schedule", "revision", messages.ScheduleRevision),
        ("machines/M2/dispatch", "dispatch", messages.Dispatch),
        ("state", "state", messages.State),
        ("status", "status", messages.Status),
    ]:
        assert heard[topic]
        validator = jsonschema.Draft7Validator(schemas[name])
        for message in heard[topic]:
            validator.validate(message)
            model.model_validate(message, extra="forbid")
