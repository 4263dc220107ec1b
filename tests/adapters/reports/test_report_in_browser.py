"""A replay's report in Chromium, with markup in the names that users choose."""

import json

import pytest

from adapters.files.events import read_events
from adapters.files.plants import read_plant
from adapters.reports.colours import configuration_colours
from adapters.reports.replay_files import write_replay
from scenarios.bundled import DEMO_EVENTS, DEMO_PLANT
from scenarios.replay import replay
from tests.support.browser import visit
from tests.support.starter import saved
from twin.wording import when

HOSTILE = '</script><img src=x onerror="window.hit=1">'
CHART = "document.getElementById('executed').chart"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, escaped = tmp_path_factory.mktemp("inputs"), json.dumps(HOSTILE)
    plant = DEMO_PLANT.read_text(encoding="utf-8").replace('"hybrid-hall"', escaped).replace('"polish"', '"__proto__"')
    events = DEMO_EVENTS.read_text(encoding="utf-8").replace('"RUSH-1"', escaped)
    return replay(read_plant(saved(folder / "p.json", plant)), read_events(saved(folder / "e.jsonl", events)), "edd")


@pytest.fixture(scope="module")
def report(tab, run, tmp_path_factory):
    return tab, write_replay(tmp_path_factory.mktemp("report"), run).as_uri()


@pytest.fixture
def page(report):
    with visit(*report) as page:
        page.locator("#executed canvas").scroll_into_view_if_needed()
        yield page
        assert page.errors == []
        assert page.requests_made == [report[1]]


def point_at(page, lane, time):
    """Return the window coordinates of a lane and time in the executed chart, and the colour painted there."""
    return page.evaluate(
        f"""([lane, time]) => {{
            const chart = {CHART}, box = chart.canvas.getBoundingClientRect(), {{from, to}} = chart.view;
            chart.paint();
            const x = (time - from) / (to - from) * box.width, y = chart.top + (lane + 0.25) * chart.row;
            const colour = [...chart.canvas.getContext("2d").getImageData(x, y, 1, 1).data.slice(0, 3)];
            const digits = colour.map(part => part.toString(16).padStart(2, "0")).join("");
            return {{x: box.left + x, y: box.top + y, colour: "#" + digits}};
        }}""",
        [lane, time],
    )


def batch_of(run, order):
    lanes = enumerate(run.trace.machines)
    return next(
        (n, a) for n, m in lanes for a in m.activities if order in getattr(a, "orders", ()) and a.outcome != "aborted"
    )


def test_figures_revisions_and_users_text(page, run):
    assert page.inner_text("h1") == HOSTILE
    assert when(run.plant, run.trace.makespan) in page.inner_text("main > .figures")
    assert page.inner_text("main > .figures dt") == "Late orders"
    assert page.locator("table.revisions tbody tr").count() == len(run.revisions)
    lane, batch = batch_of(run, HOSTILE)
    spot = point_at(page, lane, batch.end - 9)
    page.mouse.move(spot["x"], spot["y"])
    assert HOSTILE in page.inner_text("#executed .gantt-tip")
    assert page.evaluate("[window.hit, document.images.length]") == [None, 0]


def test_batches_are_coloured_by_configuration_and_setups_grey(page, run):
    lane, batch = batch_of(run, HOSTILE)
    assert point_at(page, lane, batch.end - 9)["colour"] == configuration_colours(run.plant)[batch.configuration]
    assert point_at(page, lane, batch.start + batch.setup_time / 2)["colour"] == "#c2c8d0"
    legend = page.locator("#executed .gantt-legend li").all_inner_texts()
    assert {"clad", "setup", "change", "aborted", "machine down", "configuration down"} <= set(legend)


def test_zoom_pan_and_search_are_shared_and_survive_new_data(page, run):
    view = "['first-plan', 'executed'].map(id => document.getElementById(id).chart.view)"
    whole = page.evaluate(view)[0]
    page.click("#executed [aria-label='Zoom in']")
    zoomed = page.evaluate(view)[0]
    assert zoomed["to"] - zoomed["from"] < 0.7 * (whole["to"] - whole["from"])
    spot = point_at(page, 2, (zoomed["from"] + zoomed["to"]) / 2)
    page.mouse.move(spot["x"], spot["y"])
    page.mouse.down()
    page.mouse.move(spot["x"] - 60, spot["y"])
    page.mouse.up()
    first, executed = page.evaluate(view)
    assert first == executed
    assert first["from"] > zoomed["from"]
    page.evaluate(f"{CHART}.setData(JSON.parse(document.getElementById('charts').textContent).executed)")
    assert page.evaluate(view) == [first, executed]
    page.fill("#executed .gantt-search", HOSTILE.upper())
    assert page.inner_text("#first-plan .gantt-found") == "no batches"
    assert page.inner_text("#executed .gantt-found").split()[0].isdigit()
    page.click("#executed [aria-label='Show everything']")
    assert page.evaluate(view)[0] == whole


def test_live_states_look_different_and_the_now_line_moves_without_painting(page):
    batches = [
        {"type": "batch", "configuration": "a", "orders": [state], "state": state, "start": 50 * n, "end": 50 * n + 50}
        for n, state in enumerate(("done", "frozen", "revisable"))
    ]
    page.evaluate(f"data => {CHART}.setData(data)", {"machines": [{"id": "M", "activities": batches}]})
    assert len({point_at(page, 0, 50 * n + 4)["colour"] for n in range(3)}) == 3
    places = page.evaluate(
        f"""() => [20, 40].map(time => {{
            {CHART}.setNow(time);
            return [{CHART}.nowLine.getBoundingClientRect().left + 1, {CHART}.frame];
        }})"""
    )
    assert places == [[pytest.approx(point_at(page, 0, time)["x"], abs=1), None] for time in (20, 40)]
