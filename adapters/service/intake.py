"""Decoding, checking and applying the events of a delivery, with an acknowledgement for each."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, NamedTuple

import structlog

from adapters.files.event_reader import EventReader, with_standard_id
from adapters.journal.dates import event_with_definite_dates
from adapters.journal.journalled_twin import JournalledTwin
from adapters.journal.store import PAYLOAD_BYTES_KEPT, Rejection
from adapters.mqtt.connection import Delivery
from adapters.mqtt.decoding import claimed_id, decode_events, leading_id
from adapters.service.warning_log import WarningLog
from scheduler.errors import InputError
from scheduler.units import SECONDS_PER_UNIT, TICKS_PER_UNIT, to_ticks
from twin.events import intake
from twin.events.base import EventError
from twin.events.machines import ConfigurationDown, MachineDown, StateReport
from twin.events.maintenance import MaintenanceCancelled, MaintenancePlanned
from twin.events.parsing import Event, event_id_of
from twin.events.plausibility import on_the_clock
from twin.storage.migrations import with_plant_times_kept

log = structlog.get_logger()

MAX_REASON_LENGTH = 1000
DEFAULT_CLOCK_SKEW = 30


class Ack(NamedTuple):
    """The answer to one event. `event_id` is None if the message had no readable id."""

    event_id: str | None
    status: Literal["accepted", "duplicate", "rejected"]
    rejection: Rejection | None = None
    warnings: Sequence[str] = ()

    def to_payload(self) -> bytes:
        """Return the JSON for the `acks` topic."""
        reason = {"reason": self.rejection.reason} if self.rejection else {}
        warnings = {"warnings": self.warnings} if self.warnings else {}
        return json.dumps({"event_id": self.event_id, "status": self.status, **reason, **warnings}).encode()


class Intake:
    """Takes events into the twin and the journal. Send its acknowledgements only after the journal's next commit."""

    def __init__(
        self,
        journalled: JournalledTwin,
        max_days_ahead: float,
        commit: Callable[[], None],
        max_clock_skew: float = DEFAULT_CLOCK_SKEW,
    ) -> None:
        """`max_clock_skew` is in seconds. `commit` is called before the twin is rebuilt after a fault."""
        self._journalled, self._max_days_ahead, self._commit = journalled, max_days_ahead, commit
        self._warned_of_start = False
        self._ticks_a_day = 86_400 * TICKS_PER_UNIT / SECONDS_PER_UNIT[journalled.plant.time_unit]
        self._skew = round(max_clock_skew * self._ticks_a_day / 86_400)
        self._reader, self._log = EventReader(journalled.plant), WarningLog()
        # Drop the warnings of replayed events, which an earlier run has logged.
        intake.take_warnings(journalled.twin.state)

    def log_warnings(self) -> None:
        """Log the warnings of events that took effect after they were acknowledged, because they were dated ahead."""
        for event_id, warning in intake.take_warnings(self._journalled.twin.state):
            self._log.write(event_id, warning)
        self._log.sum_up()

    def take_in(self, delivery: Delivery) -> Iterator[Ack]:
        """Yield an acknowledgement for each event in the delivery, or one rejection if it cannot be decoded."""
        try:
            documents = decode_events(delivery.payload)
        except InputError as error:
            yield self._reject(delivery, leading_id(delivery.payload), str(error))
            return
        self.log_warnings()
        for document in map(with_standard_id, documents):
            shown, warnings = document if len(documents) > 1 else None, list[str]()
            try:
                ack = self._resent_from_1_0(document) or self._accept(self._read(document, warnings), warnings)
            except InputError as error:
                reason = error.reason if isinstance(error, EventError) else str(error)
                ack = self._reject(delivery, claimed_id(document), reason, shown)
            except Exception as error:
                # The service must not stop here, because the broker would deliver the same event after every restart.
                log.exception("an event broke the twin, which is now rebuilt from the journal")
                self._commit()
                self._journalled.reload()
                intake.take_warnings(self._journalled.twin.state)
                ack = self._reject(delivery, claimed_id(document), f"internal error: {error!r}", shown)
            warnings = [_storable(warning[:MAX_REASON_LENGTH]) for warning in warnings]
            for warning in warnings:
                self._log.write(ack.event_id, warning)
            yield ack._replace(warnings=warnings) if warnings else ack

    def _read(self, document: Any, warnings: list[str]) -> Event:
        if self._reader.plant is not self._journalled.plant:
            self._reader = EventReader(self._journalled.plant)
        event = self._reader.read(document, warnings)
        # A sender may not set `rules`, which exempts an event from checks, or an `original_time` after `time`.
        is_ahead = event.original_time is not None and (event.time is None or event.original_time > event.time)
        if unused := [name for name, is_given in (("rules", event.rules), ("original_time", is_ahead)) if is_given]:
            warnings += [f"{name}: is not used" for name in unused]
            event = event.model_copy(update=dict.fromkeys(unused))
        return event_with_definite_dates(event, self._journalled.plant)

    def _resent_from_1_0(self, document: Any) -> Ack | None:
        """Return `duplicate` if release 1.0 stored this event.

        This is checked before validation, because a field that 1.0 ignored may hold a value that is now refused.
        """
        if (ignored := self._journalled.ignored_by_1_0(document)) is None:
            return None
        name = event_id_of(document)
        if ignored:
            log.warning(
                "release 1.0 ignored fields of a resent event; the stored one stands", event_id=name, fields=ignored
            )
        warnings = [f"{field}: release 1.0 ignored it, and the event stands as it was stored" for field in ignored]
        return Ack(name, "duplicate", warnings=warnings)

    def _accept(self, event: Event, warnings: list[str]) -> Ack:
        twin = self._journalled.twin
        if self._journalled.is_repeat(event):
            warnings += self._about_repeat(event)
            return Ack(event.id, "duplicate")
        self._refuse_far_future(event)
        doubts = [*intake.likely_mistakes(twin.state, event), *self._about_two_dates(event)]
        if twin.settings.execution == "reported":
            event, about_date = intake.on_receipt(twin.state, event, self._skew)
            doubts += about_date
        self._journalled.submit(self._with_window(event) if isinstance(event, MaintenanceCancelled) else event)
        warnings += [*doubts, *(warning for _, warning in intake.take_warnings(self._journalled.twin.state))]
        return Ack(event.id, "accepted")

    def _about_two_dates(self, event: Event) -> Iterator[str]:
        """Warn if `time` and `timestamp` disagree.

        Events with a `source` are exempt, because an event made from a signal keeps the gateway's timestamp only for
        the record.
        """
        if event.time is not None and event.timestamp is not None and event.source is None:
            with suppress(InputError):
                if abs(to_ticks(self._journalled.plant.plant_time(event.timestamp) - event.time)) <= self._skew:
                    return
            yield "timestamp: is not used, since `time` is given too, and the two differ"

    def _about_repeat(self, event: Event) -> Iterator[str]:
        """Warn if an undated duplicate contradicts the machine's state, as its sender may use one id for every stop."""
        state = self._journalled.twin.state
        if isinstance(event, StateReport) and event.time is None and event.timestamp is None:
            is_down = event.is_down_now(state)
            if is_down != isinstance(event, MachineDown | ConfigurationDown):
                yield (
                    f"id: it came before and is not applied again, so {event.subject} stays "
                    f"{'down' if is_down else 'up'}; if this is a new report, give it a new id or a date"
                )

    def _with_window(self, event: MaintenanceCancelled) -> Event:
        """Add the window's dates to a cancellation whose `maintenance_id` the twin does not know.

        A snapshot of release 1.0 holds windows without their ids, so the planning event is looked up in the journal.
        """
        state = self._journalled.twin.state
        if event.start is not None or event.maintenance_id is None or not intake.is_overtaken(state, event):
            return event
        planned = json.loads(self._journalled.journal.event_body(event.maintenance_id) or "{}")
        if (planned.get("type"), planned.get("machine")) != ("maintenance_planned", event.machine):
            return event
        plant = self._journalled.plant
        window = MaintenancePlanned.model_validate(with_plant_times_kept(planned, plant)).with_definite_dates(plant)
        dated = event.model_copy(update={"start": window.start, "end": window.end})
        return event if intake.is_overtaken(state, dated) else dated

    def _refuse_far_future(self, event: Event) -> None:
        twin = self._journalled.twin
        days = ((twin.event_time(event) or 0) - twin.clock) / self._ticks_a_day
        if days <= self._max_days_ahead:
            return
        stamp = event.timestamp if event.time is None else None
        if stamp is None or stamp > datetime.now(UTC) + timedelta(days=self._max_days_ahead):
            raise EventError(
                event.id,
                f"{'timestamp' if stamp else 'time'}: is too far in the future: {days:,.1f} days ahead "
                f"of the twin's clock, past the limit of {self._max_days_ahead:g} (max_days_ahead); "
                f"the clock shows {on_the_clock(twin.state, twin.clock)}",
            )
        if not self._warned_of_start:
            self._warned_of_start = True
            log.warning(
                "a timestamped event must wait long, as the simulated floor began at the plant's `start`; "
                "remove `start`, or use --execution reported",
                event_id=event.id,
                days=round(days),
            )

    def _reject(self, delivery: Delivery, event_id: str | None, reason: str, element: Any = None) -> Ack:
        payload = delivery.payload if element is None else json.dumps(element).encode()
        rejection = Rejection(
            received=datetime.now(UTC).isoformat(timespec="milliseconds"),
            event_id=event_id and _storable(event_id),
            reason=_storable(reason[:MAX_REASON_LENGTH]),
            topic=delivery.topic[:PAYLOAD_BYTES_KEPT],
            payload=payload[:PAYLOAD_BYTES_KEPT].decode(errors="backslashreplace"),
        )
        self._journalled.journal.keep_rejection(rejection)
        return Ack(rejection.event_id, "rejected", rejection)


def _storable(text: str) -> str:
    """Escape lone surrogates, which JSON can carry and UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()
