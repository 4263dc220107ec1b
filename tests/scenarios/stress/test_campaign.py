"""The random draws of a campaign, and the estimates, thresholds and saturation rates computed from its runs."""

import pytest

from scenarios.stress.campaign import RATE, Campaign
from scenarios.stress.drawing import LoadedDesign, draw
from scenarios.stress.intervals import critical_t, estimate
from scenarios.stress.results import CampaignResults
from scenarios.stress.runs import BOUND, RunResult, StressTask, perform
from scenarios.stress.saturation import brackets, next_probes
from scenarios.stress.scenario import Scenario
from scenarios.stress.thresholds import check_thresholds
from scheduler.model.shop import Shop
from scheduler.units import to_ticks
from tests.twin.shops import order, plant
from twin import Settings

FAILURES = {"mean_time_between": 300, "mean_time_to_repair": 20}


def campaign(**fields):
    return Campaign.model_validate({"plant": {"generate": "10-2-2"}, **fields})


def drawn(kind, seed=0, **fields):
    return [event for event in draw(LoadedDesign(campaign(**fields).design_at(())), seed).events if event.type == kind]


def results_of(subject, figures):
    results = CampaignResults(subject)
    results.outcomes = {key: RunResult(figures=figures(key)) for key in results.planned_keys()}
    return results


def test_the_levels_of_a_factor_get_the_same_random_draws():
    slow, fast = (drawn("order_arrived", arrivals={"rate": rate}) for rate in (3, 6))
    assert [event.order for event in slow] == [event.order for event in fast[: len(slow)]]
    assert [event.time / 2 for event in slow] == pytest.approx([event.time for event in fast[: len(slow)]], abs=1e-3)
    alone = drawn("machine_down", failures=FAILURES)
    assert alone == drawn("machine_down", failures=FAILURES, arrivals={"rate": 5}, head_failures=FAILURES)
    assert alone != drawn("machine_down", seed=1, failures=FAILURES)


def test_routings_quantities_and_shifts_are_drawn_on_the_same_machines_and_first_steps():
    routings = {"min_steps": 2, "max_steps": 4, "max_wait": 30, "chosen_machine": 0.5}
    tables = {"routings": routings, "quantities": {"max_pieces": 5}, "shifts": {"at_shift_end": "mixed", "per_day": 3}}
    plain, real = (
        draw(LoadedDesign(campaign(plant={"generate": "60-2-3"}, **fields).design_at(())), 0).plant
        for fields in ({}, tables)
    )
    assert [o.operations[0].processing_times for o in real.orders] == [o.processing_times for o in plain.orders]
    assert {len(o.operations) for o in real.orders} == {2, 3, 4}
    assert {o.quantity for o in real.orders} == {1, 2, 3, 4, 5}
    assert 25 < max(step.wait for o in real.orders for step in o.operations) <= 30
    assert sum(o.machine is not None for o in real.orders) == pytest.approx(30, abs=10)
    assert [machine.at_shift_end for machine in real.machines] == ["finish", "pause", "run_on"]
    assert Shop(real).hours[0].open_time(0, to_ticks(7 * 1440)) == to_ticks(15 * 450)


@pytest.mark.parametrize("pieces", [1, 7, 100_000, 10**9])
def test_scrap_follows_its_chance_and_leaves_the_quantity_good(pieces):
    shop = plant(order("A", area=0, quantity=pieces, time=0))
    lots = [
        Scenario(shop, [], Settings(seed=n), rework={"manufacturing": 0.2}).scrap("A", shop.orders[0])
        for n in range(400)
    ]
    assert sum(lot.total for lot in lots) / 400 / pieces == pytest.approx(0.25, rel=0.25)
    for lot in lots:
        made = pieces + lot.total
        assert [lot.among_first(n) for n in (0, made - 1, made, 2 * made)] == [0, *[lot.total] * 3]


def test_draws_follow_their_rates():
    fields = {"duration": 60_000, "arrivals": {"rate": 0.5, "per": "machine"}, "rush": {"share": 0.2, "due_in": 7}}
    arrivals = drawn("order_arrived", **fields)
    rush = [event for event in arrivals if event.order.priority == 5]
    assert (len(arrivals), len(rush)) == (pytest.approx(1000, rel=0.1), pytest.approx(200, rel=0.2))
    assert rush[0].order.due == pytest.approx(rush[0].time + 7)
    assert len(drawn("machine_down", duration=60_000, failures=FAILURES)) == pytest.approx(375, rel=0.15)


@pytest.mark.parametrize(("degrees", "value"), [(1, 12.706), (2, 4.303), (3, 3.182), (4, 2.776), (29, 2.045)])
def test_critical_values_match_the_printed_table(degrees, value):
    assert critical_t(degrees) == pytest.approx(value, abs=5e-4)


def test_an_interval_needs_two_samples():
    assert estimate([1, 2, 3]) == pytest.approx((2, -0.484, 4.484, 3), abs=1e-3)
    assert (estimate([5]), estimate([])) == ((5, None, None, 1), None)


def test_differences_are_paired_by_seed_and_leave_out_faulty_runs():
    def figures(key):
        return {"bound": 90} if key.policy == BOUND else {"makespan": 100 * (key.seed + 1) - 5 * (key.policy == "lbbd")}

    results = results_of(campaign(seeds=3), figures)
    assert results.difference("lbbd", "right-shift", "makespan", [()]) == (-5, -5, -5, 3)
    assert results.percent_difference("lbbd", "right-shift", "makespan", [()]).mean == -2.5
    results.outcomes[(), 0, "lbbd"] = RunResult(figures={"makespan": 89})
    assert results.faults(next(c for c in results.outcomes if c.policy == "lbbd"))[0].startswith("hindsight bound")
    assert results.difference("lbbd", "right-shift", "makespan", [()]).samples == 2


@pytest.mark.parametrize(
    ("limits", "met"),
    [
        ({"at_most": 2}, True),
        ({"at_most": 1.9}, False),
        ({"at_least": 2.1}, False),
        ({"at_most": 4, "confident": True}, False),
        ({"at_most": 4.5, "confident": True}, True),
        ({"at_most": 99, "metric": "backlog_growth"}, False),
    ],
)
def test_thresholds(limits, met):
    subject = campaign(seeds=3, thresholds=[{"policy": "lbbd", "metric": "flow_time", **limits}])
    assert check_thresholds(results_of(subject, lambda key: {"flow_time": key.seed + 1}))[0].met is met


@pytest.mark.parametrize(("rates", "probes"), [([2, 8], 3), ([2], 5), ([12], 4)])
def test_the_saturation_rate_of_a_known_queue_is_found(rates, probes):
    """One order takes 12 minutes, so the backlog grows by 5% of the arrivals at 5 / 0.95 an hour."""
    subject = campaign(policies=["edd"], seeds=1, duration=400, arrivals={"process": "regular"}, sweep={RATE: rates})
    results, shop = CampaignResults(subject), plant(order("A"), machines=1)
    keys = [key for key in results.planned_keys() if key.policy != BOUND]
    for _ in range(probes + 1):
        results.outcomes |= {
            c: perform(StressTask(LoadedDesign(subject.design_at(c.point), shop), 0, "edd")) for c in keys
        }
        keys = next_probes(results)
    assert brackets(results)[0].rate == pytest.approx(5 / 0.95, rel=0.03)
