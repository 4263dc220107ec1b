from scenarios.known_events import STRESS_EVENT_TYPES
from scenarios.stress.execution import run_checked
from scenarios.stress.hostile import hostile_policy, hostile_scenario
from scenarios.stress.runs import StressTask, perform
from scenarios.stress.scenario import Scenario
from tests.twin.shops import plant


def test_a_slice_of_hostile_scenarios_breaks_no_rule():
    faults = {seed: perform(StressTask(None, seed, hostile_policy(seed))).faults for seed in range(60, 90)}
    assert {seed: found for seed, found in faults.items() if found} == {}


def test_hostile_scenarios_hold_every_checked_event_but_the_floors_reports():
    kinds = {event.type for seed in range(0, 60, 3) for event in hostile_scenario(seed).events}
    assert kinds == STRESS_EVENT_TYPES - {"batch_started", "batch_completed"}
    assert hostile_scenario(7) == hostile_scenario(7) != hostile_scenario(8)


def test_hostile_plants_use_routings_quantities_and_working_time():
    scenarios = [hostile_scenario(seed) for seed in range(60)]
    text = "".join(scenario.plant.model_dump_json(exclude_defaults=True) for scenario in scenarios)
    used = ['"operations"', '"wait"', '"machine"', '"quantity":100000', '"week"', '"closed"', '"extra"', '"pause"']
    assert [word for word in (*used, '"run_on"', '"hour"', '{"start":0.001,"end":0.002}') if word not in text] == []
    assert any(scenario.report_lag for scenario in scenarios)


def test_late_reports_come_out_of_order_and_twice_and_the_scrap_is_still_made_again():
    steps = [{"id": name, "processing_times": {machine: {"mill": 3}}} for name, machine in (("a", "M1"), ("b", "M2"))]
    shop = plant({"id": "A", "area": 30, "quantity": 12, "operations": steps})
    checked = run_checked(Scenario(shop, [], rework={"manufacturing": 0.4}, report_lag=6), "edd")
    numbers = [int(report.id.rpartition("-")[2]) for report in checked.reports]
    ends = [report.batch_id for report in checked.reports if report.type == "batch_completed"]
    assert (checked.violations, checked.error, checked.run.summary["orders"]["completed"]) == ([], None, 1)
    assert numbers != sorted(numbers) and len(set(ends)) < len(ends)
    assert any(report.produced for report in checked.reports if report.type == "batch_completed")
