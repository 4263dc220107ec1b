"""Signals over a real Mosquitto, with pysparkplug as the edge node."""

import json
import os
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from adapters.mqtt.broker import Broker
from adapters.signals.listener import Listener, Listening
from adapters.signals.settings import Signal, SparkplugSettings
from tests.adapters.signals.shop import MODE
from tests.support.audit import assert_applied_exactly_once, assert_messages_fit_their_schemas
from tests.support.cli import hmrs
from tests.support.mosquitto import Observer, missing, wait_until
from tests.support.service import PREFIX, ROOT, Served, arrival, small_plant

SETTINGS = """
[[signals]]
machine = "M1"
sparkplug = "hall/gateway-1/cell-1"
metric = "Status/Code"
down = [-3]
up = [0]
on_death = "down"

[[signals]]
machine = "M2"
topic = "hall/m2"
down = ["FAULT"]
up = ["RUN"]

[sparkplug]
host_id = "twin"
birth_seconds = 600
"""


class EdgeNode:
    def __init__(self, process):
        self.process, self.done = process, []
        threading.Thread(target=lambda: self.done.extend(map(str.strip, process.stdout)), daemon=True).start()

    def do(self, what, code):
        before = self.done.count(what)
        print(json.dumps({"do": what, "code": code}), file=self.process.stdin, flush=True)
        wait_until(lambda: self.done.count(what) > before, f"the edge node to do {what}")


