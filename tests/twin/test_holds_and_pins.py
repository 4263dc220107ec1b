import pytest

from scenarios.replay import ReplayOptions, replay
from tests.twin.routings import planned, routed, step, work
from tests.twin.shops import batch_ids, counts, event, order, plant, run, tell
from tests.twin.test_order_corrections import outcome, restored, warnings
from twin import EventError
from twin.rescheduling.policies import POLICIES


def either(name, **fields):
    """Return an order that is far quicker on M1 than on M2."""
    return {"id": name, "area": 60, "processing_times": {"M1": {"mill": 10}, "M2": {"mill": 90}}, **fields}


def test_a_held_order_ends_its_running_batch_and_the_rest_waits_with_the_reason():
    twin = planned(order("L", quantity=2), machines=1)
    tell(twin, 5, "order_held", order_id="L", reason="no\nmaterial")
    run(twin, 100)
    twin = restored(twin)
    assert (
        twin.status()["held"]
        == twin.schedule()["unscheduled"]
        == [{"order": "L", "reason": "it is on hold: no material"}]
    )
    tell(twin, 100, "order_resumed", order_id="L")
    assert (outcome(twin), twin.status()["held"]) == ([("L", 0, 12), ("L", 100, 112)], [])


def test_the_floor_starts_no_held_work_even_before_the_repair():
    twin = planned(order("A"), machines=1)
    twin.submit(event("order_held", order_id="A"))
    twin.advance(50_000)
    assert counts(twin) == (1, 0, 0, 0)


@pytest.mark.parametrize("policy", POLICIES)
def test_pins_hold_through_repairs_and_solves_under_every_policy(policy):
    long = {"id": "long", "area": 60, "processing_times": {"M1": {"mill": 70}}}
    shop = plant(*(either(f"O{n}") for n in range(5)))
    events = [
        event("order_arrived", 1, order=either("slow")),
        event("order_pinned", 1, order_id="slow", machine="M2"),
        event("order_arrived", 2, order=long),
        event("order_pinned", 2, order_id="long", machine="M1", next=True),
        event("order_arrived", 3, order=either("late")),
        event("machine_down", 4, machine="M2"),
        event("machine_up", 400, machine="M2"),
    ]
    trace = replay(shop, events, policy, options=ReplayOptions(first_work=0.002, work=0.002)).trace
    assert work(trace, 0)[1] == ("long", 12, 84)
    assert ("slow", 400, 492) in work(trace, 1)


def test_the_latest_pin_to_run_next_goes_first_and_ahead_of_frozen_work():
    twin = planned(*(order(name, due=12 * n) for n, name in enumerate("ABCD", 1)), settings={"frozen_horizon": 99})
    tell(twin, 1, "order_pinned", order_id="D", machine="M1", next=True)
    tell(twin, 2, "order_pinned", order_id="C", machine="M1", next=True)
    ids = batch_ids(twin)
    tell(twin, 3, "order_arrived", order=order("rush", due=0, priority=99))
    assert [ids[name] for name in "CD"] == [a["id"] for a in twin.dispatch()["M1"]["frozen"][1:3]]
    assert [name for name, *_ in outcome(twin)][:3] == ["A", "C", "D"]


def test_a_later_step_runs_next_once_the_step_before_it_has_begun():
    fillers = (order(name, 6, on="M2", due=1) for name in "XYZ")
    twin = planned(routed("R", step("cut", "M1"), step("mill", "M2 M3"), release=10), *fillers)
    tell(twin, 1, "order_pinned", order_id="R", operation="mill", machine="M2", next=True)
    run(twin)
    assert [(name[0] == "R", start) for name, start, _ in work(twin.trace(), 1)] == [(0, 0), (0, 8), (1, 22), (0, 34)]


@pytest.mark.parametrize(
    ("kind", "fields", "reason"),
    [
        ("machine_down", {"machine": "M2"}, "M2 is down"),
        ("configuration_down", {"machine": "M2", "configuration": "mill"}, "mill on M2 is down"),
        ("order_changed", {"order_id": "A", "processing_times": {"M1": {"mill": 10}}}, "M2 can no longer make it"),
        ("plant_changed", {"plant": plant(machines=1).to_document()}, "M2 can no longer make it"),
    ],
)
def test_a_pin_that_cannot_be_kept_is_reported_and_the_order_waits_until_it_is_unpinned(kind, fields, reason):
    twin = planned(either("A", release=20), machines=2)
    tell(twin, 1, "order_pinned", order_id="A", machine="M2")
    pin = {"order": "A", "machine": "M2", "next": False}
    assert twin.status()["pins"] == [pin | {"kept": True}]
    tell(twin, 2, kind, **fields)
    run(twin, 50)
    assert twin.status()["pins"] == twin.schedule()["pins"] == [pin | {"kept": False, "reason": reason}]
    assert ["pinned to M2" in entry["reason"] for entry in twin.schedule()["unscheduled"]] == [True]
    tell(twin, 50, "order_unpinned", order_id="A")
    assert outcome(twin) == [("A", 50, 62)]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"machine": "M3"}, "machine: 'M3' cannot make order 'R'"),
        ({"machine": "M2", "operation": "cut"}, "machine: 'M2' cannot make operation 'cut' of order 'R'"),
        ({"machine": "M1", "operation": "saw"}, "operation: order 'R' has no operation 'saw'; it has cut, mill"),
        ({"machine": "M9"}, "machine: the plant has no machine 'M9'"),
    ],
)
def test_a_pin_that_never_could_be_kept_is_refused(fields, reason):
    with pytest.raises(EventError, match=reason):
        planned(routed("R", step("cut", "M1"), step("mill", "M2"))).submit(
            event("order_pinned", order_id="R", **fields)
        )


def test_a_floor_that_starts_held_and_pinned_work_elsewhere_is_believed_with_warnings():
    twin = planned(either("A"), settings={"execution": "reported"})
    dispatched = batch_ids(twin)["A"]
    tell(twin, 1, "order_pinned", order_id="A", machine="M2")
    tell(twin, 1, "order_held", order_id="A")
    tell(twin, 2, "batch_started", machine="M1", batch_id=dispatched)
    assert ["is on hold" in text or "pin is dropped" in text for text in warnings(twin)] == [True, True]
    assert work(twin.schedule(), 0) == [("A", 2, 14)]
