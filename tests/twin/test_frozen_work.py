"""What running and frozen batches leave for the problem that a re-solve is given."""

import math

import pytest

from scheduler.model.jobs import NO_MACHINE
from tests.twin.given_plans import batch, frozen, revisable, with_plan
from tests.twin.routings import routed, step
from tests.twin.shops import order, plant, run, started, tell, ticket_of


def problem_at(time, twin, lead=0):
    run(twin, time)
    return ticket_of(twin, lead).request.problem


@pytest.mark.parametrize(("horizon", "free"), [(11, ["B", "C"]), (11.001, ["C"]), (23, ["C"])])
def test_a_batch_is_frozen_if_it_starts_before_the_horizon_ends(horizon, free):
    twin = started(plant(*map(order, "ABC")), frozen_horizon=horizon)
    assert [job.id for job in problem_at(1, twin).jobs] == free


def test_a_frozen_batch_stays_frozen_when_a_delay_pushes_it_past_the_horizon():
    twin = started(plant(*map(order, "ABC")), frozen_horizon=12)
    tell(twin, 1, "order_arrived", order=order("D"))
    tell(twin, 2, "batch_delayed", machine="M1", delay=1)
    tell(twin, 3, "batch_delayed", machine="M1", delay=100)
    assert (frozen(twin), revisable(twin)) == (["A", "B"], ["C", "D"])


def test_no_solve_is_asked_for_while_all_work_is_frozen():
    twin = started(plant(order("A"), order("B")), frozen_horizon=20)
    tell(twin, 1, "batch_delayed", machine="M1", delay=1)
    assert (frozen(twin), twin.wants_solve) == (["A", "B"], False)


def test_a_step_is_not_frozen_before_the_step_that_it_waits_for():
    shop = plant(order("A", 100, on="M2"), routed("R", step("cut", "M2"), step("drill", "M1")), order("B"))
    twin = with_plan(shop, [batch("R.drill"), batch("B")], [batch("A"), batch("R.cut")], frozen_horizon=50)
    problem = problem_at(1, twin)
    assert ([job.order for job in problem.jobs], problem.machines[0].ready) == (["R", "R", "B"], 1000)


@pytest.mark.parametrize(("life", "ready", "wear"), [(100, 46, 40), (35, 50, 10), (15, 58, 10)])
def test_a_machine_is_handed_over_with_the_wear_of_its_frozen_work(life, ready, wear):
    orders = order("A"), order("Q", 5, area=10, quantity=2), order("B"), order("C"), order("free")
    shop = plant(*orders, mill={"service_life": life, "service_time": 4})
    twin = started(shop, frozen_horizon=ready - 6)
    start = problem_at(1, twin).machines[0]
    assert (start.ready, start.wear["mill"]) == ((ready + 2) * 1000, wear * 1000)


def test_the_end_of_the_frozen_work_bounds_the_makespan_and_is_as_uncertain_as_all_of_that_work():
    shop = plant(order("A", 30), order("B", 40), order("C")).model_copy(update={"variability": 0.1})
    problem = problem_at(1, started(shop, frozen_horizon=35))
    assert problem.committed_until == 74_000
    assert [start.deviation for start in problem.machines] == [math.hypot(3000, 4000), 0]


@pytest.mark.parametrize(("due", "planned_for"), [(5, 12), (30, 30)])
def test_the_other_pieces_of_an_order_are_not_charged_for_lateness_that_is_settled(due, planned_for):
    twin = with_plan(plant(order("Q", quantity=2, due=due)), [batch("Q")], [])
    (job,) = problem_at(1, twin).jobs
    assert (job.pieces, job.due) == (1, planned_for * 1000)


def test_a_late_piece_of_an_earlier_step_moves_no_due_date():
    shop = plant(routed("R", step("cut", "M1"), step("drill", "M2"), quantity=2, due=5))
    twin = with_plan(shop, [batch("R.cut")], [batch("R.drill")])
    assert [job.due for job in problem_at(1, twin).jobs] == [5000, 5000]


def test_a_step_is_released_by_the_last_of_the_running_batches_before_it():
    cut = {"id": "cut", "wait": 3, "processing_times": {"M1": {"mill": 50}, "M2": {"mill": 10}}}
    piece = batch("R.cut", pieces=(1,))
    twin = with_plan(plant(routed("R", cut, step("drill", "M2"), quantity=2)), [piece], [piece, batch("R.drill")])
    assert [job.release for job in problem_at(1, twin).jobs] == [55_000]


def test_a_step_is_tied_to_the_machine_that_began_it_until_that_machine_fails():
    twin = with_plan(plant(order("Q", on="M1 M2", quantity=3), machines=3), [batch("Q")], [], [])
    tell(twin, 1, "machine_down", machine="M3")
    assert [job.begun_on for job in problem_at(1, twin).jobs] == [0]
    tell(twin, 13, "machine_down", machine="M1", batch="resume", expected_duration=100)
    assert [job.begun_on for job in problem_at(13, twin).jobs] == [NO_MACHINE]


def test_a_batch_does_not_hold_up_its_queue_while_its_head_is_repaired():
    shop = plant(order("A"), order("B", head="clad"), order("C"))
    twin = started(shop)
    tell(twin, 1, "configuration_down", machine="M1", configuration="clad", expected_duration=100)
    assert revisable(twin) == ["C", "B"]


def test_a_head_that_is_being_serviced_is_handed_over_unworn():
    twin = started(plant(order("A"), order("B"), mill={"service_life": 15, "service_time": 4}))
    start = problem_at(13, twin).machines[0]
    assert (start.ready, start.wear["mill"]) == (16_000, 0)
