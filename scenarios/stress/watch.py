"""Checkers that follow a run revision by revision, by the documents that it publishes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from scenarios.stress.checkers import Act, Document, acts_of, overfull_batches, overlaps, times_made
from scenarios.stress.ledger import Ledger
from scheduler.units import NEVER, to_ticks

_STARTED = ("done", "running")


class Watch:
    """Holds started work to what earlier revisions showed, and each plan to the events so far."""

    def __init__(self, *, with_reports: bool = False) -> None:
        """With the floor's reports, running work that holds no order is only presumed, and may be taken back."""
        self._with_reports = with_reports
        self.violations: list[str] = []
        self._done: Counter[Act] = Counter()
        self._running: list[Act] = []

    def see_revision(self, schedule: Document, ledger: Ledger) -> None:
        """`schedule` includes its history, and `ledger` holds the events up to now."""
        acts, place = acts_of(schedule), f"revision {schedule['revision']}"
        self._compare([act for act in acts if act.stage in _STARTED], place, ledger)
        self.violations += [f"valid plans: {place}: {fault}" for fault in _plan_faults(schedule, acts, ledger)]

    def see_trace(self, trace: Document, ledger: Ledger) -> None:
        self._compare(acts_of(trace), "the trace", ledger)

    def _compare(self, started: list[Act], place: str, ledger: Ledger) -> None:
        # An inspection may fail a finished batch's orders after the fact.
        done = Counter(replace(act, failed=(), stage=None) for act in started if act.stage != "running")
        identities = set(map(_identity, started))
        # A paused batch on a machine that never comes back is written off.
        running = [act for act in self._running if not (act.pauses and ledger.is_down(act.machine))]
        changed = [*(self._done - done), *(act for act in running if _identity(act) not in identities)]
        self.violations += [f"started work stays: {place} changes {act}" for act in changed]
        self._done = done
        self._running = [act for act in started if act.stage == "running" and (act.orders or not self._with_reports)]


def _identity(act: Act) -> tuple[object, ...]:
    return act.machine, act.kind, act.head, act.start, act.orders


def _plan_faults(schedule: Document, acts: list[Act], ledger: Ledger) -> Iterator[str]:
    planned, now = [act for act in acts if act.stage not in _STARTED], to_ticks(schedule["time"])
    counts = times_made(acts) + Counter(entry["order"] for entry in schedule["unscheduled"])
    if strangers := counts.keys() - ledger.parts.keys():
        yield f"{min(strangers)} has not been ordered"
        return
    for order, part in ledger.parts.items():
        if counts[order] > 1 or (not counts[order] and part.cancelled == NEVER):
            yield f"{order} appears {counts[order]} times"
    for entry in schedule["unscheduled"]:
        if ledger.can_make(ledger.parts[entry["order"]]):
            yield f"{entry['order']} is held, though a machine that is up can make it"
    yield from overlaps([act for act in acts if act.stage != "done"])
    yield from overfull_batches(ledger, planned)
    for act in planned:
        if act.start < now:
            yield f"{act} is planned in the past"
        if any(not ledger.parts[order].may_start(act.start) for order in act.orders):
            yield f"{act} holds an order that is cancelled or not released"
