"""The chart of routed work in Chromium."""

import json
from datetime import datetime
from itertools import pairwise, product

import pytest

from adapters.reports.gantt import gantt_data
from adapters.reports.picture import write_gantt
from scheduler.model.shop import Shop
from scheduler.units import from_ticks, to_ticks
from tests.adapters.reports.clock_change import PLANT, TRACE, batch
from tests.support.browser import visit
from twin.wording import between, due_when, duration, when, work_duration

CHART = "document.getElementById('plan').chart"


@pytest.fixture(scope="module")
def report(tab, tmp_path_factory):
    write_gantt(path := tmp_path_factory.mktemp("chart") / "g.html", PLANT, TRACE)
    return tab, path.as_uri()


@pytest.fixture
def page(report):
    with visit(*report) as page:
        yield page
        assert page.errors == []


def place(page, lane, time):
    return page.evaluate(
        f"""([lane, time]) => {{
            const chart = {CHART}, box = chart.canvas.getBoundingClientRect(), {{from, to}} = chart.view;
            return [box.left + (time - from) / (to - from) * box.width, box.top + chart.top + (lane + 0.3) * chart.row];
        }}""",
        [lane, time],
    )


def details(page, lane, time):
    page.mouse.move(*place(page, lane, time))
    return page.inner_text(".gantt-tip")


def test_details_give_the_operation_pieces_scrap_pauses_and_closed_hours(page):
    assert "mill \u00b7 4 pieces" in (text := details(page, 1, 1520))
    assert "3 scrapped" in text
    assert " h late" not in text
    assert "3 of 4 pieces" in (text := details(page, 1, 1590))
    assert "9 h late" in text
    assert "Sat 28 Mar 14:00 to Sun 29 Mar 06:00" in details(page, 0, 900)
    assert "mill is off shift" in details(page, 1, 550)
    assert {"paused", "off shift", "scrap", "late order"} <= set(page.locator(".gantt-legend li").all_inner_texts())


def test_only_an_order_completed_after_the_end_of_its_due_day_is_late(page):
    assert page.evaluate(f"{CHART}.model.activities.filter(a => a.late.length).map(a => a.end)") == [1620]
    assert page.locator("table.late tbody td").all_inner_texts() == [
        *("late", "shaft", "4", "1", "Sat 28 Mar 24:00", "Sun 29 Mar 10:00", "9 h")
    ]


def test_a_click_follows_an_order_through_its_steps_and_another_lets_it_go(page):
    page.mouse.click(*place(page, 0, 1440))
    assert page.evaluate(f"[...{CHART}.picked].map(a => a.start)") == [1400, 1480, 1560]
    assert page.evaluate(f"{CHART}.handovers.map(([a, b]) => [a.row, a.end, b.row, b.start])") == [[0, 1480, 1, 1480]]
    page.mouse.click(*place(page, 0, 1440))
    assert page.evaluate(f"{CHART}.picked") is None


def axis(page, since, until, *, on_clock=True):
    """Zoom the chart to this stretch of time, and return the axis's two rows of labels."""
    return page.evaluate(
        f"""([since, until, onClock]) => {{
            const chart = {CHART};
            Object.assign(chart, {{ zoomed: {{ from: since, to: until }}, onClock }}).paint();
            const rows = chart.painter.header.rows;
            return [rows.periods, rows.ticks].map(row => row.filter(entry => entry.text));
        }}""",
        [since, until, on_clock],
    )


def texts(row):
    return [entry["text"] for entry in row]


@pytest.mark.parametrize(
    ("since", "day", "hours"),
    [
        (1080, "Sun 29 Mar", ["00:00", "01:00", "03:00", "04:00"]),
        (210 * 1440 + 1020, "Sun 25 Oct", ["00:00", "01:00", "02:00", "02:00"]),
        (279 * 1440 + 1080, "Sat 2 Jan 2027", ["00:00", "01:00", "02:00", "03:00"]),
    ],
)
def test_the_axis_follows_the_clock_changes_and_names_another_year(page, since, day, hours):
    page.set_viewport_size({"width": 390, "height": 800})
    days, ticks = axis(page, since, since + 240)
    assert texts(days) == [day]
    assert [(tick["time"], tick["text"]) for tick in ticks] == [(since + 60 * n, hour) for n, hour in enumerate(hours)]


