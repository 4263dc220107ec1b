import math
import tracemalloc
from itertools import takewhile
from statistics import NormalDist, median

import pytest

from scheduler import InputError, Plant, Schedule
from scheduler.model.problem import Problem
from scheduler.repair import repair
from scheduler.result import Result
from scheduler.timing.timetable import lay_out
from tests.support.real_shops import busy_shop, real_shop
from tests.support.tiny import ALL_SWITCHES, some, tiny_plant, tiny_problem
from tests.twin.routings import traced_batches
from twin import Twin
from twin.analysis.risk import OrderTerms, assess_schedule, assess_timetable
from twin.noise import Noise
from twin.simulation.floor import Floor
from twin.state.records import QueuedBatch


def assess_plan(problem, plan, noise, runs=200, seed=0, returns=()):
    terms = {
        job.order: OrderTerms("remanufacturing" if job.order in returns else "manufacturing", job.due)
        for job in problem.jobs
    }
    return assess_timetable(problem, lay_out(problem, plan), terms, noise, runs, seed)


def one_order(start=0, calendar=None, **fields):
    """A plant and a schedule with one order of 100."""
    machine = {"id": "M", "initial_configuration": "A", "configurations": [{"id": "A"}], "calendar": calendar}
    order = {"id": "O", "processing_times": {"M": {"A": 100}}, **fields}
    batch = {"type": "batch", "configuration": "A", "orders": ["O"], "start": start, "end": start + 100}
    schedule = {"makespan": start + 100, "machines": [{"id": "M", "activities": [batch]}]}
    return Plant.model_validate({"machines": [machine], "orders": [order]}), Schedule.model_validate(schedule)


def test_with_no_noise_every_order_ends_as_planned():
    for seed in range(60):
        problem = tiny_problem(seed, *some(seed, ALL_SWITCHES), orders=10)
        plan = repair(problem, None)
        timetable, risk = lay_out(problem, plan), assess_plan(problem, plan, Noise())
        assert risk.planned_makespan == risk.makespan_p50 == risk.makespan_p90 == timetable.makespan / 1000
        for job in problem.jobs:
            order, end = risk.orders[job.id], timetable.completions[job.id]
            assert order.planned == order.p50 == order.p90 == end / 1000
            assert order.chance_late == (job.due is not None and end > job.due)


def test_a_schedule_and_its_plan_have_the_same_risk():
    noise = Noise(spread=0.2, mean_time_between_failures=200, mean_time_to_repair=10)
    for seed in range(10):
        plant = tiny_plant(seed, *some(seed, ALL_SWITCHES), orders=8)
        problem = Problem.from_plant(plant)
        plan = repair(problem, None)
        schedule = Result("rule", "none", plan, lay_out(problem, plan), 0, 0).to_schedule(problem)
        returns = [order.id for order in plant.orders if order.kind == "remanufacturing"]
        assert assess_schedule(plant, schedule, noise, 20) == assess_plan(problem, plan, noise, 20, 0, returns)


@pytest.mark.parametrize(("kind", "spread"), [("manufacturing", 0.1), ("remanufacturing", 0.25)])
def test_percentiles_and_lateness_match_the_log_normal(kind, spread):
    sigma = math.sqrt(math.log1p(spread**2))
    logarithm = NormalDist(math.log(100) - sigma**2 / 2, sigma)
    risk = assess_schedule(*one_order(kind=kind, due=110), Noise(spread=0.1), runs=20_000)
    expected = [math.exp(logarithm.inv_cdf(share)) for share in (0.5, 0.9)]
    assert [risk.makespan_p50, risk.makespan_p90] == pytest.approx(expected, rel=0.01)
    assert risk.orders["O"].chance_late == pytest.approx(1 - logarithm.cdf(math.log(110)), abs=0.01)


def test_failures_come_at_their_rate_and_restarting_costs_more_than_resuming():
    rates = {"mean_time_between_failures": 200, "mean_time_to_repair": 10}
    restart, resume = (
        assess_schedule(*one_order(due=100), Noise(**rates, batch=batch), runs=5000) for batch in ("restart", "resume")
    )
    assert restart.orders["O"].chance_late == pytest.approx(1 - math.exp(-0.5), abs=0.02)
    assert 100 < resume.makespan_p90 < restart.makespan_p90


def test_a_batch_that_no_longer_fits_its_shift_waits_for_the_next():
    calendar = {"period": 1000, "shifts": [{"start": 0, "end": 100}]}
    noise = Noise(mean_time_between_failures=300, mean_time_to_repair=1)
    risk = assess_schedule(*one_order(calendar=calendar), noise, runs=1000)
    assert (risk.makespan_p50, risk.makespan_p90) == (100, 1100)


def test_a_deliberate_wait_is_kept():
    assert assess_schedule(*one_order(start=40), Noise()).makespan_p90 == 140


def test_hopeless_settings_are_refused_by_name():
    with pytest.raises(InputError, match="runs"):
        assess_schedule(*one_order(), Noise(), runs=0)
    with pytest.raises(InputError, match="mean_time_between_failures"):
        assess_schedule(*one_order(), Noise(mean_time_between_failures=1, mean_time_to_repair=1), runs=2)


