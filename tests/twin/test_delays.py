"""Why an order is late."""

from collections import Counter
from itertools import pairwise
from typing import get_args

import pytest

from scenarios.stress.checking.hours import MachineHours
from scenarios.stress.hostile import hostile_scenario
from scheduler.errors import InputError
from scheduler.units import to_ticks
from tests.twin.shops import event, order, plant, run, started, tell
from twin import Twin
from twin.analysis.critical_chain import Cause
from twin.analysis.delays import Delays, explain_delay
from twin.questions import Overtime
from twin.rescheduling.policies import load_policy
from twin.what_if.overtime import with_overtime

SEEDS = 40
MONDAY, DAY_SHIFT = "2026-01-05T06:00:00Z", {"period": 1440, "shifts": [{"start": 0, "end": 480}]}


def why(twin, name):
    return explain_delay(twin.state, twin.timed_plan(), name)


def parts(twin, name):
    return [(part["start"], part["end"], part["text"]) for part in why(twin, name)["parts"]]


def routed(name, *steps, **fields):
    operations = [
        {"id": f"op{number}", "wait": wait, "processing_times": {machine: {"mill": time}}}
        for number, (machine, time, wait) in enumerate(steps, 1)
    ]
    return {"id": name, "area": 60, "operations": operations, **fields}


def test_an_order_waits_for_a_repair_a_queue_and_a_change():
    twin = started(plant(order("A"), order("B", priority=3), order("C", head="clad", due=20)), frozen_horizon=0)
    tell(twin, 0, "machine_down", machine="M1", expected_duration=30)
    assert parts(twin, "C") == [
        (0, 30, "waiting for the repair of M1"),
        (30, 54, "waiting for M1, behind A and B"),
        (54, 59, "changing over on M1"),
        (59, 71, "its own work on M1"),
    ]
    answer = why(twin, "C")
    assert (answer["late_by"], [total["duration"] for total in answer["totals"]]) == (51, [30, 24, 12, 5])
    assert [(remedy["kind"], remedy["priority"]) for remedy in answer["remedies"]] == [("priority", 6)]
    assert why(twin, "A")["remedies"] == []


def test_the_chain_goes_through_the_steps_of_the_order_ahead():
    twin = started(plant(routed("A", ("M2", 20, 5), ("M1", 10, 0), release=8), order("B", due=1, release=15)))
    assert parts(twin, "B") == [
        (0, 8, "waiting for the release of A"),
        (8, 30, "work on M2 that the orders ahead of it wait for: A"),
        (30, 35, "the wait after op1 of A"),
        (35, 47, "waiting for M1, behind A"),
        (47, 59, "its own work on M1"),
    ]
    assert [(r["kind"], r["order"]) for r in why(twin, "B")["remedies"]] == [("priority", "B"), ("release", "A")]
    run(twin, 32)
    assert parts(twin, "A") == [(32, 35, "the wait after op1"), (35, 47, "its own work on M1")]


@pytest.mark.parametrize(("rule", "closed", "until"), [("finish", 1138, "19:02"), ("pause", 960, "18:00")])
def test_the_overtime_that_is_offered_brings_the_order_in_on_time(rule, closed, until):
    shop = plant(order("A", 300), order("B", 300, due=700), start=MONDAY, calendar=DAY_SHIFT, at_shift_end=rule)
    twin = started(shop)
    answer = why(twin, "B")
    assert (answer["totals"][0]["cause"], answer["totals"][0]["duration"]) == ("closed", closed)
    remedy = answer["remedies"][0]
    assert remedy["text"] == f"Overtime on M1, Mon 5 Jan 14:00 to {until}"
    overtime = Overtime(machine=remedy["machine"], start=remedy["start"], end=remedy["end"])
    twin.submit(event("plant_changed", plant=with_overtime(twin.state, overtime)))
    twin.repair()
    assert (why(twin, "B")["completion"], why(twin, "B")["late_by"]) == (604, 0)


