"""Brokers that limit, refuse or lack something, and WebSockets."""

import json
import ssl
import subprocess
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from unittest import mock

import pytest
from structlog.testing import capture_logs

from adapters.mqtt import sockets
from adapters.mqtt.broker import Broker, tls_context
from adapters.mqtt.connection import Session
from adapters.mqtt.link import Link
from adapters.mqtt.outbox import FIRST_BACK_OFF_SECONDS, Message
from adapters.mqtt.playback import play
from adapters.mqtt.sender import Sender
from adapters.mqtt.topics import Topics
from adapters.mqtt.truncation import truncate_lists
from tests.support.audit import assert_messages_fit_their_schemas
from tests.support.mosquitto import PATIENCE_SECONDS, Mosquitto, Observer, free_port, require, wait_until
from tests.support.network import make_certificates, refusal_of, tls_settings
from tests.support.refusing_broker import RefusingBroker
from tests.support.service import PREFIX, Served, arrival, planned_orders, small_plant

QUOTA_EXCEEDED, NOT_AUTHORISED = 0x97, 0x87
WILL = Message("p/status", b'{"online": false}', retain=True)
ONLINE = Message("p/status", b'{"online": true}', retain=True)
# With a queue of 0, Mosquitto 2.0.11 disconnects after each message that it drops.
SILENT_LIMIT = ("message_size_limit 10000", "max_queued_messages 1000")


def service_link(broker):
    return Link(broker, Session("twin", ("p/events",), lambda _: None, persistent=True, will=WILL))


def numbers(topic, count):
    """Return a retained message with a list of `count` numbers, each of which takes six bytes."""
    payload = json.dumps({"numbers": list(range(10_000, 10_000 + count))}, separators=(",", ":")).encode()
    return Message(topic, payload, retain=True, truncate=truncate_lists)


@pytest.fixture
def quick_read_back(monkeypatch):
    monkeypatch.setattr("adapters.mqtt.read_back.WAIT_SECONDS", 0.2)


@pytest.mark.parametrize(
    ("settings", "options", "keeps_its_connection"),
    [
        (["max_packet_size 10000"], {"version": "5"}, True),
        (["max_packet_size 10000"], {"version": "3.1.1"}, False),
        (["max_packet_size 10000"], {"version": "3.1.1", "max_packet_size": 10_000}, True),
        (["max_packet_size 50000", "message_size_limit 10000"], {"version": "5"}, False),
        (["message_size_limit 10000"], {"version": "3.1.1"}, False),
        (SILENT_LIMIT, {"version": "3.1.1"}, True),
    ],
    ids=["stated", "unstated", "set", "lower than stated", "confirmed, then cut off", "dropped in silence"],
)
def test_past_the_limit_a_message_is_truncated_and_the_others_get_through(
    tmp_path, quick_read_back, settings, options, keeps_its_connection
):
    large = numbers("p/schedule", 3000)
    with (
        Mosquitto(tmp_path, *settings) as broker,
        Observer(broker.port, "p") as observer,
        capture_logs() as logs,
        service_link(Broker("127.0.0.1", broker.port, **options)) as link,
    ):
        link.send(large, numbers("p/dispatch", 500), Message("p/acks", b'{"n": 1}'), ONLINE)
        schedule = observer.first("schedule")
        assert len(observer.first("dispatch")["numbers"]) == 500
        assert observer.first("acks") == {"n": 1}
        observer.latest("status", lambda status: status["online"])
        assert link.retained("p/schedule") == large.payload
        assert (link.connections == 1) == keeps_its_connection
        with link.beside((), print) as second:
            second.send(large._replace(topic="p/reply", retain=False))
            assert "truncated" in observer.first("reply")
    kept = schedule["numbers"]
    assert kept == list(range(10_000, 10_000 + len(kept)))
    assert 1300 < len(kept) == 3000 - schedule["truncated"]["omitted"]["numbers"]
    assert not [entry for entry in logs if entry.get("cause") == "clash"]
    assert [entry["topic"] for entry in logs if "truncated to fit" in entry["event"]][:1] == ["p/schedule"]


