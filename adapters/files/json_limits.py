"""The limits on JSON text. They are checked before parsing, which would take far more time and memory."""

import json
import re
from contextlib import suppress

from adapters.text import printable

MAX_DEPTH = 32
# A parsed object or list takes a hundred bytes or more, although its text may take only three.
MAX_CONTAINERS = 5_000_000
MAX_VALUES = 25_000_000
TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels"

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{},"'))
_ONE_KIND_OF_BRACKET = bytes.maketrans(b"{}", b"[]")
_QUICK_TO_READ_CHARACTERS = 4 * 2**20
_PUNCTUATION = re.compile(r"[\s,:]*")


def size_fault(text: str, longest_list: int | None) -> str | None:
    """Return a message that names the limit which the text exceeds, or None.

    `longest_list` limits each top-level list. It is checked only in long texts: short ones are quick to parse, and the
    caller then checks their lists itself.
    """
    if fault := _shape_fault(text):
        return fault
    if longest_list and len(text) > _QUICK_TO_READ_CHARACTERS and (name := _overlong_list(text, longest_list)):
        return f"{name:.60}: has more entries than the limit of {longest_list:,}"
    return None


def _shape_fault(text: str) -> str | None:
    """Count the brackets and commas outside strings, then measure the depth by removing one level at a time."""
    data = text.encode("utf-8", "replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = data.translate(_ONE_KIND_OF_BRACKET, _NOT_STRUCTURE).replace(b'""', b"")
    marks = b"".join(marks.split(b'"')[::2])
    if marks.count(b"[") > MAX_CONTAINERS or marks.count(b",") >= MAX_VALUES:
        return f"holds more than the limit of {MAX_CONTAINERS:,} objects and lists, or of {MAX_VALUES:,} values"
    brackets = marks.replace(b",", b"")
    for _ in range(MAX_DEPTH):
        brackets = brackets.replace(b"[]", b"")
    return TOO_DEEP if b"[]" in brackets or b"[" * (MAX_DEPTH + 1) in brackets else None


def _overlong_list(text: str, limit: int) -> str | None:
    """Return the name of a top-level list with more than `limit` entries. Parsing stops at that limit."""
    decoder = json.JSONDecoder()

    def next_value(position: int) -> int:
        return _PUNCTUATION.match(text, position).end()  # type: ignore[union-attr]

    def list_end(position: int) -> int | None:
        for _ in range(limit + 1):
            if text[position := next_value(position)] == "]":
                return position + 1
            position = decoder.raw_decode(text, position)[1]
        return None

    # Any other fault is named when the whole text is read.
    with suppress(ValueError, IndexError, RecursionError):
        if text[position := next_value(0)] == "[":
            return None if list_end(position + 1) else "the top level"
        position += 1
        while True:
            name, position = decoder.raw_decode(text, next_value(position))
            if text[position := next_value(position)] != "[":
                position = decoder.raw_decode(text, position)[1]
            elif not (position := list_end(position + 1) or 0):
                return printable(str(name))
    return None