@pytest.fixture
def edge_node(broker):
    python = Path(os.environ.get("HMRS_EDGE_NODE_PYTHON") or ROOT / ".venv" / "edge-node" / "bin" / "python")
    if not python.exists():
        missing("pysparkplug's environment")

    @contextmanager
    def running(code):
        command = [python, "-I", ROOT / "tests" / "support" / "edge_node.py", str(broker.port), str(code)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield EdgeNode(process)
            finally:
                process.kill()

    return running


@pytest.fixture
def config(tmp_path):
    (tmp_path / "settings.toml").write_text(SETTINGS)
    return tmp_path / "settings.toml"


def test_no_change_is_lost_or_repeated_as_node_broker_and_service_are_killed(tmp_path, broker, edge_node, config):
    def expect(*, down=(), stale=()):
        """Wait for a new state message in which exactly these machines are down and stale."""

        def holds(state):
            machines = state["machines"]
            found = [m["id"] for m in machines if m["state"] == "down"], [m["id"] for m in machines if m["stale"]]
            return found == (list(down), list(stale))

        return observer.first("state", holds, since=len(observer.heard["state"]))

    def serve():
        return Served(tmp_path, broker.url, "--config", config, "--idle-search", "false")

    with Observer(broker.port, PREFIX) as observer, Observer(broker.port, "spBv1.0") as sparkplug, serve() as service:
        service.ready()
        assert [machine["stale"] for machine in observer.first("state")["machines"]] == [True, False]
        sparkplug.latest("STATE/twin", lambda state: state["online"])
        with edge_node(0) as node:
            expect()
            node.do("historical", -3)
            for junk in (b"\xff" * 100, b"[" * 2_000_000):
                broker.publish("hall/m2", junk)
                broker.publish("spBv1.0/hall/DDATA/gateway-1/cell-1", junk)
            assert observer.ask(arrival("a"))["status"] == "accepted"
            node.do("set", -3)
            expect(down=["M1"])
            node.do("lose", 0)
            expect()
            wait_until(lambda: "reconnect" in node.done, "the rebirth")
        expect(down=["M1"], stale=["M1"])

        with edge_node(0) as node:
            broker.publish("hall/m2", b"FAULT", "--retain")
            expect(down=["M2"])
            broker.stop(kill=True)
            wait_until(lambda: "no connection to the broker" in service.get("/state")[1], "stale signals")
            acks_before = len(observer.heard["acks"])
            broker.start()
            expect(down=["M2"])
            broker.publish("hall/m2", b"FAULT", "--retain")

            psutil.Process(service.logged("reads signals has started")["pid"]).kill()
            service.logged("connected to the broker", times=8)
            expect(down=["M2"])
            assert len(observer.heard["acks"]) == acks_before

            service.kill()
            sparkplug.latest("STATE/twin", lambda state: not state["online"])
            node.do("set", -3)
            broker.publish("hall/m2", b"RUN")
            with serve() as restarted:
                restarted.ready()
                expect(down=["M1"])
                assert restarted.stop() == 0

    assert_applied_exactly_once(service.state, observer.heard["acks"])
    assert_messages_fit_their_schemas(observer.heard)
    assert hmrs("journal", "export", service.state, "--out", tmp_path / "export").code == 0
    events = [json.loads(line) for line in (tmp_path / "export" / "events.jsonl").read_text().splitlines()]
    types = {name: [e["type"] for e in events if e.get("machine") == name] for name in ("M1", "M2")}
    down, up = "machine_down", "machine_up"
    assert types == {"M1": [down, up, down, up, down], "M2": [down, up]}
    assert {event["source"] for event in events if "machine" in event} == {
        "signal hall/m2",
        "signal hall/gateway-1/cell-1 Status/Code",
        "signal hall/gateway-1/cell-1 Status/Code: its edge node died",
    }


def test_commissioning_names_the_silent_and_publishes_only_what_is_asked_for(broker, edge_node, config):
    broker.publish("hall/m2", b"FAULT", "--retain")
    command = ["signals", "--config", config, "--broker", broker.url]
    with Observer(broker.port, "spBv1.0") as sparkplug, edge_node(-3):
        sparkplug.first("hall/DBIRTH/gateway-1/cell-1")
        passive = hmrs(*command, "--seconds", 0.3)
        assert passive.code == 1
        assert "M1  hall/gateway-1/cell-1 Status/Code  silent  no birth has been seen; " in passive.stdout
        assert [topic for topic in sparkplug.heard if "BIRTH" not in topic] == []

        asking = hmrs(*command, "--rebirth", "--until-heard", "--seconds", 180)
    assert asking.code == 0
    for line in ("Status/Code reads '-3'", "would be machine_down for M1", "would be machine_down for M2", "2 of 2"):
        assert line in asking.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "signals: there are none"),
        (("--seconds", "nan"), "--seconds: must be more than 0"),
        (("plant.json", "--config", "settings.toml"), "settings.toml: signals[1].machine: the plant has no machine"),
        (("--config", "settings.toml", "--seconds", "0.1"), "mqtt://127.0.0.1:"),
    ],
)
def test_commissioning_refuses_what_it_cannot_listen_to(tmp_path, monkeypatch, broker, config, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("plant.json").write_text(json.dumps(small_plant()).replace("M2", "other"))
    broker.stop()
    outcome = hmrs("signals", "--broker", broker.url, *arguments)
    assert outcome.code == 2
    assert f"error: {message}" in outcome.stderr


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_the_broker_keeps_a_change_until_it_is_confirmed(broker, version):
    def levels_read(publish, until, *, confirming):
        listening, values = Listening([Signal(**MODE)], SparkplugSettings(), client_id="service"), []

        def take():
            if news := listener.take():
                values.extend(reading.value for reading in news.readings if reading.value)
                if confirming or until not in values:
                    listener.confirm()
            return until in values

        with Listener(Broker("127.0.0.1", broker.port, version), listening) as listener:
            wait_until(lambda: not listener.problem, "the subscription")
            broker.publish("m1", publish)
            wait_until(take, f"the value {until}")
        return values

    assert levels_read(b"FAULT", "FAULT", confirming=False) == ["FAULT"]
    assert levels_read(b"RUN", "RUN", confirming=True) == ["FAULT", "RUN"]
    assert levels_read(b"IDLE", "IDLE", confirming=True) == ["IDLE"]
