"""Publishing the acknowledgements, the schedule, the dispatch lists and the state."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import structlog
from pydantic_core import to_json

from adapters.mqtt.connection import Delivery
from adapters.mqtt.link import Link
from adapters.mqtt.outbox import Message
from adapters.mqtt.topics import Topics
from adapters.service.intake import Ack
from adapters.service.metrics import Metrics
from adapters.service.plan_messages import (
    LaneText,
    PlanEncoder,
    dispatch_message,
    next_change,
    retirement_message,
    schedule_message,
)
from adapters.service.truncated_messages import truncate_answer, truncate_dispatch, truncate_schedule, truncate_state
from adapters.service.view import REJECTIONS_SHOWN, REVISIONS_SHOWN, LiveView
from scheduler.units import from_ticks
from twin.loop import Twin
from twin.rescheduling.revisions import Revision
from twin.rescheduling.timed_plan import TimedPlan
from twin.views import schedule_figures

log = structlog.get_logger()

MAX_CAUSES = 20_000
MAX_LOGGED = 10


class Publication(NamedTuple):
    """The data for one update of the retained topics.

    If `twin` is a fork, the update can be sent later, after the live twin has taken in more events.
    """

    twin: Twin
    state: dict[str, Any]
    revisions: Sequence[Revision]
    """The revisions made since the last publication."""
    oldest_event_at: float | None
    """The `time.monotonic()` at which the oldest event that this plan takes in was received, if there is one."""


class Announcer:
    """Sends the service's messages, and keeps the live view and the metrics in step with them."""

    def __init__(self, link: Link, topics: Topics, view: LiveView, metrics: Metrics) -> None:
        self._link, self._topics, self._view, self._metrics = link, topics, view, metrics
        self._dispatched: dict[str, tuple[int, LaneText]] = {}
        self._retired = frozenset[str]()
        self._encoder = PlanEncoder()
        self._dispatches_hold_until = -math.inf
        metrics.follow(link)

    def acknowledge(self, acks: Sequence[Ack], deliveries: Sequence[Delivery]) -> None:
        """Answer the senders, and then confirm the deliveries to the broker.

        In this order, a connection that breaks in between makes the broker deliver the events again.
        """
        answers = (Message(self._topics.acks, ack.to_payload(), truncate=truncate_answer) for ack in acks)
        self._link.send(*answers, *(delivery.receipt for delivery in deliveries))
        now = time.monotonic()
        for delivery in deliveries:
            self._metrics.ack_seconds.observe(now - delivery.received_at)
        counts = Counter(ack.status for ack in acks)
        for status, count in counts.items():
            self._metrics.events.labels(status).inc(count)
        log.debug("acknowledged", counts=dict(counts), event_ids=[ack.event_id for ack in acks[:MAX_LOGGED]])
        if rejections := tuple(ack.rejection for ack in acks if ack.rejection):
            self._view.update(rejections=(self._view.latest.rejections + rejections)[-REJECTIONS_SHOWN:])
        for rejection in rejections[:MAX_LOGGED]:
            log.warning("rejected an event", event_id=rejection.event_id, reason=rejection.reason)

    def publish(self, publication: Publication) -> None:
        """Publish the state, the schedule if there is a new revision, and each dispatch list that has changed."""
        twin, state, revisions, oldest_event_at = publication
        schedule = self._view.latest.schedule
        # Timing thousands of batches every second would delay events, so it is skipped while nothing has changed.
        if revisions or not schedule or self._floor_has_moved(state):
            lanes = self._encoder.lanes(twin, plan := twin.timed_plan())
            if revisions or not schedule:
                schedule = self._figures(twin, plan, revisions)
                self._retain(self._topics.schedule, schedule_message(schedule, lanes), truncate_schedule)
            for lane in lanes:
                if self._dispatched.get(lane.machine) != (twin.revision, lane):
                    self._dispatched[lane.machine] = twin.revision, lane
                    self._retain(
                        self._topics.dispatch(lane.machine),
                        dispatch_message(lane, twin.revision, from_ticks(twin.clock)),
                        truncate_dispatch,
                    )
            self._announce_retirements(twin)
            self._dispatches_hold_until = next_change(twin, plan)
        if oldest_event_at is not None:
            self._metrics.plan_seconds.observe(time.monotonic() - oldest_event_at)
        self._retain(self._topics.state, to_json(state), truncate_state)
        self._metrics.show(schedule, state)
        shown = (*self._view.latest.revisions, *revisions)[-REVISIONS_SHOWN:]
        self._view.update(schedule=schedule, state=state, revisions=shown)
        for revision in revisions[-MAX_LOGGED:]:
            _log_revision(revision)

    def _announce_retirements(self, twin: Twin) -> None:
        """Publish an empty list rather than delete the topic, so that an offline machine also drops its work later."""
        retired = twin.out_of_service()
        for machine in retired - self._retired:
            self._dispatched.pop(machine, None)
            payload = retirement_message(machine, twin.revision, from_ticks(twin.clock))
            self._retain(self._topics.dispatch(machine), payload, truncate_dispatch)
        self._retired = retired

    def _floor_has_moved(self, state: dict[str, Any]) -> bool:
        return state["clock"] >= self._dispatches_hold_until or state["machines"] != self._view.latest.state["machines"]

    def _figures(self, twin: Twin, plan: TimedPlan, revisions: Sequence[Revision]) -> dict[str, Any]:
        """Return the schedule without its machines.

        `caused_by` includes the causes of revisions that were replaced before they reached the broker.
        """
        schedule = schedule_figures(twin.state, plan, twin.revisions[-1] if twin.revisions else None, twin.policy.name)
        overtaken = self._view.latest.schedule if self._link.is_waiting(self._topics.schedule) else {}
        causes = [*overtaken.get("caused_by", ()), *(name for revision in revisions for name in revision.caused_by)]
        return schedule | {"caused_by": list(dict.fromkeys([*causes, *schedule["caused_by"]]))[-MAX_CAUSES:]}

    def _retain(self, topic: str, payload: bytes, truncate: Callable[[bytes, int], bytes]) -> None:
        self._link.send(Message(topic, payload, retain=True, truncate=truncate))


def _log_revision(revision: Revision) -> None:
    log.info(
        "published a plan",
        revision=revision.number,
        kind=revision.kind,
        cause=revision.cause,
        makespan=revision.makespan,
        gap=revision.gap,
        orders_moved=revision.orders_moved,
    )
