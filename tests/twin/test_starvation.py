"""Which batch goes to the front of a queue when orders have waited too long.

The floor reports nothing in these tests, so every order keeps waiting.
"""

import pytest

from tests.twin.given_plans import batch, frozen, revisable, with_plan
from tests.twin.routings import routed, step
from tests.twin.shops import order, plant, run, started, tell

SETTINGS = {"execution": "reported", "patience": 10, "frozen_horizon": 0}


def repaired_at(time, twin):
    run(twin, time)
    twin.reconsider("a test")
    return frozen(twin), revisable(twin)


@pytest.mark.parametrize(
    ("dates", "last_moment"),
    [({}, 12 + 10), ({"due": 5}, 12 + 10), ({"due": 50}, 50 + 10)],
    ids=["undated", "due before the promise", "due after the promise"],
)
def test_patience_counts_from_the_promised_end_or_a_later_due_date(dates, last_moment):
    twin = started(plant(order("A", **dates)), **SETTINGS)
    assert repaired_at(last_moment, twin) == ([], ["A"])
    assert repaired_at(last_moment + 1, twin) == (["A"], [])


def test_an_order_whose_release_is_put_off_gets_a_new_promise():
    twin = started(plant(order("A")), **SETTINGS)
    tell(twin, 1, "order_changed", order_id="A", release=50)
    assert repaired_at(62 + 10, twin) == ([], ["A"])
    assert repaired_at(62 + 11, twin) == (["A"], [])


def test_the_most_overdue_order_goes_first_and_a_machine_takes_one_at_a_time():
    twin = started(plant(order("A", due=45), order("B"), order("C", due=40)), **SETTINGS)
    assert repaired_at(100, twin) == (["B"], ["A", "C"])
    assert repaired_at(200, twin) == (["B"], ["A", "C"])


def test_a_step_whose_earlier_step_has_not_ended_is_left_behind_by_its_batch():
    shop = plant(routed("R", step("cut", "M2"), step("drill", "M1"), per_batch=4), order("A", due=500), order("B"))
    twin = with_plan(shop, [batch("R.drill", "B"), batch("A")], [batch("R.cut")], **SETTINGS)
    assert repaired_at(100, twin) == (["B"], ["R", "A"])


def test_a_step_whose_earlier_step_has_not_ended_does_not_use_up_the_machines_turn():
    shop = plant(routed("R", step("cut", "M2"), step("drill", "M1")), order("B"))
    twin = with_plan(shop, [batch("R.drill"), batch("B")], [batch("R.cut")], **SETTINGS)
    assert repaired_at(100, twin) == (["B"], ["R"])


def test_a_batch_whose_head_has_failed_is_not_brought_to_the_front():
    twin = started(plant(order("A", due=500), order("B", head="clad")), **SETTINGS)
    tell(twin, 1, "configuration_down", machine="M1", configuration="clad", expected_duration=500)
    assert repaired_at(100, twin) == ([], ["A", "B"])


def test_a_machine_that_is_down_has_nothing_frozen_for_it():
    twin = started(plant(order("A")), **SETTINGS)
    tell(twin, 1, "machine_down", machine="M1", expected_duration=500)
    assert repaired_at(100, twin) == ([], ["A"])
