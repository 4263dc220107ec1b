"""What the journal and the charts learn about an event from its class alone."""

from typing import Annotated, Literal

from pydantic import Field

from scheduler.model.dates import Moment, Timestamp
from scheduler.model.fields import Duration, Size
from tests.twin.shops import event, plant
from twin.events.base import MachineEvent
from twin.events.field_kinds import date_fields, duration_fields


class MachineReserved(MachineEvent):
    type: Literal["machine_reserved"] = "machine_reserved"
    until: Moment
    booked_at: Timestamp | None = None
    clean_up: Annotated[Duration, Field(gt=0)] | None = None
    room: Size = 0

    chart_text = "{machine} was reserved, with {clean_up} to clean up"


def test_dates_and_durations_are_known_by_their_annotations():
    assert date_fields(MachineReserved) == ("timestamp", "until", "booked_at")
    assert duration_fields(MachineReserved) == ("clean_up",)


def test_a_new_date_field_is_stored_in_the_plants_time_zone():
    prague = plant(start="2026-01-05T06:00:00+01:00").model_copy(update={"timezone": "Europe/Prague"})
    reserved = MachineReserved(id="1", machine="M1", until="2026-01-05T12:00")
    assert reserved.with_definite_dates(prague).to_document()["until"] == "2026-01-05T12:00:00+01:00"


def test_a_chart_label_has_its_durations_in_words():
    reserved = MachineReserved(id="1", machine="M1", until=5, clean_up=90)
    assert reserved.chart_label(plant(start="2026-01-05T06:00:00Z")) == "M1 was reserved, with 1 h 30 min to clean up"
    assert reserved.chart_label(plant()) == "M1 was reserved, with 90 min to clean up"
    assert event("order_arrived", order={"id": "O1", "product": "p"}).chart_label(plant()) == "O1 arrived"
