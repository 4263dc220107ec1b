"""What docker/ holds, run outside a container: its paths are moved into a temporary folder."""

import getpass
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Session
from adapters.mqtt.link import Link
from tests.support.audit import assert_applied_exactly_once
from tests.support.mosquitto import PATIENCE_SECONDS, Mosquitto, Observer, require, wait_until
from tests.support.service import PREFIX, ROOT, ColdCommand, arrival, small_plant

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="runs a shell script")

DOCKER = ROOT / "docker"
DOCKERFILE = (DOCKER / "Dockerfile").read_text("utf-8").replace("\\\n", "")
COMPOSE = yaml.safe_load((DOCKER / "compose.yaml").read_text("utf-8"))


def instruction(name):
    return re.findall(rf"^{name} (.*)$", DOCKERFILE, re.MULTILINE)[-1]


def rooted(root, text):
    return re.sub(r"(?<![\w/])/(mosquitto/|run/secrets|var/lib/hmrs|etc/hmrs)", rf"{root}/\1", text)


def place(root, path, text):
    target = Path(rooted(root, path))
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(text, "utf-8")


@pytest.fixture
def broker(tmp_path, monkeypatch):
    broker, service, user = Mosquitto(tmp_path), COMPOSE["services"]["broker"], getpass.getuser()
    require("mosquitto_passwd")
    monkeypatch.setenv("PATH", f"{Path(broker.program).parent}{os.pathsep}{os.environ['PATH']}")
    for name in COMPOSE["secrets"]:
        place(tmp_path, f"/run/secrets/{name}", f"secret-of-{name}\n")
    for source, target, *_ in (volume.split(":") for volume in service["volumes"]):
        if source in COMPOSE["volumes"]:
            Path(rooted(tmp_path, f"{target}/")).mkdir(parents=True)
        else:
            text = rooted(tmp_path, (DOCKER / source).read_text("utf-8")).replace("-R mosquitto", f"-R {user}")
            place(tmp_path, target, text.replace("listener 1883", f"user {user}\nlistener {broker.port} 127.0.0.1"))
    broker.command = [rooted(tmp_path, word) for word in service["entrypoint"]]
    with broker:
        yield broker


def logged_in(broker, user):
    return Observer(broker.port, PREFIX, login=(user, f"secret-of-{user}_password"))


def test_the_broker_wants_a_password(broker):
    for login in ([], ["-u", "gateway", "-P", "guess"]):
        with pytest.raises(subprocess.CalledProcessError):
            broker.publish(f"{PREFIX}/events", arrival("a"), *login)


