"""What-if for any event, and for overtime."""

import pytest

from scheduler import Plant
from scheduler.errors import InputError
from tests.twin.routings import disturbed_shop, take
from tests.twin.shops import order, plant, started, tell
from tests.twin.test_what_if import ask, delays, running
from twin import Policy
from twin.events.plant import PlantChanged
from twin.questions import Events, Overtime
from twin.what_if.overtime import with_overtime

SHIFT = {"period": 100, "shifts": [{"start": 0, "end": 30}]}


def events(*documents):
    return Events(events=[{"id": f"q{number}", **document} for number, document in enumerate(documents)])


def about(kind, name, **fields):
    return {"type": f"order_{kind}", "order_id": name, **fields}


def three():
    """A runs until 12, and B and C follow it on M1."""
    return started(plant(order("A", due=12), order("B", due=24), order("C", on="M1 M2", due=24)), frozen_horizon=0)


def at(twin, time):
    """From here on the default policy repairs the plan that was laid out in order."""
    twin.advance(time * 1000)
    twin.policy = Policy()
    return twin


@pytest.mark.parametrize(("kind", "fate"), [("cancelled", "cancelled"), ("held", "held")])
def test_an_order_that_leaves_lets_the_next_end_sooner(kind, fate):
    answer = ask(at(three(), 1), events(about(kind, "B")))
    assert {(e.order, e.delay, e.fate) for e in answer.affected} == {("B", None, fate), ("C", -12, None)}
    assert (answer.before.late_orders, answer.after.late_orders) == (1, 0)
    assert (answer.before.weighted_tardiness, answer.after.weighted_tardiness) == (12, 0)


def test_a_higher_priority_takes_anothers_place():
    twin = at(started(plant(order("A"), order("B", due=24), order("C", due=24)), frozen_horizon=0), 1)
    answer = ask(twin, events(about("changed", "C", priority=5)))
    assert delays(answer) == {"B": 12, "C": -12}
    assert (answer.order.planned, answer.affected[0].newly_late, answer.after.weighted_tardiness) == (24, True, 12)


def test_a_gain_that_needs_no_event_is_not_credited_to_it():
    """C could move to the idle M2 at any time."""
    answer = ask(at(three(), 1), events(about("changed", "A", priority=2)))
    assert answer.affected == []


def test_an_earlier_due_date_is_listed_although_nothing_moves():
    (effect,) = ask(running(order("A", due=50)), events(about("changed", "A", due=5))).affected
    assert (effect.delay, effect.newly_late, effect.after.due) == (0, True, 5)


def test_a_pin_moves_the_order():
    answer = ask(at(three(), 1), events(about("pinned", "C", machine="M2")))
    assert (answer.order.machine, answer.order.planned) == ("M2", 13)


def test_a_repaired_machine_takes_late_work_back():
    twin = started(plant(order("A"), order("B", on="M1 M2", due=15)), frozen_horizon=0)
    tell(twin, 1, "machine_down", machine="M2")
    answer = ask(at(twin, 1), events({"type": "machine_up", "machine": "M2"}))
    assert [(e.order, e.after.machine, e.delay) for e in answer.affected] == [("B", "M2", -11)]


def test_maintenance_delays_what_it_overlaps():
    window = {"type": "maintenance_planned", "machine": "M1", "start": 12, "end": 20}
    assert delays(ask(running(order("A"), order("B")), events(window))) == {"B": 8}


@pytest.mark.parametrize(("failed", "outcome"), [([], (None, "completed")), (["A"], (1, None))])
def test_the_end_of_the_running_batch(failed, outcome):
    twin = running(order("A"))
    batch = twin.state.machines[0].work.batch_id
    report = {"type": "batch_completed", "machine": "M1", "batch_id": batch, "failed_orders": failed}
    assert [(e.delay, e.fate) for e in ask(twin, events(report)).affected] == [outcome]


def test_warnings_come_with_the_answer():
    answer = ask(running(order("A")), events(about("resumed", "A"), about("cancelled", "A", time=500)))
    assert answer.affected == []
    assert ["not on hold" in answer.warnings[0], "waits for a later time" in answer.warnings[1]] == [True, True]


def in_shifts():
    """Two orders fit a shift, so the third waits for the next."""
    document = plant(order("A"), order("B"), order("C", due=40)).to_document() | {"calendar": SHIFT}
    return at(started(Plant.model_validate(document), frozen_horizon=50), 1)


@pytest.mark.parametrize("machine", [None, "M1"])
def test_overtime_does_what_its_answer_said(machine):
    twin, overtime = in_shifts(), Overtime(machine=machine, start=30, end=40)
    assert delays(ask(twin, overtime)) == {"C": -76}
    twin.submit(PlantChanged(id="overtime", plant=with_overtime(twin.state, overtime)))
    twin.repair()
    assert twin.schedule()["makespan"] == 36
    assert [hours.open_time(0, 100_000) for hours in twin.shop.hours] == [40_000, 30_000 if machine else 40_000]


def test_overtime_for_all_reaches_a_machine_with_its_own_calendar():
    twin = in_shifts()
    for name, overtime in enumerate([Overtime(machine="M1", start=30, end=40), Overtime(start=50, end=55)]):
        twin.submit(PlantChanged(id=str(name), plant=with_overtime(twin.state, overtime)))
    assert [hours.open_time(0, 100_000) for hours in twin.shop.hours] == [45_000, 35_000]


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (Overtime(start=5, end=20), "start: every machine is open"),
        (Overtime(start=40, end=30), "end: must come after"),
        (Overtime(start=-9, end=0), "end: is in the past"),
        (Overtime(machine="M9", start=30, end=40), "machine: the plant has no"),
        (events(about("held", "A"), about("held", "Z")), r"events\[1\].order_id: no order 'Z'"),
        (events({"type": "plant_changed", "plant": plant().to_document()}), r"events\[0\].type: `hmrs plant`"),
    ],
)
def test_a_change_that_does_not_fit_names_its_field(question, words):
    with pytest.raises(InputError, match=words):
        ask(in_shifts(), question)


@pytest.mark.parametrize("seed", range(3))
def test_in_a_routed_shop_every_change_is_answered_and_the_twin_is_left_alone(seed):
    shop, disturbances = disturbed_shop(seed)
    twin = started(shop, Policy())
    take(twin, disturbances[:3])
    twin.reconsider("a look")
    before = twin.snapshot()
    for name in [name for name, record in twin.state.orders.items() if not record.cancelled][:2]:
        for change in (about("cancelled", name), about("held", name), about("changed", name, priority=9, due=1)):
            answer = ask(twin, events(change))
            assert answer.before.makespan.planned == twin.schedule()["makespan"]
            assert answer.after.weighted_tardiness >= 0
    assert twin.snapshot() == before
