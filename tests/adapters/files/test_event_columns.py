"""The columns of an event table follow from the event models."""

from datetime import UTC, datetime
from typing import Literal

import pytest
from openpyxl import Workbook

from adapters.files.events import read_events
from adapters.files.tables import events as event_tables
from adapters.files.tables.columns import Headings
from adapters.files.tables.event_columns import EVENTS, NO_COLUMN, event_layout, kind_of
from scheduler.model.dates import Moment, Timestamp
from scheduler.model.fields import Duration, Id, Quantity, Size
from tests.adapters.files.shop import plant_with
from tests.support.starter import saved
from twin.events.base import MachineEvent
from twin.events.parsing import EVENT_TYPES


class CrewChanged(MachineEvent):
    """An event type that the product lacks, with a field of each kind."""

    type: Literal["crew_changed"] = "crew_changed"
    crew: Id
    product: Id
    handover: Duration
    briefing: Duration | None = None
    until: Moment | None = None
    signed: Timestamp | None = None
    people: Quantity = 1
    floor_space: Size | None = None
    shift: Literal["early", "late"] = "early"
    trained: bool = False
    badges: list[Id] | None = None
    skills: dict[Id, float] | None = None


CELLS = {
    "id": "e1",
    "type": "Crew Changed",
    "machine": "SAW",
    "crew": "007",
    "product": "pin",
    "Handover (h)": "1,5",
    "briefing": "00:20:00",
    "until": "15.03.2026 14:00",
    "signed": "20260302",
    "people": "3 pcs",
    "Floor Space": "2,5",
    "shift": "LATE",
    "trained": "x",
    "badges": "0012, B7",
    "skills": "{'saw': 0.5}",
}


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_new_event_type_is_read_from_a_table(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(event_tables, "EVENTS", event_layout([*EVENT_TYPES.values(), CrewChanged]))
    monkeypatch.setitem(event_tables._TYPES, "crewchanged", CrewChanged)
    path, rows = tmp_path / f"events{suffix}", [list(CELLS), list(CELLS.values())]
    if suffix == ".csv":
        saved(path, "\n".join(";".join(row) for row in rows))
    else:
        workbook = Workbook()
        for row in rows:
            workbook.active.append(row)
        workbook.save(path)
    assert read_events(path, plant_with(tmp_path, None)) == [
        CrewChanged(
            id="e1",
            machine="saw",
            crew="007",
            product="pin",
            handover=90,
            briefing=20,
            until=datetime(2026, 3, 15, 14, tzinfo=UTC),
            signed=datetime(2026, 3, 2, tzinfo=UTC),
            people=3,
            floor_space=2.5,
            shift="late",
            trained=True,
            badges=["0012", "B7"],
            skills={"saw": 0.5},
        )
    ]


@pytest.mark.parametrize("event_type", EVENT_TYPES)
def test_every_field_has_a_column_of_its_own_kind(event_type):
    """This fails if a new field takes a name that a table already uses for another field or another kind of value."""
    headings = Headings(EVENTS.fields, None, {})
    for name, field in EVENT_TYPES[event_type].model_fields.items():
        if name not in NO_COLUMN:
            column = headings.column(0, name)
            assert (column.field, column.kind) == (name, "moment" if name == "time" else kind_of(field))
