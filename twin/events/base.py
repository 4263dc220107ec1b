"""What all events have in common. Each type adds its fields, its check, its effect and its wording in one class."""

import json
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field
from pydantic.json_schema import SkipJsonSchema

from scheduler.errors import InputError
from scheduler.model.dates import MARKERS_AS_UTC, Timestamp
from scheduler.model.fields import MAX_PLANT_TIME, Id, Record, refuse_flag
from scheduler.model.plant import Plant
from scheduler.units import to_ticks
from twin import wording
from twin.events.field_kinds import date_fields, duration_fields
from twin.simulation.floor import Floor
from twin.state.records import OrderRecord
from twin.state.shop_state import ShopState

PlantTime = Annotated[
    float, Field(ge=-MAX_PLANT_TIME, le=MAX_PLANT_TIME, allow_inf_nan=False), BeforeValidator(refuse_flag)
]

MAX_NOTE_LENGTH = 200
_JOINERS = "\u200c\u200d"  # Zero-width joiners are not printable, but some scripts and emoji need them.


def _as_note(value: Any) -> str | None:
    """Clean and shorten free text. Nothing is refused, because release 1.0 accepted any value in such a field."""
    if not isinstance(value, str):
        return None
    return "".join(c if c.isprintable() or c in _JOINERS else " " for c in value[:MAX_NOTE_LENGTH]).strip() or None


def _if_known_rules(value: Any) -> Any:
    return value if value == "1.0" else None


Note = Annotated[str | None, BeforeValidator(_as_note)]
"""One line of the sender's own text."""


class EventError(InputError):
    """An event was refused, because it is malformed or does not fit the shop. This is a kind of `InputError`.

    Attributes:
        event_id: The id of the event, or None if it has no readable id.
        reason: The field at fault and the cause, such as `machine: the plant has no machine 'M9'`.
    """

    def __init__(self, event_id: str | None, reason: str) -> None:
        super().__init__(f"event {event_id!r}: {reason}" if event_id else f"event: {reason}")
        self.event_id = event_id
        self.reason = reason

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.event_id, self.reason)


class OvertakenError(InputError):
    """An event is well formed, but does not fit the shop's progress, such as a report of a forgotten batch.

    The event is refused if this shows on receipt. If it shows only when a waiting event's time comes, the event is
    passed over with a warning.
    """


class BaseEvent(Record):
    """The fields and methods of every event. `time` wins over `timestamp`; with neither, it happens on receipt."""

    id: Id
    type: str
    time: PlantTime | None = None
    timestamp: Timestamp | None = None
    source: Note = Field(default=None, description="Who or what sent it. It is kept, and has no effect.")
    original_time: PlantTime | None = Field(
        default=None, description="In an export: a report's own date, where `time` is when it took effect."
    )
    rules: SkipJsonSchema[Annotated[Literal["1.0"] | None, BeforeValidator(_if_known_rules)]] = None
    """"1.0" marks an event that release 1.0 stored. Such an event keeps the effect that it had in that release."""

    keeps_bound: ClassVar[bool] = False
    """Whether a lower bound that was proven before the event still holds after it."""
    asks_for_solve: ClassVar[bool] = True
    """Whether the event calls for a re-solve after the repair."""
    chart_mark: ClassVar[Literal["arrival", "cancel", "down", "up", "other"]] = "other"
    """The symbol that marks the event on a Gantt chart."""
    chart_text: ClassVar[str] = ""
    """The text of that mark, with fields of the event in braces. Empty gives the type in words."""

    def not_before(self, state: ShopState) -> int:
        """Return the earliest tick at which the event can take effect, whatever its date."""
        return 0

    def check(self, state: ShopState, time: int) -> OrderRecord | None:
        """Raise InputError, naming the field, if the event does not fit the shop. This must change nothing.

        `time` is the tick at which the event will take effect. Only an arrival returns something: its compiled order.
        """
        raise NotImplementedError

    def likely_mistakes(self, state: ShopState) -> Iterator[str]:
        """Yield a warning for each value that is allowed but is probably a mistake, such as a wrong year."""
        return iter(())

    def own_time(self, state: ShopState) -> int:
        """Return the tick at which a report says that it happened, which may be before it takes effect."""
        return state.clock if self.original_time is None else to_ticks(self.original_time)

    def warn(self, state: ShopState, text: str) -> None:
        """Add a warning to the event's acknowledgement, or to the log if the event has waited for its time."""
        state.warnings.append((self.id, text))

    def apply(self, floor: Floor) -> str:
        """Change `floor.state`, and return what happened in words, for the `cause` of the next revision.

        The shop may have changed since `check`. If the event no longer fits, raise InputError before changing anything,
        and the event is passed over with a warning.
        """
        raise NotImplementedError

    def chart_label(self, plant: Plant) -> str:
        """Return `chart_text` filled in, with its durations written as a planner reads them."""
        fields = dict(self)
        for name in duration_fields(type(self)):
            if (span := fields[name]) is not None:
                fields[name] = wording.work_duration(plant, span)
        return self.chart_text.format(**fields) or self.type.replace("_", " ")

    def with_definite_dates(self, plant: Plant) -> Self:
        """Return the event with its dates resolved in the plant's time zone, so that storing cannot shift them."""
        return with_definite_dates(self, plant, *date_fields(type(self)))

    def to_document(self, *, as_utc: bool = False) -> dict[str, Any]:
        """Return the event as JSON data, without defaults. `parse_event` reads it back unchanged."""
        fields = self.model_dump(mode="json", exclude_defaults=True, context=MARKERS_AS_UTC if as_utc else None)
        return {"id": self.id, "type": self.type} | fields

    def canonical_json(self) -> str:
        """Return JSON text that is the same for every spelling of the event.

        A date with no offset is written as UTC.
        """
        return json.dumps(self.to_document(as_utc=True), sort_keys=True, separators=(",", ":"))

    def repeats(self, earlier: "BaseEvent") -> bool:
        """Return whether this is the event `earlier` sent again, and not another event under the same id."""
        own, stored = self._content(), earlier._content()
        if self.original_time is None and stored.pop("original_time", None) is not None:
            # The stored event was redated to its receipt, because its sender's clock ran ahead.
            stored.pop("time", None)
            if self.time == earlier.original_time:
                own.pop("time")
        return own == stored

    def _content(self) -> dict[str, Any]:
        """Return the fields to compare. Dates stay `datetime` objects, so their UTC offset does not matter."""
        content = self.to_document() | self.model_dump(exclude_defaults=True)
        return {name: value for name, value in content.items() if name not in ("source", "rules")}


class MachineEvent(BaseEvent):
    """An event about one machine of the plant."""

    machine: Id

    def check(self, state: ShopState, time: int) -> None:
        require_machine(state, self.machine)

    def index(self, state: ShopState) -> int:
        """Return the machine's position in `state.machines`."""
        return state.shop.machine_index[self.machine]


def require_machine(state: ShopState, machine: str) -> None:
    """Raise InputError unless the plant has this machine."""
    if machine not in state.shop.machine_index:
        raise InputError(f"machine: the plant has no machine {machine!r}")


def with_definite_dates(record: Any, plant: Plant, *fields: str) -> Any:
    """Return a copy of a record with these date fields resolved by `Plant.definite`, or the record if none changes."""
    given = {field: moment for field in fields if (moment := getattr(record, field)) is not None}
    definite = {field: plant.definite(moment, end_of_day=field == "due") for field, moment in given.items()}
    return record.model_copy(update=definite) if any(definite[f] is not given[f] for f in given) else record