def test_a_limit_found_by_trial_ends_with_the_broker_that_had_it(tmp_path):
    broker = Mosquitto(tmp_path, "max_packet_size 10000")
    with service_link(Broker("127.0.0.1", broker.port, version="3.1.1")) as link:
        link.send(numbers("p/schedule", 2000))
        with broker, Observer(broker.port, "p") as observer:
            assert "truncated" in observer.first("schedule")
        wait_until(lambda: "cannot reach" in (link.problem or ""))
        broker.configure(f"listener {broker.port} 127.0.0.1", "allow_anonymous true")
        with broker, Observer(broker.port, "p") as observer:
            assert len(observer.first("schedule")["numbers"]) == 2000


@pytest.mark.parametrize("readable", ["p/events", "p/status"])
def test_a_topic_that_cannot_be_read_back_ends_up_whole(tmp_path, monkeypatch, quick_read_back, readable):
    if readable == "p/events":
        monkeypatch.setattr("adapters.mqtt.read_back.LONGEST_CHECK_SECONDS", 0.3)
    (tmp_path / "acl").write_text(f"topic write p/#\ntopic read {readable}\nuser viewer\ntopic read p/#\n")
    with (
        Mosquitto(tmp_path, "acl_file acl") as broker,
        capture_logs() as logs,
        service_link(Broker("127.0.0.1", broker.port, version="3.1.1")) as link,
    ):
        link.send(ONLINE, numbers("p/schedule", 500))
        wait_until(lambda: any("cannot be read back" in entry["event"] for entry in logs))
        with Observer(broker.port, "p", login=("viewer", None)) as observer:
            observer.latest("schedule", lambda schedule: len(schedule["numbers"]) == 500)
        assert link.packet_limit > 10**8


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_an_event_past_the_limit_is_rejected_and_those_behind_it_go(tmp_path, version):
    events = [{"id": "large", "note": "x" * 3100}, {"id": "fits", "note": "x" * 2500}]
    with Mosquitto(tmp_path, "max_packet_size 3000") as broker, Observer(broker.port, "p") as observer:
        observer.client.message_callback_add(
            "p/events", lambda _, __, sent: observer.send({"event_id": "fits", "status": "accepted"}, "acks")
        )
        with capture_logs() as logs, Sender(Broker("127.0.0.1", broker.port, version), Topics("p")) as sender:
            wait_until(lambda: sender.link.connected)
            patience = iter(range(10 * int(PATIENCE_SECONDS), -1, -1))
            assert play(sender, events, [0, 0], lambda: not next(patience))
    assert sender.counts == {"rejected": 1, "accepted": 1}
    assert [entry["event_id"] for entry in logs if "packet limit" in entry.get("reason", "")] == ["large"]


def publishing_to(broker):
    return Link.transient(Broker("127.0.0.1", broker.port, "5"), (), print)


def test_a_refused_retained_topic_is_retried_ever_more_slowly_with_its_newest_value():
    codes = iter([QUOTA_EXCEEDED] * 2)

    def answer(_, payload):
        return {b"1": QUOTA_EXCEEDED, b"3": 0}[payload] if payload != b"2" else next(codes, 0)

    with (
        RefusingBroker(answer) as broker,
        publishing_to(broker) as link,
    ):
        link.send(Message("p/schedule", b"1", retain=True))
        wait_until(lambda: link.setbacks["refused"])
        link.send(Message("p/schedule", b"2", retain=True), Message("p/state", b"3", retain=True))
        assert wait_until(lambda: broker.taken("p/schedule")) == [b"2"]
    times = [attempt.at for attempt in broker.attempts if attempt.topic == "p/schedule"]
    assert len(times) >= 4
    assert all((b - a) / FIRST_BACK_OFF_SECONDS >= 2**n for n, (a, b) in enumerate(pairwise(times)))
    assert broker.attempts[-1].topic == "p/schedule"
    assert broker.taken("p/state") == [b"3"]


