"""Acting over HTTP: who may, what is refused, and what reaches the journal."""

import asyncio
import io
import json
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event
from types import SimpleNamespace

import openpyxl
import pytest
from starlette.exceptions import HTTPException
from starlette.requests import Request

from adapters.actions import uploads
from adapters.actions.sending import MAX_EVENTS_AT_ONCE, SOURCE
from adapters.files.options import TableOptions
from adapters.journal.export import read_recording
from adapters.service.settings import load_settings
from adapters.web.access import read_acting
from adapters.web.bodies import read_body
from adapters.web.demo_buttons import DemoButtons
from scheduler import Plant
from scheduler.errors import InputError
from scheduler.model.shop import Shop
from tests.adapters.web.conftest import client
from tests.support.cli import hmrs
from tests.support.mosquitto import Mosquitto, Observer
from tests.support.service import PREFIX, Served, small_plant
from twin import Twin

VIEW, ACT = "a-token-for-viewing", "a-token-for-acting"
FILE = {"content-type": "application/octet-stream"}
HOLD = [{"id": "never", "type": "order_held", "order_id": "O1"}]


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    folder = tmp_path_factory.mktemp("acting")
    plant = small_plant(4, calendar={"period": 1000, "shifts": [{"start": 0, "end": 480}]})
    tokens = {"HMRS_HTTP_TOKEN": VIEW, "HMRS_ACTION_TOKEN": ACT}
    with (
        Mosquitto(folder / "broker") as broker,
        Observer(broker.port, PREFIX) as observer,
        Served(folder, broker.url, "--column", "Ship=due", plant=plant, environment=tokens) as service,
        client(service.url, authorization=f"Bearer {ACT}") as http,
    ):
        observer.latest("status", lambda status: status["online"])
        yield SimpleNamespace(observer=observer, service=service, http=http)
    assert ACT not in "".join(service.lines)


def act(hall, action):
    return hall.http.post("/page/actions", json=action).json()


def journalled(hall, name):
    return [event for event in read_recording(hall.service.state).events if event.id == name]


def upload(hall, content, **reading):
    return hall.http.post("/page/actions/table", content=content, headers=FILE, params={"reading": json.dumps(reading)})


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"authorization": f"Bearer {VIEW}"}, 401),
        ({"authorization": ""}, 401),
        ({"origin": "http://other.example"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"content-type": "text/plain"}, 415),
        ({"content-type": "multipart/form-data; boundary=x"}, 415),
    ],
)
def test_viewers_and_other_sites_cannot_act(hall, headers, code):
    assert hall.http.post("/page/actions", json=HOLD, headers=headers).status_code == code
    assert hall.http.post("/page/actions/table", content=b"id\n", headers=FILE | headers).status_code == code
    assert not journalled(hall, "never")


def test_each_token_views_and_is_told_whether_it_may_act(hall):
    answers = [hall.http.get("/page/actions", headers={"authorization": f"Bearer {token}"}) for token in (VIEW, ACT)]
    assert [answer.json()["may_act"] for answer in answers] == [False, True]


def test_the_action_token_must_differ_from_the_viewing_token(monkeypatch):
    monkeypatch.setenv("HMRS_ACTION_TOKEN", VIEW)
    with pytest.raises(InputError, match="HMRS_ACTION_TOKEN: must differ"):
        read_acting(load_settings({}), VIEW)


@pytest.mark.parametrize(
    "action",
    [
        [{"id": "once-1", "type": "order_changed", "order_id": "O4", "priority": 3, "source": "someone else"}],
        {"id": "once-2", "type": "overtime", "machine": "M1", "start": 480, "end": 600},
    ],
)
def test_an_action_sent_many_times_is_one_event(hall, action):
    name = action["id"] if isinstance(action, dict) else action[0]["id"]
    with ThreadPoolExecutor(4) as pool:
        statuses = [reply["acks"][0]["status"] for reply in pool.map(lambda _: act(hall, action), range(4))]
    assert sorted(statuses) == ["accepted", "duplicate", "duplicate", "duplicate"]
    assert [event.source for event in journalled(hall, name)] == [SOURCE]
    hall.observer.first("acks", lambda ack: (ack["event_id"], ack["status"]) == (name, "accepted"))
    hall.observer.first("schedule", lambda schedule: name in schedule["caused_by"])


