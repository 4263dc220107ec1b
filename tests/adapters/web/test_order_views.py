"""The orders as the page lists them, one order's details, and the work lists."""

import asyncio
import csv
import io
from types import SimpleNamespace

import httpx
import pytest
from fastapi import FastAPI
from openpyxl import load_workbook

from adapters.web.chart import Chart
from adapters.web.detail_routes import add_detail_routes
from scheduler import Plant
from tests.twin.shops import order, plant, run, started, tell

STEPS = [
    {"id": "rough", "processing_times": {"M1": {"mill": 10}}},
    {"id": "finish", "processing_times": {"M1": {"mill": 30}, "M2": {"mill": 20}}},
]
FORMULA = "=1+1"


def served(twin):
    chart, app = Chart(), FastAPI()
    chart.draw(chart.capture(twin))
    add_detail_routes(app, SimpleNamespace(shown_plan=lambda: chart.latest))

    async def get(path, params):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost") as client:
            return await client.get(path, params=params)

    return SimpleNamespace(get=lambda path, params=None: asyncio.run(get(path, params)))


@pytest.fixture(scope="module")
def http():
    """At 30, `first` is completed, and `shaft` has one of its two pieces roughed and the other running."""
    shaft = {"id": "shaft", "quantity": 2, "area": 60, "due": 50, "operations": STEPS}
    twin = started(plant(order("first", due=5), shaft, order(FORMULA, 100, "M2"), order("stuck", due=20)))
    tell(twin, 0, "order_held", order_id="stuck", reason="no drawing")
    tell(twin, 0, "order_pinned", order_id="shaft", operation="finish", machine="M1")
    run(twin, 30)
    return served(twin)


def details(http, name):
    return http.get("/page/order", params={"id": name}).json()


def test_an_order_has_its_progress_its_batches_and_a_delay_that_adds_up(http):
    shaft = details(http, "shaft")
    assert (shaft["status"], shaft["operation"], shaft["shares_made"]) == ("running", "rough", [0.5, 0])
    assert (shaft["end"], shaft["late_by"], shaft["chance_late"]) == (100, 50, 1)
    rough, finish = shaft["steps"]
    assert (rough["made"], rough["running"], rough["waiting"]) == (1, 1, 0)
    assert [(b["start"], b["end"], b["state"]) for b in rough["batches"]] == [(12, 24, "done"), (24, 36, "running")]
    assert (finish["machines"], finish["pin"]) == (["M1", "M2"], {"machine": "M1", "next": False})
    assert sum(part["duration"] for part in shaft["delay"]["totals"]) == 70


def test_a_held_order_is_late_once_its_date_has_passed_and_a_completed_one_keeps_its_batches(http):
    stuck, first = details(http, "stuck"), details(http, "first")
    assert (stuck["status"], stuck["on_hold"], stuck["end"], stuck["late_by"]) == ("held", True, None, 10)
    assert (first["status"], first["late_by"], first["delay"]) == ("completed", 7, None)
    assert [batch["end"] for step in first["steps"] for batch in step["batches"]] == [12]


def test_a_rank_is_shown_as_it_was_given():
    ranked = Plant.model_validate(plant(order("A", priority=70)).to_document() | {"priorities": "ranks"})
    assert details(served(started(ranked)), "A")["priority"] == 70


def test_a_work_list_holds_the_work_ahead_of_one_machine_or_of_all(http):
    def rows(**query):
        text = http.get("/work-list.csv", params=query).content.decode("utf-8-sig")
        return [(row["machine"], row["order"], row["operation"]) for row in csv.DictReader(io.StringIO(text))]

    on_m1 = [("M1", "shaft", "rough"), ("M1", "shaft", "finish"), ("M1", "shaft", "finish")]
    assert rows(machine="M1") == on_m1
    assert rows() == [*on_m1, ("M2", f"'{FORMULA}", ""), ("", "stuck", "")]
    assert ";" in http.get("/work-list.csv?decimal=comma").text.splitlines()[0]
    sheet = load_workbook(io.BytesIO(http.get("/work-list.xlsx?machine=M2").content)).active
    assert [cell.data_type for cell in sheet[2] if cell.value == FORMULA] == ["s"]


@pytest.mark.parametrize(
    ("path", "code", "cause"),
    [
        ("/page/order?id=nothing", 404, "id: "),
        ("/work-list.csv?machine=M9", 404, "machine: "),
        ("/work-list.csv?decimal=dot", 400, "decimal: "),
        ("/work-list.pdf", 404, ".csv or .xlsx"),
    ],
)
def test_what_cannot_be_served_is_named(http, path, code, cause):
    reply = http.get(path)
    assert (reply.status_code, cause in reply.text) == (code, True)
