import pytest

from scenarios.replay import ReplayOptions, replay
from scheduler.units import from_ticks
from tests.twin.shops import event, order, plant, result_of, run, started, tell, ticket_of
from twin import Policy, Twin
from twin.rescheduling.preferences import preferences_of

QUICK = ReplayOptions(first_work=0.02, work=0.02)


def settled(*orders, **settings):
    """Return a twin with all orders on M1 in the order given, where moving one has its cost."""
    twin = started(plant(*orders), **settings)
    ticket = ticket_of(twin)
    twin.offer(ticket, result_of(ticket, [entry["id"] for entry in orders], ""))
    return twin


def outcome(twin, *lanes):
    ticket = ticket_of(twin)
    return twin.offer(ticket, result_of(ticket, *lanes)).outcome


@pytest.mark.parametrize(("due", "expected"), [(35.5, "no_gain"), (30, "adopted")])
def test_a_gain_in_tardiness_must_pay_for_its_moves(due, expected):
    """On M2, which is slow for it, C ends at 30 rather than 36. On M3, D keeps the makespan as it is."""
    quick_or_slow = {"M1": {"mill": 10}, "M2": {"mill": 28}}
    orders = order("A"), order("B"), order("C", due=due, processing_times=quick_or_slow), order("D", 100, on="M3")
    twin = started(plant(*orders, machines=3).model_copy(update={"variability": 0.0}), move_cost=3)
    assert outcome(twin, "ABC", "", "D") == "no_gain"
    assert outcome(twin, "AB", "C", "D") == expected


def test_a_tardier_plan_is_never_adopted_however_much_shorter():
    twin = settled(order("A", due=12), order("B", 500, on="M1 M2"), order("C", 1), move_cost=0)
    assert outcome(twin, "CA", "B") == "no_gain"
    assert outcome(twin, "AC", "B") == "adopted"


def test_a_bound_is_dropped_once_the_floor_drifts():
    twin = started(plant(order("A"), order("B")), execution="reported")
    ticket = ticket_of(twin)
    assert twin.offer(ticket, result_of(ticket, "AB", "", bound=24)).revision.lower_bound == 24
    (drifted,) = run(twin, 10)
    assert (drifted.cause, drifted.lower_bound) == ("M1 is behind the plan", None)


def test_a_bound_is_not_taken_from_a_solve_that_an_event_has_made_stale():
    twin = started(plant(order("A"), order("B"), order("C")))
    ticket = ticket_of(twin)
    tell(twin, 0, "order_cancelled", order_id="C")
    assert twin.offer(ticket, result_of(ticket, "ABC", "", bound=36)).revision is None
    assert twin.schedule()["lower_bound"] <= twin.schedule()["makespan"] == 24


def busy_shop(**settings):
    twin = started(plant(*(order(f"O{number}", on="M1 M2") for number in range(40))), Policy(), **settings)
    for time in range(1, 6):
        tell(twin, time, "batch_delayed", machine="M1", delay=0.1)
    return twin


def test_moves_cost_more_while_changes_keep_coming_and_a_last_solve_follows_the_calm():
    twin = busy_shop()
    least = twin.settings.thresholds(twin.state.order_time).move_cost
    assert ticket_of(twin).request.problem.move_cost > 10 * least
    assert not twin.wants_solve
    twin = Twin.restore(twin.shop.plant, twin.snapshot())
    run(twin, 24)
    assert twin.wants_solve
    assert ticket_of(twin).request.problem.move_cost == least
    run(twin, 100)
    assert not twin.wants_solve


def test_a_move_cost_that_is_set_stays_as_it_is():
    twin = busy_shop(move_cost=0.5)
    assert ticket_of(twin).request.problem.move_cost == 500
    run(twin, 24)
    assert not twin.wants_solve


def test_the_makespan_stops_counting_in_a_shop_that_never_empties():
    twin = started(plant(), Policy())
    for number in range(1, 20):
        tell(twin, 7 * number, "order_arrived", order=order(f"O{number}", on="M1 M2"))
    steady, emptying = (preferences_of(t.state, t.settings).weights for t in (twin, busy_shop()))
    assert steady.makespan < 0.1 < steady.flow_time
    assert emptying.makespan == 1 > emptying.machine_time


def test_short_orders_go_first_where_that_costs_no_makespan():
    shop = plant(order("long", 100), order("middling", 30), order("short", 5))
    assert [c.order for c in replay(shop, [], options=QUICK).completions] == ["short", "middling", "long"]


def test_repair_only_solves_once():
    arrivals = [event("order_arrived", time, order=order(f"O{time}", on="M1 M2")) for time in (1, 2, 3)]
    summary = replay(plant(order("A"), order("B")), arrivals, "repair-only", options=QUICK).summary
    assert (summary["policy"], summary["solves"]["count"], summary["orders"]["completed"]) == ("repair-only", 1, 5)


@pytest.mark.parametrize("typo_comes_first", [False, True])
def test_one_mistyped_order_does_not_skew_the_thresholds(typo_comes_first):
    orders = [order("A", 20), order("B", 40)]
    orders.insert(0 if typo_comes_first else 2, order("typo", 250_000))
    assert from_ticks(started(plant(*orders)).state.order_time) == 30


def test_each_published_plan_gives_the_chances_of_running_frozen_and_waiting_orders():
    orders = order("A", due=12), order("B", due=24), order("C", due=36), order("D", due=500), order("E")
    twin = started(plant(*orders), frozen_horizon=15)
    tell(twin, 1, "order_arrived", order=order("F", due=2))
    assert [activity["state"] for activity in twin.dispatch()["M1"]["frozen"]] == ["running", "frozen"]
    chances = {entry["id"]: entry["chance_late"] for entry in twin.schedule()["orders"]}
    assert chances == pytest.approx({"A": 0.5, "B": 0.5, "C": 0.5, "D": 0, "F": 1}, abs=0.06)
