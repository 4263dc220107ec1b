"""What the twin keeps of a re-solve's result: its plan, its bounds and the names of its batches."""

from dataclasses import replace

import pytest

from scheduler.timing.timetable import lay_out
from scheduler.units import WEIGHT_SCALE, to_ticks
from tests.twin.given_plans import batch, with_plan
from tests.twin.shops import batch_ids, order, plant, result_of, run, started, tell, ticket_of
from twin.rescheduling.planner import MAX_STALE_RETRIES
from twin.rescheduling.policies import Periodic
from twin.state import batches


def offer(twin, *lanes, bound=0, tardiness_bound=0):
    ticket = ticket_of(twin)
    result = result_of(ticket, *lanes, bound=bound)
    return twin.offer(ticket, replace(result, tardiness_bound=to_ticks(tardiness_bound) * WEIGHT_SCALE))


def overtaken_solve(twin):
    """Offer a plan whose only gain is to move the next order, after that order has started. Return the outcome."""
    ticket = ticket_of(twin)
    first, *others = (job.id for job in ticket.request.problem.jobs)
    run(twin, twin.clock / 1000 + 12)
    return twin.offer(ticket, result_of(ticket, others, [first])).outcome


def test_stale_results_earn_only_a_few_retries_in_a_row():
    twin = started(plant(*(order(name, on="M1 M2") for name in "ABCDEFGHIJKLMN")))
    run(twin, 1)
    for _ in range(2):
        retries = [(overtaken_solve(twin), twin.wants_solve) for _ in range(MAX_STALE_RETRIES + 1)]
        assert retries == [("stale", True)] * MAX_STALE_RETRIES + [("stale", False)]
        unchanged = [job.id for job in ticket_of(twin).request.problem.jobs]
        assert offer(twin, unchanged, []).outcome == "no_gain"


def test_a_result_that_was_never_better_earns_no_retry():
    twin = started(plant(*map(order, "ABC")))
    ticket = ticket_of(twin)
    run(twin, 1)
    assert (twin.offer(ticket, result_of(ticket, "ABC", "")).outcome, twin.wants_solve) == ("no_gain", False)


def test_each_bound_is_the_best_that_any_solve_has_proven():
    twin = started(plant(order("A", due=2), order("B", due=2)))
    revisions = [
        offer(twin, "AB", "", bound=bound, tardiness_bound=tardiness).revision
        for bound, tardiness in [(20, 10), (15, 25), (22, 5)]
    ]
    assert [(revision.lower_bound, revision.tardiness_bound) for revision in revisions] == [
        (20, 10),
        (20, 25),
        (22, 25),
    ]
    assert (revisions[0].solve_seconds, revisions[0].solve_work) == (0.5, 0)
    assert offer(twin, "AB", "", bound=22, tardiness_bound=25).revision is None


def test_a_bound_is_taken_although_an_order_arrived_during_the_solve():
    twin = started(plant(order("A"), order("B")))
    ticket = ticket_of(twin)
    tell(twin, 0, "order_arrived", order=order("C"))
    assert twin.offer(ticket, result_of(ticket, "AB", "", bound=24)).revision.lower_bound == 24


@pytest.mark.parametrize(("meanwhile", "bound"), [("A starts", 24), ("nothing", None), ("a repair", None)])
def test_a_bound_that_took_work_as_started_holds_only_if_that_work_starts_as_planned(meanwhile, bound):
    twin = started(plant(order("A"), order("B")))
    ticket = ticket_of(twin, lead=1)
    if meanwhile == "A starts":
        run(twin, 1)
    elif meanwhile == "a repair":
        tell(twin, 1, "order_arrived", order=order("C"))
    revision = twin.offer(ticket, result_of(ticket, "B", "", bound=24)).revision
    assert (revision and revision.lower_bound) == bound
    assert (revision is None) == (bound is None)


def test_a_plan_with_nothing_left_to_decide_is_its_own_bound():
    twin = started(plant(order("A", due=2)))
    revision = tell(twin, 1, "batch_delayed", machine="M1", delay=3)
    assert (revision.lower_bound, revision.gap, revision.tardiness_bound) == (15, 0, 13)


