"""Routings and quantities on the simulated floor. A setup takes 2, and a piece 10 unless it says otherwise."""

import json

import pytest

from examples.own_policy import EarliestFinish
from scenarios.replay import ReplayOptions, replay
from scheduler import Batch, InputError
from tests.twin.routings import (
    FAR,
    assert_pieces_add_up,
    assert_routings_were_kept,
    disturbed_shop,
    orders_of,
    planned,
    routed,
    step,
    take,
    work,
)
from tests.twin.shops import counts, event, order, plant, run, started, tell
from twin import Noise, Policy, parse_event

SHAFT = routed("A", step("turn", "M1", wait=5), step("grind", "M2"), step("polish", "M3"))
LOT = routed("L", step("turn", "M1", wait=5), step("grind", "M2"), quantity=5, per_batch=3)


def lanes(twin):
    run(twin)
    return [work(twin.trace(), machine) for machine in range(len(twin.state.machines))]


def test_a_step_waits_for_the_one_before_and_for_its_wait():
    twin = planned(SHAFT)
    run(twin, 14)
    assert counts(twin) == (1, 0, 0, 0)
    assert lanes(twin) == [[("A.turn", 0, 12)], [("A.grind", 17, 29)], [("A.polish", 29, 41)]]
    assert (counts(twin), twin.revision) == ((0, 0, 1, 0), 1)


def test_a_step_waits_for_all_pieces_of_the_one_before():
    twin = planned(LOT, machines=2)
    assert lanes(twin) == [
        [("L.turn x3", 0, 32), ("L.turn x2", 32, 54)],
        [("L.grind x3", 59, 91), ("L.grind x2", 91, 113)],
    ]


def test_a_batch_is_listed_as_not_ready_until_its_earlier_steps_have_ended():
    twin = planned(SHAFT)

    def readiness():
        return [a.get("ready", True) for lane in twin.schedule()["machines"][1:] for a in lane["activities"]]

    assert readiness() == [False, False]
    run(twin, 12)
    assert readiness() == [True, False]


def test_a_delay_travels_down_the_routing_even_with_no_repair():
    twin = planned(SHAFT)
    run(twin, 3)
    twin.submit(event("batch_delayed", machine="M1", delay=20))
    expected = [[("A.turn", 0, 32)], [("A.grind", 37, 49)], [("A.polish", 49, 61)]]
    assert [work(twin.schedule(), machine) for machine in range(3)] == expected
    twin.advance(100_000)
    assert lanes(twin) == expected


@pytest.mark.parametrize(
    ("batch", "hint", "promised", "turned"),
    [
        ("restart", 10, 55, [("A.turn", 0, 4, "aborted"), ("A.turn", 34, 46)]),
        ("restart", None, None, [("A.turn", 0, 4, "aborted"), ("A.turn", 34, 46)]),
        ("resume", 10, 51, [("A.turn", 0, 42)]),
        ("resume", None, None, [("A.turn", 0, 42)]),
    ],
)
def test_a_breakdown_travels_down_the_routing(batch, hint, promised, turned):
    twin = planned(SHAFT)
    tell(twin, 4, "machine_down", machine="M1", batch=batch, expected_duration=hint)
    assert [end for *_, end in work(twin.schedule(), 2)] == ([promised] if promised else [])
    assert [entry["order"] for entry in twin.status()["held"]] == ([] if hint else ["A"])
    tell(twin, 34, "machine_up", machine="M1")
    end = turned[-1][2]
    assert lanes(twin) == [turned, [("A.grind", end + 5, end + 17)], [("A.polish", end + 17, end + 29)]]


def test_work_behind_a_step_that_cannot_come_is_not_held_up():
    twin = planned(SHAFT | {"due": 41}, order("B", on="M2", release=20))
    assert work(twin.schedule(), 1) == [("A.grind", 17, 29), ("B", 29, 41)]
    tell(twin, 4, "machine_down", machine="M1", batch="resume")
    assert lanes(twin)[1] == [("B", 20, 32)]


