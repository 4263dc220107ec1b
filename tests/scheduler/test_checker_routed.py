"""The checker on routings, quantities and working hours: each rule, with a schedule that breaks it."""

import ast
import time
from pathlib import Path

import pytest

from scheduler import Plant, Schedule, check_schedule, checking
from tests.support.shaft_shop import LATHE, PLANT, TRACE, WORKDAYS, batch, shaft_shop

OWN_WEEK = {"week": [{"days": WORKDAYS, "from": "06:00", "to": "14:00"}]}
SATURDAY = {"from": "2026-03-28T06:00", "to": "2026-03-28T10:00"}
# The cell has a calendar of its own, so that the plant's overtime does not fill the break over which it pauses.
LATHE_OVERTIME = {"plant.machines.0.calendar": PLANT["calendar"], "plant.calendar.extra": [SATURDAY]}
RUNS_ON = {"plant.machines.1.at_shift_end": "run_on"}
# The lathe's first batch ends 30 minutes after Friday's shift.
LATE_BATCH = {"lathe.0.start": 230, "lathe.0.end": 270}
ON_SATURDAY = {"lathe.0.start": 1440, "lathe.0.end": 1480}
ONE_GOOD = TRACE | {"lathe.0.produced": [{"order": "S", "operation": "finish", "quantity": 1}]}
REMADE = {
    "lathe.1": batch("turn", 4260, 4300, ("S", "finish", 2)),
    "schedule.makespan": 4300,
    "schedule.weighted_tardiness": 800,
}
# An order of 200 minutes with its setup, which no regular shift holds.
LONG_LEFT_OUT = {
    "plant.orders": [*PLANT["orders"], {"id": "L", "processing_times": {"lathe": {"turn": 190}}}],
    "schedule.unscheduled": [{"order": "L", "reason": "too long"}],
}
WITH_OVERTIME = LONG_LEFT_OUT | LATHE_OVERTIME


def faults_after(changes, **excuses):
    plant, schedule = shaft_shop(changes)
    return check_schedule(Plant.model_validate(plant), Schedule.model_validate(schedule), **excuses)


