"""Changing an order's work, and reopening it. A setup takes 2, and a machine's area is 100."""

import json

import pytest

from tests.twin.routings import planned, routed, step, work
from tests.twin.shops import counts, event, order, run, tell
from twin import EventError, Twin
from twin.events.intake import take_warnings


def restored(twin):
    return Twin.restore(twin.shop.plant, json.loads(json.dumps(twin.snapshot())), twin.settings, twin.policy)


def outcome(twin, machines=1):
    """Run to the end and return each machine's batches, which a twin restored from a snapshot must make too."""
    twins = twin, restored(twin)
    for one in twins:
        run(one)
    assert twins[0].trace() == twins[1].trace()
    return [batch for machine in range(machines) for batch in work(twin.trace(), machine)]


def warnings(twin):
    return [text for _, text in take_warnings(twin.state)]


def lot(quantity):
    """Two pieces a batch, which takes 22."""
    return planned(order("L", area=50, quantity=quantity), machines=1)


def test_a_raised_quantity_is_made_in_further_batches():
    twin = planned(order("A", area=50, release=5), machines=1)
    tell(twin, 1, "order_changed", order_id="A", quantity=3)
    assert sorted(name for name, *_ in outcome(twin)) == ["A", "A x2"]


def test_a_quantity_below_what_has_started_ends_the_order_with_its_running_batch():
    twin = lot(8)
    tell(twin, 30, "order_changed", order_id="L", quantity=3)
    assert warnings(twin) == ["quantity: 4 pieces are already made or running, and stay so"]
    assert outcome(twin) == [("L x2", 0, 22), ("L x2", 22, 44)]
    assert counts(twin) == (0, 0, 1, 0)


def test_only_the_pieces_still_needed_are_made_again_after_an_abort():
    twin = lot(8)
    tell(twin, 30, "order_changed", order_id="L", quantity=3)
    twin = restored(twin)
    tell(twin, 31, "machine_down", machine="M1")
    tell(twin, 50, "machine_up", machine="M1")
    assert outcome(twin)[1:] == [("L x2", 22, 31, "aborted"), ("L", 50, 62)]


def test_a_quantity_that_is_already_made_completes_the_order_when_its_last_piece_ended():
    twin = planned(order("L", area=50, quantity=8, due=20), machines=1)
    tell(twin, 1, "order_held", order_id="L")
    tell(twin, 90, "order_changed", order_id="L", quantity=2)
    assert (counts(twin), twin.trace().weighted_tardiness) == ((0, 0, 1, 0), 2)


def test_new_times_hold_for_the_pieces_that_have_not_started():
    twin = lot(4)
    tell(twin, 5, "order_changed", order_id="L", processing_times={"M1": {"mill": 3}})
    assert outcome(twin) == [("L x2", 0, 22), ("L x2", 22, 30)]


def test_a_batch_keeps_its_id_under_new_times_and_is_split_if_it_no_longer_fits():
    twin = planned(order("A", area=50, release=5), order("B", area=50, release=5), machines=1)
    [before] = twin.state.machines[0].queue
    tell(twin, 1, "order_changed", order_id="A", processing_times={"M1": {"mill": 11}})
    assert [batch.id for batch in twin.state.machines[0].queue] == [before.id]
    tell(twin, 2, "order_changed", order_id="A", area=70)
    assert before.id not in [batch.id for batch in twin.state.machines[0].queue]
    assert sorted(name for name, *_ in outcome(twin)) == ["A", "B"]


def test_a_chosen_machine_is_set_and_removed_and_keeps_the_dates_that_were_changed_before():
    twin = planned({"id": "A", "release": 5, "processing_times": {"M1": {"mill": 10}, "M2": {"mill": 30}}})
    tell(twin, 1, "order_changed", order_id="A", due=7, priority=2)
    assert tell(twin, 2, "order_changed", order_id="A", machine="M2").tardiness == 2 * 30
    tell(twin, 3, "order_changed", order_id="A", machine=None)
    tell(twin, 4, "machine_down", machine="M2")
    assert outcome(twin) == [("A", 5, 17)]


@pytest.mark.parametrize(
    ("routing", "made", "warning"),
    [
        ("cut drill", "cut drill", None),
        ("drill", "cut drill", None),
        ("cut polish mill", "cut polish mill", None),
        ("wash cut mill", "cut wash mill", "the routing is now cut, wash, mill"),
        ("mill cut", "cut mill", "the routing is now cut, mill"),
    ],
)
def test_a_routing_is_changed_behind_the_step_that_has_begun(routing, made, warning):
    twin = planned(routed("R", step("cut", "M1"), step("mill", "M1")), machines=1)
    tell(twin, 5, "order_changed", order_id="R", operations=[step(name, "M1", 4) for name in routing.split()])
    assert [warning in text for text in warnings(twin)] == ([True] if warning else [])
    later = [(f"R.{name}", 12 + 6 * n, 18 + 6 * n) for n, name in enumerate(made.split()[1:])]
    assert outcome(twin) == [("R.cut", 0, 12), *later]


