"""Cancelling stale solves without starving them, and the clock."""

import queue
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from unittest import mock

import pytest
from structlog.testing import capture_logs

from adapters.service import resolver as resolver_module
from adapters.service.clock import PlantClock
from adapters.service.metrics import Metrics
from adapters.service.resolver import Resolver
from adapters.service.solver_process import SolverProcess
from adapters.service.solver_worker import SolverReport
from scenarios.generator import generate
from scheduler.budget import Budget
from scheduler.model.plant import Plant
from scheduler.model.problem import Problem
from scheduler.result import Request
from tests.support.mosquitto import PATIENCE_SECONDS
from tests.support.service import arrival, small_plant
from twin import Twin, parse_event


@pytest.fixture
def rig(monkeypatch):
    twin, solver = Twin(Plant(**small_plant())), mock.Mock(reports=queue.SimpleQueue(), ready=threading.Event())
    solver.ready.set()
    twin.repair()
    rig = SimpleNamespace(twin=twin, solver=solver, resolver=Resolver(solver, 2, Metrics()), now=100.0)
    monkeypatch.setattr(resolver_module, "time", SimpleNamespace(monotonic=lambda: rig.now))
    return rig


def interrupted_solve(rig):
    """Start a solve, send an arrival a second later, and return whether the solve was cancelled."""
    rig.solver.reset_mock()
    assert rig.resolver.can_start(rig.twin)
    rig.resolver.start(rig.twin, 0)
    rig.resolver.supervise(rig.twin)
    assert not rig.solver.cancel.called
    rig.now += 1
    rig.twin.submit(parse_event(arrival(f"a{rig.now}")))
    rig.resolver.supervise(rig.twin)
    rig.twin.repair()
    request = replace(rig.solver.solve.call_args.args[0], budget=Budget(work=0))
    rig.solver.reports.put(SolverReport("solved", rig.twin.policy.solve(request)))
    rig.resolver.conclude(rig.twin)
    return rig.solver.cancel.called


def test_events_cancel_solves_but_cannot_starve_them(rig):
    assert [interrupted_solve(rig) for _ in range(12)] == 2 * [True, True, True, True, True, False]


@pytest.mark.parametrize(("kind", "tried_again"), [("died", True), ("failed", False)])
def test_a_failed_solve_leaves_the_plan_in_force(rig, kind, tried_again):
    before = rig.twin.schedule()
    rig.resolver.start(rig.twin, 0)
    rig.solver.reports.put(SolverReport(kind, error="out of memory"))
    assert rig.resolver.conclude(rig.twin) is None
    assert (rig.twin.schedule(), rig.resolver.can_start(rig.twin)) == (before, tried_again)


def test_a_solver_that_never_answers_is_ended(rig):
    rig.resolver.start(rig.twin, 0)
    rig.now += 60
    rig.resolver.supervise(rig.twin)
    assert rig.solver.kill.called


def test_the_solver_process_gives_up_an_hours_solve_when_cancelled():
    whole = Problem.from_plant(generate(100, 5, 10, seed=1))
    # Only the jobs that changed are sent again.
    fewer = replace(whole, jobs=(replace(whole.jobs[0], release=10**9), *whole.jobs[1:60]))
    with SolverProcess(lambda: None) as solver:
        assert solver.ready.wait(PATIENCE_SECONDS)
        for problem in (whole, fewer, whole):
            solver.solve(Request(problem, Budget(seconds=3600)), "lbbd")
            solver.cancel()
            result = solver.reports.get(timeout=PATIENCE_SECONDS).result
            assert (len(result.timetable.completions), result.memory) == (len(problem.jobs), None)
            assert (result.timetable.makespan > 10**9) == (problem is fewer)


def test_only_a_real_time_clock_counts_the_pause_of_a_restart():
    an_hour_ago = datetime.now(UTC) - timedelta(hours=1)
    plant = Plant(**small_plant(start=an_hour_ago))
    assert PlantClock.wall(plant).now() == pytest.approx(60_000, abs=2000)
    assert PlantClock.simulated(plant, 1, 5000, an_hour_ago.timestamp()).now() == pytest.approx(65_000, abs=2000)
    assert PlantClock.simulated(plant, 2, 5000, an_hour_ago.timestamp()).now() == pytest.approx(5000, abs=2000)


def test_a_request_that_the_solver_process_cannot_read_is_logged():
    problem = Problem.from_plant(generate(3, 1, 1))
    with capture_logs() as logs, SolverProcess() as solver:
        assert solver.ready.wait(PATIENCE_SECONDS)
        solver.solve(Request(problem, budget=None), "lbbd")
        assert solver.reports.get(timeout=PATIENCE_SECONDS).kind == "died"
    assert ["TypeError" in entry["cause"] for entry in logs if entry["log_level"] == "error"] == [True]