def test_an_acknowledgement_is_retried_after_a_quota_but_not_against_an_acl():
    seen = Counter()

    def answer(topic, payload):
        seen[payload] += 1
        return NOT_AUTHORISED if topic == "p/forbidden" else QUOTA_EXCEEDED * (seen[payload] == 1)

    with RefusingBroker(answer) as broker, publishing_to(broker) as link:
        link.send(Message("p/forbidden", b"0"), *(Message("p/acks", payload) for payload in (b"1", b"2")))
        wait_until(lambda: len(broker.taken("p/acks")) == 2 and not link.backlog)
    assert seen == {b"0": 1, b"1": 2, b"2": 2}


@pytest.mark.parametrize(
    ("script", "report"),
    [
        ({"connack": QUOTA_EXCEEDED}, "the broker declined the connection (Quota exceeded)"),
        ({"then_disconnect": 0x96}, "the broker ended (Message rate too high)"),
    ],
)
def test_a_reason_that_the_broker_gives_is_not_taken_for_another(monkeypatch, script, report):
    monkeypatch.setattr("adapters.mqtt.link.DROPS_THAT_MEAN_A_CLASH", 1)
    with RefusingBroker(**script) as broker, publishing_to(broker) as link:
        wait_until(lambda: report in (link.problem or ""), lambda: link.problem)


@pytest.mark.parametrize(
    ("setting", "name"), [("retain_available false", "retain_available"), ("max_qos 0", "max_qos")]
)
def test_a_broker_without_retained_messages_or_qos_1_is_named_as_such(tmp_path, setting, name):
    with Mosquitto(tmp_path, setting) as running:
        broker = Broker("127.0.0.1", running.port)
        refusal = refusal_of(service_link(broker))
        assert (name in refusal, "lacks what is needed" in refusal) == (True, True)
        with service_link(replace(broker, version="3.1.1")) as link:
            wait_until(lambda: name in link.problem)


def test_a_sender_needs_qos_1_but_no_retained_messages(tmp_path):
    with Mosquitto(tmp_path, "retain_available false") as broker, publishing_to(broker) as link:
        wait_until(lambda: link.connected)
    with Mosquitto(tmp_path, "max_qos 0") as broker, capture_logs() as logs:
        assert "max_qos" in refusal_of(publishing_to(broker))
        with Link.transient(Broker("127.0.0.1", broker.port, "3.1.1"), ("p/acks",), print) as link:
            wait_until(lambda: link.connected)
            link.send(Message("p/events", b"1"))
            wait_until(lambda: any("max_qos" in entry.get("detail", "") for entry in logs))


def test_an_authority_made_by_mosquittos_recipe_is_trusted_under_python_3_13s_defaults(tmp_path, monkeypatch):
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    for line in (
        f"req -new -x509 -days 2 -extensions v3_ca {key} -subj /CN=authority -keyout ca.key -out ca.crt",
        f"req -new {key} -subj /CN=localhost -keyout broker.key -out broker.csr",
        "x509 -req -in broker.csr -CA ca.crt -CAkey ca.key -CAcreateserial -days 2 -out broker.crt",
    ):
        subprocess.run([require("openssl"), *line.split()], cwd=tmp_path, check=True, capture_output=True)

    def strict_context(cafile, default=ssl.create_default_context):
        context = default(cafile=cafile)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    ours, pythons = tls_context(tmp_path / "ca.crt", None, None), strict_context(tmp_path / "ca.crt")
    with Mosquitto(tmp_path, "cafile ca.crt", "certfile broker.crt", "keyfile broker.key") as broker:
        assert "not trusted" in refusal_of(service_link(Broker("localhost", broker.port, tls=pythons)))
        assert "not trusted" in refusal_of(service_link(Broker("127.0.0.1", broker.port, tls=ours)))
        with service_link(Broker("localhost", broker.port, tls=ours)) as link:
            wait_until(lambda: link.connected, lambda: link.problem)