def test_an_order_goes_as_far_as_the_step_whose_machine_never_returns():
    result = replay(plant(SHAFT, machines=3), [event("machine_down", 20, machine="M2", batch="resume")], "edd")
    assert [work(result.trace, machine) for machine in range(3)] == [[("A.turn", 0, 12)], [], []]
    assert [(entry.order, entry.reason) for entry in result.trace.unscheduled] == [
        ("A", "nothing can make operation 'grind' now: M2 is down")
    ]


def test_pieces_stay_on_one_machine_although_another_is_idle():
    result = replay(plant(order("L", on="M1 M2", quantity=4)), [], options=ReplayOptions(first_work=0.01))
    assert sorted(len(work(result.trace, machine)) for machine in range(2)) == [0, 4]


def test_a_due_date_splits_a_step():
    result = replay(plant(order("L", on="M1 M2", quantity=4, due=24)), [], options=ReplayOptions(first_work=0.01))
    assert [work(result.trace, machine) for machine in range(2)] == [[("L", 0, 12), ("L", 12, 24)]] * 2


def test_a_breakdown_splits_a_step_and_other_news_does_not():
    twin = planned(order("L", on="M1 M2", quantity=4), machines=2)
    tell(twin, 5, "batch_delayed", machine="M1", delay=8)
    tell(twin, 6, "order_arrived", order=order("B", 1, on="M2"))
    assert len(work(twin.schedule(), 0)) == 4
    tell(twin, 25, "machine_down", machine="M1")
    assert lanes(twin) == [
        [("L", 0, 20), ("L", 20, 25, "aborted")],
        [("B", 6, 9), ("L", 25, 37), ("L", 37, 49), ("L", 49, 61)],
    ]


@pytest.mark.parametrize(("time", "turned"), [(10, 1), (40, 2), (56, 2)])
def test_an_order_cancelled_part_way_ends_its_running_batch_and_no_more(time, turned):
    twin = planned(LOT, machines=2)
    tell(twin, time, "order_cancelled", order_id="L")
    assert [len(lane) for lane in lanes(twin)] == [turned, 0]
    assert (counts(twin), twin.state.orders, twin.trace().unscheduled) == ((0, 0, 0, 1), {}, [])


def test_a_new_release_holds_back_only_the_work_that_has_not_started():
    twin = planned(LOT, machines=2)
    tell(twin, 10, "order_changed", order_id="L", release=100, due=150, priority=2)
    assert lanes(twin) == [
        [("L.turn x3", 0, 32), ("L.turn x2", 100, 122)],
        [("L.grind x3", 127, 159), ("L.grind x2", 159, 181)],
    ]
    assert twin.trace().weighted_tardiness == twin.revisions[-1].tardiness == 62


def test_removing_a_release_does_not_remove_a_wait():
    twin = planned(SHAFT)
    tell(twin, 13, "order_changed", order_id="A", release=None)
    assert lanes(twin)[1] == [("A.grind", 17, 29)]


def test_a_frozen_step_gives_way_when_the_step_before_must_be_made_again():
    both = routed("A", step("turn", "M1"), step("grind", "M1"))
    twin = planned(both, machines=1, settings={"frozen_horizon": 100})
    tell(twin, 1, "order_arrived", order=order("B", release=50))
    assert [a["state"] for a in twin.dispatch()["M1"]["frozen"]][:2] == ["running", "frozen"]
    tell(twin, 12, "batch_completed", machine="M1", batch_id="B1", failed_orders=["A"])
    assert [name for name, *_ in lanes(twin)[0] if name != "B"] == ["A.turn", "A.turn", "A.grind"]
    assert counts(twin) == (0, 0, 2, 0)


def test_urgent_work_does_not_displace_a_frozen_later_step():
    twin = planned(SHAFT, settings={"frozen_horizon": 20})
    tell(twin, 10, "order_arrived", order=order("rush", 30, on="M2", due=1))
    assert lanes(twin)[1] == [("A.grind", 17, 29), ("rush", 29, 61)]


def test_no_step_starves_behind_a_stream_of_urgent_orders():
    slow = routed("A", step("turn", "M1"), step("grind", "M1"), quantity=2)
    twin = planned(slow, order("R", due=1), machines=1, settings={"patience": 30})
    for number in range(30):
        tell(twin, 1 + 11 * number, "order_arrived", order=order(f"R{number}", due=0))
    assert [name for name, *_ in work(twin.trace(), 0) if name[0] == "A"] == ["A.turn"] * 2 + ["A.grind"] * 2
    assert counts(twin)[0] > 0


