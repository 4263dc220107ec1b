"""Making a JSON message fit a broker's packet limit, by leaving out entries of its lists and saying how many."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

Document = dict[str, Any]
Entries = list[Any] | Document


class Part(NamedTuple):
    """Lists or mappings in a document that are shortened together. `name` is their key in `truncated.omitted`."""

    name: str
    lists: Sequence[Entries]
    ranks: Sequence[float] | None = None
    """A rank for each entry of the lists, in their order. The lowest ranks are kept, or with None the first entries."""
    weight: int = 1
    """This part's share of the available bytes, relative to the other parts."""


def truncate_lists(payload: bytes, room: int) -> bytes:
    """Shorten a message to `room` bytes by keeping only the first entries of its top-level lists."""
    document = from_json(payload)
    return truncated(document, room, other_lists(document))


def other_lists(document: Document, *but: str) -> list[Part]:
    """Return a Part for each top-level list of the document, except those named in `but`."""
    return [Part(name, [value]) for name, value in document.items() if isinstance(value, list) and name not in but]


def truncated(
    document: Document,
    room: int,
    parts: Sequence[Part],
    whole: str | None = None,
    omitted: dict[str, int] | None = None,
) -> bytes:
    """Shorten the parts in place until the document fits, and return its JSON with a `truncated` field.

    Args:
        document: The message. It is changed.
        room: The bytes available. The result exceeds them if the document is too long even with its parts empty.
        parts: The lists within `document` that may be shortened.
        whole: The HTTP path that gives the whole message.
        omitted: The counts of what the caller has already left out.
    """
    omitted = dict(omitted or {})
    queues = [_entries_by_rank(part) for part in parts]
    omitted |= {part.name: len(queue) for part, queue in zip(parts, queues, strict=True) if queue}
    document["truncated"] = {"omitted": omitted} | ({"whole": whole} if whole else {})
    for part in parts:
        for entries in part.lists:
            entries.clear()
    room -= len(to_json(document))
    weight = sum(part.weight for part in parts)
    # A part that needs less than its share leaves the rest to the larger ones.
    for part, queue in sorted(zip(parts, queues, strict=True), key=lambda pair: _need(*pair)):
        share, kept = room * part.weight // weight, []
        for entry in queue:
            if entry.size > share:
                break
            share, room = share - entry.size, room - entry.size
            kept.append(entry)
        weight -= part.weight
        for entry in sorted(kept, key=lambda entry: entry.position):
            entry.put_back()
        if len(kept) < len(queue):
            omitted[part.name] = len(queue) - len(kept)
        elif queue:
            del omitted[part.name]
    return to_json(document)


class _ListEntry(NamedTuple):
    home: Entries
    position: int
    value: Any
    """For a mapping, the pair of key and value."""
    size: int

    def put_back(self) -> None:
        if isinstance(self.home, dict):
            self.home.update([self.value])
        else:
            self.home.append(self.value)


def _entries_by_rank(part: Part) -> list[_ListEntry]:
    entries = [
        _ListEntry(home, position, value, len(to_json(value)) + 1)
        for home in part.lists
        for position, value in enumerate(home.items() if isinstance(home, dict) else home)
    ]
    if part.ranks is None:
        return entries
    return [entry for _, entry in sorted(zip(part.ranks, entries, strict=True), key=lambda pair: pair[0])]


def _need(part: Part, queue: list[_ListEntry]) -> float:
    return sum(entry.size for entry in queue) / part.weight
