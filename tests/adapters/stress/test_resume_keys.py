"""A saved run is found again exactly when all its inputs are the same."""

import pytest

from adapters.experiments.plant_keys import plant_key_text
from adapters.stress.resume_keys import design_digest
from scenarios.stress.campaign import Design
from scenarios.stress.drawing import LoadedDesign
from scheduler import Plant
from twin import parse_event

ORDER = {"id": "A", "processing_times": {"M1": {"C1": 5}}}
PLANT = {
    "start": "2026-01-05T06:00:00Z",
    "calendar": {"period": 100, "shifts": [{"start": 0, "end": 60}]},
    "machines": [{"id": "M1", "configurations": [{"id": "C1"}], "head_changer": {"heads": {"C1": {"pick": 1}}}}],
    "products": [{"id": "P", "processing_times": {"M1": {"C1": 5}}}],
    "orders": [ORDER | {"release": "2026-01-05T07:00", "due": "2026-01-06T07:00+01:00"}, {"id": "B", "product": "P"}],
}
CHANGE = {
    "id": "e",
    "type": "order_changed",
    "timestamp": "2026-01-05T08:00",
    "order_id": "A",
    "due": "2026-01-09T00:00",
}


def key(event=None, design=None, **plant_fields):
    plant = None if design else Plant.model_validate(PLANT | plant_fields)
    logged = (parse_event(CHANGE | (event or {})),)
    return design_digest(LoadedDesign(Design.model_validate(design or {"plant": {"file": "p"}}), plant, (), logged))


def test_the_key_of_release_1_0_holds_for_what_it_could_read():
    assert key() == "a5073a81e919acbbf598fbb58c86a1d3d3cccb783da6199a4221a46669a78229"


def test_a_date_counts_as_it_is_read():
    assert key({"due": "2026-01-09T00:00Z"}) == key({"due": "2026-01-08"}) == key() != key({"due": "2026-01-09"})
    assert key(timezone="Europe/Prague") != key({"due": "2026-01-09T00:00Z"}, timezone="Europe/Prague")
    assert key(orders=[ORDER | {"due": "2026-01-09"}]) != key(orders=[ORDER | {"due": "2026-01-09T00:00"}])
    generated = {"plant": {"generate": "2-1-1"}, "shifts": {"timezone": "Asia/Tokyo"}}
    assert key(design=generated) != key({"timestamp": "2026-01-05T08:00Z"}, generated)


@pytest.mark.parametrize("field", [{"quantity": 2}, {"machine": "M1"}])
def test_a_new_field_of_an_order_changes_the_key(field):
    assert key(orders=[ORDER | field]) != key(orders=[ORDER])


def test_a_field_that_a_later_release_adds_counts_only_when_it_is_not_at_its_default():
    class LaterPlant(Plant):
        cooling_time: float = 0

    today = plant_key_text(Plant.model_validate(PLANT))
    assert plant_key_text(LaterPlant.model_validate(PLANT)) == today
    assert plant_key_text(LaterPlant.model_validate(PLANT | {"cooling_time": 5})) != today