@pytest.mark.parametrize(("scheme", "version"), [("ws", "5"), ("wss", "3.1.1")])
def test_websockets_carry_messages_both_ways_even_past_the_sockets_buffer(tmp_path, monkeypatch, scheme, version):
    port, files, heard = free_port(), make_certificates(tmp_path / "certificates"), []
    listener = [f"listener {port} 127.0.0.1", "protocol websockets", "socket_domain ipv4"]
    address = replace(Broker.from_url(f"{scheme}://127.0.0.1:{port}"), version=version)
    if scheme == "wss":
        listener += tls_settings(files)
        address = replace(address, tls=tls_context(files / "ca.crt", files / "client.crt", files / "client.key"))
    send_frames_in_parts(monkeypatch)
    large = numbers("p/schedule", 2000)
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path, *listener))
        observer = stack.enter_context(Observer(broker.port, "p"))
        link = stack.enter_context(Link(address, Session("twin", ("p/events",), heard.append, persistent=True)))
        wait_until(lambda: link.connected, lambda: link.problem)
        connections = link.connections
        link.send(large, Message("p/state", b'{"n": 1}', retain=True))
        assert observer.first("schedule") == json.loads(large.payload)
        assert observer.first("state") == {"n": 1}
        for payload in (large.payload, b"2"):
            observer.send(payload)
        wait_until(lambda: len(heard) == 2)
        assert ([delivery.payload for delivery in heard], link.connections) == ([large.payload, b"2"], connections)


def send_frames_in_parts(monkeypatch):
    """On loopback a whole frame would otherwise go out in one call."""

    def prepare(stream, real=sockets.prepare):
        real(stream)
        carrier = stream._socket
        stream._socket = mock.Mock(wraps=carrier, send=lambda data: carrier.send(data[:5000]))

    monkeypatch.setattr(sockets, "prepare", prepare)


def test_a_port_that_speaks_no_websockets_is_named_as_such(broker):
    with service_link(Broker.from_url(f"ws://127.0.0.1:{broker.port}")) as link:
        wait_until(lambda: "did not open a WebSocket" in link.problem, lambda: link.problem)


@pytest.mark.parametrize(
    ("url", "shown", "path"),
    [
        ("ws://hall", "ws://hall:80/mqtt", "/mqtt"),
        ("wss://me:secret@hall/", "wss://hall:443/", "/"),
        ("wss://hall:8084/a b?token=secret%21", "wss://hall:8084/a%20b", "/a%20b?token=secret%21"),
    ],
)
def test_a_websocket_address_keeps_its_path_and_shows_no_secret(url, shown, path):
    broker = Broker.from_url(url)
    assert (str(broker), broker.websocket_path, "secret" in repr(broker)) == (shown, path, False)


def test_a_service_past_the_limit_dispatches_and_has_its_messages_whole_over_http(tmp_path):
    plant = json.loads(json.dumps(small_plant(150)).replace('"M1"', '"hall/1"'))
    with (
        Mosquitto(tmp_path / "broker", "max_packet_size 4096") as broker,
        Observer(broker.port, PREFIX) as observer,
        Served(tmp_path, broker.url, "--idle-search", "false", plant=plant) as service,
    ):
        observer.latest("status", lambda status: status["online"])
        assert observer.ask(arrival("late"))["status"] == "accepted"
        short = observer.first("schedule", lambda schedule: "late" in schedule["caused_by"])
        dispatch = observer.first("machines/hall%2F1/dispatch", lambda sent: sent["revision"] >= short["revision"])

        whole = json.loads(service.get(short["truncated"]["whole"])[1])
        assert (len(planned_orders(whole)), whole.keys() | {"truncated"}) == (151, short.keys())
        assert 0 < len(planned_orders(short)) < 151
        all_work = json.loads(service.get(dispatch["truncated"]["whole"])[1])
        assert (all_work["machine"], len(all_work["revisable"]) > len(dispatch["revisable"]) > 0) == ("hall/1", True)
        assert json.loads(service.get("/state")[1]).keys() == observer.latest("state").keys()
        assert service.get("/machines/M9/dispatch")[0] == 404
        assert "hmrs_packet_limit_bytes 4096.0" in service.get("/metrics")[1]
        assert service.stop() == 0
    assert not any("lost the connection" in line or "client id clash" in line for line in service.lines)
    assert_messages_fit_their_schemas(observer.heard)
