import json
import subprocess
from datetime import datetime

import jsonschema
import pytest

from adapters.corrections.pages import Envelope, paged
from adapters.mqtt.messages import MachineStatus
from adapters.mqtt.schemas import asyncapi_document
from adapters.mqtt.topics import Topics
from scenarios.bundled import DEMO_EVENTS, DEMO_PLANT
from scheduler import Plant
from tests.support.cli import hmrs
from tests.support.mosquitto import PATIENCE_SECONDS, missing, require
from tests.support.real_shops import disturbances, real_shop
from tests.support.service import ROOT
from tests.twin.routings import planned
from tests.twin.shops import order, tell
from tests.twin.test_events import EXAMPLES

REPORT = {"id": "e", "type": "batch_completed", "machine": "M1", "batch_id": "B1"}
REPORT["produced"] = [{"order": "O1", "operation": "mill", "quantity": 0}]
FORMATS = jsonschema.FormatChecker([])
FORMATS.checks("date-time", ValueError)(lambda text: not isinstance(text, str) or datetime.fromisoformat(text).tzinfo)
PARSE = """
const {Parser} = require('@asyncapi/parser');
new Parser().parse(require('fs').readFileSync(0, 'utf8')).then(({document, diagnostics}) => console.log(JSON.stringify({
    faults: diagnostics.filter(found => found.severity < 2).map(found => `${found.path.join('.')}: ${found.message}`),
    addresses: document ? document.channels().all().map(channel => channel.address()) : [],
})));
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("schemas")
    assert hmrs("schema", "--out", out).code == 0
    return out


def validator(folder, name):
    schema = json.loads((folder / f"{name}.schema.json").read_text("utf-8"))
    return jsonschema.Draft7Validator(schema, format_checker=FORMATS)


def test_each_schema_is_a_valid_one(folder):
    paths = list(folder.glob("*.schema.json"))
    assert len(paths) >= 8
    for path in paths:
        jsonschema.Draft7Validator.check_schema(json.loads(path.read_text("utf-8")))


def test_the_bundled_files_fit_their_schemas(folder):
    validator(folder, "plant").validate(json.loads(DEMO_PLANT.read_text("utf-8")))
    for line in DEMO_EVENTS.read_text("utf-8").splitlines():
        validator(folder, "event").validate(json.loads(line) | {"gateway": "north"})


@pytest.mark.parametrize("seed", range(6))
def test_routings_quantities_and_local_dates_fit_the_schemas(folder, seed):
    plant = real_shop(seed)
    plant["orders"][0] |= {"due": "2026-04-01", "release": "2026-03-27T08:00"}
    for document in (plant, Plant(**plant).to_document()):
        validator(folder, "plant").validate(document)
    for event in [*disturbances(seed, plant), REPORT | {"timestamp": "2026-03-27 08:00"}]:
        validator(folder, "event").validate(event)


@pytest.mark.parametrize(
    "event",
    [
        REPORT | {"produced": [{"order": "O1", "quantity": 1.5}]},
        REPORT | {"timestamp": "tomorrow"},
        {"id": "e", "type": "order_arrived", "order": {"id": "O1", "product": "P", "quantity": 0}},
        {"id": "e", "machine": "M1"},
        {"id": "e", "type": "machine_down"},
        {"id": "", "type": "machine_down", "machine": "M1"},
        {"id": "e", "type": "machine_down", "machine": "M1", "expected_duration": -1},
        {"id": "e", "type": "batch_delayed", "machine": "M1", "delay": 4294967295},
    ],
)
def test_the_event_schema_refuses_what_the_service_would(folder, event):
    assert not validator(folder, "event").is_valid(event)


def test_the_official_parser_accepts_the_asyncapi_document():
    run = subprocess.run(
        [require("node"), "-e", PARSE],
        input=hmrs("schema").stdout,
        cwd=ROOT,
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE_SECONDS,
    )
    if "Cannot find module '@asyncapi/parser'" in run.stderr:
        missing("@asyncapi/parser")
    parsed = json.loads(run.stdout)
    assert parsed["faults"] == []
    assert {"{prefix}/events", "{prefix}/acks", "{prefix}/machines/{machine}/dispatch"} <= set(parsed["addresses"])


def test_the_topics_of_sync_and_plant_are_described(folder):
    topics, channels = Topics("{prefix}"), asyncapi_document()["channels"]
    assert channels["correction_request"]["address"] == topics.correction_requests
    assert channels["correction_reply"]["address"] == topics.correction_reply("{asker}")
    page = json.loads(Envelope(id="asker-1", page=0, data=paged({"kind": "plant"}, 1000)[0]).to_payload())
    for name in ("correction_request", "correction_reply"):
        validator(folder, name).validate(page)
        assert not validator(folder, name).is_valid(page | {"id": "a/b"})


def test_the_corrections_and_what_they_show_fit_the_schemas(folder):
    for example in EXAMPLES:
        validator(folder, "event").validate({"id": "7"} | example)
    twin = planned(order("A", release=9, due=5), order("B", release=9, head="clad"))
    tell(twin, 1, "order_pinned", order_id="B", machine="M1", next=True)
    tell(twin, 1, "configuration_down", machine="M1", configuration="clad", expected_duration=40)
    tell(twin, 1, "maintenance_planned", machine="M1", start=90, end=99)
    state = twin.status() | {"start": "2026-01-05T06:00:00Z", "speed": 1}
    for name, message in (("state", state), ("revision", twin.schedule())):
        validator(folder, name).validate(message)
        assert message.keys() <= validator(folder, name).schema["properties"].keys()
    assert state["machines"][0].keys() <= MachineStatus.model_fields.keys()
