"""A plan is executed on a forked floor before it is published, as a check on its timetable."""

from dataclasses import replace

import pytest

from scheduler import InputError
from scheduler.result import Result
from scheduler.timing.timetable import lay_out
from tests.twin.given_plans import batch, with_plan
from tests.twin.routings import routed, step
from tests.twin.shops import event, order, plant, result_of, started, tell, ticket_of
from twin.rescheduling import fork_check, validation


@pytest.fixture
def break_timetable(monkeypatch):
    """Calling it makes every later timetable end its last batch on M1 one tick late."""

    def mistimed(*arguments):
        timetable = lay_out(*arguments)
        *earlier, (start, end) = timetable.batch_times[0]
        return replace(timetable, batch_times=[[*earlier, (start, end + 1)], *timetable.batch_times[1:]])

    return lambda: monkeypatch.setattr(validation, "lay_out", mistimed)


def test_a_mistimed_repair_is_not_published(break_timetable):
    twin = started(plant(order("A"), order("B", on="M2")))
    break_timetable()
    twin.submit(event("order_arrived", order=order("C")))
    with pytest.raises(InputError, match=r"batch B3 ended at 24\.0, not 24\.001"):
        twin.repair()
    assert twin.revision == 1


def test_a_mistimed_result_leaves_the_plan_in_force(break_timetable):
    twin = started(plant(order("A"), order("B", on="M1 M2")))
    before, ticket = twin.schedule(), ticket_of(twin)
    break_timetable()
    assert twin.offer(ticket, result_of(ticket, "A", "B")) == ("invalid", "batch B1 ended at 12.0, not 12.001", None)
    assert twin.schedule() == before


def test_a_batch_that_the_floor_cannot_run_as_stated_is_a_fault():
    twin = started(plant(order("A", area=10, quantity=2)))
    (queued,) = twin.state.machines[0].queue
    for wrong in (queued._replace(jobs=("Z",)), queued._replace(pieces=(3,))):
        assert fork_check.execution_fault(twin.state, ((wrong,), ())) == "batch B1 could not be run"


def solved(ticket, *lanes):
    plan = tuple(map(tuple, lanes))
    return Result("test", "none", plan, lay_out(ticket.request.problem, plan), 0, 0.5)


@pytest.mark.parametrize("is_executed", [False, True])
def test_a_long_result_is_executed_whole_unless_its_solver_has_done_that(is_executed, monkeypatch):
    monkeypatch.setattr(fork_check, "BATCHES_IN_A_SHORT_CHECK", 2)
    one_piece = batch("Q", pieces=(1,))
    twin = with_plan(plant(order("Q", quantity=4), order("A", on="M1 M2")), [batch("A"), *[one_piece] * 4], [])
    assert "timed as a whole" in twin.revisions[-1].validation
    ticket = ticket_of(twin)
    result = replace(solved(ticket, [one_piece] * 4, [batch("A")]), is_executed=is_executed)
    assert ("timed as a whole" in twin.offer(ticket, result).revision.validation) == is_executed


def test_a_long_repair_without_routings_or_quantities_is_executed_whole(monkeypatch):
    monkeypatch.setattr(fork_check, "BATCHES_IN_A_SHORT_CHECK", 2)
    assert "timed as a whole" not in started(plant(*map(order, "ABCD"))).revisions[-1].validation


def mid_shift():
    """M1 is busy with a worn head, M2 has maintenance ahead, and M3 waits for the repair of a head."""
    steps = step("cut", "M1"), step("drill", "M2", wait=3), step("coat", "M3", head="clad")
    shop = plant(order("A"), routed("R", *steps), machines=3, mill={"service_life": 15, "service_time": 4})
    twin = with_plan(shop, [batch("A"), batch("R.cut")], [batch("R.drill")], [batch("R.coat", head="clad")])
    tell(twin, 1, "maintenance_planned", machine="M2", start=30, end=50)
    tell(twin, 2, "configuration_down", machine="M3", configuration="clad", expected_duration=80)
    ticket = ticket_of(twin)
    return ticket.request.problem, solved(ticket, [batch("R.cut")], [batch("R.drill")], [batch("R.coat", head="clad")])


def test_a_solver_executes_its_result_from_where_the_machines_will_stand():
    problem, result = mid_shift()
    assert result.timetable.batch_times == [[(16_000, 28_000)], [(50_000, 62_000)], [(89_000, 101_000)]]
    assert fork_check.executed(problem, result).is_executed


def test_a_solver_does_not_mark_an_invalid_or_mistimed_result_as_executed(break_timetable):
    problem, result = mid_shift()
    assert not fork_check.executed(problem, replace(result, plan=(*result.plan[:2], ()))).is_executed
    break_timetable()
    assert not fork_check.executed(problem, result).is_executed
