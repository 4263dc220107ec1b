import json
import signal
import time
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from adapters import interruptible
from scheduler.budget import Budget
from scheduler.solving import solve_request
from tests.support.cli import hmrs
from tests.support.starter import ORDERS, PLANT, plant_document, saved

QUICK = ("--work", 0.02)


def solved(*arguments):
    code, stdout, stderr = hmrs("solve", *arguments)
    assert code == 0, stderr
    return json.loads(stdout)


def orders_of(schedule):
    return sorted(o for lane in schedule["machines"] for a in lane["activities"] for o in a.get("orders", ()))


def test_the_schedule_goes_to_stdout_and_json_logs_to_stderr():
    code, stdout, stderr = hmrs("solve", PLANT, "--orders", ORDERS, *QUICK)
    schedule, last_log = json.loads(stdout), json.loads(stderr.splitlines()[-1])
    assert code == 0
    assert orders_of(schedule) == ["A-001", "A-002", "A-003", "A-004", "A-005", "O1", "O2"]
    assert (last_log["event"], last_log["makespan"]) == ("solved", schedule["makespan"])


def test_a_warm_start_is_not_lost_even_with_no_budget(tmp_path):
    first = solved(PLANT, "--orders", ORDERS, *QUICK)
    again = solved(PLANT, "--orders", ORDERS, "--work", 0, "--warm-start", saved(tmp_path / "s.json", first))
    assert (again["weighted_tardiness"], again["makespan"]) <= (first["weighted_tardiness"], first["makespan"])


def test_an_order_that_fits_nowhere_is_reported_and_the_rest_planned(tmp_path):
    orders = [{"id": "tall", "product": "flange", "height": 999}, {"id": "fine", "product": "flange"}]
    schedule = solved(saved(tmp_path / "p.json", plant_document(orders=orders)), *QUICK)
    assert (orders_of(schedule), schedule["unscheduled"][0]["order"]) == (["fine"], "tall")


def test_pictures_and_dispatch_lists(tmp_path):
    plant = saved(tmp_path / "p.json", plant_document(name=r"$\nope$ <b>"))
    arguments = ("--out", tmp_path / "d.csv", "--gantt", tmp_path / "g.svg", "--dispatch", tmp_path / "d.xlsx")
    assert hmrs("solve", plant, *QUICK, *arguments)[:2] == (0, "")
    texts = "|".join(ElementTree.parse(tmp_path / "g.svg").getroot().itertext())
    assert all(text in texts for text in (r"$\nope$ <b>", "O2", "clad", "setup"))
    assert (tmp_path / "d.csv").read_text("utf-8-sig").startswith("machine,step,")
    assert (tmp_path / "d.xlsx").read_bytes().startswith(b"PK")


@pytest.mark.parametrize(("suffix", "opening"), [("png", b"\x89PNG"), ("html", b"<!doctype html>")])
def test_a_plant_with_no_orders_still_gets_its_chart(tmp_path, suffix, opening):
    chart = tmp_path / f"g.{suffix}"
    assert solved(saved(tmp_path / "p.json", plant_document(orders=[])), *QUICK, "--gantt", chart)["makespan"] == 0
    assert chart.read_bytes().startswith(opening)


def test_ctrl_c_writes_the_best_schedule_so_far(monkeypatch):
    def until_cancelled(request):
        result = solve_request(replace(request, budget=Budget(work=0.01)))
        signal.raise_signal(signal.SIGINT)
        deadline = time.monotonic() + 60
        while not request.budget.cancelled():
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return result

    monkeypatch.setattr(interruptible, "load_method", lambda method: until_cancelled)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        assert orders_of(solved(PLANT, "--time-limit", 3600)) == ["O1", "O2"]
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_schedule_that_fails_the_checker_is_not_written(tmp_path, monkeypatch):
    def false_bound(request):
        return replace(solve_request(request), lower_bound=10**9)

    monkeypatch.setattr(interruptible, "load_method", lambda method: false_bound)
    code, _, stderr = hmrs("solve", PLANT, *QUICK, "--out", tmp_path / "s.json")
    assert (code, (tmp_path / "s.json").exists()) == (1, False)
    assert "exceeds the makespan" in stderr