def test_a_rank_is_raised_by_lowering_it():
    shop = plant(order("A", priority=3), order("B", priority=5, due=1)).model_copy(update={"priorities": "ranks"})
    assert why(started(shop), "B")["remedies"][0]["text"] == "Raise its priority from 5 to 2"


def test_a_held_order_has_its_reason_and_an_unknown_one_is_refused():
    twin = started(plant(order("A", due=1)))
    tell(twin, 0, "machine_down", machine="M1")
    answer = why(twin, "A")
    assert (answer["completion"], answer["parts"], answer["held"]) == (None, [], "nothing can make it now: M1 is down")
    with pytest.raises(InputError, match="no order 'Z'"):
        why(twin, "Z")


def twins_under_way(seed):
    scenario = hostile_scenario(seed)
    twin = Twin(scenario.plant, scenario.settings, load_policy("edd"), scenario.noise)
    twin.repair()
    yield twin
    for sent in scenario.events[:12]:
        run(twin, sent.time)
        try:
            twin.submit(sent)
        except InputError:
            continue
        twin.repair()
        yield twin


def borne_out(twin, lanes, machines, name, part):
    """Whether the published schedule and state show what the part claims."""
    start, end, cause, shop = to_ticks(part["start"]), to_ticks(part["end"]), part["cause"], twin.shop
    if cause in ("release", "wait"):
        jobs = twin.state.orders[part["orders"][0] if part["orders"] else name].jobs
        return end == jobs[0].release if cause == "release" else any(job.wait >= end - start for job in jobs)
    index = shop.machine_index[part["machine"]]
    status = machines[index]
    if cause in ("machine_repair", "configuration_repair"):
        return part["end"] == status["heads_expected_up"].get(part.get("configuration"), status["expected_up"])
    working = [
        (activity, overlap)
        for activity in lanes[index]["activities"]
        if activity["start"] < part["end"] and activity["end"] > part["start"]
        for edges in [[activity["start"], *(t for pause in activity.get("pauses", ()) for t in pause), activity["end"]]]
        for since, until in zip(edges[::2], edges[1::2], strict=True)
        if (overlap := min(end, to_ticks(until)) - max(start, to_ticks(since))) > 0
    ]
    if cause == "closed":
        opens, _ = next(MachineHours(shop.plant, shop.plant.machines[index]).windows(end + 1))
        return not working and opens == end
    if cause == "maintenance":
        return not working and any(until > part["start"] for _, until in status["maintenance"])
    kind = {"change": "reconfigure", "service": "service"}.get(cause, "batch")
    return sum(overlap for _, overlap in working) == end - start and all(
        activity["type"] == kind
        and (name in activity.get("orders", ())) == (cause == "work")
        and (cause == "work" or set(activity.get("orders", ())) <= set(part["orders"]))
        for activity, _ in working
    )


def test_the_parts_add_up_exactly_and_the_schedule_bears_each_out():
    seen = Counter()
    for seed in range(SEEDS):
        for twin in twins_under_way(seed):
            delays, schedule = Delays(twin.state, twin.timed_plan()), twin.schedule()
            held, lanes = {entry["order"] for entry in schedule["unscheduled"]}, schedule["machines"]
            machines = twin.status()["machines"]
            for name in (name for name, record in twin.state.orders.items() if not record.cancelled):
                answer = delays.of(name)
                assert (answer["completion"] is None) == (name in held), seed
                if name in held:
                    continue
                end = max(a["end"] for lane in lanes for a in lane["activities"] if name in a.get("orders", ()))
                edges = [(None, schedule["time"]), *((p["start"], p["end"]) for p in answer["parts"]), (end, None)]
                assert answer["completion"] == end, seed
                assert all(before[1] == after[0] for before, after in pairwise(edges)), seed
                for entries in (answer["parts"], answer["totals"]):
                    assert sum(to_ticks(entry["duration"]) for entry in entries) == to_ticks(end) - twin.clock, seed
                for part in answer["parts"]:
                    assert borne_out(twin, lanes, machines, name, part), (seed, name, part)
                    seen[part["cause"]] += 1
    assert seen.keys() == set(get_args(Cause))
