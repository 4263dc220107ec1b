"""Playing a scenario into a broker."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence

import structlog

from adapters.files.tables.event_ids import MADE_ID_PREFIX
from adapters.mqtt.sender import Document, Sender
from twin.events.base import EventError
from twin.events.parsing import event_id_of, parse_event

log = structlog.get_logger()

MAX_WARNINGS_LISTED = 100
_STATE_REPORTS = ("machine_down", "machine_up", "configuration_down", "configuration_up")


class Answers:
    """Collects the warnings from the acknowledgements of a file's events."""

    def __init__(self, events: Sequence[Document]) -> None:
        self.warnings: list[str] = []
        self.has_lost_a_report = False
        """Whether the file's last report on a machine counted as a duplicate, which left it in another state."""
        undated = (event for event in events if not event.keys() & {"time", "timestamp"})
        self._undated_rows = {
            name for event in undated if (name := event_id_of(event) or "").startswith(MADE_ID_PREFIX)
        }
        reports = (event for event in events if event.get("type") in _STATE_REPORTS)
        self._last_reports = set(
            {str((e.get("machine"), e.get("configuration"))): event_id_of(e) for e in reports}.values()
        )
        self._count = 0

    def note(self, ack: Document) -> None:
        """Take in one acknowledgement, and log its warnings."""
        name, listed = ack["event_id"], ack.get("warnings")
        warnings = [str(warning) for warning in listed] if isinstance(listed, list) else []
        if ack.get("status") == "duplicate" and name in self._undated_rows:
            self.has_lost_a_report |= bool(warnings) and name in self._last_reports
            warnings = warnings or ["this row was sent before; if it is a new event, give it an id or a time"]
        for warning in warnings:
            self._count += 1
            if self._count <= MAX_WARNINGS_LISTED:
                log.warning("an event has a warning", event_id=name, warning=warning)
                self.warnings.append(f"event {name!r}: {warning}")
            else:
                self.warnings[MAX_WARNINGS_LISTED:] = [f"and {self._count - MAX_WARNINGS_LISTED:,} more"]


def seconds_into_scenario(events: Sequence[Document], seconds_per_unit: float) -> list[float]:
    """Return the seconds from the scenario's start at which to send each event.

    Timestamps count from the first one. An event that is undated, invalid or dated before its predecessor goes with
    that predecessor.
    """
    moments, latest, start = [], 0.0, None
    for document in events:
        try:
            event = parse_event(document)
        except EventError:
            pass
        else:
            if event.time is not None:
                latest = max(latest, event.time * seconds_per_unit)
            elif event.timestamp is not None:
                start = start or event.timestamp
                latest = max(latest, (event.timestamp - start).total_seconds())
        moments.append(latest)
    return moments


def play(
    sender: Sender, events: Sequence[Document], delays: Sequence[float], give_up: Callable[[], bool] = lambda: False
) -> bool:
    """Send each event after its delay in seconds, and return whether all were acknowledged.

    `give_up` is polled, and ends the sending when it returns True.
    """
    began, ahead = time.monotonic(), deque(zip(delays, events, strict=True))
    while ahead or sender.outstanding:
        while ahead and began + ahead[0][0] <= time.monotonic():
            sender.send(ahead.popleft()[1])
        sender.listen(began + ahead[0][0] - time.monotonic() if ahead else math.inf)
        if give_up():
            break
    return not (ahead or sender.outstanding)