VALID = {
    "as it is": {},
    "a chosen machine that cannot make every step": {"plant.orders.0.machine": "lathe"},
    "own times replace a product's routing": {"plant.orders.1.product": "shaft"},
    "a batch runs on unattended": RUNS_ON | LATE_BATCH,
    "a machine's own shifts": LATE_BATCH | {"plant.machines.1.calendar": OWN_WEEK},
    "overtime": ON_SATURDAY | LATHE_OVERTIME,
    "overtime that lengthens a shift": LATE_BATCH
    | {"plant.machines.1.calendar": PLANT["calendar"] | {"extra": [{"from": 240, "to": 270}]}},
    "overtime on a closed day": ON_SATURDAY | LATHE_OVERTIME | {"plant.calendar.closed": ["2026-03-28"]},
    "a scrapped piece is made again": ONE_GOOD | REMADE,
    "a resumed batch runs past its shift": TRACE | {"lathe.0.pauses": [[160, 300]], "lathe.0.end": 334},
    "a step fits no shift": LONG_LEFT_OUT,
    "the overtime is too short": WITH_OVERTIME | {"plant.calendar.extra.0.to": "2026-03-28T09:19"},
    "the overtime is taken": WITH_OVERTIME | {"lathe.0.start": 1500, "lathe.0.end": 1540},
    "the overtime holds only one of two pieces": WITH_OVERTIME | {"plant.orders.2.quantity": 2},
    "the overtime is over by the release": WITH_OVERTIME | {"plant.orders.2.release": 1481},
    "a tardiness bound that is met": {"schedule.tardiness_bound": 770, "schedule.status": "optimal"},
}
BROKEN = [
    ({"lathe.0.start": 153, "lathe.0.end": 193}, "S at finish starts at 153, before the wait after clad ends at 154"),
    (
        {"plant.products.0.operations.0.wait": 0, "lathe.0.start": 74, "lathe.0.end": 114},
        "order S at finish starts at 74, before clad ends at 109",
    ),
    ({"cell.2": ...}, "not all of its pieces get through clad"),
    ({"cell.2": ...}, "S is neither made nor listed as unscheduled: 2 of its 3 pieces are made at clad"),
    (REMADE, "order S at finish is made in 4 pieces, not 3"),
    ({"cell.1.items.0.quantity": 3}, "covers an area of 150"),
    ({"cell.1.items.0.quantity": 1}, "lasts 65, not 35"),
    ({"cell.1.items.0.quantity": 0}, "holds no piece of order S at clad"),
    ({"cell.1.items": ...}, "needs `items`, since order S"),
    ({"plant.orders.1.quantity": 2}, "needs `items`, since order P"),
    ({"cell.1.items.0.operation": "paint"}, "order S has no operation paint"),
    ({"cell.1.items.0.operation": ...}, "names no operation of order S"),
    ({"cell.1.items.0.operation": "finish"}, "order S at finish is not eligible for clad"),
    ({"cell.1.orders": ["S", "P"]}, "`orders` must name each order of its `items` once"),
    ({"cell.1": batch("clad", 9, 74, ("S", "clad", 1), ("S", "clad", 1))}, "lists order S 2 times"),
    ({"cell.2": batch("clad", 74, 109, ("S", "clad", 1), ("P", None, 1))}, "clad takes one at a time"),
    ({"plant.orders.0.machine": "cell"}, "order S at finish must go to its machine, cell"),
    ({"plant.machines.0.configurations.0.service_life": 89}, "works clad for 90, past its service life"),
    ({"plant.machines.0.head_changer.heads": {}}, "lasts 20, not 10"),
    ({"plant.machines.0.head_changer.heads.clad": {"release": 6}}, "lasts 20, not 25"),
    ({"plant.orders.1.release": "2026-03-28"}, "order P starts before its release at 1080"),
    ({"plant.orders.0.due": "2026-03-29T00:00"}, "the weighted tardiness is 3530, not 770"),
    ({"schedule.tardiness_bound": 771}, "the tardiness bound 771 exceeds the weighted tardiness 770"),
    (LATE_BATCH, "lathe batch at 230: does not lie within one shift"),
    ({"plant.timezone": "UTC"}, "lathe batch at 4260: does not lie within one shift"),
    ({"plant.calendar.closed": ["2026-03-30"]}, "lathe batch at 4260: does not lie within one shift"),
    (
        {"plant.machines.1.calendar": OWN_WEEK, "plant.calendar.closed": [{"from": 193, "to": 194}]},
        "lathe batch at 154: does not lie within one shift",
    ),
    (
        ON_SATURDAY | {"plant.machines.1.calendar": OWN_WEEK, "plant.calendar.extra": [SATURDAY]},
        "lathe batch at 1440: does not lie within one shift",
    ),
    (RUNS_ON | {"lathe.0.start": 231, "lathe.0.end": 271}, "its setup does not lie within one shift"),
    (
        RUNS_ON | {"plant.machines.1.configurations.0.setup_time": 0, "lathe.0.start": 241, "lathe.0.end": 271},
        "its setup does not lie within one shift",
    ),
    (
        {"plant.machines.0.at_shift_end": "run_on", "cell.3.pauses": ..., "cell.3.end": 129},
        "cell reconfigure at 109: does not lie within one shift",
    ),
    ({"cell.3.pauses": ..., "cell.3.end": 129}, "works from 109 to 129"),
    ({"cell.4.pauses.0.1": 4259, "cell.4.end": 4278}, "works from 4259 to 4278"),
    ({"cell.4.pauses.0.1": 4261, "cell.4.end": 4280}, "pauses from 240 to 4261, which is not a break"),
    ({"plant.calendar.extra": [SATURDAY]}, "pauses from 240 to 4260, which is not a break"),
    ({"cell.3.pauses": [[150, 120]]}, "runs backwards"),
    ({"plant.machines.0.at_shift_end": "finish"}, "cell batch at 159: is paused"),
    (TRACE | {"plant.machines.0.at_shift_end": "finish"}, "cell reconfigure at 109: is paused"),
    (ONE_GOOD | REMADE | {"schedule.format": "hmrs-schedule/1"}, "only a trace"),
    (ONE_GOOD, "2 of its 3 pieces are made at finish"),
    (TRACE | {"lathe.0.produced": []}, "1 of its 3 pieces are made at finish"),
    (TRACE | {"cell.2.failed_orders": ["S"]}, "not all of its pieces get through clad"),
    (TRACE | {"cell.2.outcome": "aborted"}, "not all of its pieces get through clad"),
    (TRACE | {"cell.2.failed_orders": ["P"]}, "order P failed, but is not in the batch"),
    (ONE_GOOD | {"lathe.0.failed_orders": ["S"]}, "order S failed, but has good pieces"),
    (ONE_GOOD | {"lathe.0.produced.0.quantity": 3}, "produced 3 pieces of order S, but holds 2"),
    (ONE_GOOD | {"lathe.0.produced.0.operation": "clad"}, "produced order S at clad, which is not in the batch"),
    (TRACE | {"lathe.0.produced": [{"order": "S"}] * 2}, "lists order S twice as produced"),
    ({"lathe.1": ..., "schedule.unscheduled": [{"order": "S", "reason": ""}]}, "but cell can make it"),
    (LONG_LEFT_OUT | RUNS_ON, "L is listed as unscheduled, but lathe can make it"),
    (LONG_LEFT_OUT | {"plant.machines.1.at_shift_end": "pause"}, "L is listed as unscheduled, but lathe can make it"),
    (WITH_OVERTIME, "lathe is free for it in the overtime that ends at 1680"),
    (WITH_OVERTIME | ON_SATURDAY, "lathe is free for it in the overtime that ends at 1680"),
]


