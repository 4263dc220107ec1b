"""Small state folders whose entries have known times."""

from contextlib import contextmanager

from adapters.journal.archiver import Archiver
from adapters.journal.journalled_twin import JournalledTwin, PlantOrigin
from adapters.journal.store import open_journal
from tests.twin.shops import event, order, plant
from twin import Settings

PLANT = plant(order("A"), order("B", on="M2"), start="2026-01-05T00:00:00Z")
DAY = 1440 * 1000


@contextmanager
def begun(state):
    """Begin a journal. The first plan is entry 1."""
    with open_journal(state) as journal:
        journalled = JournalledTwin.begin(journal, PLANT, Settings())
        repair(journalled)
        journalled.commit()
        yield journalled


def resume(journal, policy=None, **settings):
    return JournalledTwin.resume(journal, PLANT, Settings(**settings), PlantOrigin(), policy)


def repair(journalled):
    journalled.twin.repair()
    journalled.note_revision()


def arrive(journalled, name):
    """Add two entries: the arrival of an order for M1, and the repaired plan."""
    journalled.submit(event("order_arrived", id=name, order=order(name)))
    repair(journalled)


def run_days(journalled, days, retention_days=None):
    """On day n, add the entries 2n and 2n + 1, take a snapshot, and archive what is due."""
    for day in days:
        journalled.twin.advance(day * DAY)
        arrive(journalled, f"day {day}")
        journalled.take_snapshot()
        journalled.commit()
        if retention_days:
            Archiver(journalled.journal, retention_days, None).catch_up()


def spans(journal):
    """The first and the last entry of each archive."""
    return [(archive.first_entry, archive.last_entry) for archive in journal.archives()]
