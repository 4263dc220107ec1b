"""What earlier releases stored, brought to the present formats."""

import json
from collections.abc import Mapping
from typing import Any

from scheduler.errors import InputError
from scheduler.model.dates import EPOCH_SECONDS_FROM
from scheduler.model.plant import Plant

FIRST_SNAPSHOT_FORMAT = "hmrs-snapshot/1"

_RENAMED = {
    "heads_down": "configurations_down",
    "closed": "maintenance",
    "traced_head": "traced_configuration",
    "orders": "jobs",
    "orders_timed": "jobs_timed",
    "order_ticks": "job_ticks",
    "surprises": "disruptions",
    "bound_surprises": "bound_disruptions",
}
_DATE_FIELDS = ("release", "due", "start", "end")
_READ_SINCE_1_0 = {
    "order": ("quantity", "operations", "machine"),
    "order_changed": ("quantity", "processing_times", "operations", "machine", "product", "area", "height", "kind"),
    "batch_completed": ("produced",),
}


def snapshot_from_version_1(old: Mapping[str, Any], plant: Plant) -> dict[str, Any]:
    """Convert a snapshot of version 1, in which an order was one job of one piece and either waited or ran."""
    try:
        machines = {name: _renamed(machine) for name, machine in old["machines"].items()}
        for machine in machines.values():
            machine["work"] = machine["work"] and _renamed(machine["work"])
        unconfirmed = [(name, [json.loads(order[0])["id"] for order in made]) for name, _, made in old["unconfirmed"]]
        return dict(old) | {
            "machines": machines,
            "orders": [*(_order(row, 1, 0) for row in old["waiting"]), *(_order(row, 0, 1) for row in old["running"])],
            "expected": [_order(row, 1, 0) for row in old["expected"]],
            "parked": [(*at, under_rules_of_1_0(with_plant_times_kept(event, plant))) for *at, event in old["parked"]],
            "tally": _renamed(old["tally"]),
            "planning": _renamed(old["planning"]),
            "activities": [(machine, _activity(row)) for machine, row in old["activities"]],
            "unconfirmed": [(name, (orders, [1] * len(orders))) for name, orders in unconfirmed],
            "reopenable": [_order(row, 0, 0, end) for _, end, made in old["unconfirmed"] for row in made],
        }
    except KeyError as error:
        raise InputError(f"snapshot: {error.args[0]}: is missing") from None
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(f"snapshot: it is not laid out as {FIRST_SNAPSHOT_FORMAT}") from None


def under_rules_of_1_0(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Mark a stored event as accepted by release 1.0, so that it passes today's checks and keeps its old effect."""
    return {**stored, "rules": "1.0"}


def as_read_by_1_0(document: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the part of a sender's event that release 1.0 read, and the fields that only later releases read."""
    kind, order = document.get("type"), document.get("order")
    later = _READ_SINCE_1_0.get(kind, ()) if isinstance(kind, str) else ()
    read = {name: value for name, value in document.items() if name not in (*later, "original_time")}
    ignored = [name for name in later if document.get(name) is not None]
    if isinstance(order, Mapping):
        read["order"] = {name: value for name, value in order.items() if name not in _READ_SINCE_1_0["order"]}
        ignored += [f"order.{name}" for name in _READ_SINCE_1_0["order"] if order.get(name) is not None]
    return read, ignored


def with_plant_times_kept(stored: Mapping[str, Any], plant: Plant) -> dict[str, Any]:
    """Return a stored event or order with each large plant time rewritten, so that it is not read as epoch seconds.

    Release 1.0 read every number as a plant time. Later releases store an epoch date as a timestamp, so a stored number
    is always a plant time.
    """
    document = dict(stored)
    if isinstance(document.get("order"), Mapping):
        document["order"] = with_plant_times_kept(document["order"], plant)
    for field in _DATE_FIELDS:
        time = document.get(field)
        if isinstance(time, int | float) and plant.definite(time) != time:
            try:
                instant = plant.instant(time)
                document[field] = instant and instant.isoformat()
            except OverflowError:
                document[field] = EPOCH_SECONDS_FROM - 1  # No date reaches so far, so take the largest plant time.
    return document


def _renamed(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {_RENAMED.get(name, name): value for name, value in fields.items()}


def _order(row: list[Any], waiting: int, running: int, ended: int = 0) -> list[Any]:
    source, arrived, attempt, cancelled, release, due, weight = row
    return [source, arrived, cancelled, release, due, weight, [[waiting, running, ended, attempt, None]]]


def _activity(row: list[Any]) -> list[Any]:
    """Convert a traced activity, whose last field listed the failed orders and now counts the good pieces."""
    orders, failed = row[5], row[10]
    return [*row[:10], [int(order not in failed) for order in orders] if failed else []]
