"""What a journal and its archives hold."""

from typing import Any, Literal, NamedTuple

EntryKind = Literal["event", "plan"]


class Entry(NamedTuple):
    """One accepted event or one plan, with its JSON in `body`. Entries are numbered from 1."""

    number: int
    clock: int
    """The twin's clock, in ticks."""
    takes_effect: int
    """In ticks. It is later than `clock` for an event that had to wait for its time."""
    kind: EntryKind
    body: str
    event_id: str | None = None


class FinishedOrder(NamedTuple):
    """An order that the twin no longer remembers, with its outcome: `completed` or `cancelled`."""

    order_id: str
    outcome: str


class StartingPoint(NamedTuple):
    """An earlier snapshot with the journal's facts at that time, from which the later entries can be replayed."""

    after_entry: int
    clock: int
    facts: dict[str, Any]
    snapshot: str


class Archive(NamedTuple):
    """The journal's record of one archive file. The clocks are those of its first and last entries, in ticks."""

    number: int
    name: str
    first_entry: int
    last_entry: int
    first_clock: int
    last_clock: int
    sha256: str | None = None
    """None while the file is being written."""


class Rejection(NamedTuple):
    """A rejected event, with the ISO 8601 time of its receipt and the start of its payload."""

    received: str
    event_id: str | None
    reason: str
    topic: str
    payload: str
