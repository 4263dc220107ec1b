"""The limit on the batches that all waiting orders need."""

from unittest import mock

import pytest

from scheduler import Plant
from scheduler.model.order_jobs import fewest_batches
from twin import EventError, Twin, parse_event


def plant(area):
    machine = {"id": "M", "area": area, "configurations": [{"id": "c"}]}
    return {"machines": [machine], "products": [{"id": "p", "area": 1, "processing_times": {"M": {"c": 1}}}]}


def arrive(twin, number, quantity):
    order = {"id": f"O{number}", "product": "p", "quantity": quantity}
    twin.submit(parse_event({"id": f"e{number}", "type": "order_arrived", "order": order}))


def test_arrivals_far_from_the_limit_do_not_count_the_pool():
    twin = Twin(Plant.model_validate(plant(1000)))
    with mock.patch("twin.events.orders.fewest_batches", wraps=fewest_batches) as count:
        for number in range(200):
            arrive(twin, number, 2000)
    assert count.call_count < 400


def test_the_limit_is_exact_and_follows_a_change_of_plant(monkeypatch):
    monkeypatch.setattr("twin.events.orders.MAX_BATCHES", 10)
    twin = Twin(Plant.model_validate(plant(10)))
    for number in range(5):
        arrive(twin, number, 20)
    with pytest.raises(EventError, match="over 10 batches"):
        arrive(twin, 5, 2)
    twin.submit(parse_event({"id": "c", "type": "order_cancelled", "order_id": "O0"}))
    arrive(twin, 5, 2)
    twin.submit(parse_event({"id": "p", "type": "plant_changed", "plant": plant(5)}))
    with pytest.raises(EventError, match="over 10 batches"):
        arrive(twin, 6, 2)
