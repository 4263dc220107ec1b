"""No sequence of events, clock moves, restores and late solves makes the twin break a rule of the checkers."""

import json
import os
from contextlib import suppress
from itertools import count

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from scenarios.stress.checking.facts import RunFacts
from scenarios.stress.checking.revisions import RevisionChecker
from scenarios.stress.checking.traces import trace_violations
from scenarios.stress.hostile import DISRUPTION_WEIGHTS, HostileDraw
from scenarios.stress.hostile_corrections import CORRECTION_WEIGHTS
from scenarios.stress.scenario import random_stream
from scheduler.budget import Budget
from scheduler.units import from_ticks, to_ticks
from twin import EventError, Settings, Twin, parse_event
from twin.rescheduling.policies import POLICIES

REPORTS = ["batch_started", "batch_completed"]
TICKS = st.sampled_from([1, 1000, 2000, 5000, 13_000, 40_000, 1_440_000])


class ShopFloor(RuleBasedStateMachine):
    twin, rounds = None, 0

    @initialize(
        seed=st.integers(0, 10**6),
        execution=st.sampled_from(["simulated", "reported"]),
        policy=st.sampled_from(["lbbd", *POLICIES]),
        with_reports=st.booleans(),
    )
    def open(self, seed, execution, policy, with_reports):
        self.draw, self.ids = HostileDraw(random_stream(seed, "floor")), count()
        self.plant, self.with_reports = self.draw.plant, with_reports or execution == "reported"
        self.facts, self.checker = RunFacts(self.plant), RevisionChecker(with_reports=self.with_reports)
        self.solves, self.issued, self.sent = [], {}, []
        self.take(Twin(self.plant, Settings(execution=execution), POLICIES[policy]()))
        self.settle()

    @rule(
        kinds=st.lists(st.sampled_from([*DISRUPTION_WEIGHTS]), min_size=1, max_size=3),
        ahead=st.sampled_from([0, 0, -3, 4]),
    )
    def events_come(self, kinds, ahead):
        for kind in kinds:
            self.send(self.draw.event(kind, from_ticks(self.twin.clock) + ahead))
        self.settle()

    @rule(kinds=st.lists(st.sampled_from([*CORRECTION_WEIGHTS]), min_size=1, max_size=3))
    def a_planner_corrects(self, kinds):
        now = from_ticks(self.twin.clock)
        for kind in kinds:
            if fields := self.draw.correction(kind, now, [sent for sent in self.sent if sent.get("time", 0) <= now]):
                with suppress(EventError):
                    self.send(fields)
        self.settle()

    @precondition(lambda self: self.with_reports and self.issued)
    @rule(
        kind=st.sampled_from(REPORTS),
        back=st.integers(0, 8),
        failed=st.integers(0, 2),
        good_share=st.sampled_from([None, 0, 0.5, 0.99, 1]),
        age=st.sampled_from([0, 9]),
    )
    def the_floor_reports_any_batch(self, kind, back, failed, good_share, age):
        (machine, name), items = list(self.issued.items())[-1 - back % len(self.issued)]
        report = {"type": kind, "time": from_ticks(self.twin.clock) - age, "machine": machine, "batch_id": name}
        report["failed_orders"] = [item["order"] for item in items[:failed]]
        if good_share is not None:
            report["produced"] = [item | {"quantity": int(good_share * item["quantity"])} for item in items[failed:]]
        with suppress(EventError):
            self.send(report)
        self.settle()

    @precondition(lambda self: self.with_reports)
    @rule()
    def the_floor_follows_the_plan(self):
        for lane in self.twin.schedule()["machines"]:
            batch = next((a for a in lane["activities"] if a["type"] == "batch"), None)
            if batch and batch.get("ready", True):
                kind = REPORTS[batch["state"] == "running"]
                self.send({"type": kind, "machine": lane["id"], "batch_id": batch["id"]})
        self.settle()

    @rule(ticks=TICKS)
    def time_passes(self, ticks):
        for _ in self.twin.run_until(self.twin.clock + ticks):
            self.look()
        self.settle()

    @rule(lead=st.sampled_from([0, 0, 3000]))
    def a_solve_starts(self, lead):
        ticket = self.twin.solve_ticket(Budget(work=0.001), lead)
        self.solves.append((ticket, self.twin.policy.solve(ticket.request)))

    @precondition(lambda self: self.solves)
    @rule(newest=st.booleans())
    def a_solve_is_offered(self, newest):
        verdict = self.twin.offer(*self.solves.pop(-newest))
        assert verdict.outcome != "invalid", verdict.detail
        self.settle()

    @rule()
    def the_twin_is_restored(self):
        old = self.twin
        self.take(Twin.restore(self.plant, json.loads(json.dumps(old.snapshot())), old.settings, old.policy))
        assert (self.twin.schedule(history=True), self.twin.status()) == (old.schedule(history=True), old.status())

    def teardown(self):
        """Bring every machine back, and check that all work then finishes."""
        if self.twin is None:
            return
        self.time_passes(5000)
        for fields in self.draw.recovery(from_ticks(self.twin.clock)):
            self.send(fields)
        self.time_passes(5000)
        while self.has_work():
            if self.twin.settings.execution == "reported":
                self.the_floor_follows_the_plan()
                self.time_passes(100_000)
            else:
                self.time_passes(max(100_000, to_ticks(self.twin.schedule()["makespan"]) - self.twin.clock))
            self.rounds += 1
            assert self.rounds < 2000, "the floor is stuck"
        trace, nominal = self.twin.trace().to_document(), None if self.with_reports else lambda ticks, *_: ticks
        assert trace_violations(self.facts, trace, nominal) == []

    def has_work(self):
        return any(lane["activities"] for lane in self.twin.schedule()["machines"])

    def take(self, twin):
        self.twin, twin.on_applied = twin, self.facts.note

    def send(self, fields):
        self.twin.submit(parse_event({"id": f"e{next(self.ids)}", **fields}))
        self.sent.append(fields)

    def settle(self):
        self.twin.repair()
        self.look()

    def look(self):
        schedule = self.twin.schedule(history=True)
        self.checker.see_revision(schedule, self.facts)
        assert self.checker.violations == []
        for lane in schedule["machines"]:
            for batch in (activity for activity in lane["activities"] if activity["type"] == "batch"):
                single_pieces = [{"order": order, "quantity": 1} for order in batch["orders"]]
                self.issued[lane["id"], batch["id"]] = batch.get("items", single_pieces)


TestShopFloor = ShopFloor.TestCase
TestShopFloor.settings = settings(
    max_examples=int(os.environ.get("HMRS_STATE_EXAMPLES", 25)),
    stateful_step_count=30,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate, Phase.shrink],
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
)
