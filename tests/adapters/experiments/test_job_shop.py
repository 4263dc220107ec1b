import sys

import pytest

from adapters.experiments.bench.runs import Contender, Instance, load_contender, measure
from scenarios.generator import generate
from scheduler import EngineError, Plant
from scheduler.model.problem import Problem
from scheduler.units import WEIGHT_SCALE, from_ticks
from tests.support.brute_force import optimal_score
from tests.support.extras import require_extra
from tests.support.tiny import some, tiny_plant
from tests.twin.shops import order, plant


def run_on(shop):
    require_extra("pyjobshop")
    return measure(Instance("tiny", shop, 0), Contender("pyjobshop", 60, threads=1))


@pytest.mark.parametrize("seed", range(12))
def test_pyjobshop_proves_the_optimum_of_brute_force(seed):
    switches = some(seed, ("mounted", "broken_triangle", "releases", "dues", "priorities"))
    document = tiny_plant(seed, *switches, orders=4).to_document()
    for configuration in (c for machine in document["machines"] for c in machine["configurations"]):
        configuration |= {"single_order": True} if seed % 3 else {"setup_time": 0}
    shop = Plant.model_validate(document)
    run, best = run_on(shop), optimal_score(Problem.from_plant(shop))
    tardiness, makespan = from_ticks(best[1] / WEIGHT_SCALE), from_ticks(best[3])
    assert (run.status, run.weighted_tardiness or 0, run.makespan) == ("optimal", tardiness, makespan)
    assert run.lower_bound <= makespan and (run.tardiness_bound or 0) == pytest.approx(tardiness, abs=0.001)


def test_a_routing_keeps_its_wait_and_its_change_is_made_beforehand():
    steps = [
        {"id": "10", "wait": 3, "processing_times": {"M1": {"mill": 10}}},
        {"id": "20", "processing_times": {"M2": {"clad": 4, "mill": 6}}},
    ]
    run = run_on(plant({"id": "A", "area": 60, "release": 1, "due": 20, "priority": 2, "operations": steps}))
    assert (run.status, run.makespan, run.weighted_tardiness) == ("optimal", 1 + 12 + 3 + 6, 4)


@pytest.mark.parametrize(
    ("shop", "feature"),
    [
        (plant(order("A", area=50), order("B", area=50)), "shared batches"),
        (plant(order("A", quantity=2)), "quantities"),
        (generate(1, 1, 1, shifts=True), "shift calendars"),
    ],
)
def test_what_pyjobshop_cannot_model_is_refused_by_name(shop, feature):
    run = run_on(shop)
    assert run.status == "refused" and run.note.endswith(f"has no {feature}")


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "adapters.experiments.bench.job_shop_method", None)
    with pytest.raises(EngineError, match=r'pip install "\.\[pyjobshop\]"'):
        load_contender("pyjobshop")
