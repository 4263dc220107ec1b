"""Finding a signal's value in a JSON payload, and normalising it for comparison."""

import json
import re
from typing import Any

Scalar = bool | int | float | str
Step = str | tuple[str, str]
"""A key or a position, or the field and the value that pick an entry of a list."""

MAX_VALUE_LENGTH = 200
ABSENT: Any = object()

_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,30})(\.[0-9]{1,30})?")
_STEP = re.compile(
    r"""(?:^|\.)(?P<key>[^.\[\]]+)
      | \[(?P<position>[0-9]{1,9})\]
      | \["(?P<quoted>[^"]*)"\]
      | \[(?P<field>[^=\]"]+)=(?P<wanted>[^\]]*)\]""",
    re.VERBOSE,
)


def spelling(value: Scalar) -> str:
    """Return a value as text that is the same for 3, 3.0 and "3", and for true and "TRUE".

    But true differs from 1, and "03" from 3.
    """
    if isinstance(value, str):
        text = value.strip(" \t\r\n\0")
        if text.lower() in ("true", "false"):
            return text.lower()
        if not _NUMBER.fullmatch(text):
            # JSON can spell half of a surrogate pair, which UTF-8 cannot hold.
            return text[: MAX_VALUE_LENGTH + 1].encode(errors="backslashreplace").decode()
        value = json.loads(text)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value)[: MAX_VALUE_LENGTH + 1]


def parse_path(path: str) -> tuple[Step, ...]:
    """Read `state.mode`, `heads[0].ok`, `["Line.1"].mode` or `values[id=Mode].v`. Raises ValueError."""
    text, steps, position = re.sub(r"^\$(\.|(?=\[))", "", path), list[Step](), 0
    while position < len(text) or not steps:
        if not (found := _STEP.match(text, position)):
            raise ValueError(f"{path[:60]!r} is not a path such as state.mode, heads[0].ok or values[id=Mode].v")
        if found["field"]:
            steps.append((found["field"].strip(), spelling(found["wanted"].strip().strip('"'))))
        else:
            steps.append(found["key"] or found["position"] or found["quoted"])
        position = found.end()
    return tuple(steps)


def value_at(document: Any, path: tuple[Step, ...]) -> Any:
    """Return the value at `path`, or `ABSENT` if the document has none there."""
    for step in path:
        if isinstance(step, tuple):
            entries = document if isinstance(document, list) else []
            # A gateway that gathers several updates of a tag lists the newest last.
            document = next((entry for entry in reversed(entries) if _has(entry, *step)), ABSENT)
        elif isinstance(document, dict):
            document = document.get(step, ABSENT)
        elif isinstance(document, list) and step.isdecimal() and int(step) < len(document):
            document = document[int(step)]
        else:
            return ABSENT
    return document


def _has(entry: Any, field: str, wanted: str) -> bool:
    return isinstance(entry, dict) and isinstance(value := entry.get(field), Scalar) and spelling(value) == wanted
