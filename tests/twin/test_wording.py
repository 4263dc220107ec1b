"""Dates, durations and states as a planner reads them."""

import pytest

from scheduler import Batch
from tests.adapters.reports.clock_change import PLANT
from tests.twin.shops import InOrder, batch_ids, order, plant, run, started, tell
from twin.wording import between, due_when, duration, when, work_duration, zone_name

MONDAY = "2026-01-05T06:00:00+05:30"


@pytest.mark.parametrize(
    ("minutes", "elapsed", "work"),
    [
        (0, "0 min", "0 min"),
        (0.001, "0.06 s", "0.06 s"),
        (5.5, "5 min 30 s", "5 min 30 s"),
        (59.6, "1 h", "1 h"),
        (-200, "3 h 20 min", "3 h 20 min"),
        (1439.7, "1 d", "24 h"),
        (6885, "4 d 19 h", "114 h 45 min"),
    ],
)
def test_a_duration_has_two_units_at_most(minutes, elapsed, work):
    assert (duration(PLANT, minutes), work_duration(PLANT, minutes)) == (elapsed, work)


def test_dates_follow_the_clock_change_and_name_another_year():
    new_year = 278 * 1440 + 1080
    assert [when(PLANT, time) for time in (1199, 1200, new_year)] == [
        *("Sun 29 Mar 01:59", "Sun 29 Mar 03:00", "Fri 1 Jan 2027 00:00")
    ]
    assert (when(PLANT, 0, today=new_year), due_when(PLANT, new_year)) == ("Sat 28 Mar 2026 06:00", "Thu 31 Dec 24:00")
    assert between(PLANT, 0, 1080) == "Sat 28 Mar 06:00 to 24:00"
    assert between(PLANT, 0, 1380) == "Sat 28 Mar 06:00 to Sun 29 Mar 06:00"


def test_a_plant_with_no_zone_keeps_its_offset_and_one_with_no_start_its_unit():
    assert (when(plant(start=MONDAY), 90), zone_name(plant(start=MONDAY))) == ("Mon 5 Jan 07:30", "UTC+05:30")
    assert (when(plant(), 4200), duration(plant(), 6885.25)) == ("4,200 min", "6,885.25 min")


def test_causes_are_on_the_plants_clock():
    twin = started(plant(order("A", 100), start=MONDAY))
    assert tell(twin, 1, "batch_delayed", machine="M1", delay=95).cause == "M1 was delayed by 1 h 35 min"
    revision = tell(twin, 2, "maintenance_planned", machine="M2", start=1440, end=1560)
    assert revision.cause == "maintenance was planned on M2, Tue 6 Jan 06:00 to 08:00"


def test_a_machine_is_off_shift_from_the_end_of_one_shift_to_the_start_of_the_next():
    twin, seen = started(plant(calendar={"period": 100, "shifts": [{"start": 0, "end": 60}]})), []
    for time in (59, 60, 99, 100):
        run(twin, time)
        seen.append(tuple(twin.status()["machines"][0][name] for name in ("state", "off_shift", "opens_at")))
    assert seen == [("idle", False, None), ("idle", True, 100), ("idle", True, 100), ("idle", False, None)]


def test_only_a_plain_report_that_changes_nothing_is_routine():
    twin = started(plant(order("A"), order("B"), order("C", due=36)), execution="reported")

    def report(time, kind, name, **fields):
        return tell(twin, time, kind, machine="M1", batch_id=batch_ids(twin)[name], **fields)

    plain = [report(0, "batch_started", "A"), report(12, "batch_completed", "A"), report(12, "batch_started", "B")]
    assert [revision.model_dump().get("routine") for revision in plain] == [True] * 3
    failed = report(24, "batch_completed", "B", failed_orders=["B"])
    assert "routine" not in failed.model_dump()
    assert not tell(twin, 24, "order_arrived", order=order("D")).routine
    late = report(24.5, "batch_started", "C")
    assert (late.newly_late, late.routine) == (["C"], False)


def test_a_plain_report_is_not_routine_if_its_repair_moves_an_order():
    class MovesOnce(InOrder):
        should_move = False

        def repair(self, problem, previous):
            return ((), (Batch("mill", ("B",)),)) if self.should_move else super().repair(problem, previous)

    twin = started(plant(order("A"), order("B", on="M1 M2")), policy := MovesOnce(), execution="reported")
    policy.should_move = True
    revision = tell(twin, 0, "batch_started", machine="M1", batch_id=batch_ids(twin)["A"])
    assert (revision.orders_moved, revision.routine) == (1, False)
