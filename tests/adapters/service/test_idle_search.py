"""Searching on while nothing happens, with the test standing in for the solver process."""

import queue
import threading
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import pytest

from adapters.service import resolver as resolver_module
from adapters.service.metrics import Metrics
from adapters.service.resolver import Resolver
from adapters.service.solver_worker import SolverReport
from scheduler.result import Result
from scheduler.timing.timetable import lay_out
from tests.twin.shops import event, order, plant, result_of, started
from twin.rescheduling.policies import EarliestDueDate, Periodic, RepairOnly, RightShift

ORDERS = [order(name, on="M1 M2") for name in "ABCDEF"]


class Rig:
    """A twin whose first solve has found nothing. Unless a policy is given, all its work is on M1."""

    def __init__(self, monkeypatch, policy=None, *, idle_search=True):
        self.now, self.ticks_per_second, self.twin = 100.0, 0, started(plant(*ORDERS), policy)
        monkeypatch.setattr(resolver_module, "time", SimpleNamespace(monotonic=lambda: self.now))
        self.solver = mock.Mock(reports=queue.SimpleQueue(), ready=threading.Event())
        self.solver.ready.set()
        self.resolver = Resolver(self.solver, 2, Metrics(), idle_search=idle_search)
        if self.twin.wants_solve:
            self.wait()
            self.answer()

    def wait(self, seconds=10_000):
        """The seconds until a solve starts, or None."""
        for waited in range(seconds):
            self.resolver.supervise(self.twin)
            if self.resolver.can_start(self.twin):
                self.resolver.start(self.twin, self.ticks_per_second)
                self.request = self.solver.solve.call_args.args[0]
                return waited
            self.now += 1
        return None

    def answer(self, *lanes, **fields):
        plan = self.request.warm_start
        same = Result("test", "none", plan, lay_out(self.request.problem, plan), 0, 2.0)
        self.solver.reports.put(SolverReport("solved", replace(result_of(self, *lanes) if lanes else same, **fields)))
        return self.resolver.conclude(self.twin)

    def is_cancelled(self):
        self.resolver.supervise(self.twin)
        return self.solver.cancel.called


@pytest.fixture
def rig(monkeypatch):
    return Rig(monkeypatch)


def test_searches_grow_back_off_and_leave_no_revision_while_they_gain_nothing(rig):
    revision, rounds, seeds = rig.twin.revision, [], {rig.request.seed}
    for number in range(13):
        rounds.append((rig.wait(), rig.request.budget.seconds))
        seeds.add(rig.request.seed)
        assert not rig.resolver.solving
        # Another plan that is no better, with a bound that creeps up.
        assert rig.answer("BACDEF", "", lower_bound=1000 + number) is None
    assert rounds[:6] == [(2, 4), (4, 8), (8, 16), (16, 32), (32, 64), (64, 120)]
    assert rounds[-2:] == 2 * [(3600, 120)]
    assert (len(seeds), rig.twin.revision) == (14, revision)


def test_a_gain_is_adopted_and_ends_the_back_off_and_a_proof_ends_the_search(rig):
    for _ in range(3):
        rig.wait()
        rig.answer()
    rig.wait()
    assert (rig.answer("ABCD", "EF").kind, rig.twin.schedule()["makespan"]) == ("solve", 48)
    assert rig.wait() == 2
    assert rig.answer("ABC", "DEF", lower_bound=36_000, is_proven=True).gap == 0
    assert rig.wait() is None

    rig.twin.submit(event("order_arrived", order=order("G")))
    rig.twin.repair()
    assert (rig.wait(), rig.resolver.solving) == (0, True)
    rig.answer()
    assert (rig.wait(), rig.request.budget.seconds) == (2, 4)


def test_an_event_ends_a_search_whose_gain_is_kept_and_is_solved_next(rig):
    rig.wait()
    assert not rig.is_cancelled()
    rig.twin.submit(event("order_arrived", order=order("G")))
    assert rig.is_cancelled()
    rig.twin.repair()
    assert rig.answer("ABC", "DEF").makespan == 48
    assert (rig.wait(), rig.resolver.solving, rig.request.budget.seconds) == (0, True, 2)


def test_a_question_ends_a_search_and_the_next_is_shorter_and_waits_for_the_answer(rig):
    rig.wait()
    with rig.resolver.giving_way():
        assert rig.is_cancelled()
        rig.answer()
        assert rig.wait(100) is None
    assert (rig.wait(), rig.request.budget.seconds) == (2, 2)


def test_a_long_search_is_not_taken_for_hung_and_a_death_only_adds_to_the_pause(rig):
    for _ in range(5):
        rig.wait()
        rig.answer()
    rig.wait()
    assert (rig.wait(120), rig.solver.kill.called) == (None, False)
    rig.solver.reports.put(SolverReport("died", error="out of memory"))
    rig.resolver.conclude(rig.twin)
    assert rig.wait() == 128


def test_on_a_fast_clock_a_search_spares_a_tenth_of_the_plan_at_most(rig):
    rig.ticks_per_second = 1000
    for _ in range(4):
        rig.wait()
        rig.answer()
    assert (rig.request.budget.seconds, len(rig.request.problem.jobs)) == (pytest.approx(7.2), 5)


def test_nothing_is_searched_once_all_work_has_started(rig):
    rig.twin.advance(61_000)
    assert rig.wait() is None


@pytest.mark.parametrize("policy", [EarliestDueDate, RightShift, RepairOnly])
def test_a_policy_that_does_not_re_solve_does_not_search(monkeypatch, policy):
    assert Rig(monkeypatch, policy()).wait() is None


def test_it_can_be_turned_off(monkeypatch):
    assert Rig(monkeypatch, idle_search=False).wait() is None


def test_the_periodic_policy_keeps_its_period(monkeypatch):
    rig, starts = Rig(monkeypatch, Periodic(5)), []
    for minute in range(1, 17):
        rig.twin.advance(minute * 1000)
        if rig.wait(100) is not None:
            starts.append(minute)
            rig.answer()
    assert starts == [5, 10, 15]
