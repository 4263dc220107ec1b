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
_JOINERS = "\u200c\u200d"  # Some scripts, and emoji, are spelt with them.


def _as_note(value: Any) -> str | None:
    """Release 1.0 passed over whatever such a field held, so nothing in it is refused."""
    if not isinstance(value, str):
        return None
    return "".join(c if c.isprintable() or c in _JOINERS else " " for c in value[:MAX_NOTE_LENGTH]).strip() or None


def _if_known_rules(value: Any) -> Any:
    return value if value == "1.0" else None


Note = Annotated[str | None, BeforeValidator(_as_note)]
"""One line of the sender's own text."""


class EventError(InputError):
    """An event that is refused. `reason` names the field and the cause."""

    def __init__(self, event_id: str | None, reason: str) -> None:
        super().__init__(f"event {event_id!r}: {reason}" if event_id else f"event: {reason}")
        self.event_id = event_id
        self.reason = reason

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.event_id, self.reason)


class OvertakenError(InputError):
    """An event does not fit how far the shop has come. If that shows only when its time comes, it is passed over."""


class BaseEvent(Record):
    """`time` wins over `timestamp`. With neither, the event happens on receipt."""

    id: Id
    type: str
    time: PlantTime | None = None
    timestamp: Timestamp | None = None
    source: Note = Field(default=None, description="Who or what sent it. It is kept, and has no effect.")
    original_time: PlantTime | None = Field(
        default=None, description="In an export: a report's own date, where `time` is when it took effect."
    )
    rules: SkipJsonSchema[Annotated[Literal["1.0"] | None, BeforeValidator(_if_known_rules)]] = None
    """Set on what release 1.0 stored, which keeps the effect that it had then."""

    keeps_bound: ClassVar[bool] = False
    """Whether a bound that was proven before it still holds."""
    asks_for_solve: ClassVar[bool] = True
    chart_mark: ClassVar[Literal["arrival", "cancel", "down", "up", "other"]] = "other"
    """The symbol that marks the event on a Gantt chart."""
    chart_text: ClassVar[str] = ""
    """The text of that mark, with fields of the event in braces. Empty gives the type in words."""

    def not_before(self, state: ShopState) -> int:
        """The earliest time at which it can take effect, whatever its date."""
        return 0

    def check(self, state: ShopState, time: int) -> OrderRecord | None:
        """Raise InputError, naming the field, if it does not fit the shop. Returns the order that it brings, if any."""
        raise NotImplementedError

    def likely_mistakes(self, state: ShopState) -> Iterator[str]:
        """What looks wrong in it, although it has passed its check."""
        return iter(())

    def own_time(self, state: ShopState) -> int:
        """Of a report that takes effect now: when it says that this happened."""
        return state.clock if self.original_time is None else to_ticks(self.original_time)

    def warn(self, state: ShopState, text: str) -> None:
        state.warnings.append((self.id, text))

    def apply(self, floor: Floor) -> str:
        """Change the shop, and say in words what happened. If the shop has overtaken it, it changes nothing."""
        raise NotImplementedError

    def chart_label(self, plant: Plant | None) -> str:
        """Return `chart_text` filled in. With a plant, its durations are written as a planner reads them."""
        fields = dict(self)
        for name in duration_fields(type(self)):
            if (span := fields[name]) is not None:
                fields[name] = wording.work_duration(plant, span) if plant else f"{span:g}"
        return self.chart_text.format(**fields) or self.type.replace("_", " ")

    def with_definite_dates(self, plant: Plant) -> Self:
        """The event with its dates as this plant reads them, so that they mean the same wherever it is stored."""
        return with_definite_dates(self, plant, *date_fields(type(self)))

    def to_document(self, *, as_utc: bool = False) -> dict[str, Any]:
        """The event as JSON data, without defaults. `parse_event` reads it back unchanged."""
        fields = self.model_dump(mode="json", exclude_defaults=True, context=MARKERS_AS_UTC if as_utc else None)
        return {"id": self.id, "type": self.type} | fields

    def canonical_json(self) -> str:
        """One text for every spelling of the same event. A date with no offset is written as UTC."""
        return json.dumps(self.to_document(as_utc=True), sort_keys=True, separators=(",", ":"))

    def repeats(self, earlier: "BaseEvent") -> bool:
        """Whether it is the event that was taken in as `earlier`, by whatever route it comes again."""
        own, stored = self._content(), earlier._content()
        if self.original_time is None and stored.pop("original_time", None) is not None:
            # It was given the time of its receipt, since its sender's clock ran ahead.
            stored.pop("time", None)
            if self.time == earlier.original_time:
                own.pop("time")
        return own == stored

    def _content(self) -> dict[str, Any]:
        """Its dates are instants, which compare equal under any offset."""
        content = self.to_document() | self.model_dump(exclude_defaults=True)
        return {name: value for name, value in content.items() if name not in ("source", "rules")}


class MachineEvent(BaseEvent):
    machine: Id

    def check(self, state: ShopState, time: int) -> None:
        require_machine(state, self.machine)

    def index(self, state: ShopState) -> int:
        return state.shop.machine_index[self.machine]


def require_machine(state: ShopState, machine: str) -> None:
    if machine not in state.shop.machine_index:
        raise InputError(f"machine: the plant has no machine {machine!r}")


def with_definite_dates(record: Any, plant: Plant, *fields: str) -> Any:
    given = {field: moment for field in fields if (moment := getattr(record, field)) is not None}
    definite = {field: plant.definite(moment, end_of_day=field == "due") for field, moment in given.items()}
    return record.model_copy(update=definite) if any(definite[f] is not given[f] for f in given) else record