@pytest.mark.parametrize("width", [390, 820, 1440])
def test_nine_days_have_weekdays_and_no_zoom_makes_labels_collide(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    labels = [text for row in axis(page, 0, 9 * 1440) for text in texts(row)]
    assert sum(text[:2] in "Mo Tu We Th Fr Sa Su" for text in labels) >= (4 if width == 390 else 8)
    for on_clock, power in product((True, False), range(-2, 13)):
        rows = axis(page, 400_000.123, 400_000.123 + 3.3**power, on_clock=on_clock)
        assert rows[1], (on_clock, power)
        assert all(a["right"] < b["left"] for row in rows for a, b in pairwise(row))


def test_a_page_words_dates_and_durations_as_python_does(page):
    times = [0, 0.004, 0.5, 5.5, 9.995, 12.5, 59.6, 60, 200, 1080, 1200, 1439.7, 1470, 6885, 402_840, 3e6]
    in_page = page.evaluate(
        f"""times => times.map(t => {{
            const clock = {CHART}.model.clock;
            return [clock.when(t), clock.due(t), clock.between(200, t), clock.duration(t), clock.workingTime(t)];
        }})""",
        times,
    )
    words = (when, due_when, lambda plant, time: between(plant, 200, time), duration, work_duration)
    assert in_page == [[word(PLANT, time) for word in words] for time in times]
    typed = ["2026-03-29T01:30", "2026-03-29T03:30", "2026-10-25T02:30", "2027-01-01T00:00"]
    read = page.evaluate(f"texts => texts.map(text => {CHART}.model.clock.fromLocalText(text))", typed)
    assert read == [PLANT.plant_time(datetime.fromisoformat(text)) for text in typed]


@pytest.fixture
def draggable(page):
    """Return a chart of machines A, B and C, with a planned batch on A that may move only to C."""
    planned = [batch("clad", 0, 40, "run", "clad", 1, id="B1", state="running")]
    planned.append(batch("clad", 40, 100, "lot", "clad", 1, id="B2", state="revisable"))
    machines = [{"id": name, "activities": planned * (name == "A")} for name in "ABC"]
    page.evaluate(
        f"""machines => {{
            window.drops = [];
            {CHART}.setData({{ machines }});
            {CHART}.dragging = {{ machinesFor: async () => ["A", "C"], drop: (b, to) => drops.push([b.id, to]) }};
        }}""",
        machines,
    )
    return page


def drag(page, time, lane):
    page.mouse.move(*place(page, 0, time))
    page.mouse.down()
    page.mouse.move(*place(page, lane, time), steps=2)
    shown = page.locator(".gantt-unable").all_inner_texts()
    page.mouse.up()
    return shown


def test_a_planned_batch_is_dragged_only_to_a_machine_that_can_take_it(draggable):
    assert [drag(draggable, 20, 2), drag(draggable, 70, 1), drag(draggable, 70, 2)] == [[], ["B"], ["B"]]
    assert draggable.evaluate(f"[drops, {CHART}.picked]") == [[["B2", "C"]], None]
    draggable.evaluate(f"{CHART}.dragging = null")
    assert drag(draggable, 70, 2) == []


def test_a_batch_is_moved_by_keyboard_and_by_touch(draggable):
    draggable.focus("canvas")
    for key in (".", "m", "ArrowDown", "Escape", ",", ".", "m", "ArrowDown", "Enter"):
        draggable.keyboard.press(key)
    assert draggable.evaluate("drops") == [["B2", "C"]]
    session = draggable.context.new_cdp_session(draggable)

    def touch(kind, *lanes):
        points = [dict(zip("xy", place(draggable, lane, 70), strict=True)) for lane in lanes]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    touch("touchStart", 0)
    draggable.wait_for_selector(".gantt-drag-unable")
    touch("touchMove", 1)
    touch("touchMove", 2)
    draggable.wait_for_selector(".gantt-drag-target")
    touch("touchEnd")
    assert draggable.evaluate("drops") == [["B2", "C"]] * 2


@pytest.mark.parametrize(("since", "until"), [(0, 6000), (3000, 4000), (300_000, 310_000), (900_000, 901_000)])
def test_the_shaded_hours_are_those_of_the_compiled_calendars(page, since, until):
    shop = Shop(PLANT)
    page.evaluate(f"data => {CHART}.setData(data)", gantt_data(shop, {"machines": []}, [], since=since, until=until))
    lanes = page.evaluate(f"span => {CHART}.model.lanes.map(lane => lane.closed.between(...span))", [since, until])
    for shaded, hours in zip(lanes, shop.hours, strict=True):
        breaks = [tuple(map(from_ticks, span)) for span in hours.breaks(to_ticks(since), to_ticks(until))]
        assert [(max(start, since), min(end, until)) for start, end in shaded if start < until] == breaks != []


def test_ten_thousand_batches_take_no_more_strokes_than_there_are_pixels(page):
    batches = [batch("clad", n, n + 1, "lot", "clad", 10) for n in range(10_000)]
    # Playwright is slow to serialise a large argument, so the data travels as one string.
    data = json.dumps({"machines": [{"id": "cell", "activities": batches}]})
    page.evaluate(f"data => {CHART}.setData(JSON.parse(data))", data)
    page.fill(".gantt-search", "lot")
    assert page.inner_text(".gantt-found") == "10,000 batches"
    strokes = page.evaluate(
        f"""() => {{
            let strokes = 0;
            {CHART}.painter.pen.fillRect = () => strokes++;
            {CHART}.search("");
            {CHART}.paint();
            return strokes;
        }}"""
    )
    assert 500 < strokes < 1400