def test_noise_is_drawn_for_each_step_and_its_successor_follows_the_real_end():
    noise = Noise(spread=0.3)
    twin = planned(LOT, machines=2, noise=noise, settings={"seed": 4})
    turned, ground = lanes(twin)
    turning, grinding = noise.factors([4], ["L\tturn", "L\tgrind"], ["manufacturing"] * 2)[:, 0]
    assert turning != grinding
    assert turned[-1][2] == pytest.approx(4 + 50 * turning, abs=0.002)
    assert ground[0][1] == pytest.approx(turned[-1][2] + 5)
    assert ground[-1][2] - ground[0][1] == pytest.approx(4 + 50 * grinding, abs=0.002)


def test_a_plan_in_which_machines_wait_for_each_other_is_refused_by_name():
    class Crossed(Policy):
        def repair(self, problem, previous):
            jobs = [job.id for job in problem.jobs]
            return tuple(tuple(Batch("mill", (jobs[n],)) for n in lane) for lane in ((3, 0), (1, 2)))

    orders = routed("A", step("a", "M1"), step("b", "M2")), routed("B", step("a", "M2"), step("b", "M1"))
    with pytest.raises(InputError, match=r"Crossed gave an invalid plan: the batch of 'B' at 'b' on M1 would wait for"):
        started(plant(*orders), Crossed())


@pytest.mark.parametrize("seed", range(16))
def test_a_disturbed_shop_makes_every_piece_once_and_in_order(seed):
    shop, events = disturbed_shop(seed)
    twin = started(shop, (Policy, EarliestFinish)[seed % 2](), Noise(spread=0.2) if seed % 4 > 1 else None)
    take(twin, events)
    run(twin, FAR)
    assert not twin.state.orders
    assert_pieces_add_up(twin, orders_of(shop, events))
    assert_routings_were_kept(twin.trace(), orders_of(shop, events))


@pytest.mark.parametrize("seed", range(4))
def test_a_replay_with_solves_and_random_failures_is_repeated_by_its_records(seed):
    shop, events = disturbed_shop(seed, 4)
    noise = Noise(mean_time_between_failures=3000, mean_time_to_repair=60, batch=("restart", "resume")[seed % 2])
    options = ReplayOptions(first_work=0.002, work=0.001, delay_per_work=60_000, keep_records=True)
    result = replay(shop, list(map(parse_event, events)), options=options, noise=noise)
    assert result.trace.unscheduled == []
    assert_routings_were_kept(result.trace, orders_of(shop, events))
    again = replay(shop, result.events, recorded=json.loads(json.dumps(result.records)))
    assert (again.trace, again.revisions) == (result.trace, result.revisions)


def test_the_state_stops_growing_under_a_steady_flow(monkeypatch):
    for name in ("pool.FINISHED_ORDERS_KEPT", "batches.RETIRED_BATCHES_KEPT", "batches.UNCONFIRMED_BATCHES_KEPT"):
        monkeypatch.setattr(f"twin.state.{name}", 20)
    monkeypatch.setattr("twin.state.pool.ABANDONED_ORDERS_KEPT", 2)
    monkeypatch.setattr("twin.state.pool._COMPLETIONS_BETWEEN_PRUNINGS", 10)
    monkeypatch.setattr("twin.state.planning.MAX_UNSOLVED_EVENTS", 20)
    twin, sizes = planned(machines=2, settings={"history": 20}), []
    for number in range(100, 220):
        tell(twin, 100_000 + 60 * number, "order_arrived", order=LOT | {"id": f"L{number}"})
        if number % 10 == 3:
            tell(twin, 100_010 + 60 * number, "order_cancelled", order_id=f"L{number}")
        if number % 60 == 39:
            sizes.append((len(json.dumps(twin.snapshot())), len(twin.state.past.completed)))
    assert sizes[1][0] < 1.03 * sizes[0][0]
    assert sizes[1][1] <= 20
