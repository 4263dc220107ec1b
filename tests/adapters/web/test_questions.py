"""What-if over HTTP and MQTT, against a real service."""

import json
import re
import shlex
import subprocess

import jsonschema
import psutil
import pytest

from adapters.mqtt.schemas import json_schemas
from adapters.web.feed import MAX_VIEWERS
from adapters.what_if.question_queue import MAX_QUESTION_BYTES
from adapters.what_if.responder import response_topic_fault
from tests.support.mosquitto import PATIENCE_SECONDS, require, wait_until
from tests.support.service import PREFIX, ROOT

STOP = {"type": "machine_down", "machine": "M1", "duration": 120}
JSON = {"content-type": "application/json"}
MANUAL = (ROOT / "docs/reference/http.md").read_text("utf-8")


def reply_to(shop, name, topic="what-if/reply"):
    return shop.observer.first(topic, lambda reply: reply["id"] == name)


def test_http_and_mqtt_answer_in_the_published_form_and_change_nothing(shop):
    before = shop.observer.latest("state")
    over_http = shop.http.post("/what-if", json=STOP).json()
    shop.broker.publish(f"{PREFIX}/what-if/request", STOP | {"id": "old"}, "-V", "mqttv311")
    jsonschema.validate(STOP, json_schemas()["question"])
    for answer in (over_http, reply_to(shop, "old")):
        jsonschema.validate(answer, json_schemas()["answer"])
        assert answer["after"]["makespan"]["p90"] > answer["after"]["makespan"]["p50"] > 180
        assert answer["affected"][0]["delay"] > 0
    after = shop.observer.first("state", since=len(shop.observer.heard["state"]))
    assert (after["revision"], after["machines"][0]["state"]) == (before["revision"], "working")


def test_mqtt_5_replies_on_the_response_topic_with_the_correlation_data(shop):
    address = ["-h", "127.0.0.1", "-p", str(shop.broker.port), "-t", f"{PREFIX}/what-if/request", "-e", "erp/inbox"]
    options = ["-D", "publish", "correlation-data", "c-17", "-F", "%D %p", "-m", json.dumps(STOP)]
    heard = subprocess.check_output([require("mosquitto_rr"), *address, *options], timeout=PATIENCE_SECONDS)
    correlation, _, payload = heard.partition(b" ")
    assert (correlation, json.loads(payload)["status"]) == (b"c-17", "answered")


def test_a_reply_cannot_be_aimed_at_the_events(shop):
    aim = ("-V", "mqttv5", "-D", "publish", "response-topic", f"{PREFIX}/events")
    shop.broker.publish(f"{PREFIX}/what-if/request", {"id": "aimed"} | STOP, *aim)
    assert reply_to(shop, "aimed")["reason"].startswith("response topic:")
    assert not shop.observer.heard["events"]


@pytest.mark.parametrize(
    "topic",
    [
        *(f"{PREFIX}/{name}" for name in ("events", "events/x", "acks", "schedule", "state", "status")),
        *(f"{PREFIX}/machines/M1/dispatch", f"{PREFIX}/what-if/request", "hmrs/v1/other/events", "other/status"),
        *("a/#", "a/+/b", "$SYS/x", "a\0", "a/" * 40, "a" * 600),
    ],
)
def test_response_topics_that_could_do_harm_are_refused(topic):
    assert response_topic_fault(topic, PREFIX)


