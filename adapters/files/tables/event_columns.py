"""The columns of an event table. They are derived from the event models, so a new event type needs no edit here."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from functools import cache
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from adapters.files.documents import json_in_cell
from adapters.files.model_fields import union_members, upper_limit
from adapters.files.tables import erp_headings as erp
from adapters.files.tables.columns import Field, Kind
from adapters.files.tables.order_rows import ORDER_FIELDS, STEP_FIELDS
from adapters.files.tables.table import TableLayout
from scheduler.model.fields import MAX_DURATION, MAX_PLANT_TIME
from twin.events.parsing import EVENT_TYPES

NO_COLUMN = frozenset({"order", "operations", "plant", "original_time", "started", "rules"})
"""Fields without a column. An order spreads over other columns, a plant fits no cell, and the twin sets the rest."""

_OTHER_HEADINGS = {
    "id": "event id",
    "type": "event,event type",
    "time": "plant time",
    "timestamp": "date,date time",
    "order_id": "order,order no,order number",
}
_ERP_HEADINGS = {"start": erp.START, "end": erp.END, "produced": erp.PRODUCED, "order_id": erp.ORDER}


def event_layout(models: Iterable[type[BaseModel]]) -> TableLayout:
    """Return a layout with a column for each field of these event models, and with the columns of an order table."""
    fields = {
        name: Field(kind_of(field), _OTHER_HEADINGS.get(name, ""), _ERP_HEADINGS.get(name, ()))
        for model in models
        for name, field in model.model_fields.items()
        if name not in NO_COLUMN
    }
    # The `time` column also takes dates, which then become the event's `timestamp`.
    fields["time"] = replace(fields["time"], kind="moment")
    return TableLayout("events", fields | ORDER_FIELDS | STEP_FIELDS, key="type", holds_orders=True)


def kind_of(field: FieldInfo) -> Kind:
    """Return how the cells of a model's field are read, judging by the field's type."""
    types = _types_of(field)
    if datetime in types:
        return "moment" if float in types else "timestamp"
    if float in types:
        return "duration" if upper_limit(field) in (MAX_DURATION, MAX_PLANT_TIME) else "number"
    return "quantity" if int in types else "text"


def choices_of(field: FieldInfo) -> list[str]:
    """Return the words that a `Literal` field allows. Any other field has none."""
    return [choice for kind in _types_of(field) if get_origin(kind) is Literal for choice in get_args(kind)]


def field_value(field: FieldInfo, value: Any) -> Any:
    """Convert a cell's value to the form that the model's field takes: a choice, a flag, a list of ids or JSON."""
    types = _types_of(field)
    if not isinstance(value, str) or str in types or datetime in types:
        return value
    if bool in types:
        return value.casefold() == "x" or value
    if choices := choices_of(field):
        return next((choice for choice in choices if choice.casefold() == value.casefold()), value)
    if any(get_origin(kind) is list and str in union_members(get_args(kind)[0]) for kind in types):
        return [name for part in re.split(r"[,;|\n]", value.strip("[]")) if (name := part.strip(" \"'"))]
    return value if (parsed := json_in_cell(value)) is None else parsed


@cache
def _types_of(field: FieldInfo) -> list[Any]:
    return list(union_members(field.annotation))


EVENTS = event_layout(EVENT_TYPES.values())
DATE_FIELDS = tuple(
    name for name, field in EVENTS.fields.items() if field.kind in ("moment", "timestamp") and name != "time"
)
"""The fields of events and of their orders that may hold a date."""
