"""The main loop of the twin's thread: take events in, acknowledge, repair, publish and re-solve.

Acknowledging events comes first. All other work is divided into chores, which run one at a time in the pauses between
events. If no pause comes for a while, the chores that are due all run together.
"""

import queue
import threading
import time
from collections.abc import Callable, Container, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import structlog

from adapters.journal.journalled_twin import JournalledTwin
from adapters.journal.store import JournalError
from adapters.mqtt.connection import Delivery
from adapters.mqtt.link import Link
from adapters.mqtt.outbox import Receipt
from adapters.service.announcer import Announcer, Publication
from adapters.service.clock import PlantClock
from adapters.service.inbox import Inbox
from adapters.service.intake import Ack, Intake
from adapters.service.readiness import Readiness
from adapters.service.resolver import Resolver
from adapters.service.settings import ServiceSettings
from adapters.service.signal_intake import SignalIntake
from adapters.service.submissions import Submission
from adapters.service.view import REVISIONS_SHOWN
from scheduler.errors import InputError
from twin.loop import Twin
from twin.rescheduling.revisions import Revision

log = structlog.get_logger()

# A chore starts after a pause in the events of this length, which also lets the network thread send.
QUIET_SECONDS = 0.002
QUIET_SECONDS_IN_A_BURST = 0.02
BURST_DELIVERIES = 5
# Chores wait at most this long for a pause. During a burst they wait for a multiple of the time that they last took, so
# that most of the time goes to taking events in.
LONGEST_WAIT_SECONDS = 0.03
WAIT_PER_SECOND_OF_WORK = 4
FLOOR_SLICE_SECONDS = 0.03
FLOOR_NEWS_SECONDS = 0.05
HEARTBEAT_SECONDS = 1.0
# A correction is compared with the twin, so events that have already arrived go first, for up to this long.
LONGEST_CORRECTION_WAIT_SECONDS = 2.0
DISK_RETRY_SECONDS = 1.0
FAULT_RETRY_SECONDS = 10.0

PLANNING_FAILED = "planning failed; events are still taken in, and the log has the cause"

Chore = Callable[[], None]


class Correction(NamedTuple):
    """A function to run on the twin's thread, which may submit events, and the future for its result."""

    function: Callable[[JournalledTwin], Any]
    answer: "Future[Any]"


@dataclass(frozen=True)
class EngineParts:
    """What the twin's thread shares with the rest of the service."""

    settings: ServiceSettings
    link: Link
    inbox: Inbox
    announcer: Announcer
    resolver: Resolver
    readiness: Readiness
    stopping: threading.Event
    questions: "queue.Queue[Callable[[Twin], None]]"
    corrections: "queue.SimpleQueue[Correction]"
    on_revision: Callable[[Revision, float], None] | None
    signals: SignalIntake
    submissions: "queue.Queue[Submission]"


