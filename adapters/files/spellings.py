"""Correcting harmless spellings in JSON and TOML: the letter case of names, and dates that are not ISO 8601."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from adapters.files.model_fields import fields_at
from adapters.files.tables.dates import DateStyle, as_written
from scheduler.model.dates import parse_instant

_DATE_FIELDS = ("timestamp", "release", "due", "start", "end")

DatePlace = tuple[str, Any, str | int]
"""A place that may hold a date: its name in messages, the object or list that holds it, and its key there."""


def respell(document: Any, error: ValidationError, model: Any) -> bool:
    """Correct, in place, each refused name or choice that is wrong only in case or spaces. Return whether any was."""
    mended = False
    for detail in error.errors(include_url=False):
        location, context = detail["loc"], detail.get("ctx", {})
        if detail["type"] == "union_tag_invalid":  # Pydantic reports a wrong `type` at the object that holds it.
            location = (*location, context["discriminator"].strip("'"))
        holder = _holder(document, location)
        if holder is None:
            continue
        name = location[-1]
        if detail["type"] == "extra_forbidden":
            if (meant := _same(name, fields_at(model, location[:-1]))) and meant not in holder:
                holder[meant], mended = holder.pop(name), True
        elif detail["type"] in ("literal_error", "union_tag_invalid") and (
            meant := _same(holder[name], re.findall(r"'([^']*)'", context.get("expected") or context["expected_tags"]))
        ):
            holder[name], mended = meant, True
    return mended


def date_places(place: str, holder: Any, names: Iterable[str] = _DATE_FIELDS) -> Iterator[DatePlace]:
    """Yield the places in the object `holder` whose keys are among `names`, in any letter case."""
    if isinstance(holder, dict):
        for key in holder:
            if key in names or _same(key, names):
                yield place + key, holder, key


def standardise_dates(places: Iterable[DatePlace], date_order: str | None) -> list[str]:
    """Rewrite dates as ISO 8601 in place, and return the faults. A missing offset or time of day is not added."""
    odd = [
        (place, holder, key)
        for place, holder, key in places
        if isinstance(text := holder[key], str) and ("24:00" in text or not _is_standard(text))
    ]
    style = DateStyle(date_order, None).learn(holder[key] for _, holder, key in odd)
    faults = []
    for place, holder, key in odd:
        try:
            if style.recognises(holder[key]):
                holder[key] = as_written(style.read(holder[key]))
        except ValueError as error:
            faults.append(f"{place}: {error}")
            holder[key] = "2000-01-01"  # A valid stand-in keeps the model from reporting the same fault again.
    return faults


def _is_standard(text: str) -> bool:
    for parse in (float, parse_instant):
        try:
            parse(text.rstrip("\0"))
        except ValueError:
            continue
        return True
    return False


def _same(text: object, choices: Iterable[str]) -> str | None:
    spelling = "_".join(str(text).casefold().split())
    return spelling if spelling != text and spelling in choices else None


def _holder(document: Any, location: Sequence[int | str]) -> dict[Any, Any] | None:
    """Return the object that holds the last key of a Pydantic error's location, or None."""
    node = document
    for step in location[:-1]:
        if isinstance(node, dict):
            node = node.get(step, node)  # A step that is not a key names a member of a union.
        elif isinstance(node, list) and isinstance(step, int):
            node = node[step]
    return node if location and isinstance(node, dict) and location[-1] in node else None
