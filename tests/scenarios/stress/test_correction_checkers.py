"""The checkers object to a run that ignores a correction, and the hindsight bound allows for corrections."""

import pytest

from scenarios.stress.checking.facts import RunFacts
from scenarios.stress.checking.revisions import RevisionChecker
from scenarios.stress.checking.traces import trace_violations
from scenarios.stress.execution import run_checked
from scenarios.stress.hindsight import hindsight_bound
from scenarios.stress.scenario import Scenario
from tests.twin.shops import event, order, plant, run, started

SHOP = plant(order("A", on="M1 M2", release=5), order("B", release=5))


@pytest.mark.parametrize(
    ("kind", "fields", "fault"),
    [
        ("order_held", {}, "while it is cancelled or on hold"),
        ("order_pinned", {"machine": "M2"}, "which is pinned to M2"),
        ("order_changed", {"quantity": 2}, "lacks 1 of its pieces"),
        ("order_changed", {"machine": "M2"}, "may not be made there"),
        ("order_changed", {"processing_times": {"M1": {"mill": 4}}}, "lasts 12, not 6"),
    ],
)
def test_a_trace_that_ignores_a_correction_breaks_a_rule(kind, fields, fault):
    run(twin := started(SHOP))
    facts = RunFacts(SHOP, [event(kind, 1, order_id="A", **fields)])
    assert any(fault in text for text in trace_violations(facts, twin.trace().to_document(), lambda ticks, *_: ticks))


@pytest.mark.parametrize(("name", "count"), [("A", 0), ("B", 1)])
def test_a_plan_must_put_first_what_is_pinned_to_run_next(name, count):
    checker, pin = RevisionChecker(), event("order_pinned", 0, order_id=name, machine="M1", next=True)
    checker.see_revision(started(SHOP).schedule(history=True), RunFacts(SHOP, [pin]))
    assert ["pinned to run next" in text for text in checker.violations] == [True] * count


@pytest.mark.parametrize(
    ("events", "bound", "makespan"),
    [
        ([("order_held", 1, {}), ("order_resumed", 70, {})], 82, 82),
        ([("order_held", 1, {})], 0, 0),
        ([("order_changed", 1, {"processing_times": {"M1": {"mill": 40}}})], 47, 47),
        ([("order_changed", 9, {"processing_times": {"M1": {"mill": 40}}})], 0, 17),
    ],
)
def test_the_bound_counts_an_order_on_the_terms_that_every_policy_must_meet(events, bound, makespan):
    listed = [event(kind, time, order_id="A", **fields) for kind, time, fields in events]
    scenario = Scenario(plant(order("A", release=5)), listed)
    assert (hindsight_bound(scenario, 0.01), run_checked(scenario, "edd").run.trace.makespan) == (bound, makespan)
