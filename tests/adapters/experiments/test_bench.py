import random
from dataclasses import replace

import pytest

from adapters.experiments.bench import runs
from adapters.experiments.bench.ablation import AblatedSolve, AblationRun
from adapters.experiments.bench.ablation_tables import ablation_faults
from adapters.experiments.bench.comparison import MethodComparison
from adapters.experiments.bench.disruptions import disrupt
from adapters.experiments.bench.runs import BenchRun, Contender, HistoryPoint, Instance, measure, run_key
from adapters.experiments.bench.tables import paper_table, runs_table, summary_table
from scenarios.generator import generate
from scheduler.model.problem import Problem
from scheduler.repair import repair
from scheduler.result import Result
from scheduler.timing.timetable import lay_out
from tests.support.tiny import tiny_plant

OURS, BASELINE, MILP = Contender("lbbd", 10), Contender("lbbd-paper", 60), Contender("milp", 10)
INSTANCE = Instance("tiny", tiny_plant(0), 0)


def comparison_of(outcomes, instance=INSTANCE):
    """Build a comparison from each contender's history of seconds, makespan and bound."""
    made = {
        (instance, contender): BenchRun(
            instance="tiny",
            seed=0,
            method=contender.method,
            time_limit=contender.time_limit,
            status="feasible" if history[-1][1] else "no schedule",
            makespan=history[-1][1],
            lower_bound=history[-1][2],
            history=[HistoryPoint(*at) for at in history],
        )
        for contender, history in outcomes.items()
    }
    return MethodComparison([instance], list(outcomes), made, baseline_limit=60)


def summary_of(comparison):
    table = summary_table(comparison)
    return dict(zip((column.name for column in table.columns), table.rows[0], strict=True))


def test_gap_and_rpd_follow_equations_64_and_65():
    comparison = comparison_of({OURS: [(1, 100, 80)], BASELINE: [(1, 125, 90)], MILP: [(1, None, 95)]})
    table = paper_table(comparison, 10)
    assert table.rows[0] == [1, "tiny", 0, 95, 100, 5, 0, 24, 25, None, None]
    assert table.rows[1][5:] == table.rows[0][5:]
    assert table.notes == ["milp has a schedule for 0 of 1; only those are averaged."]


def test_a_baseline_with_its_own_limit_appears_in_every_table():
    quick = Contender("lbbd", 1)
    parts = comparison_of({c: [(1, 100, 80)] for c in (quick, OURS, BASELINE)}).by_limit()
    assert {limit: part.contenders for limit, part in parts.items()} == {1: [quick, BASELINE], 10: [OURS, BASELINE]}


@pytest.mark.parametrize(("target", "seconds", "worse"), [(110, 0.5, "0 of 1"), (99, "never", "1 of 1")])
def test_the_time_to_match_the_baseline_comes_from_the_history(target, seconds, worse):
    history = [(0.1, 120, 0), (0.5, 110, 50), (3, 100, 90)]
    summary = summary_of(comparison_of({OURS: history, BASELINE: [(60, target, 80)]}))
    assert (summary["Median match s"], summary["Worse than baseline"]) == (seconds, worse)


def test_gaps_over_time():
    comparison = comparison_of({OURS: [(0.1, None, 10), (0.5, 200, 50), (3, 100, 90)]})
    assert [comparison.gaps_at(OURS, at) for at in (0.2, 1, 5)] == [None, (75, 55), (10, 10)]


def test_a_bound_above_any_known_makespan_is_a_fault():
    assert comparison_of({OURS: [(1, 100, 100)]}).faults() == []
    assert "bound 101" in comparison_of({OURS: [(1, 100, 90)], MILP: [(1, 110, 101)]}).faults()[0]
    assert "bound 90" in comparison_of({OURS: [(1, 100, 90)]}, replace(INSTANCE, best_known=89)).faults()[0]


