"""When a floor that strays from the plan calls for a repair and a re-solve."""

import pytest

from tests.twin.shops import order, plant, result_of, run, started, tell, ticket_of


def reporting():
    """Four orders are queued on M1 as B1, B2 and so on. Each takes 12, and the floor may stray by 5."""
    twin = started(plant(*map(order, "ABCD")), execution="reported", drift_threshold=5)
    ticket_of(twin)
    return twin


def report(twin, name, start, end=None):
    tell(twin, start, "batch_started", machine="M1", batch_id=name)
    if end is not None:
        tell(twin, end, "batch_completed", machine="M1", batch_id=name)


def assert_repairs_just_after(twin, tick):
    assert twin.next_wake() == tick + 1
    twin.advance(tick)
    assert not twin.needs_repair
    twin.advance(tick + 1)
    assert twin.repair().cause == "M1 is behind the plan"


def test_a_batch_that_does_not_start_wakes_the_twin_once_the_threshold_is_passed():
    assert_repairs_just_after(reporting(), 5_000)


@pytest.mark.parametrize(("next_has_started", "tick"), [(False, 17_000), (True, 29_000)])
def test_an_earlier_slip_leaves_less_room_for_the_next(next_has_started, tick):
    twin = reporting()
    report(twin, "B1", 0, 14)
    if next_has_started:
        report(twin, "B2", 14)
    assert_repairs_just_after(twin, tick)


def test_slips_that_add_up_to_exactly_the_threshold_are_still_remembered():
    twin = reporting()
    report(twin, "B1", 0, 17)
    assert not twin.wants_solve
    report(twin, "B2", 17, 30)
    assert twin.wants_solve


def test_a_late_end_is_counted_once_however_many_repairs_follow():
    twin = reporting()
    report(twin, "B1", 0, 15)
    twin.reconsider("a test")
    assert_repairs_just_after(twin, 17_000)


def test_drift_that_has_been_repaired_starts_again_from_zero():
    twin = reporting()
    run(twin, 6)
    ticket_of(twin)
    assert_repairs_just_after(twin, 11_000)


def test_a_machine_that_is_down_is_not_also_behind_the_plan():
    twin = reporting()
    report(twin, "B1", 0)
    tell(twin, 1, "machine_down", machine="M1", batch="resume")
    assert run(twin, 500) == []


def test_a_resolve_clears_the_slips_that_came_before_it():
    twin = reporting()
    report(twin, "B1", 0, 15)
    ticket = ticket_of(twin)
    assert twin.offer(ticket, result_of(ticket, "CD", "", bound=51)).revision
    assert_repairs_just_after(twin, 20_000)
