import pickle
from dataclasses import replace

import pytest

from scheduler import InputError, Schedule
from scheduler.checking.checker import check_schedule
from scheduler.model.plan import Batch
from tests.twin.shops import InOrder, batch_ids, event, order, outline, plant, result_of, run, started, tell, ticket_of
from twin import Policy
from twin.rescheduling.fork_check import execution_fault
from twin.rescheduling.policies import EarliestDueDate


def lopsided(names="ABCD", **settings):
    """Every order is on M1, although M2 could take it."""
    return started(plant(*(order(name, on="M1 M2") for name in names)), **settings)


def test_a_burst_gets_one_repair_and_one_solve():
    twin = started(plant())
    burst = [event("order_arrived", order=order(name)) for name in "ABCDE"]
    for arrival in burst:
        twin.submit(arrival)
    revision = twin.repair()
    assert revision.caused_by == [arrival.id for arrival in burst]
    assert revision.cause == "order A arrived; order B arrived; order C arrived; and 2 more"
    assert twin.repair() is None
    assert twin.wants_solve
    ticket_of(twin)
    assert not twin.wants_solve


def test_a_better_plan_is_adopted_and_explains_itself():
    twin = lopsided("ABC")
    arrival = tell(twin, 0, "order_arrived", order=order("D", on="M1 M2", due=30))
    assert (arrival.makespan_before, arrival.makespan, arrival.newly_late) == (36, 48, ["D"])
    ticket = ticket_of(twin)
    revision = twin.offer(ticket, result_of(ticket, "AB", "CD", bound=18)).revision
    assert (revision.kind, revision.caused_by, revision.newly_late) == ("solve", arrival.caused_by, [])
    assert (revision.makespan_before, revision.makespan) == (48, 24)
    assert (revision.tardiness_before, revision.tardiness) == (18, 0)
    assert (revision.lower_bound, revision.gap) == (18, 0.25)
    assert [(move.order, move.from_machine, move.to_machine) for move in revision.moves] == [
        ("C", "M1", "M2"),
        ("D", "M1", "M2"),
    ]


def test_the_published_schedule_is_a_valid_schedule_file():
    shop = plant(order("A", on="M1 M2"), order("B", head="clad"), order("C", area=999))
    schedule = Schedule.model_validate(started(shop, Policy()).schedule())
    assert check_schedule(shop, schedule) == []
    assert [entry.order for entry in schedule.unscheduled] == ["C"]


def test_a_request_can_be_solved_elsewhere_and_its_memory_comes_back():
    twin = lopsided()
    ticket = ticket_of(twin)
    result = pickle.loads(pickle.dumps(Policy().solve(pickle.loads(pickle.dumps(ticket.request)))))
    assert twin.offer(ticket, replace(result, memory="prices")).outcome in ("adopted", "no_gain")
    assert ticket_of(twin).request.memory == "prices"


def test_batch_ids_last_as_long_as_their_contents():
    twin = lopsided()
    before, ticket = batch_ids(twin), ticket_of(twin)
    twin.offer(ticket, result_of(ticket, "BA", "CD"))
    after = batch_ids(twin)
    assert [after[name] == before[name] for name in "ABCD"] == [True, True, False, False]
    assert not {after["C"], after["D"]} & set(before.values())


@pytest.mark.parametrize(
    ("settings", "outcome"),
    [
        ({"least_gain": 12, "move_cost": 0}, "adopted"),
        ({"least_gain": 12.2, "move_cost": 0}, "no_gain"),  # The plan is 12 shorter, and its flow time adds 0.18.
        ({"move_cost": 12.2}, "no_gain"),
    ],
)
def test_a_gain_must_outweigh_its_moves_and_the_least_gain(settings, outcome):
    twin = lopsided(**settings)
    ticket = ticket_of(twin)
    twin.offer(ticket, result_of(ticket, "ABCD", ""))
    ticket = ticket_of(twin)
    assert twin.offer(ticket, result_of(ticket, "ABC", "D")).outcome == outcome


def test_an_order_that_only_a_repair_has_placed_moves_for_nothing():
    twin = lopsided("AB", move_cost=1)
    ticket = ticket_of(twin)
    assert ticket.request.problem.placed == {}
    twin.offer(ticket, result_of(ticket, "A", "B"))
    tell(twin, 0, "order_arrived", order=order("C"))
    problem = ticket_of(twin).request.problem
    assert (set(problem.placed), problem.move_cost) == ({"A", "B"}, 1000)


def test_less_tardiness_wins_over_a_shorter_makespan():
    twin = started(plant(order("A", head="mill"), order("B", on="M1 M2", due=12), order("C", 50, on="M2")))
    ticket = ticket_of(twin)
    revision = twin.offer(ticket, result_of(ticket, "A", "BC")).revision
    assert (revision.tardiness, revision.makespan_before, revision.makespan) == (0, 52, 64)


@pytest.mark.parametrize(
    ("plan", "detail"),
    [
        (((Batch("mill", ("A",)),), ()), "order 'B' is planned 0 times"),
        (((Batch("mill", ("A", "B")),), ()), "exceeds the area"),
        (((Batch("mill", ("A",)), Batch("clad", ("B",))), ()), "cannot be made there"),
        (((Batch("mill", ("A",)), Batch("saw", ("B",))), ()), "no usable configuration 'saw'"),
        (((Batch("mill", ("A", "B", "Z")),), ()), "order 'Z' is not there"),
        (None, "not a lane of batches"),
        (((),), "1 lanes for 2 machines"),
    ],
)
def test_an_invalid_result_leaves_the_plan_in_force(plan, detail):
    twin = lopsided("AB")
    before, ticket = twin.schedule(), ticket_of(twin)
    verdict = twin.offer(ticket, replace(result_of(ticket, "A", "B"), plan=plan))
    assert verdict.outcome == "invalid"
    assert detail in verdict.detail
    assert twin.schedule() == before


