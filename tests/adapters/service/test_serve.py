"""`hmrs serve` as a real process, on a real Mosquitto."""

import json
import os
import signal
import sys

import pytest

from tests.support.audit import assert_applied_exactly_once, assert_messages_fit_their_schemas
from tests.support.cli import hmrs
from tests.support.mosquitto import Observer, wait_until
from tests.support.service import PREFIX, ColdServed, Served, arrival, planned_orders, small_plant

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@posix_only
def test_the_whole_loop(tmp_path, broker, observer):
    with ColdServed(tmp_path, broker.url) as service:
        observer.latest("status", lambda status: status["online"])
        assert planned_orders(observer.latest("schedule")) == ["O1", "O2", "O3", "O4"]
        observer.latest("state", lambda state: state["orders"]["running"] == 2)

        broker.publish(f"{PREFIX}/events", b'{"id": "broken", "type": ')
        broker.publish(f"{PREFIX}/events/erp", arrival("a1"))
        broker.publish(f"{PREFIX}/events/plc/1", {"id": "d1", "type": "machine_down", "machine": "M1"})
        schedule = observer.first("schedule", lambda schedule: "d1" in schedule["caused_by"])
        assert [(ack["event_id"], ack["status"]) for ack in observer.heard["acks"]] == [
            ("broken", "rejected"),
            ("a1", "accepted"),
            ("d1", "accepted"),
        ]
        assert planned_orders(schedule) == ["O1", "O2", "O3", "O4", "order-a1"]
        assert schedule["machines"][0] == {"id": "M1", "activities": []}
        assert schedule["makespan"] == pytest.approx(5 * (2 + 45), abs=3)
        dispatch = observer.latest("machines/M2/dispatch", lambda d: d["revision"] >= schedule["revision"])
        assert (len(dispatch["frozen"]), len(dispatch["revisable"])) == (1, 4)
        observer.latest("state", lambda s: s["orders"] == {"waiting": 4, "running": 1, "completed": 0, "cancelled": 0})

        code, body = service.get("/health")
        assert (code, json.loads(body)["online"]) == (200, True)
        assert 'hmrs_events_total{status="accepted"} 2.0' in service.get("/metrics")[1]
        second = hmrs("serve", tmp_path / "plant.json", "--broker", broker.url, "--state", service.state)
        assert (second.code, "in use by another running service" in second.stderr) == (2, True)
        rejected = json.loads(hmrs("journal", "rejected", service.state).stdout)
        assert rejected["payload"] == '{"id": "broken", "type": '

        assert service.stop() == 0
    assert observer.latest("status", lambda status: not status["online"])["reason"] == "stopped"
    assert_applied_exactly_once(service.state, observer.heard["acks"])
    assert_messages_fit_their_schemas(observer.heard)


@posix_only
def test_a_restart_returns_to_the_same_shop_and_takes_in_what_was_queued(tmp_path, broker, observer):
    plant = small_plant(start="2026-01-05T06:00:00Z")
    with Served(tmp_path, broker.url, plant=plant).ready() as service:
        observer.latest("state", lambda state: state["orders"]["running"] == 2)
        observer.send(arrival("kept"), retain=True)
        observer.first("schedule", lambda schedule: "kept" in schedule["caused_by"])
    assert observer.latest("status", lambda status: not status["online"])
    before = observer.latest("schedule")

    observer.send(arrival("queued")).wait_for_publish()
    since = len(observer.heard["schedule"])
    with Served(tmp_path, broker.url, plant=plant) as service:
        after = observer.first("schedule", since=since)
        assert after["revision"] >= before["revision"]
        assert running_work(after) == running_work(before) != []
        latest = observer.latest("schedule", lambda schedule: "order-queued" in planned_orders(schedule))
        assert planned_orders(latest) == sorted([*planned_orders(before), "order-queued"])
        assert observer.first("acks", lambda ack: ack["status"] == "duplicate")["event_id"] == "kept"
        observer.send(arrival("kept", time=5))
        reason = observer.first("acks", lambda ack: ack["status"] == "rejected")["reason"]
        assert reason == "id: 'kept' was already used for an event with different content"
        assert service.stop() == 0
    assert_applied_exactly_once(service.state, observer.heard["acks"])


def running_work(schedule):
    return [a for machine in schedule["machines"] for a in machine["activities"] if a["state"] == "running"]


@pytest.mark.skipif(sys.platform != "linux", reason="sets another process's file size limit")
def test_a_full_disk_stops_acknowledgements_until_there_is_room(tmp_path, broker, observer):
    import resource

    with Served(tmp_path, broker.url).ready() as service:
        assert observer.ask(arrival("before"))["status"] == "accepted"
        limits = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
        observer.send(arrival("during"))
        assert "disk full" in service.logged("no event is acknowledged")["cause"]
        observer.latest("status", lambda status: "disk full" in status.get("reason", ""))
        assert service.get("/health")[0] == 503
        assert [ack["event_id"] for ack in observer.heard["acks"]] == ["before"]

        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, limits)
        assert observer.first("acks", since=1) == {"event_id": "during", "status": "accepted"}
        observer.latest("status", lambda status: status["online"])
        assert service.stop() == 0
    assert_applied_exactly_once(service.state, observer.heard["acks"])


@posix_only
def test_the_repaired_plan_stays_in_force_when_the_solver_dies(tmp_path, broker, observer):
    with Served(tmp_path, broker.url).ready() as service:
        os.kill(service.logged("the solver is ready")["pid"], signal.SIGKILL)
        service.logged("the solver failed")
        observer.send(arrival("a1"))
        assert "order-a1" in planned_orders(observer.first("schedule", lambda schedule: "a1" in schedule["caused_by"]))
        service.logged("the solver is ready", times=2)
        wait_until(lambda: any(f'outcome="{o}"' in service.get("/metrics")[1] for o in ("adopted", "no_gain")))


def test_ids_with_topic_characters_get_a_topic_of_their_own(tmp_path, broker):
    plant = json.loads(json.dumps(small_plant(name="hall/#2")).replace('"M1"', '"a/+"'))
    with Observer(broker.port, "hmrs/v1/hall%2F%232") as observer, Served(tmp_path, broker.url, plant=plant):
        assert observer.latest("machines/a%2F%2B/dispatch")["machine"] == "a/+"
