"""Submitting a scenario's events to a twin in their order."""

from collections import deque
from collections.abc import Callable, Sequence

from twin import Event, EventError, Twin
from twin.events.intake import effective_time, likely_mistakes, take_warnings
from twin.events.reports import BatchCompleted, BatchStarted


class EventFeed:
    """The events that a replay has still to submit, and a record of those that were refused or repeated."""

    def __init__(self, twin: Twin, events: Sequence[Event], on_progress: Callable[[int, int], None] | None) -> None:
        self.rejected: list[EventError] = []
        self.duplicates: list[str] = []
        self.warnings: list[tuple[str, str]] = []
        """Pairs of an event's id and a warning about that event."""
        self.recorded = False
        """Whether the events come from a recording, in which case they have all been accepted before."""
        self._twin, self._on_progress = twin, on_progress
        self._pending, self._total = deque(events), len(events)
        self._accepted: dict[str, Event] = {}
        self._next_time: int | None = None

    def next_time(self) -> int | None:
        """Return the tick at which the next event takes effect, or None if no event is left.

        Duplicates and invalid events are set aside here, so that they never move the clock.
        """
        while self._pending and self._next_time is None:
            try:
                self._next_time = self._time_of(self._pending[0])
                if self._next_time is None:
                    self.duplicates.append(self._pop().id)
            except EventError as error:
                self.rejected.append(error)
                self._pop()
        return self._next_time

    def submit_next(self, *, recorded: bool = False) -> None:
        """Submit the event that `next_time` has just dated. `recorded` submits it as a journalled event."""
        event, submit = self._pop(), self._twin.resubmit if recorded else self._twin.submit
        found = likely_mistakes(self._twin.state, event)
        try:
            submit(event)
            self._accepted[event.id] = event
            self.warnings += [*((event.id, mistake) for mistake in found), *take_warnings(self._twin.state)]
        except EventError as error:
            self.rejected.append(error)

    def _time_of(self, event: Event) -> int | None:
        """Return the tick at which the event takes effect, or None for a duplicate. Raises `EventError`."""
        if earlier := self._accepted.get(event.id):
            if not event.repeats(earlier):
                raise EventError(event.id, "id: an earlier event has this id and other content")
            return None
        # A report cannot be checked yet, because its batch may only be planned between now and its time.
        if self.recorded or isinstance(event, BatchStarted | BatchCompleted):
            return effective_time(self._twin.state, event)
        return self._twin.check(event)

    def _pop(self) -> Event:
        event, self._next_time = self._pending.popleft(), None
        if self._on_progress:
            self._on_progress(self._total - len(self._pending), self._total)
        return event
