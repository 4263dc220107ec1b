"""Field types shared by plants, schedules and events, with their limits."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

MAX_ID_LENGTH = 200
MAX_DURATION = 100_000_000
MAX_PLANT_TIME = 2_000_000_000
MAX_SIZE = 1_000_000_000
MAX_QUANTITY = 1_000_000_000


class Record(BaseModel):
    """An immutable record that refuses unknown fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", validate_by_name=True, serialize_by_alias=True)


def _as_id(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, str):
        value = value.rstrip("\0")
        if not value.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in value):
            raise ValueError("an id may not hold control characters")
    return value


def refuse_flag(value: Any) -> Any:
    """Refuse a boolean in a numeric field, where Python would take true for 1."""
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


def _whole_pieces(value: Any) -> Any:
    if isinstance(value, float) and not value.is_integer():
        raise ValueError(f"must be a whole number of pieces, not {value:.10g}")
    return refuse_flag(value)


def _three_decimals(value: float) -> float:
    return round(value, 3)


def require_unique(kind: str, ids: Iterable[str]) -> None:
    """Raise ValueError if an id repeats. `kind` is the word for what has the ids, such as "machine"."""
    if repeated := [name for name, count in Counter(ids).items() if count > 1]:
        raise ValueError(f"{kind} id {', '.join(map(repr, repeated[:5]))} is used more than once")


_number = BeforeValidator(refuse_flag)

Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH), BeforeValidator(_as_id)]
Duration = Annotated[float, Field(ge=0, le=MAX_DURATION, allow_inf_nan=False), _number, AfterValidator(_three_decimals)]
Size = Annotated[float, Field(ge=0, le=MAX_SIZE, allow_inf_nan=False), _number]
Capacity = Annotated[float, Field(ge=1e-6, le=MAX_SIZE, allow_inf_nan=False), _number]
Priority = Annotated[float, Field(ge=0, le=1_000_000, allow_inf_nan=False), _number, AfterValidator(_three_decimals)]
Pieces = Annotated[int, Field(ge=0, le=MAX_QUANTITY), BeforeValidator(_whole_pieces)]
Quantity = Annotated[int, Field(ge=1, le=MAX_QUANTITY), BeforeValidator(_whole_pieces)]
