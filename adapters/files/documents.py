"""Parsing JSON and TOML into plain data, with messages that name the line and the likely mistake."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from adapters.files.decoding import decode, read_bytes, read_text
from adapters.files.json_limits import TOO_DEEP, size_fault
from scheduler.errors import InputError

MAX_TOML_BYTES = 4 * 2**20

_RECORD_START = re.compile(r"\n(?=[\[{])")
_NO_BREAK_HINT = "it holds no-break spaces, as text copied from a web page does; replace them"
_COMMON_MISTAKES = (
    (re.compile("\xa0"), _NO_BREAK_HINT),
    (re.compile(r",\s*[}\]]"), "remove the comma before the closing bracket"),
    (re.compile(r"//|/\*|#"), "JSON has no comments"),
    (re.compile("['\u2018\u2019\u201c\u201d]"), 'text takes straight double quotes (")'),
    (re.compile(r"\d,\d"), "a decimal number takes a point, not a comma"),
    (re.compile(r"\W0\d"), "an id with leading zeros goes in quotes"),
)


def read_json(path: Path, encoding: str | None = None, longest_list: int | None = None) -> Any:
    """Read a JSON file. `longest_list` limits each top-level list, so that a huge file is refused early."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04") or path.suffix.lower() == ".csv":
        raise InputError(f"{path}: is a table, but JSON is expected here; a table of orders goes after --orders")
    return parse_json(decode(data, str(path), encoding), str(path), longest_list)


def read_toml(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """Read a TOML file. Raises InputError if it is unreadable, too large or not valid."""
    return parse_toml(read_text(path, encoding, MAX_TOML_BYTES), str(path))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Parse TOML text. `source` names the text in the message of an InputError."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply") from None
    except ValueError as error:
        hint = f"; {_NO_BREAK_HINT}" if "\xa0" in text else ""
        raise InputError(f"{source}: is not valid TOML: {error}{hint}") from None


def parse_json(text: str, source: str, longest_list: int | None = None) -> Any:
    """Parse JSON text. NaN and infinity are let through, so that the model can name the field when it refuses them."""
    if not text or text.isspace():
        raise InputError(f"{source}: is empty")
    return _parse(text, source, None, longest_list)


def json_in_cell(text: str) -> Any:
    """Return the JSON list or object that a table's cell holds, or None if it holds neither."""
    # A data frame saves lists and dictionaries with single quotes.
    for spelling in (text, text.replace("'", '"')) if text.startswith(("[", "{")) else ():
        with suppress(InputError):
            return parse_json(spelling, "the cell")
    return None


def parse_json_lines(text: str) -> Iterator[tuple[int, Any]]:
    """Yield each line's number with its JSON value, or with the InputError that says why it is not valid.

    A value may also be laid out over several lines, as long as its inner lines are indented.
    """
    line = 1
    for record in _RECORD_START.split(text):
        if content := record.strip(" \t\n\0").removesuffix(","):
            first = line + record.count("\n", 0, len(record) - len(record.lstrip()))
            yield from _values(content, first)
        line += record.count("\n") + 1


def _values(record: str, line: int) -> Iterator[tuple[int, Any]]:
    try:
        yield line, _parse(record, f"line {line}", line)
    except InputError as error:
        lines = [(line + offset, part.strip(" \t\0")) for offset, part in enumerate(record.split("\n"))]
        if len(lines) == 1 or record.split("\n", 1)[0].rstrip().endswith(("{", "[", ",")):
            yield line, error
        else:
            yield from (value for number, part in lines if part for value in _values(part, number))


def _parse(text: str, source: str, first_line: int | None, longest_list: int | None = None) -> Any:
    if fault := size_fault(text, longest_list):
        raise InputError(f"{source}: {fault}")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno + first_line - 1}" if first_line else f"{source}: line {error.lineno}"
        raise InputError(f"{place}, column {error.colno}: not valid JSON: {_syntax_cause(error)}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except RecursionError:
        raise InputError(f"{source}: {TOO_DEEP}") from None
    except ValueError:
        raise InputError(f"{source}: holds a number with too many digits") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        owner = f"the object with id {fields['id']!r:.60}" if "id" in fields else "one object"
        raise InputError(f"{name!r:.60} is given twice in {owner}")
    return fields


def _syntax_cause(error: json.JSONDecodeError) -> str:
    cause = error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")
    if not error.doc[error.pos :].strip():
        return "it ends too soon"
    before = error.doc[max(0, error.pos - 200) : error.pos].rstrip()[-2:]
    around = before + error.doc[error.pos : error.pos + 2]
    return next((f"{cause}; {hint}" for mistake, hint in _COMMON_MISTAKES if mistake.search(around)), cause)
