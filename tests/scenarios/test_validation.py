"""Traces checked against their events, and schedules executed in the twin."""

import pytest

from scenarios.replay import replay
from scenarios.validation import validate_schedule, validate_trace
from scheduler import Plant, Schedule
from tests.support.real_shops import disturbances, real_shop
from tests.support.shaft_shop import PLANT, TRACE, shaft_shop
from twin import Noise
from twin.events.parsing import parse_event

RESUMED = {"lathe.0.pauses": [[160, 170]], "lathe.0.end": 204}
HALF_MADE = {"lathe.1": ..., "schedule.makespan": 4279, "schedule.weighted_tardiness": 0}
WITHOUT_P = {"plant.orders.1": ...}


def down(machine, since, until=None):
    events = [{"type": "machine_down", "machine": machine, "time": since, "batch": "resume"}]
    return events + [{"type": "machine_up", "machine": machine, "time": until}] * (until is not None)


def maintenance(announced, start, end):
    return [{"type": "maintenance_planned", "machine": "lathe", "time": announced, "start": start, "end": end}]


def about_s(kind, time, **fields):
    return [{"type": kind, "order_id": "S", "time": time, **fields}]


def arrival(**date):
    return [{"type": "order_arrived", "order": PLANT["orders"][1], **date}]


def trace_faults(changes, events):
    plant, trace = shaft_shop(TRACE | changes)
    parsed = [parse_event({"id": f"e{number}", **event}) for number, event in enumerate(events)]
    return validate_trace(Plant.model_validate(plant), Schedule.model_validate(trace), parsed).faults


@pytest.mark.parametrize(
    ("changes", "events"),
    [
        (RESUMED, down("lathe", 160, 170)),
        ({}, down("cell", 125, 145)),
        ({"cell.4.pauses.0.0": 235, "cell.4.end": 4284}, down("cell", 235, 300)),
        (RESUMED, maintenance(0, 200, 230) + down("lathe", 160, 170)),
        ({}, maintenance(155, 160, 230)),
        (HALF_MADE, about_s("order_cancelled", 200)),
        (HALF_MADE, down("lathe", 200) + down("cell", 4280)),
        ({}, about_s("order_changed", 200, release="2026-03-30T06:00")),
        ({}, about_s("order_changed", 4290, due=0)),
        (WITHOUT_P, arrival(timestamp="2026-03-27T08:39")),
        (WITHOUT_P, [{"type": "order_cancelled", "order_id": "P", "time": 1}, *arrival(time=2)]),
        (WITHOUT_P | {"plant.start": ...}, arrival(timestamp="2026-03-27T06:00")),
    ],
)
def test_a_trace_that_follows_its_events_is_valid(changes, events):
    assert trace_faults(changes, events) == []


@pytest.mark.parametrize(
    ("changes", "events", "fault"),
    [
        (RESUMED, down("lathe", 160, 169), "lathe batch at 154: pauses from 160 to 170, with no breakdown or break"),
        (RESUMED, down("lathe", 160, 171), "lathe batch at 154: works during an outage"),
        ({"cell.4.pauses.0.0": 235, "cell.4.end": 4284}, down("cell", 236, 300), "pauses from 235 to 4260"),
        ({}, down("cell", 125, 151), "cell reconfigure at 109: works during an outage"),
        ({}, maintenance(100, "2026-03-27T09:00", "2026-03-27T09:30"), "lathe batch at 154: works during maintenance"),
        ({}, about_s("order_cancelled", 200), "lathe batch at 4260: order S starts after its cancellation"),
        (HALF_MADE, down("lathe", 200), "order S is neither made nor listed as unscheduled"),
        ({}, about_s("order_changed", 200, release="2026-03-31"), "order S starts before its changed release at 5340"),
        (WITHOUT_P, arrival(timestamp="2026-03-27T08:40"), "order P starts before its release at 160"),
        ({"schedule.weighted_tardiness": 0}, down("cell", 125, 145), "the weighted tardiness is 770, not 0"),
    ],
)
def test_a_trace_that_goes_against_its_events_has_one_fault(changes, events, fault):
    (found,) = trace_faults(changes, events)
    assert fault in found


@pytest.mark.parametrize("seed", range(12))
def test_a_replay_of_a_disturbed_shop_is_valid(seed):
    """With an even seed, nothing that breaks comes back."""
    document = real_shop(seed)
    events = [parse_event(e) for e in disturbances(seed, document) if seed % 2 or not e["type"].endswith("_up")]
    plant = Plant.model_validate(document)
    assert validate_trace(plant, replay(plant, events, "edd").trace, events).faults == []


def test_a_routed_schedule_runs_in_the_twin_as_listed():
    plant, schedule = shaft_shop()
    verdict = validate_schedule(Plant.model_validate(plant), Schedule.model_validate(schedule), Noise(), runs=2)
    assert (verdict.faults, verdict.executed_makespan) == ([], 4285)
    assert (verdict.risk.orders["S"].p90, verdict.risk.orders["S"].chance_late) == (4285, 1)
