"""Looking into Pydantic models: the fields at some place inside a model, and the types and limits of a field."""

from collections.abc import Iterator, Sequence
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo


def fields_at(model: Any, location: Sequence[int | str]) -> list[str]:
    """Return the field names allowed at a Pydantic error's `location`, whose steps may name members of a union."""
    kinds = list(union_members(model))
    for step in location:
        inner = [member for kind in kinds for child in _children(kind, step) for member in union_members(child)]
        kinds = inner or [kind for kind in kinds if _is_tagged(kind, step)] or kinds
    return list(dict.fromkeys(name for kind in kinds for name in _fields(kind)))


def upper_limit(field: FieldInfo) -> float | None:
    """Return the largest value that a numeric field allows, or None if it has no limit."""
    # Pydantic keeps a plain field's constraints in its metadata, and an optional field's in its annotation.
    pending: list[Any] = [field]
    while pending:
        part = pending.pop()
        if (limit := getattr(part, "le", None)) is not None:
            return float(limit)
        pending += [part.annotation, *part.metadata] if isinstance(part, FieldInfo) else get_args(part)
    return None


def union_members(kind: Any) -> Iterator[Any]:
    """Yield the plain types that an annotation allows, with unions and `Annotated` unwrapped."""
    if get_origin(kind) is Annotated:
        yield from union_members(get_args(kind)[0])
    elif get_origin(kind) in (Union, UnionType):
        for member in get_args(kind):
            yield from union_members(member)
    else:
        yield kind


def _fields(kind: Any) -> dict[str, Any]:
    if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel):
        return {field.alias or name: field for name, field in kind.model_fields.items()}
    return {}


def _children(kind: Any, step: int | str) -> list[Any]:
    if fields := _fields(kind):
        return [fields[step].annotation] if step in fields else []
    if get_origin(kind) is dict:
        return list(get_args(kind)[1:])
    return list(get_args(kind)[:1]) if isinstance(step, int) else []


def _is_tagged(kind: Any, tag: int | str) -> bool:
    return any(field.default == tag for field in _fields(kind).values())
