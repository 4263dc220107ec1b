"""Which fields of an event hold dates and durations, as their type annotations tell."""

from collections.abc import Iterator
from datetime import datetime
from functools import cache
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel

from scheduler.model.fields import Duration

# `Duration` is a float with constraints, and is told from other floats by the first of those.
_DURATION_CONSTRAINT = get_args(Duration)[1]


@cache
def date_fields(model: type[BaseModel]) -> tuple[str, ...]:
    """Return the names of the model's own fields that may hold a date."""
    return _fields_with(model, datetime)


@cache
def duration_fields(model: type[BaseModel]) -> tuple[str, ...]:
    """Return the names of the model's own fields that hold a `Duration`."""
    return _fields_with(model, _DURATION_CONSTRAINT)


def _fields_with(model: type[BaseModel], wanted: object) -> tuple[str, ...]:
    hints = get_type_hints(model, include_extras=True)
    return tuple(name for name in model.model_fields if any(part is wanted for part in _parts(hints[name])))


def _parts(hint: Any) -> Iterator[Any]:
    """Yield the types and constraints in an annotation, looking through unions and `Annotated`."""
    if get_origin(hint) in (Annotated, Union, UnionType):
        for argument in get_args(hint):
            yield from _parts(argument)
    else:
        yield hint
