"""`hmrs validate` on plants with routings, quantities and working hours."""

import json

import pytest

from tests.support.cli import hmrs
from tests.support.shaft_shop import TRACE, batch, shaft_shop
from tests.support.starter import saved


def validated(folder, plant, schedule, *options):
    return hmrs("validate", saved(folder / "p.json", plant), saved(folder / "s.json", schedule), *options)


def test_a_valid_schedule_is_executed_and_a_short_wait_is_named(tmp_path):
    assert validated(tmp_path, *shaft_shop())[:2] == (
        0,
        "valid: 1 late order, 0% of 1 on time; the worst is S, by 6 h 25 min\n"
        "  work ends Mon 30 Mar 06:25, after 2 d 23 h (makespan 4285), and the same when executed in the twin\n",
    )
    assert validated(tmp_path, *shaft_shop({"lathe.0.start": 150, "lathe.0.end": 190}))[:2] == (
        1,
        "invalid: 1 fault\n  order S at finish starts at 150 (Fri 27 Mar 08:30), "
        "before the wait after clad ends at 154 (Fri 27 Mar 08:34)\n",
    )


def test_a_stretch_in_a_fault_gets_its_dates(tmp_path):
    paused = {"lathe.0.start": 160, "lathe.0.end": 210, "lathe.0.pauses": [[170, 180]]}
    stdout = validated(tmp_path, *shaft_shop(paused | {"plant.machines.1.at_shift_end": "pause"})).stdout
    assert "pauses from 170 to 180 (Fri 27 Mar 08:50 to 09:00), which is not a break" in stdout


def test_runs_weigh_a_routed_order_against_its_due_date(tmp_path):
    shop = shaft_shop({"plant.orders.0.due": "2026-03-30T06:25", "schedule.weighted_tardiness": 0})
    orders = json.loads(validated(tmp_path, *shop, "--runs", 200, "--json").stdout)["risk"]["orders"]
    shaft = next(order for order in orders if order["order"] == "S")
    assert shaft["due"] == shaft["planned"] == 4285 < shaft["p90"]
    assert 0.3 < shaft["chance_late"] < 0.8


def test_events_are_dated_on_the_plants_clock(tmp_path):
    event = {"id": "e", "type": "machine_down", "machine": "lathe"}
    for clock, code in (("06:25", 0), ("06:24", 1)):
        events = saved(tmp_path / "e.jsonl", event | {"timestamp": f"2026-03-30T{clock}"})
        assert validated(tmp_path, *shaft_shop(TRACE), "--events", events).code == code


@pytest.mark.parametrize("kind", [{}, TRACE])
def test_a_week_with_no_start_is_bad_input_that_names_the_file(tmp_path, kind):
    code, _, stderr = validated(tmp_path, *shaft_shop(kind | {"plant.start": ..., "plant.orders.0.due": ...}))
    assert code == 2
    assert "p.json: calendar.week" in stderr


@pytest.mark.parametrize(("time", "fault"), [(10, "starts at 0, before first ends at 20"), (0, "waits for ever")])
def test_machines_that_wait_for_each_other_get_a_fault(tmp_path, time, fault):
    def order(name, *machines):
        steps = zip(("first", "second"), machines, strict=True)
        return {"id": name, "operations": [{"id": s, "processing_times": {m: {"c": time}}} for s, m in steps]}

    def lane(machine, blocked, blocking):
        runs = [batch("c", 0, time, (blocked, "second", 1)), batch("c", time, 2 * time, (blocking, "first", 1))]
        return {"id": machine, "activities": runs}

    plant = {
        "machines": [{"id": name, "initial_configuration": "c", "configurations": [{"id": "c"}]} for name in "MN"],
        "orders": [order("A", "M", "N"), order("B", "N", "M")],
    }
    schedule = {"makespan": 2 * time, "machines": [lane("M", "B", "A"), lane("N", "A", "B")]}
    code, stdout, _ = validated(tmp_path, plant, schedule, "--runs", 5)
    assert code == 1
    assert stdout.count(fault) == 2
