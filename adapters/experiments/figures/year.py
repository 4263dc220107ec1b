"""Run a simulated year through the service's intake, journal, archiver and twin, and measure what grows.

It needs Linux and Mosquitto. docs/reference/figures.md has the method and the results.
"""

import argparse
import json
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from adapters.experiments.figures.printing import show
from adapters.experiments.harness.commands import ServeCommand
from adapters.experiments.harness.flow_shop import Document, FlowShopFloor, flow_plant, rounds
from adapters.experiments.harness.host import HarnessError
from adapters.experiments.harness.mosquitto import MosquittoProcess
from adapters.garbage import collection_paused
from adapters.journal.archive_files import ARCHIVE_FOLDER
from adapters.journal.archive_index import INDEX_FILE
from adapters.journal.archiver import archiving
from adapters.journal.backup import back_up
from adapters.journal.journalled_twin import JournalledTwin
from adapters.journal.store import JOURNAL_FILE, Journal, open_journal
from adapters.logs import configure_logging
from adapters.mqtt.connection import Delivery
from adapters.service.intake import Intake
from adapters.service.process import short_pauses
from adapters.service.settings import ServiceSettings
from adapters.service.view import REVISIONS_SHOWN
from scheduler.budget import Budget
from scheduler.model.plant import Plant
from scheduler.units import to_ticks
from scheduler.warm_up import warm_up_repair
from twin.rescheduling.revisions import Revision

SETTINGS = ServiceSettings(execution="reported", drift_threshold=1440, retention_days=14, archive_days=60)
LINES = 6
PERIODS = 12
SOLVE_WORK = 0.02
_NO_RECEIPT: Any = None


class PeriodReading(NamedTuple):
    """The measurements at the end of one of the twelve periods. Sizes are in MB."""

    day: int
    events: int
    cpu_ms: float
    slowest_commit_ms: float
    memory: float
    snapshot: float
    journal: float
    archives: float
    archive_index: float
    backup_seconds: float
    restart_seconds: float


class SimulatedService:
    """The steps of the service's engine without a broker, on a clock that jumps from round to round."""

    def __init__(self, journal: Journal, plant: Document) -> None:
        self.journalled = JournalledTwin.begin(journal, Plant.model_validate(plant), SETTINGS.for_twin())
        self.answers: Counter[str] = Counter()
        self.slowest_commit = 0.0
        self._floor = FlowShopFloor(plant)
        self._intake = Intake(self.journalled, SETTINGS.max_days_ahead, self.journalled.commit)
        self._samples: list[Document] = []
        self._note(self.journalled.twin.repair())

    def run_day(self, day: int) -> None:
        """Take in one day's reports and disturbances, with a re-solve on every seventh day."""
        twin, floor, disturbances = self.journalled.twin, self._floor, list[Document]()
        for now, is_open in rounds(day):
            # The snapshot is taken first, so that each period ends with entries that a restart has to replay.
            if self.journalled.snapshot_is_due:
                self.journalled.take_snapshot()
                self.journalled.commit()
                self.journalled.journal.checkpoint()
            for revision in twin.run_until(to_ticks(now)):
                self._note(revision)
            self._take_in(floor.endings(twin.state))
            if is_open:
                self._take_in(floor.starts(twin.state))
                self._take_in(disturbances := list(floor.disturbances(twin.state, now)))
            began = time.perf_counter()
            self.journalled.commit()
            self.slowest_commit = max(self.slowest_commit, time.perf_counter() - began)
            self._note(twin.repair())
        self._samples += disturbances[:1]
        if day % 7 == 0:
            ticket = twin.solve_ticket(Budget(work=SOLVE_WORK))
            self._note(twin.offer(ticket, twin.policy.solve(ticket.request)).revision)
        self.journalled.commit()

    def change_plant(self, plant: Document) -> None:
        self._take_in([{"id": f"plant-{self.answers['accepted']}", "type": "plant_changed", "plant": plant}])
        self._note(self.journalled.twin.repair())

    def resend_samples(self) -> None:
        """Resend one event of each working day so far. Each must be a duplicate, even if its archive is gone."""
        self._take_in(self._samples, "duplicate")

    def _take_in(self, events: Iterable[Document], expected: str = "accepted") -> None:
        for event in list(events):
            for ack in self._intake.take_in(Delivery("events", json.dumps(event).encode(), _NO_RECEIPT, 0)):
                if (ack.status == "duplicate") != (expected == "duplicate"):
                    raise HarnessError(f"{event} was to be {expected}, but the answer is {ack.to_payload().decode()}")
                self.answers[ack.status] += 1

    def _note(self, revision: Revision | None) -> None:
        if revision:
            self.journalled.note_revision()
            while len(revisions := self.journalled.twin.revisions) > REVISIONS_SHOWN:
                revisions.popleft()


