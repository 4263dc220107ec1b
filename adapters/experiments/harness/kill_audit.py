"""Auditing a state folder after kills. It is read as the manual describes it, without any of the journal's code."""

import gzip
import json
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

_NAMED = 5


def journal_faults(state: Path, acknowledged: Collection[str], orders: Collection[str], version: int) -> Iterator[str]:
    """Yield a message for each kind of loss or repetition in the state folder of a stopped service.

    `acknowledged` has the ids of all acknowledged events, `orders` has those of all orders sent, and `version` is the
    version of the plant that the service last reported.
    """
    entries = _entries(state)
    if [number for number, _, _ in entries] != list(range(1, len(entries) + 1)):
        yield "the entries of the archives and the journal are not numbered 1, 2, 3, ..."
    events = [body for _, kind, body in entries if kind == "event"]
    plans = [body for _, kind, body in entries if kind == "plan"]
    stored = Counter(event["id"] for event in events)
    yield from _each_once("acknowledged events in the journal", acknowledged, stored)
    repairs = (plan["explanation"] for plan in plans if plan["explanation"]["kind"] == "repair")
    yield from _each_once("events in the plans", stored, Counter(name for r in repairs for name in r["caused_by"]))
    arrivals = Counter(event["order"]["id"] for event in events if event["type"] == "order_arrived")
    yield from _each_once("orders that arrived", orders, arrivals)
    plants = Counter(json.dumps(event["plant"]) for event in events if event["type"] == "plant_changed")
    if len(plants) != plants.total() or version != 1 + len(plants):
        yield f"{len(plants)} changes of plant are journalled {plants.total()} times; version {version} is in force"
    if plans[-1]["after_events"] != len(events):
        yield f"the twin has applied {plans[-1]['after_events']} events, and the journal holds {len(events)}"
    if [plan["explanation"]["number"] for plan in plans] != list(range(1, len(plans) + 1)):
        yield "the revisions are not numbered 1, 2, 3, ..."


def _each_once(what: str, expected: Collection[str], found: Counter[str]) -> Iterator[str]:
    if lost := sorted(name for name in expected if not found[name]):
        yield f"{what}: {len(lost)} lost, such as {lost[:_NAMED]}"
    if twice := sorted(name for name, times in found.items() if times > 1):
        yield f"{what}: {len(twice)} there twice, such as {twice[:_NAMED]}"


def _entries(state: Path) -> list[tuple[int, str, dict[str, Any]]]:
    rows = []
    with closing(sqlite3.connect(state / "journal.sqlite")) as database:
        for (name,) in database.execute("SELECT name FROM archives WHERE sha256 IS NOT NULL ORDER BY number"):
            with gzip.open(state / "archive" / name) as file:
                archived = (line["entry"] for line in map(json.loads, file) if "entry" in line)
                rows += [(entry["number"], entry["kind"], entry["body"]) for entry in archived]
        later = "SELECT number, kind, body FROM entries WHERE number > ? ORDER BY number"
        rows += database.execute(later, (rows[-1][0] if rows else 0,))
    return [(number, kind, json.loads(body)) for number, kind, body in rows]
