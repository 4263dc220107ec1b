"""`hmrs serve --policy`, with users' policies that work and that fail."""

import pickle
import threading
import time
from dataclasses import replace

import pytest
from structlog.testing import capture_logs

from adapters.service.policies import service_policy
from scheduler import Budget, Plant
from tests.support.audit import assert_applied_exactly_once, assert_messages_fit_their_schemas
from tests.support.mosquitto import wait_until
from tests.support.real_shops import disturbances, real_shop
from tests.support.service import PREFIX, Served, arrival, planned_orders, small_plant
from twin import Policy, Twin, parse_event


class Raises(Policy):
    def __init__(self):
        self.lock = threading.Lock()

    def repair(self, problem, previous):
        raise KeyError("no repair")

    def next_solve(self, changed_at, last_solve, order_time):
        raise SystemExit(1)


class Invalid(Policy):
    def repair(self, problem, previous):
        return tuple(() for _ in problem.machines)

    def next_solve(self, changed_at, last_solve, order_time):
        return "soon"

    def solve(self, request):
        return None


class Moody(Policy):
    """A policy whose solve raises, hangs or is invalid, depending on the id of the newest order."""

    def solve(self, request):
        newest = request.problem.jobs[-1].order
        if newest == "order-raises":
            raise KeyError("no solve")
        while newest == "order-endless" and not request.budget.cancelled():
            time.sleep(0.01)
        result = super().solve(request)
        return replace(result, plan=((), ())) if newest == "order-invalid" else result


@pytest.mark.parametrize("policy", ["Raises", "Invalid"])
def test_the_default_stands_in_for_a_policy_that_fails(policy):
    name = f"{__name__}:{policy}"
    twin = Twin(Plant(**small_plant()), policy=service_policy(name))
    with capture_logs() as logs:
        twin.repair()
        assert all(twin.wants_solve for _ in range(100))
    assert planned_orders(twin.schedule()) == ["O1", "O2", "O3", "O4"]
    assert [(entry["policy"], entry["method"]) for entry in logs] == [(name, "repair"), *3 * [(name, "next_solve")]]
    fork = pickle.loads(pickle.dumps(twin.fork()))
    fork.submit(parse_event(arrival("a")))
    with capture_logs() as logs:
        fork.repair()
    assert [entry["policy"] for entry in logs] == [name]


def test_a_solve_that_gives_no_result_says_so():
    twin = Twin(Plant(**small_plant()))
    twin.repair()
    with pytest.raises(TypeError, match="solve gave a NoneType, not a Result"):
        service_policy(f"{__name__}:Invalid").solve(twin.solve_ticket(Budget(work=0)).request)


def test_a_users_solve_runs_in_the_solver_process_and_may_fail_or_be_cancelled(tmp_path, broker, observer):
    name = f"{__name__}:Moody"
    with Served(tmp_path, broker.url, "--policy", name, "--speed", 0.00001).ready() as service:
        observer.ask(arrival("raises"))
        failure = service.logged("the solver failed")
        assert failure["policy"] == name and "no solve" in failure["cause"]
        observer.ask(arrival("invalid"))
        assert service.logged("a solve gave an invalid plan")["policy"] == name
        observer.ask(arrival("endless"))
        wait_until(lambda: "hmrs_solving 1.0" in service.get("/metrics")[1])
        observer.ask(arrival("last"))
        wait_until(lambda: "hmrs_solving 0.0" in service.get("/metrics")[1])
        assert 'hmrs_solves_total{outcome="failed"} 1.0' in service.get("/metrics")[1]
        schedule = observer.latest("schedule", lambda schedule: "order-last" in planned_orders(schedule))
    assert (schedule["method"], len(planned_orders(schedule))) == (name, 8)


def test_a_real_shop_is_killed_and_finished_under_another_policy(tmp_path, broker, observer):
    plant, settings = real_shop(1), tmp_path / "settings.toml"
    settings.write_text('policy = "edd"', "utf-8")
    events = disturbances(1, plant)
    with Served(tmp_path, broker.url, "--prefix", PREFIX, "--speed", 20_000, "--config", settings, plant=plant).ready():
        assert {observer.ask(event)["status"] for event in events} == {"accepted"}
        before = observer.latest("state", lambda state: state["clock"] > 200)
        assert observer.latest("schedule")["method"] == "edd"
    with Served(tmp_path, broker.url, "--prefix", PREFIX, "--speed", 300_000, plant=plant).ready() as service:
        assert service.logged("the policy changed to lbbd")["revision"] > before["revision"]
        assert {observer.ask(event)["status"] for event in events} == {"duplicate"}
        state = observer.latest(
            "state", lambda s: not (s["orders"]["waiting"] + s["orders"]["running"] + s["parked_events"])
        )
        service.stop()
    assert_messages_fit_their_schemas(observer.heard)
    run = assert_applied_exactly_once(service.state, observer.heard["acks"])
    assert run.summary["orders"]["completed"] == state["orders"]["completed"]
    assert run.trace.makespan == observer.latest("schedule")["makespan"]


def test_an_unknown_policy_is_refused_before_anything_is_stored(tmp_path, broker):
    with Served(tmp_path, broker.url, "--policy", "quickest") as service:
        assert service.wait() == 2
    assert "policy: 'quickest' is not one of" in "".join(service.lines)
    assert not service.state.exists()


def test_the_papers_lbbd_refuses_a_plant_outside_its_model_and_outlasts_such_an_order(tmp_path, broker, observer):
    flags, dated = ("--policy", "lbbd-paper", "--speed", 0.00001), {"id": "dated", "product": "impeller", "due": 500}
    with Served(tmp_path, broker.url, *flags, plant=small_plant() | {"orders": [dated]}) as service:
        assert service.wait() == 2
    assert "has no due dates" in "".join(service.lines)
    with Served(tmp_path, broker.url, *flags).ready() as service:
        observer.latest("schedule", lambda schedule: schedule.get("lower_bound"))
        observer.ask(arrival("dated", order=dated))
        assert service.logged("lbbd-paper cannot re-solve")["level"] == "warning"
        assert observer.latest("schedule", lambda schedule: "dated" in planned_orders(schedule))
