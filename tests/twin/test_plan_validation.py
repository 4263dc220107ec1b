"""A policy or a solver may return anything, so the twin checks each plan before the floor sees it."""

from dataclasses import replace

import pytest

from scheduler import InputError
from scheduler.model.plan import Batch
from tests.twin.given_plans import batch, with_plan
from tests.twin.routings import routed, step, work
from tests.twin.shops import order, plant, result_of, started, tell, ticket_of

SMALL = order("A", area=10), order("B", area=10)
FIVE_PIECES = order("Q", area=40, quantity=5)


def refusal(shop, *lanes):
    with pytest.raises(InputError, match="gave an invalid plan") as error:
        with_plan(shop, *lanes)
    return str(error.value).partition("gave an invalid plan: ")[2]


@pytest.mark.parametrize(
    ("mill", "fault"),
    [
        ({"single_order": True}, "holds 2 orders"),
        ({"service_life": 19.999}, "outlasts a shift or the head's service life"),
    ],
)
def test_orders_may_not_share_a_batch_that_their_head_cannot_run(mill, fault):
    assert refusal(plant(*SMALL, mill=mill), [batch("A", "B")], []) == f"a batch in 'mill' on M1 {fault}"


def test_a_batch_may_use_the_whole_plate_and_the_whole_life_of_its_head():
    shop = plant(order("A", area=50), order("B", area=50), order("C"), mill={"service_life": 20})
    assert work(with_plan(shop, [batch("A", "B"), batch("C")], []).schedule(), 0)[0] == ("A+B", 0, 22)
    # When another batch is at fault, the full one is not blamed.
    assert refusal(shop, [batch("A", "B")], [batch("C")]).startswith("a batch in 'mill' on M2 holds")


@pytest.mark.parametrize(
    ("pieces", "fault"),
    [
        ([2, 2], "order 'Q' is planned with 4 pieces, not 5"),
        ([2, 2, 2], "order 'Q' is planned with 6 pieces, not 5"),
        ([2, 3], "exceeds the area"),
        ([2, 2, 1, 0], "holds 0 pieces of"),
        ([2, 2, 2, -1], "holds -1 pieces of"),
        ([2, 1.5, 1.5], "holds 1.5 pieces of"),
        ([2, 2, 1.5], "is planned with 5.5 pieces"),
    ],
)
def test_the_pieces_of_an_order_must_be_whole_fit_their_batches_and_add_up(pieces, fault):
    assert fault in refusal(plant(FIVE_PIECES), [batch("Q", pieces=(count,)) for count in pieces], [])


@pytest.mark.parametrize(
    ("lane", "fault"),
    [
        ([batch("Q", "Q", pieces=(1, 1)), batch("Q", pieces=(2,)), batch("Q", pieces=(1,))], "lists a job twice"),
        ([batch("Q"), batch()], "holds 0 orders"),
        ([batch("Q", head="saw")], "M1 has no usable configuration 'saw'"),
        ([batch("Q", head="clad")], "cannot be made there"),
        ([batch("Q"), batch("Z")], "order 'Z' is not there to be planned"),
        ([batch("Q", "Z")], "order 'Z' is not there to be planned"),
        ([batch("Q", pieces=(2,)), batch("Q", pieces=(2,)), batch("Q", pieces=(1, 1))], "not a lane of batches"),
    ],
)
def test_a_malformed_batch_is_named(lane, fault):
    assert fault in refusal(plant(FIVE_PIECES), lane, [])


def test_a_batch_that_states_no_pieces_is_divided_into_full_plates():
    twin = with_plan(plant(FIVE_PIECES), [batch("Q")], [])
    assert work(twin.schedule(), 0) == [("Q x2", 0, 22), ("Q x2", 22, 44), ("Q", 44, 56)]


def test_a_step_may_not_be_queued_ahead_of_the_step_that_it_waits_for():
    shop = plant(routed("R", step("cut", "M1"), step("drill", "M1")))
    assert "on M1 would wait for ever" in refusal(shop, [batch("R.drill"), batch("R.cut")], [])


def test_a_result_may_not_use_a_head_that_has_failed():
    twin = started(plant(order("A", on="M1 M2")))
    tell(twin, 0, "configuration_down", machine="M2", configuration="mill")
    ticket = ticket_of(twin)
    result = replace(result_of(ticket, "A", ""), plan=((), (Batch("mill", ("A",)),)))
    assert twin.offer(ticket, result)[:2] == ("invalid", "M2 has no usable configuration 'mill'")