def test_a_result_with_a_false_bound_is_dropped():
    twin = lopsided("AB")
    ticket = ticket_of(twin)
    assert twin.offer(ticket, result_of(ticket, "A", "B", bound=13)).outcome == "invalid"


def test_the_fork_check_times_a_plan_for_itself():
    twin = lopsided("A")
    (batch,) = twin.state.machines[0].queue
    assert execution_fault(twin.state, ((batch,), ())) is None
    assert execution_fault(twin.state, ((batch._replace(end=11_000),), ())) == "batch B1 ended at 12.0, not 11.0"


def test_a_policy_that_loses_an_order_is_named():
    class Forgetful(Policy):
        def repair(self, problem, previous):
            return previous

    with pytest.raises(InputError, match="Forgetful gave an invalid plan: order 'A' is planned 0 times"):
        started(plant(order("A")), Forgetful())


def test_a_result_is_rebased_on_the_floor_that_moved_meanwhile():
    twin = lopsided("ABCDE")
    ticket = ticket_of(twin)
    tell(twin, 1, "order_cancelled", order_id="E")
    revision = twin.offer(ticket, result_of(ticket, "BE", "ACD", bound=36)).revision
    assert outline(twin.schedule(), 0) == [("A", 0, 12), ("B", 12, 24)]
    assert outline(twin.schedule(), 1) == [("C", 1, 13), ("D", 13, 25)]
    assert revision.lower_bound is None


def test_a_result_that_the_floor_has_overtaken_is_dropped_and_tried_again():
    twin = lopsided("ABC")
    ticket = ticket_of(twin)
    run(twin, 13)
    assert twin.offer(ticket, result_of(ticket, "BC", "A")).outcome == "stale"
    assert twin.wants_solve


def test_work_that_starts_during_the_solve_is_spared_but_not_frozen():
    twin = lopsided()
    ticket = ticket_of(twin, lead=13)
    assert [job.id for job in ticket.request.problem.jobs] == ["C", "D"]
    revision = twin.offer(ticket, result_of(ticket, "", "CD", bound=24)).revision
    assert (revision.makespan, revision.lower_bound) == (24, None)


def test_a_bound_outlives_an_arrival_but_not_a_cancellation():
    twin = started(plant(order("A"), order("B")))
    ticket = ticket_of(twin)
    verdict = twin.offer(ticket, result_of(ticket, "AB", "", bound=24))
    assert (verdict.outcome, verdict.revision.kind, twin.schedule()["status"]) == ("no_gain", "bound", "optimal")
    assert tell(twin, 1, "order_arrived", order=order("C")).lower_bound == 24
    assert twin.schedule()["status"] == "feasible"
    assert tell(twin, 2, "order_cancelled", order_id="B").lower_bound is None


def test_work_inside_the_horizon_is_frozen_until_its_machine_fails():
    twin = lopsided(frozen_horizon=20)
    tell(twin, 5, "order_arrived", order=order("E"))
    dispatch = twin.dispatch()["M1"]
    assert [(a["orders"], a["state"]) for a in dispatch["frozen"]] == [
        (["A"], "running"),
        (["B"], "frozen"),
        (["C"], "frozen"),
    ]
    assert [a["orders"] for a in dispatch["revisable"]] == [["D"], ["E"]]
    problem = ticket_of(twin).request.problem
    assert ([job.id for job in problem.jobs], problem.machines[0].ready) == (["D", "E"], 36_000)
    tell(twin, 6, "batch_delayed", machine="M1", delay=100)
    assert len(twin.dispatch()["M1"]["frozen"]) == 3
    tell(twin, 7, "machine_down", machine="M1", expected_duration=5)
    assert len(ticket_of(twin).request.problem.jobs) == 5


def test_a_repair_hint_is_believed_then_doubled_then_given_up():
    twin = started(plant(order("A")))
    assert tell(twin, 1, "machine_down", machine="M1", expected_duration=10).makespan == 23
    doubled, given_up = run(twin, 100)
    assert (doubled.time, doubled.makespan, doubled.cause) == (11, 33, "M1 is down for longer than expected")
    assert (given_up.time, given_up.held) == (21, 1)
    assert twin.schedule()["unscheduled"] == [{"order": "A", "reason": "nothing can make it now: M1 is down"}]
    assert tell(twin, 100, "machine_up", machine="M1").makespan == 112


class NewestFirst(InOrder):
    def repair(self, problem, previous):
        return super().repair(replace(problem, jobs=problem.jobs[::-1]), ((), ()))


@pytest.mark.parametrize("policy", [Policy(), EarliestDueDate(), NewestFirst()])
@pytest.mark.parametrize(("patience", "is_made"), [(None, True), (1e6, False)])
def test_no_order_starves_under_a_stream_of_urgent_ones(policy, patience, is_made):
    twin = started(plant(order("meek", release=1)), policy, patience=patience)
    for number in range(30):
        tell(twin, 11 * number, "order_arrived", order=order(f"O{number}", due=11 * number + 12))
    assert ("meek" in [name for name, *_ in outline(twin.trace())]) == is_made


def test_events_must_be_repaired_before_a_solve():
    twin = lopsided()
    twin.submit(event("order_cancelled", order_id="A"))
    with pytest.raises(RuntimeError, match="repair"):
        ticket_of(twin)