@pytest.mark.parametrize(("due", "outcome"), [(4, "adopted"), (23, "adopted"), (24, "no_gain")])
def test_a_longer_plan_is_adopted_if_it_saves_the_least_gain_in_tardiness_or_ends_all_tardiness(due, outcome):
    """The offered plan ends B at 12 rather than 24. It is 12 longer, because A waits behind C's release."""
    shop = plant(order("A"), order("B", due=due), order("C", 100, release=24)).model_copy(update={"variability": 0.0})
    assert offer(started(shop, least_gain=12), "BCA", "").outcome == outcome


@pytest.mark.parametrize(
    "changed",
    [
        [batch("A", "Q", head="clad", pieces=(1, 2)), batch("Q", pieces=(1,))],
        [batch("A", "Q", pieces=(1, 1)), batch("Q", pieces=(2,))],
    ],
    ids=["head", "pieces"],
)
def test_a_batch_with_another_head_or_other_pieces_gets_a_new_id(changed):
    """An operator who has been told to run B1 must not find something else under that name."""
    either = {"area": 10, "processing_times": {"M1": {"mill": 10, "clad": 10}}}
    shop = plant(order("A", **either), order("Q", quantity=3, **either), order("B", 500, on="M1 M2"))
    twin = with_plan(shop, [batch("A", "Q", pieces=(1, 2)), batch("Q", pieces=(1,)), batch("B")], [])
    ticket, plan = ticket_of(twin), (tuple(changed), (batch("B"),))
    result = replace(result_of(ticket, "", "B"), plan=plan, timetable=lay_out(ticket.request.problem, plan))
    assert twin.offer(ticket, result).outcome == "adopted"
    ids = batch_ids(twin)
    assert ids["A"] == "B4"
    assert (ids["Q"] == "B2") == (changed[1] == batch("Q", pieces=(1,)))


@pytest.mark.parametrize("slow", ["M1", "M2"])
def test_a_split_order_ends_with_its_last_batch_whether_that_waits_or_runs(slow):
    times = {"M1": {"mill": 10}, "M2": {"mill": 10}} | {slow: {"mill": 50}}
    piece = batch("Q", pieces=(1,))
    twin = with_plan(plant(order("Q", quantity=2, due=20, processing_times=times)), [piece], [piece])
    run(twin, 1)
    for revision in (twin.revisions[0], twin.reconsider("a test")):
        assert (revision.makespan, revision.tardiness, revision.orders_moved) == (52, 32, 0)


@pytest.mark.parametrize(("changed_at", "solve_at"), [(100, 120), (101, 120), (120, 120), (121, 140)])
def test_the_periodic_policy_solves_every_two_mean_processing_times_by_default(changed_at, solve_at):
    assert Periodic().next_solve(changed_at, last_solve=100, order_time=10) == solve_at


def test_a_plan_that_makes_one_more_order_wins_however_tardy():
    """Only the first shift is long enough for B."""
    calendar = {"period": 200, "shifts": [{"start": 0, "end": 100}], "extra": [{"from": 100, "to": 160}]}
    twin = started(plant(order("A", 50, due=60), order("B", 150), calendar=calendar))
    revision = offer(twin, "BA", "").revision
    assert (revision.kind, revision.tardiness) == ("solve", 192)
    assert offer(twin, "AB", "").outcome == "no_gain"


def test_a_cancelled_order_that_still_runs_is_not_late():
    twin = started(plant(order("A", due=2)))
    tell(twin, 1, "order_cancelled", order_id="A")
    assert (twin.revisions[-1].tardiness, twin.state.planning.late) == (0, frozenset())


def test_a_running_batchs_id_is_remembered_however_many_ids_are_retired_meanwhile(monkeypatch):
    monkeypatch.setattr(batches, "RETIRED_BATCHES_KEPT", 3)
    twin = started(plant(order("A"), *(order(name, on="M2") for name in "BCDEFGHI")), execution="reported")
    running = batch_ids(twin)["A"]
    tell(twin, 0, "batch_started", machine="M1", batch_id=running)
    for name in "BCDEFGHI":
        tell(twin, 1, "order_cancelled", order_id=name)
    assert running in twin.state.past.batches
    tell(twin, 12, "batch_completed", machine="M1", batch_id=running)
    assert twin.status()["orders"]["completed"] == 1