def test_a_prefix_may_hold_any_word():
    assert response_topic_fault("site/events/hall/what-if/reply/erp", "site/events/hall") is None


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"{", "payload: is not valid JSON"),
        (b"[]", "type: a question is"),
        (b"[" * 5000 + b"]" * 5000, "nesting depth"),
        (b'{"id": "\\ud800", "type": []}', "type: a question is"),
        (STOP | {"machine": "M9"}, "machine: the plant has no machine 'M9'"),
        (STOP | {"duration": -5}, "duration: must be at least"),
        (STOP | {"duration": float("nan")}, "duration:"),
        (STOP | {"time": 500}, "time: a question is about now"),
        (STOP | {"sprad": 0}, "did you mean 'spread'"),
        ({"type": "order_arrived", "order": {}}, "give a product"),
    ],
)
def test_a_bad_question_is_told_its_field_and_cause(shop, body, words):
    response = shop.http.post("/what-if", content=body if isinstance(body, bytes) else json.dumps(body), headers=JSON)
    assert (response.status_code, response.json()["status"]) == (400, "rejected")
    assert words in response.json()["reason"]


def test_other_requests_are_refused(shop):
    post, large = shop.http.post, b" " * (MAX_QUESTION_BYTES + 1)
    assert post("/what-if", content=large, headers=JSON).status_code == 413
    assert post("/what-if", content=iter([large]), headers=JSON).status_code == 413
    assert post("/what-if", data=STOP).status_code == 415
    assert post("/what-if", json=STOP, headers={"origin": "http://other.example"}).status_code == 403
    assert post("/page/demo/break-machine", json={}).status_code == 404
    assert shop.http.get("/static/..%2Fapp.py").status_code == 404


def test_a_service_with_no_action_token_is_read_only(shop):
    hold = [{"id": "never", "type": "order_held", "order_id": "O1"}]
    table = {"content-type": "application/octet-stream"}
    assert shop.http.get("/page/actions").json()["is_on"] is False
    assert shop.http.post("/page/actions", json=hold).status_code == 403
    assert shop.http.post("/page/actions/table", content=b"id\n", headers=table).status_code == 403


def test_the_manuals_questions_need_no_right_to_act(shop):
    blocks = re.findall(r"```json\n(.*?)```", MANUAL, re.DOTALL)
    events, overtime = (shop.http.post("/what-if", json=json.loads(block)).json() for block in blocks)
    assert events["order"]["machine"] in ("M1", "M2")
    assert re.match("end: is in the past|start: M1 is open", overtime["reason"]), "this plant has no shifts"


def test_a_stuck_answerer_fills_the_queue_holds_up_no_event_and_is_replaced(shop):
    child = psutil.Process(shop.service.logged("what-if is ready")["pid"])
    assert child.ppid() == shop.service.process.pid
    child.suspend()
    try:
        for number in range(6):
            shop.observer.send(STOP | {"id": f"q{number}"}, "what-if/request")
        shop.observer.first("what-if/reply", lambda reply: reply["status"] == "busy")
        assert shop.observer.ask({"id": "meanwhile", "type": "machine_up", "machine": "M9"})["event_id"] == "meanwhile"
    finally:
        child.kill()
    assert {reply_to(shop, f"q{number}")["status"] for number in range(6)} <= {"busy", "failed", "answered"}
    assert shop.http.post("/what-if", json=STOP).status_code == 200


def test_a_viewer_who_leaves_frees_a_place(shop):
    def can_watch():
        with shop.http.stream("GET", "/page/feed") as response:
            return response.status_code == 200

    for _ in range(MAX_VIEWERS + 2):
        wait_until(can_watch, "a place among the viewers")


def test_the_manuals_commands_are_answered(shop):
    commands = [line for line in re.findall(r"^\$ ((?:.*\\\n)*.*)", MANUAL, re.MULTILINE) if "what-if" in line]
    assert len(commands) == 3
    for command in commands:
        command = command.replace("\\\n", "").replace("http://localhost:8350", shop.service.url)
        program, *words = shlex.split(command.replace("-h localhost", f"-h 127.0.0.1 -p {shop.broker.port}"))
        direct = ["--noproxy", "*"] if program == "curl" else []
        answer = json.loads(subprocess.check_output([require(program), *direct, *words], timeout=PATIENCE_SECONDS))
        assert answer["status"] == "answered"
        assert [name for name in answer if f"`{name}`" not in MANUAL] == []