@pytest.mark.parametrize("case", VALID)
def test_a_valid_schedule_has_no_faults(case):
    assert faults_after(VALID[case]) == []


@pytest.mark.parametrize(("changes", "fault"), BROKEN, ids=[fault for _, fault in BROKEN])
def test_each_fault_is_caught(changes, fault):
    assert fault in "\n".join(faults_after(changes))


def test_a_half_made_order_is_excused_only_by_its_cancellation_or_the_loss_of_all_its_machines():
    half_made = TRACE | {"lathe.1": ..., "schedule.makespan": 4279, "schedule.weighted_tardiness": 0}
    assert faults_after(half_made, cancelled={"S"}) == []
    assert faults_after(half_made, lost={("lathe", None), ("cell", "mill")}) == []
    assert len(faults_after(half_made, lost={("lathe", None), ("cell", "clad")})) == 1


def test_a_plan_of_many_years_is_checked_in_seconds():
    """One batch fills each weekday's shift for 77 years, and the last but one is a minute late."""
    plant = {
        "timezone": "UTC",
        "start": "2026-01-05T06:00",
        "calendar": OWN_WEEK,
        "machines": [PLANT["machines"][1]],
        "orders": [{"id": "S", "quantity": 20_000, "processing_times": {"lathe": {"turn": 470}}}],
    }
    starts = [(day // 5 * 7 + day % 5) * 1440 for day in range(20_000)]
    lane = [LATHE[1] | {"items": [{"order": "S"}], "start": start, "end": start + 480} for start in starts]
    lane[-2] |= {"start": starts[-2] + 1, "end": starts[-2] + 481}
    schedule = Schedule.model_validate({"makespan": lane[-1]["end"], "machines": [{"id": "lathe", "activities": lane}]})
    began = time.process_time()
    faults = check_schedule(Plant.model_validate(plant), schedule)
    assert time.process_time() - began < 5
    assert faults == [f"lathe batch at {starts[-2] + 1}: does not lie within one shift"]


def test_the_checker_imports_no_part_of_a_solver():
    modules = {
        node.module
        for path in Path(checking.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("scheduler")
    }
    files = {f"scheduler.model.{name}" for name in ("calendars", "orders", "plant", "schedule")}
    assert {m for m in modules if ".checking." not in m} == files | {"scheduler.errors", "scheduler.units"}