def test_refusals_and_warnings_are_the_intakes_own(hall):
    events = [
        {"id": "r-1", "type": "maintenance_planned", "machine": "M1", "start": 90, "end": 80},
        {"id": "r-2", "type": "machine_up", "machine": "M2"},
    ]
    refused, warned = act(hall, events)["acks"]
    assert (refused["status"], refused["reason"]) == ("rejected", "end: must come after start")
    assert (warned["status"], warned["warnings"]) == ("accepted", ["M2 is already up, so nothing changes"])


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ([], "payload: must be"),
        (HOLD * (MAX_EVENTS_AT_ONCE + 1), "1 to 200 events"),
        ([{"id": "p", "type": "plant_changed", "plant": small_plant()}], "events[0].type: must be one of"),
        ([{"id": "p", "type": []}], "events[0].type"),
        ({"type": "overtime", "start": 480, "end": 500}, "id: is required"),
        ({"id": "o", "type": "overtime", "start": 10, "end": 20}, "start: every machine is open"),
    ],
)
def test_what_is_no_action_is_refused(hall, action, words):
    assert words in act(hall, action)["reason"]


def test_an_uploaded_workbook_is_compared_and_changes_nothing(hall):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["Order", "Product", "Ship", "Colour"], ["O3", "impeller", 900, "red"], ["N1", "impeller", None, None]):
        book.active.append(row)
    book.save(content)
    found = upload(hall, content.getvalue(), cancel_missing=True).json()
    kinds = {change["order"]: change["kind"] for change in found["changes"]}
    assert kinds == {"O1": "missing", "O2": "missing", "O4": "missing", "O3": "changed", "N1": "new"}
    assert "columns passed over: Colour" in found["warnings"]
    assert hall.http.get("/page/actions/order", params={"id": "N1"}).status_code == 400


def test_a_bad_or_large_table_is_refused(hall):
    reason = upload(hall, b"id,product\nN2,turbine\n").json()["reason"]
    assert reason.startswith("the table") and "turbine" in reason
    assert "--decimal" in upload(hall, b"id\n", decimal="dot").json()["reason"]
    assert upload(hall, bytes(uploads.MAX_UPLOAD_BYTES + 1)).status_code == 413


def test_a_table_that_takes_too_long_to_read_is_given_up(monkeypatch):
    (shop := Future()).set_result(Shop(Plant.model_validate(small_plant())))
    service = SimpleNamespace(correct=lambda _: shop, stopping=Event(), file_has_start=False)
    monkeypatch.setattr(uploads, "READING_SECONDS", 0)
    with pytest.raises(InputError, match="was not read within"):
        uploads.compare_upload(service, b"id\n", uploads.UploadOptions(), TableOptions())


def test_a_body_that_never_ends_is_given_up():
    request = Request({"type": "http", "headers": [(b"content-type", b"application/json")]}, asyncio.Event().wait)
    with pytest.raises(HTTPException, match="408"):
        asyncio.run(read_body(request, 100, seconds=0.01))


def test_the_demos_buttons_outlast_a_change_of_plant():
    plant = Plant.model_validate(small_plant())
    service = SimpleNamespace(plant=plant)
    buttons, service.plant = DemoButtons(service, None), plant.model_copy(update={"orders": []})
    _, (arrival,) = buttons.actions["rush-order"](Twin(plant))
    assert arrival["order"]["product"] == "impeller"


def test_a_headless_demo_has_no_port():
    code, _, errors = hmrs("demo", "--headless", "--port", "8000")
    assert (code, "--port" in errors) == (2, True)