def test_a_step_that_was_dropped_is_not_made_again_and_stays_dropped_under_the_next_change():
    twin = planned(routed("R", step("cut", "M1"), step("mill", "M2"), quantity=2))
    tell(twin, 5, "order_changed", order_id="R", operations=[step("mill", "M2")])
    tell(twin, 6, "order_changed", order_id="R", quantity=1)
    tell(twin, 7, "machine_down", machine="M1")
    assert outcome(twin, 2) == [("R.cut", 0, 7, "aborted"), ("R.mill", 7, 19)]


def test_a_finished_step_that_could_no_longer_be_made_holds_nothing_up():
    twin = planned(routed("R", step("cut", "M1"), step("mill", "M1")), machines=1, mill={"service_life": 500})
    tell(twin, 5, "order_changed", order_id="R", operations=[step("cut", "M1", 900), step("mill", "M1")])
    assert outcome(twin) == [("R.cut", 0, 12), ("R.mill", 12, 24)]


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("A", {"operations": [step("cut", "M1")]}, "operations: order 'A' has begun as a single step"),
        ("R", {"processing_times": {"M2": {"mill": 1}}}, "processing_times: order 'R' has begun its routing"),
        ("A", {"machine": "M2"}, "machine: 'M2' has no processing time"),
        ("A", {"processing_times": {"M9": {"mill": 1}}}, "processing_times: the plant has no machine 'M9'"),
        ("A", {"quantity": 10**9}, "quantity: "),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_and_changes_nothing(name, change, reason):
    twin = planned(order("A"), routed("R", step("cut", "M2"), step("mill", "M2")))
    run(twin, 5)
    before = twin.snapshot()
    with pytest.raises(EventError, match=reason):
        twin.submit(event("order_changed", order_id=name, **change))
    assert twin.snapshot() == before


def test_a_change_that_is_overtaken_while_it_waits_is_passed_over_with_a_warning():
    twin = planned(order("A", release=2), machines=1)
    twin.submit(event("order_changed", 5, order_id="A", operations=[step("cut", "M1")]))
    assert outcome(twin) == [("A", 2, 14)]
    assert ["was passed over" in text for text in warnings(twin)] == [True]


def test_a_reopened_order_comes_on_its_new_terms_and_without_its_hold():
    twin = planned(order("A", release=50), machines=1)
    tell(twin, 1, "order_held", order_id="A")
    tell(twin, 2, "order_cancelled", order_id="A")
    tell(twin, 3, "order_arrived", order=order("A", 4))
    assert (outcome(twin), counts(twin)) == ([("A", 3, 9)], (0, 0, 1, 0))


@pytest.mark.parametrize(("time", "rest"), [(10, ("L", 22, 34)), (40, ("L", 40, 52))])
def test_a_reopened_order_keeps_the_pieces_that_it_had_begun(time, rest):
    twin = lot(6)
    tell(twin, 5, "order_cancelled", order_id="L")
    run(twin, time)
    twin = restored(twin)
    tell(twin, time, "order_arrived", order=order("L", area=50, quantity=3))
    assert (outcome(twin), counts(twin)) == ([("L x2", 0, 22), rest], (0, 0, 1, 0))


def test_cancellations_and_reopenings_may_all_be_sent_ahead_of_their_time():
    twin = planned(machines=1)
    for time in (10, 30, 50):
        twin.submit(event("order_arrived", time, order=order("A", time / 10, release=100)))
        with pytest.raises(EventError, match="already an order"):
            twin.submit(event("order_arrived", time + 1, order=order("A")))
        if time < 50:
            twin.submit(event("order_cancelled", time + 10, order_id="A"))
    assert (outcome(twin), counts(twin)) == ([("A", 100, 107)], (0, 0, 1, 0))


def test_an_order_that_was_complete_before_its_cancellation_is_not_made_again():
    twin = planned(order("A"), machines=1)
    tell(twin, 20, "order_cancelled", order_id="A")
    assert warnings(twin) == ["order 'A' is already complete, so nothing changes"]
    with pytest.raises(EventError, match="already an order"):
        twin.submit(event("order_arrived", order=order("A")))
