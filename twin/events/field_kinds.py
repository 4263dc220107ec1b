"""What kind of value each field of an event holds, as its type annotation tells.

The readers of tables and messages take their columns, dates and durations from here, so they need no change when an
event gains a field.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel

from scheduler.model.fields import Duration

FieldKind = Literal["text", "number", "quantity", "duration", "moment", "timestamp"]
"""A `moment` is a plant time or a date, a `timestamp` is always a date, and a `quantity` is a whole number."""

# `Duration` is a float with constraints, and is told from other floats by the first of those.
_DURATION_CONSTRAINT = get_args(Duration)[1]
# The twin writes these fields into its own exports. A sender has no reason to give them.
_EXPORT_FIELDS = ("rules", "original_time", "started")


@cache
def field_kinds(model: type[BaseModel]) -> Mapping[str, FieldKind]:
    """Return the kind of each field that holds a single value. Lists, mappings and nested records are left out."""
    hints = get_type_hints(model, include_extras=True)
    kinds = {name: _kind_of(hints[name]) for name in model.model_fields if name not in _EXPORT_FIELDS}
    return {name: kind for name, kind in kinds.items() if kind}


@cache
def date_fields(model: type[BaseModel]) -> tuple[str, ...]:
    """Return the names of the fields that may hold a date."""
    return tuple(name for name, kind in field_kinds(model).items() if kind in ("moment", "timestamp"))


def _kind_of(hint: Any) -> FieldKind | None:
    parts = list(_parts(hint))
    if datetime in parts:
        return "moment" if float in parts else "timestamp"
    if any(part is _DURATION_CONSTRAINT for part in parts):
        return "duration"
    if float in parts:
        return "number"
    if int in parts:
        return "quantity"
    return "text" if any(part in (str, bool) or get_origin(part) is Literal for part in parts) else None


def _parts(hint: Any) -> Iterator[Any]:
    """Yield the types and constraints in an annotation, looking through unions and `Annotated`."""
    if get_origin(hint) in (Annotated, Union, UnionType):
        for argument in get_args(hint):
            yield from _parts(argument)
    else:
        yield hint