class Engine:
    """Runs the main loop. Nothing is acknowledged or published before the journal holds it."""

    def __init__(self, parts: EngineParts, journalled: JournalledTwin) -> None:
        self._parts, self._journalled, self._resolver = parts, journalled, parts.resolver
        self._intake = Intake(journalled, parts.settings.max_days_ahead, self._commit, parts.settings.max_clock_skew)
        self._unpublished: list[Revision] = []
        self._publication: Publication | None = None
        self._oldest_unplanned: float | None = None
        self._published_at = self._publish_at = self._work_seconds = self._retry_at = 0.0
        self._chores_since: float | None = None
        self._corrections_since: float | None = None

    def run(self) -> None:
        """Catch up with the clock, take in edited files, publish, and then serve until `stopping` is set.

        Raises:
            InputError: The broker refused the first connection.
            JournalError: The service was stopped while the journal could not be written.
        """
        self._set_clock()
        with self._surviving_faults():
            if self._journalled.twin.revision == 0:
                self._make_first_plan()
                self._set_clock()
            self._repair()
            self._run_floor_through_downtime()
        # Edits are taken in even if planning has failed, since an edit may remove the cause.
        edits = Correction(JournalledTwin.take_in_edits, Future())
        self._correct(edits)
        edits.answer.result()
        with self._surviving_faults():
            self._repair()
            self._publish()
        timeout = QUIET_SECONDS
        while not self._parts.stopping.is_set():
            self._parts.link.raise_if_refused()
            timeout = self._turn(self._take(timeout))
        with self._surviving_faults():
            self._repair()
            self._journalled.take_snapshot()
            self._publish()

    def _turn(self, group: list[Delivery]) -> float:
        """Make one pass of the loop. Return the seconds to wait for the next group of deliveries."""
        # A revision is quicker to publish while the clock still stands where it was made.
        publishes_first = self._unpublished and not (group or self._publication)
        if self._may_plan and not publishes_first:
            with self._surviving_faults():
                self._run_floor()
        self._intake.log_warnings()
        if group:
            self._take_in(group)
        if self._seconds_until_signals() <= 0:
            self._take_in_signals()
        if not self._parts.submissions.empty():
            self._take_in_submission(self._parts.submissions.get())
        if self._correction_is_due():
            self._correct(self._parts.corrections.get())
        if self._may_plan:
            with self._surviving_faults():
                self._resolver.supervise(self._journalled.twin)
                self._do_chores(len(group))
                if not self._next_chore():
                    return self._seconds_idle()
                return QUIET_SECONDS_IN_A_BURST if len(group) >= BURST_DELIVERIES else QUIET_SECONDS
        return HEARTBEAT_SECONDS

    @property
    def _may_plan(self) -> bool:
        return time.monotonic() >= self._retry_at

    @contextmanager
    def _surviving_faults(self) -> Iterator[None]:
        """After a fault in planning, rebuild the twin from the journal and go offline for a while.

        Exiting would not help, because a restart would meet the same fault. While the service stays up, an event such
        as a cancellation can remove the cause.
        """
        try:
            yield
        except JournalError:
            raise
        except Exception:
            policy = self._journalled.twin.policy.name
            log.exception("planning failed; the twin is rebuilt from the journal, and tries again", policy=policy)
            # The twin's clock is not stored, because recovery would then run into the fault.
            self._commit(self._journalled.journal.commit)
            self._journalled.reload()
            self._publication, self._retry_at = None, time.monotonic() + FAULT_RETRY_SECONDS
            self._parts.readiness.set_problem(PLANNING_FAILED)

    def _set_clock(self) -> None:
        settings, journalled = self._parts.settings, self._journalled
        if settings.execution == "reported":
            self._clock = PlantClock.wall(journalled.plant)
        else:
            self._clock = PlantClock.simulated(
                journalled.plant, settings.speed, journalled.twin.clock, journalled.clock_noted_at()
            )
        journalled.instant_of = self._clock.instant_of

    def _make_first_plan(self) -> None:
        """Solve before anything is dispatched, since work that has started cannot be taken back."""
        if self._parts.settings.execution == "reported":
            self._journalled.twin.advance(self._clock.now())
        self._repair()
        if self._resolver.can_start(self._journalled.twin):
            self._resolver.start(self._journalled.twin, ticks_per_second=0)
        while self._resolver.solving and not self._parts.stopping.wait(0.01):
            self._resolver.supervise(self._journalled.twin)
            if self._resolver.has_report:
                self._conclude_solve()

    def _take(self, timeout: float) -> list[Delivery]:
        inbox = self._parts.inbox
        was_full, group = not inbox.has_room(), inbox.take(timeout)
        if was_full:
            self._parts.link.wake()
        return group

    def _take_in(self, group: list[Delivery]) -> None:
        acks = [ack for delivery in group for ack in self._intake.take_in(delivery)]
        self._acknowledge(acks, group, group[0].received_at)

    def _seconds_until_signals(self) -> float:
        return self._parts.signals.seconds_until_due(self._journalled.twin)

    def _take_in_signals(self) -> None:
        began = time.monotonic()
        self._acknowledge(self._parts.signals.take_in(lambda: self._journalled.twin, self._intake.take_in), [], began)
        self._parts.signals.confirm()

    def _take_in_submission(self, submission: Submission) -> None:
        began, answer = time.monotonic(), submission.answer
        if not self._parts.submissions.empty():
            self._parts.inbox.wake()
        if not answer.set_running_or_notify_cancel():
            return
        try:
            message = submission.compose(self._journalled)
        except JournalError:
            raise
        except Exception as error:
            answer.set_exception(error)
            return
        if isinstance(message, Ack):
            acks = [message]
        else:
            acks = list(self._intake.take_in(Delivery(submission.origin, message, Receipt(0, 0, 0), began)))
        self._acknowledge(acks, [], began)
        answer.set_result(acks)

    def _acknowledge(self, acks: list[Ack], group: list[Delivery], received_at: float) -> None:
        self._commit()
        self._parts.announcer.acknowledge(acks, group)
        if any(ack.status == "accepted" for ack in acks):
            self._retry_at = 0.0
        if self._journalled.twin.needs_repair and self._oldest_unplanned is None:
            self._oldest_unplanned = received_at

    def _correction_is_due(self) -> bool:
        if self._parts.corrections.empty():
            self._corrections_since = None
            return False
        self._corrections_since = self._corrections_since or time.monotonic()
        return not self._parts.inbox or time.monotonic() - self._corrections_since > LONGEST_CORRECTION_WAIT_SECONDS

    def _correct(self, correction: Correction) -> None:
        journalled, entries = self._journalled, self._journalled.journal.last_entry
        try:
            answer = correction.function(journalled)
        except JournalError:
            raise
        except Exception as error:
            if not isinstance(error, InputError):  # The function may have left the twin half changed.
                self._commit(journalled.journal.commit)
                journalled.reload()
            correction.answer.set_exception(error)
            return
        self._commit()
        correction.answer.set_result(answer)
        if journalled.journal.last_entry != entries:
            self._retry_at = 0.0

    def _run_floor_through_downtime(self) -> None:
        """Simulate the time for which the service was down. New events and edits must take effect after it."""
        settings, until = self._parts.settings, self._clock.now()
        if (settings.execution, settings.speed) != ("simulated", 1):
            return
        while self._journalled.twin.clock < until and not self._parts.stopping.is_set():
            self._run_floor()
            self._repair()
            self._intake.log_warnings()
            if self._journalled.snapshot_is_due:
                self._take_snapshot()

    def _run_floor(self) -> None:
        """Advance the twin to the present. It waits while a repair is due, so that no work starts from a stale plan."""
        twin, now = self._journalled.twin, self._clock.now()
        if now <= twin.clock or twin.needs_repair:
            return
        if (wake := twin.next_wake()) is not None and wake <= now:
            self._publish_at = min(self._publish_at, self._published_at + FLOOR_NEWS_SECONDS)
        began = time.monotonic()
        for revision in twin.run_until(now):
            self._record_revision(revision, began)
            if time.monotonic() - began > FLOOR_SLICE_SECONDS:
                # A simulated floor runs only what is planned, so it falls behind the clock rather than skip a repair.
                if twin.settings.execution == "simulated":
                    return
                break
        twin.advance(now)

    def _seconds_idle(self) -> float:
        wake = self._journalled.twin.next_wake()
        until_wake = HEARTBEAT_SECONDS if wake is None else self._clock.seconds_until(wake + 1)
        return max(QUIET_SECONDS, min(until_wake, self._publish_at - time.monotonic(), self._seconds_until_signals()))

    def _next_chore(self, skip: Container[Chore] = ()) -> Chore | None:
        twin = self._journalled.twin
        by_urgency = (
            (self._publication, self._send_publication),
            (twin.needs_repair or self._journalled.change, self._repair),
            (self._publishing_is_due, self._publish),
            (self._resolver.has_report, self._conclude_solve),
            (self._resolver.can_start(twin), self._start_solve),
            (not self._parts.questions.empty(), self._answer),
            (self._journalled.snapshot_is_due, self._take_snapshot),
        )
        return next((chore for is_due, chore in by_urgency if is_due and chore not in skip), None)

    def _do_chores(self, delivered: int) -> None:
        """Do one chore in each pause, so that the next event waits for one chore at most."""
        now = time.monotonic()
        self._chores_since = self._chores_since or now
        if self._publication:
            self._send_publication()
            self._work_seconds += time.monotonic() - now
        elif now - self._chores_since > self._longest_chore_wait(delivered):
            self._catch_up()
            self._chores_since, self._work_seconds = None, time.monotonic() - now
        elif not delivered and (chore := self._next_chore()):
            chore()
        if self._next_chore() is None:
            self._chores_since = None

    def _catch_up(self) -> None:
        """Do all chores that are due, because the events leave no pause. The next turn sends the publication."""
        done: list[Chore] = [self._publish]
        if self._resolver.would_be_cancelled:
            done.append(self._start_solve)
        while chore := self._next_chore(skip=done):
            chore()
            done.append(chore)
        if self._publishing_is_due:
            self._publication = self._new_publication(self._journalled.twin.fork())

    @property
    def _publishing_is_due(self) -> bool:
        return bool(self._unpublished) or time.monotonic() >= self._publish_at

    def _longest_chore_wait(self, delivered: int) -> float:
        if delivered >= BURST_DELIVERIES:
            return max(LONGEST_WAIT_SECONDS, WAIT_PER_SECOND_OF_WORK * self._work_seconds)
        return LONGEST_WAIT_SECONDS if delivered else HEARTBEAT_SECONDS

    def _repair(self) -> None:
        began = time.monotonic()
        twin, change = self._journalled.twin, self._journalled.change
        self._record_revision(twin.reconsider(change) if change else twin.repair(), began)
        self._journalled.change = None

    def _start_solve(self) -> None:
        self._resolver.start(self._journalled.twin, self._clock.ticks_per_second)

    def _conclude_solve(self) -> None:
        began = time.monotonic()
        self._record_revision(self._resolver.conclude(self._journalled.twin), began)
        if not self._resolver.is_wanted(self._journalled.twin):
            self._journalled.note_solved()

    def _answer(self) -> None:
        self._commit()
        self._parts.questions.get()(self._journalled.twin)

    def _take_snapshot(self) -> None:
        self._journalled.take_snapshot()
        self._commit()
        self._journalled.journal.checkpoint()

    def _record_revision(self, revision: Revision | None, began: float) -> None:
        if revision is None:
            return
        self._journalled.note_revision()
        self._unpublished.append(revision)
        # A revision can list thousands of events, and the journal has them all, so few are kept in memory.
        while len(self._journalled.twin.revisions) > REVISIONS_SHOWN:
            self._journalled.twin.revisions.popleft()
        if listener := self._parts.on_revision:
            listener(revision, time.monotonic() - began + (revision.solve_seconds or 0))

    def _publish(self) -> None:
        self._publication = self._new_publication(self._journalled.twin)
        self._send_publication()

    def _new_publication(self, twin: Twin) -> Publication:
        settings, plant = self._parts.settings, self._journalled.plant
        speed = settings.speed if settings.execution == "simulated" else 1
        about_clock = {"start": plant.start and plant.start.isoformat(), "timezone": plant.timezone, "speed": speed}
        self._published_at = time.monotonic()
        self._publish_at = self._published_at + HEARTBEAT_SECONDS
        since, self._oldest_unplanned = self._oldest_unplanned, None
        state = self._parts.signals.added_to(self._journalled.twin.status() | about_clock)
        return Publication(twin, state, tuple(self._unpublished), since)

    def _send_publication(self) -> None:
        publication, self._publication = self._publication, None
        assert publication
        self._commit()
        self._parts.announcer.publish(publication)
        del self._unpublished[: len(publication.revisions)]
        if self._parts.readiness.problem:
            self._parts.readiness.set_problem(None)

    def _commit(self, write: Callable[[], None] | None = None) -> None:
        """Commit the journal, retrying for as long as the disk is full.

        The twin's thread blocks here, so it cannot acknowledge or publish anything that the journal does not hold.
        """
        before, stalled = self._parts.readiness.problem, False
        while True:
            try:
                (write or self._journalled.commit)()
                break
            except JournalError as error:
                if not stalled:
                    log.error("no event is acknowledged until the journal can be written", cause=str(error))
                    self._parts.readiness.set_problem("the journal cannot be written; is the disk full?")
                stalled = True
                if self._parts.stopping.wait(DISK_RETRY_SECONDS):
                    raise
        if stalled:
            self._parts.readiness.set_problem(before)