@pytest.mark.parametrize("batch", [None, "restart", "resume"])
def test_a_run_ends_each_order_when_the_simpy_floor_does(batch):
    failures = {"mean_time_between_failures": 150, "mean_time_to_repair": 15, "batch": batch} if batch else {}
    noise = Noise(spread=0.2, **failures)
    # A run counts no wear for an aborted batch, and does not reroute an aborted chain of changes.
    switches = [s for s in ALL_SWITCHES if not batch or s not in ("service_life", "broken_triangle", "zero_times")]
    for seed in range(25):
        plant = tiny_plant(seed, *some(seed, switches), orders=8)
        problem = Problem.from_plant(plant)
        returns = [order.id for order in plant.orders if order.kind == "remanufacturing"]
        risk = assess_plan(problem, repair(problem, None), noise, 1, seed, returns)
        assert {name: order.p50 for name, order in risk.orders.items()} == floor_completions(plant, noise, seed), seed


def floor_completions(plant, noise, seed, until=5_000_000):
    twin = Twin(plant)
    twin.repair()
    floor, edges = Floor(twin.state, noise=noise, seed=seed), []
    for index, machine in enumerate(plant.machines):
        for down, up in takewhile(lambda outage: outage[0] < until, noise.outages(seed, machine.id)):
            edges += [(down, index, True), (up, index, False)]
    for time, index, fails in sorted(edges):
        floor.advance(time)
        if fails:
            machine = twin.state.machines[index]
            work = machine.work
            floor.break_machine(index, None, resume=noise.batch == "resume")
            if work and work.jobs and not machine.work:
                # The floor leaves an aborted batch to the planner; a run makes it again at once.
                again = QueuedBatch(f"again-{time}", work.configuration, work.jobs, pieces=work.pieces)
                machine.queue = (again, *machine.queue)
        else:
            floor.mend_machine(index)
    floor.advance(2 * until)
    batches = sorted(traced_batches(twin.trace()), key=lambda batch: batch.end)
    assert not twin.state.orders
    return {order: batch.end for batch in batches if batch.outcome != "aborted" for order in batch.orders}


@pytest.mark.parametrize("batch", [None, "restart", "resume"])
def test_so_it_does_with_routings_quantities_and_working_hours(batch):
    failures = {"mean_time_between_failures": 2500, "mean_time_to_repair": 200, "batch": batch} if batch else {}
    noise = Noise(spread=0.2, **failures)
    for seed in range(12):
        plant = Plant.model_validate(single_changes(real_shop(seed, 5, wear=False)) if batch else real_shop(seed, 5))
        risk = assess_schedule(plant, first_schedule(plant), noise, 1, seed)
        on_the_floor = floor_completions(plant, noise, seed, until=100_000_000)
        assert {name: order.p50 for name, order in risk.orders.items()} == on_the_floor, seed


def single_changes(plant):
    """A risk run does not reroute an aborted chain of changes, so direct changes must be the quickest here."""
    for configuration in (c for machine in plant["machines"] for c in machine["configurations"]):
        configuration |= {"mount_time": 20, "change_times": {}}
    return plant


def first_schedule(plant):
    twin = Twin(plant)
    twin.repair()
    return Schedule.model_validate(twin.schedule())


def test_many_runs_at_once_are_the_single_runs(monkeypatch):
    plant = Plant.model_validate(real_shop(1))
    schedule, noise = first_schedule(plant), Noise(spread=0.3, mean_time_between_failures=900, mean_time_to_repair=60)
    singles = [assess_schedule(plant, schedule, noise, 1, seed) for seed in range(3)]
    together = assess_schedule(plant, schedule, noise, 3)
    for name, order in together.orders.items():
        assert order.p50 == median(single.orders[name].p50 for single in singles)
    monkeypatch.setattr("twin.analysis.risk._MOST_TIMES_IN_PYTHON", 0)
    monkeypatch.setattr("twin.analysis.risk._MOST_DRAWS_AT_ONCE", 0)
    assert assess_schedule(plant, schedule, noise, 3) == together


def test_an_order_that_cannot_be_finished_has_no_risk():
    document = real_shop(2, 3)
    document["machines"][0]["height"] = 1
    times = {"M1": {"clad": 5}}
    document["orders"].append({"id": "tall", "height": 2, "operations": [{"id": "a", "processing_times": times}]})
    plant = Plant.model_validate(document)
    assert sorted(assess_schedule(plant, first_schedule(plant), Noise(spread=0.1), 5).orders) == ["O1", "O2", "O3"]


def test_memory_grows_with_the_orders_under_way_and_has_a_limit(monkeypatch):
    plant = Plant.model_validate(busy_shop(0, orders=40, machines=4) | {"calendar": None})
    schedule, runs = first_schedule(plant), 10_000
    tracemalloc.start()
    try:
        assess_schedule(plant, schedule, Noise(spread=0.1), runs)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 80 * runs * 8  # Keeping all 200 operations would take 200 * 8 bytes a run.
    monkeypatch.setattr("twin.analysis.risk.MAX_TIMES_HELD", 100_000)
    with pytest.raises(InputError, match=r"runs: this plan has so many orders under way .* not 10,000"):
        assess_schedule(plant, schedule, Noise(spread=0.1), runs)