def test_an_invalid_schedule_counts_for_nothing(monkeypatch):
    def forgetful(request):
        plan = tuple(() for _ in request.problem.machines)
        return Result("milp", "highs", plan, lay_out(request.problem, plan), 0, 0.0)

    monkeypatch.setattr(runs, "load_method", lambda _: forgetful)
    run = measure(INSTANCE, MILP)
    assert (run.status, run.makespan) == ("invalid", None)


def test_a_plant_outside_the_model_is_refused_and_not_failed():
    run = measure(Instance("due", tiny_plant(0, "dues"), 0), MILP)
    assert run.status == "refused"
    assert "due dates" in run.note


def test_a_saved_run_is_reused_only_for_its_own_plant_and_settings():
    assert run_key(INSTANCE, OURS) == run_key(replace(INSTANCE, name="renamed"), OURS)
    others = [replace(INSTANCE, seed=1), replace(INSTANCE, plant=tiny_plant(1))]
    keys = [run_key(i, c) for i in (INSTANCE, *others) for c in (OURS, MILP, OURS._replace(time_limit=1))]
    assert len(set(keys)) == 9


@pytest.mark.parametrize("kind", ["arrival", "breakdown"])
def test_a_disruption_freezes_started_work(kind):
    problem = Problem.from_plant(generate(200, 3, 4))
    timetable = lay_out(problem, repair(problem, None))
    after = disrupt(problem, timetable, kind, replace(problem.jobs[0], id="new"), random.Random(0))
    assert ("new" in after.job_index) == (kind == "arrival")
    assert sum(not start.available for start in after.machines) == (kind == "breakdown")
    gone = problem.job_index.keys() - after.job_index.keys() - after.held.keys()
    ready = {m: start.ready for m, start in enumerate(after.machines)}
    assert gone == {o for m, lane in enumerate(timetable.lanes) for s in lane for o in s.jobs if s.end <= ready[m]}
    assert gone


def dated_comparison(*cases):
    """Build a comparison from triples of an instance's known tardiness, and its run's tardiness and bound."""
    made = {}
    for known, tardiness, bound in cases:
        (run,) = comparison_of({OURS: [(1, 100, 80)]}).runs.values()
        figures = {"weighted_tardiness": tardiness, "tardiness_bound": bound}
        made[replace(INSTANCE, known_tardiness=known), OURS] = run.model_copy(update=figures)
    return MethodComparison([instance for instance, _ in made], [OURS], made)


def test_tardiness_and_its_bound_are_set_against_the_known_value():
    comparison = dated_comparison((200, 220, 100), (50, 50, 45), (0, 3, 0))
    summary = summary_of(comparison)
    assert (summary["Mean above known %"], summary["Worst above known %"], summary["Known reached"]) == (
        5,
        10,
        "1 of 3",
    )
    assert (summary["Mean bound of known %"], summary["Least bound of known %"]) == (70, 50)
    assert "misses the known value" in runs_table(comparison).notes[0]
    assert comparison.faults() == []
    assert "above a known tardiness" in dated_comparison((200, 220, 201)).faults()[0]


@pytest.mark.parametrize(
    ("claim", "fault"),
    [
        ({}, None),
        ({"lower_bound": 91}, "makespan"),
        ({"tardiness_bound": 6}, "tardiness"),
        ({"optimal": True}, "proof"),
    ],
)
def test_the_ablation_holds_each_variants_claims_against_the_others_plans(claim, fault):
    plain = {
        "start": "cold",
        "tardiness_bound": 0,
        "lower_bound": 0,
        "optimal": False,
        "master_ran": True,
        "seconds": 1,
    }
    better = AblatedSolve(**plain, variant="all", tardiness=5, makespan=90)
    worse = AblatedSolve(**plain | claim, variant="no local search", tardiness=8, makespan=95)
    faults = ablation_faults({INSTANCE: AblationRun(solves=[better, worse])})
    assert [fault in text for text in faults] == ([True] if fault else [])