def test_the_images_commands_work_with_the_composed_broker(tmp_path, broker):
    settings = dict(pair.split("=") for pair in instruction("ENV").split() if pair.startswith("HMRS_"))
    settings |= COMPOSE["services"]["twin"]["environment"] | {"HMRS_BROKER": broker.url}
    settings |= {"HMRS_HTTP_HOST": "127.0.0.1", "HMRS_HTTP_PORT": "0", "HMRS_SOLVE_SECONDS": "0.2"}
    settings |= {"HMRS_WHAT_IF_QUEUE": "0", "HMRS_IDLE_SEARCH": "false"}
    environment = {name: rooted(tmp_path, value) for name, value in settings.items()}
    assert json.loads(instruction("ENTRYPOINT")) == ["hmrs"]
    arguments = [rooted(tmp_path, word) for word in json.loads(instruction("CMD"))]
    place(tmp_path, COMPOSE["services"]["twin"]["volumes"][0].split(":")[1], json.dumps(small_plant()))
    assert run_python(instruction("RUN")) == 0

    with ColdCommand(*arguments, environment=environment) as service:
        url = service.logged("serving HTTP")["url"]
        health = {"HMRS_HTTP_PORT": url.rpartition(":")[2]}
        with logged_in(broker, "gateway") as gateway, logged_in(broker, "viewer") as viewer:
            viewer.latest("status", lambda status: status["online"])
            assert run_python(instruction("HEALTHCHECK"), health) == 0
            with httpx.Client(base_url=url, timeout=PATIENCE_SECONDS, trust_env=False) as http:
                for path in ("/", "/metrics", "/schedule"):
                    assert http.get(path).status_code == 401
                    assert http.get(path, headers={"authorization": "Bearer secret-of-http_token"}).status_code == 200
            viewer.send(arrival("forbidden")).wait_for_publish()
            gateway.send({"revision": -1}, "schedule").wait_for_publish()
            assert gateway.ask(arrival("allowed")) == {"event_id": "allowed", "status": "accepted"}
            viewer.first("schedule", lambda schedule: schedule["revision"] < 0 or "allowed" in schedule["caused_by"])
            assert min(schedule["revision"] for schedule in viewer.heard["schedule"]) > 0
            assert viewer.heard["acks"] == []
        client_id = service.logged("connected to the broker", about="/events/#")["client_id"]
        broker.stop()
        service.logged("lost the connection", about=client_id)
        assert run_python(instruction("HEALTHCHECK"), health) == 1
        assert service.stop() == 0

    assert_applied_exactly_once(Path(environment["HMRS_STATE"]), [{"event_id": "allowed", "status": "accepted"}])

    # The service's session outlasts the broker's restart, and its queue has no cap at 1,000.
    broker.start()
    with logged_in(broker, "gateway") as gateway:
        [gateway.send(number) for number in range(1200)][-1].wait_for_publish()
    queued, login = [], Broker("127.0.0.1", broker.port, username="twin", password="secret-of-twin_password")
    with Link(login, Session(client_id, (), queued.append, persistent=True)):
        wait_until(lambda: queued and queued[-1].payload == b"1199", "the queued events")
    assert [int(delivery.payload) for delivery in queued] == list(range(1200))


def test_the_page_is_published_on_the_hosts_loopback_from_an_address_that_reaches_it():
    twin, port = COMPOSE["services"]["twin"], re.search(r"HMRS_HTTP_PORT=(\d+)", instruction("ENV"))[1]
    assert (twin["ports"], instruction("EXPOSE")) == ([f"127.0.0.1:{port}:{port}"], port)
    assert twin["environment"]["HMRS_HTTP_HOST"] == "0.0.0.0"
    for service in COMPOSE["services"].values():
        files = [value for name, value in service.get("environment", {}).items() if name.endswith("_FILE")]
        assert {file.removeprefix("/run/secrets/") for file in files} <= set(service["secrets"])


def test_a_checkout_that_converts_line_endings_leaves_the_scripts_alone(tmp_path):
    git = [require("git"), "-C", tmp_path, "-c", "core.autocrlf=true"]
    scripts = ["docker/start-broker.sh", "docker/mosquitto.conf", ".ci/run", "Makefile"]
    for name in (".gitattributes", *scripts):
        place(tmp_path, str(tmp_path / name), (ROOT / name).read_text("utf-8"))
    for arguments in (["init"], ["add", "."], ["checkout-index", "--all", "--prefix=out/"]):
        subprocess.run([*git, *arguments], check=True, capture_output=True)
    assert [name for name in scripts if b"\r" in (tmp_path / "out" / name).read_bytes()] == []


def run_python(line, environment=None):
    program, *arguments = json.loads(line[line.index("[") :])
    assert program == "python"
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, env=os.environ | (environment or {})).returncode


def test_the_image_copies_what_exists_and_keeps_its_state_in_a_volume_as_a_plain_user():
    copied = [name for line in re.findall(r"^COPY (\w.*)$", DOCKERFILE, re.MULTILINE) for name in line.split()[:-1]]
    assert {path.parent.name for path in ROOT.glob("*/py.typed")} <= set(copied)
    for name in copied:
        assert (ROOT / name).exists()
        assert f"!{name}\n" in (DOCKER / "Dockerfile.dockerignore").read_text("utf-8")
    assert int(instruction("USER")) > 0
    assert f"twin-state:{instruction('VOLUME')}" in COMPOSE["services"]["twin"]["volumes"]