def restart(folder: Path, plant: Document) -> tuple[float, float]:
    """Return the seconds to back up the state folder, and the seconds for `hmrs serve` to start on the copy."""
    copy, began = folder / "restart", time.perf_counter()
    back_up(folder / "state", copy / "state")
    backup_seconds = time.perf_counter() - began
    with MosquittoProcess(copy / "broker") as broker:
        began = time.perf_counter()
        with ServeCommand(copy, broker.url, "--execution", SETTINGS.execution, plant=plant) as service:
            service.ready()
            seconds = time.perf_counter() - began
    shutil.rmtree(copy)
    return backup_seconds, seconds


def measure(folder: Path, days: int, lines: int, *, restarts: bool) -> list[PeriodReading]:
    """Run the days, and print and return the readings. With `restarts`, a restart is timed in every second period."""
    plant, state, readings = flow_plant(lines), folder / "state", list[PeriodReading]()
    with collection_paused(keep=True):
        warm_up_repair()
    print("  day     events  CPU ms  commit ms  memory  snapshot  journal  archives  index  backup s  restart s")
    with open_journal(state) as journal, archiving(journal, SETTINGS.retention_days, SETTINGS.archive_days):
        service, day = SimulatedService(journal, plant), 0
        for period in range(1, PERIODS + 1):
            began, before = time.process_time(), service.answers["accepted"]
            service.change_plant(flow_plant(lines, setup_time=2 - period / 100))
            while day < round(period * days / PERIODS):
                service.run_day(day)
                day += 1
            service.resend_samples()
            events = service.answers["accepted"]
            cpu_ms = 1000 * (time.process_time() - began) / max(1, events - before)
            commit_ms, service.slowest_commit = 1000 * service.slowest_commit, 0.0
            memory = psutil.Process().memory_info().rss / 2**20
            files = [state / JOURNAL_FILE], state.glob(f"{ARCHIVE_FOLDER}/0*.gz"), [state / INDEX_FILE]
            sizes = [len(journal.snapshot() or "") / 1e6, *(sum(map(_megabytes, paths)) for paths in files)]
            times = restart(folder, plant) if restarts and period % 2 == 0 else (np.nan, np.nan)
            readings.append(reading := PeriodReading._make([day, events, cpu_ms, commit_ms, memory, *sizes, *times]))
            line = "{:5} {:10,} {:7.2f} {:10.0f} {:7.0f} {:9.2f} {:8.1f} {:9.1f} {:6.1f} {:9.1f} {:10.1f}".format(
                *reading
            )
            print(line.replace("nan", "   ").rstrip(), flush=True)
        orders = service.journalled.twin.status()["orders"]
    print(f"Orders: {orders}. Answers: {dict(service.answers)}.")
    return readings


def main(days: int = 365, lines: int = LINES, *, restarts: bool = True) -> list[PeriodReading]:
    """Run the year, and print how each measure of the last four periods compares with periods 3 to 6."""
    with tempfile.TemporaryDirectory() as folder, short_pauses():
        readings = measure(Path(folder), days, lines, restarts=restarts)
    for field in ("cpu_ms", "memory", "snapshot", "journal", "archives", "restart_seconds"):
        if (values := np.array([getattr(reading, field) for reading in readings]))[3] > 0:
            ratio = np.nanmean(values[-4:]) / np.nanmean(values[2:6])
            show(f"{field}, periods 9-12 over 3-6", f"{ratio:.2f}")
    first, last = readings[2], readings[-1]
    growth = 1e6 * (last.archive_index - first.archive_index) / (last.events - first.events)
    show("the archive index, which grows", f"{growth:.0f} B an event")
    if restarts:
        worst = np.nanmax([reading.restart_seconds for reading in readings])
        show("slowest restart", f"{worst:.1f} s")
    return readings


def _megabytes(path: Path) -> float:
    try:
        return path.stat().st_size / 1e6
    except FileNotFoundError:  # The archiver has just deleted it.
        return 0.0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--lines", type=int, default=LINES, help="of six machines each")
    parser.add_argument("--no-restarts", action="store_true", help="then it needs no Mosquitto")
    arguments = parser.parse_args()
    configure_logging("error")
    main(arguments.days, arguments.lines, restarts=not arguments.no_restarts)
