"""How the weights of a re-solve follow the rate at which orders arrive and plans are upset."""

from itertools import pairwise

import pytest

from tests.twin.shops import order, plant, run, started, tell, ticket_of
from twin.rescheduling import preferences
from twin.state import planning


def preferences_after(arrivals, every, backlog=10):
    """One machine works through `backlog` orders of 12 minutes each, while one more arrives `every` so many minutes."""
    twin = started(plant(*(order(f"old {number}") for number in range(backlog)), machines=1))
    for number in range(1, arrivals + 1):
        tell(twin, every * number, "order_arrived", order=order(f"new {number}"))
    return ticket_of(twin).request.preferences


def test_the_weights_move_steadily_from_makespan_to_flow_time_as_new_orders_outnumber_the_backlog():
    weights = [preferences_after(5, 1, backlog).weights for backlog in (10, 5, 2, 0)]
    assert (weights[0].makespan, weights[-1].makespan) == (1, preferences.LEAST_MAKESPAN_WEIGHT)
    for emptying, steadier in pairwise(weights):
        assert emptying.makespan > steadier.makespan
        assert emptying.flow_time < steadier.flow_time
        assert emptying.machine_time < steadier.machine_time
    assert weights[-1].machine_time == pytest.approx(sum(preferences.MACHINE_TIME_WEIGHTS))


@pytest.mark.parametrize(("arrivals", "is_steady"), [(3, False), (4, True)])
def test_fewer_than_four_arrivals_are_no_sign_of_more(arrivals, is_steady):
    assert (preferences_after(arrivals, 5, backlog=1).weights.makespan < 1) == is_steady


def test_a_shop_whose_arrivals_have_stopped_counts_the_makespan_again():
    twin = started(plant(order("first"), machines=1))
    for number in range(1, 9):
        tell(twin, number, "order_arrived", order=order(f"new {number}"))
    assert ticket_of(twin).request.preferences.weights.makespan < 0.1
    run(twin, 80)
    assert 0.5 < ticket_of(twin).request.preferences.weights.makespan < 1
    run(twin, 100)
    assert ticket_of(twin).request.preferences.weights.makespan == 1


def test_a_steady_shop_may_choose_a_plan_twice_as_long_but_an_emptying_one_hardly_a_longer_one():
    emptying, steady = preferences_after(0, 0), preferences_after(5, 1, backlog=0)
    assert 0 < emptying.slack < 0.01 * 120_000
    assert steady.slack == pytest.approx(56_000, rel=0.01)


@pytest.mark.parametrize(("changes", "machines", "surcharge"), [(1, 1, 0), (2, 1, 750), (2, 2, 375), (9, 1, 1500)])
def test_a_move_costs_more_for_each_change_that_a_machine_can_expect_up_to_a_limit(changes, machines, surcharge):
    """The plan has 100 minutes left, and changes are counted over the last 20."""
    twin = started(plant(*(order(f"O{number}") for number in range(10)), machines=machines))
    for time in range(21 - changes, 21):
        tell(twin, time, "order_changed", order_id="O9", priority=time)
    least = twin.settings.thresholds(twin.state.order_time).move_cost
    assert ticket_of(twin).request.problem.move_cost == least + surcharge


def test_changes_that_bring_no_order_do_not_count_as_arrivals():
    twin = started(plant(order("first"), machines=1))
    for time in range(1, 4):
        tell(twin, time, "order_arrived", order=order(f"new {time}"))
    tell(twin, 4, "batch_delayed", machine="M1", delay=1)
    assert ticket_of(twin).request.preferences.weights.makespan == 1


def test_the_rate_of_arrivals_is_measured_only_over_the_changes_that_are_remembered(monkeypatch):
    """Orders arrive as fast as they are made. Ten came within the plan's length, but only five are remembered."""
    monkeypatch.setattr(planning, "CHANGES_KEPT", 5)
    assert preferences_after(12, every=12).weights.makespan == preferences.LEAST_MAKESPAN_WEIGHT
