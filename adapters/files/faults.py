"""Turning Pydantic's validation errors into one message that names the file, and each field with its cause."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from adapters.files.model_fields import fields_at
from adapters.files.spellings import respell
from scheduler.errors import InputError

MAX_FAULTS_LISTED = 100
_MAX_RESPELT = 50_000

Model = TypeVar("Model", bound=BaseModel)

_CAUSES = {
    "missing": "is required",
    "finite_number": "must be a finite number",
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    **dict.fromkeys(
        ("datetime_type", "datetime_parsing", "datetime_from_date_parsing"), "must be a date such as 2026-01-05T06:00"
    ),
    "string_type": "must be text",
    "string_too_short": "must not be empty",
    "list_type": "must be a list",
    "tuple_type": "must be a list",
    "dict_type": "must be an object",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "greater_than": "must be more than {gt:,.10g}",
    "greater_than_equal": "must be at least {ge:,.10g}",
    "less_than": "must be less than {lt:,.10g}",
    "less_than_equal": "must be at most {le:,.10g}",
    "too_short": "must have at least {min_length:,}",
    "too_long": "has {actual_length:,} entries, past the limit of {max_length:,}",
}
_WITHOUT_VALUE = ("missing", "string_too_short", "too_short", "too_long")


class Fault(NamedTuple):
    """One thing that is wrong in a document."""

    path: tuple[str, ...]
    """The way to the field at fault: field names, and list entries written as `[id]` or `[index]`."""
    cause: str

    def __str__(self) -> str:
        field = ".".join(self.path).replace(".[", "[")
        return f"{field}: {self.cause}" if field else self.cause


def validated(model: type[Model], document: Any, source: str, earlier_faults: Sequence[str] = ()) -> Model:
    """Validate a document as a model, forgiving the letter case of names.

    Args:
        model: The class to build.
        document: Parsed JSON or TOML. Misspelt names in it are corrected in place.
        source: The file's name, for messages.
        earlier_faults: Faults that the caller has already found, to be reported together with the model's.

    Raises:
        InputError: There is at least one fault. The message lists them.
    """
    require_known_format(model, document, source)
    if isinstance(document, dict):
        document.pop("$schema", None)  # a hint for editors
    while True:
        try:
            result = model.model_validate(document)
        except ValidationError as error:
            if error.error_count() <= _MAX_RESPELT and respell(document, error, model):
                continue
            raise refusal(source, [*earlier_faults, *faults_of(error, document, model)]) from None
        if earlier_faults:
            raise refusal(source, earlier_faults)
        return result


def refusal(source: str, faults: Iterable[object]) -> InputError:
    """Return an InputError that lists the distinct faults of one file, up to `MAX_FAULTS_LISTED`."""
    lines = list(dict.fromkeys(map(str, faults)))
    if len(lines) == 1:
        return InputError(f"{source}: {lines[0]}")
    more = [f"and {len(lines) - MAX_FAULTS_LISTED:,} more"] if len(lines) > MAX_FAULTS_LISTED else []
    return InputError("\n  ".join([f"{source}: {len(lines):,} errors", *lines[:MAX_FAULTS_LISTED], *more]))


def faults_of(error: ValidationError, document: Any, model: Any) -> list[Fault]:
    """Describe each error in the user's terms. `model` is the class or union that refused `document`."""
    details = error.errors(include_url=False)[: 50 * MAX_FAULTS_LISTED]
    meant = {d["loc"]: _field_meant(d, model) for d in details if d["type"] == "extra_forbidden"}
    # Pydantic reports a misspelt field twice, as unknown and as missing. The user should see one fault.
    explained = {(*loc[:-1], name) for loc, name in meant.items()}
    faults = []
    for detail in details:
        path = _path(detail["loc"], document)
        if detail["loc"] in meant:
            name = meant[detail["loc"]]
            known = ", ".join(fields_at(model, detail["loc"][:-1]))
            faults.append(
                Fault(
                    path,
                    f"unknown field; did you mean {name!r}?" if name else f"unknown field; the fields here are {known}",
                )
            )
        elif not (detail["type"] == "missing" and detail["loc"] in explained):
            faults += _described(detail, path)
    return faults


def closest(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` is most likely a misspelling of, or None."""
    by_spelling = {choice.casefold(): choice for choice in choices}
    word = word.casefold().strip()[:100]
    matches = difflib.get_close_matches(word, by_spelling, n=1, cutoff=0.65)
    matches = matches or [c for c in by_spelling if min(len(c), len(word)) > 2 and (c in word or word in c)]
    return by_spelling[matches[0]] if matches else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return a suggestion to append to a message, or an empty string if no choice is close to `word`."""
    return f"; did you mean {match!r}?" if (match := closest(word, choices)) else ""


def require_known_format(model: type[BaseModel], document: Any, source: str) -> None:
    """Refuse a file of another kind or of a later version with one message, instead of one for each field."""
    field = model.model_fields.get("format")
    given = document.get("format") if isinstance(document, dict) else None
    if field is None or not isinstance(given, str) or not isinstance(field.default, str):
        return
    known = get_args(field.annotation)
    if known and given not in known:
        kind, _, version = given.rpartition("/")
        if any(name.startswith(f"{kind}/") for name in known) and version.isdecimal() and version != "0":
            cause = f"{given!r:.60} is newer than this release reads; upgrade hmrs-twin"
        else:
            cause = f"must be {field.default!r}, not {given!r:.60}"
        raise InputError(f"{source}: format: {cause}")


def _field_meant(detail: ErrorDetails, model: Any) -> str | None:
    return closest(str(detail["loc"][-1]), fields_at(model, detail["loc"][:-1]))


def _path(location: Sequence[int | str], document: Any) -> tuple[str, ...]:
    """Follow the location through the document, leaving out the names of union members."""
    path, node = [], document
    for position, step in enumerate(location):
        if isinstance(node, list) and isinstance(step, int) and step < len(node):
            node = node[step]
            name = node.get("id") if isinstance(node, dict) else None
            path.append(f"[{name if isinstance(name, str) and 0 < len(name) <= 60 else step}]")
        elif isinstance(node, dict) and (step in node or position == len(location) - 1):
            node = node.get(step)
            path.append(str(step)[:60])
    return tuple(path)


def _described(detail: ErrorDetails, path: tuple[str, ...]) -> Iterator[Fault]:
    kind, context, value = detail["type"], detail.get("ctx", {}), detail["input"]
    if kind in ("value_error", "assertion_error"):
        yield from (Fault(path, line) for line in str(context.get("error", detail["msg"])).split("\n"))
    elif kind == "union_tag_not_found":
        yield Fault((*path, context["discriminator"].strip("'")), "is required")
    elif kind == "union_tag_invalid":
        yield Fault((*path, context["discriminator"].strip("'")), _not_among(context["tag"], context["expected_tags"]))
    elif kind in ("literal_error", "enum"):
        yield Fault(path, _not_among(value, context["expected"]))
    else:
        try:
            cause = _CAUSES[kind].format(**context)
        except (KeyError, TypeError, ValueError):
            cause = detail["msg"].replace("Input should", "must").replace("String should", "must")
        yield Fault(path, cause if kind in _WITHOUT_VALUE else f"{cause}, not {_shown(value)}")


def _not_among(value: Any, expected: str) -> str:
    choices = re.findall(r"'([^']*)'", expected) or [expected]
    return f"{_shown(value)} is not one of {', '.join(choices)}{did_you_mean(str(value), choices)}"


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = repr(value) if isinstance(value, str) else json.dumps(value, default=str)
    return text if len(text) <= 60 else text[:57] + "..."
