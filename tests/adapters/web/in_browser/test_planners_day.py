"""A planner's whole day on the bundled plant, in Chromium, by mouse and by keyboard. It starts on Monday at 06:00."""

import json
import re

from adapters.actions.sending import SOURCE
from adapters.journal.export import read_recording
from scenarios.bundled import DEMO_PLANT
from tests.adapters.web.conftest import MARKUP
from tests.support.browser import visit
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.service import Served

TOKEN = "a-token-for-acting"
# The chart is a canvas, so only the chart object knows where a batch is drawn. This catches the object when the page
# next tells it the time.
FIND_CHART = """() => {
    const { setNow } = HmrsGantt.prototype;
    HmrsGantt.prototype.setNow = function (time) { setNow.call(window.chart = this, time); };
}"""
PLACE = """([order, on, row]) => {
    const { chart } = window, [batch] = chart?.model.batchesOf(new Set([order])) ?? [];
    if (batch?.machine !== on) return null;
    chart.canvas.scrollIntoView({ block: "center" });
    const box = chart.canvas.getBoundingClientRect(), { from, to } = chart.view;
    const lane = chart.model.lanes.findIndex((lane) => lane.id === (row ?? on));
    const share = ((batch.start + batch.end) / 2 - from) / (to - from);
    return [box.left + share * box.width, box.top + chart.top + (lane + 0.3) * chart.row];
}"""
TABLE = f'Order;Product;Qty;Due\nN-1;flange;3;06.01.2026\n"{MARKUP}";nozzle;1;23.01.2026\n'
HOUR = 60


class Planner:
    def __init__(self, page):
        self.page, self.form = page, page.get_by_role("dialog")

    def sees(self, selector, text):
        self.page.locator(selector, has_text=re.compile(text)).first.wait_for()

    def presses(self, name, where="body"):
        self.page.locator(where).get_by_role("button", name=name, exact=True).first.click()

    def fills(self, values):
        for label, value in values.items():
            field = self.form.get_by_label(label, exact=True)
            field.select_option(value) if field.evaluate("node => node.options") else field.fill(value)

    def sees_effect(self, text="Effect on the plan"):
        self.sees(".act-effect", text)

    def applies(self, said):
        """Apply the form by keyboard, and wait for the message `said`. Tab passes the lists and Close on its way."""
        self.sees_effect()
        button = self.form.locator(".act-buttons .primary")
        for _ in range(4):
            if button.evaluate("node => node === document.activeElement"):
                break
            self.page.keyboard.press("Tab")
        self.page.keyboard.press("Enter")
        self.sees("#toast", said)

    def does(self, button, where, values, said):
        self.presses(button, where)
        self.fills(values)
        if values:
            self.presses("Show the effect")
        self.applies(said)

    def fault_at(self, label):
        field = self.form.get_by_label(label, exact=True).and_(self.page.locator("[aria-invalid]:focus"))
        return self.page.inner_text(f"#{field.get_attribute('aria-describedby').split()[0]}")

    def opens_order(self, name):
        self.page.get_by_label("Search orders").fill(name)
        self.page.locator("#orders").get_by_role("link", name=name, exact=True).click()
        self.sees("#order-title", re.escape(name))

    def place_of(self, order, on, row=None):
        """Wait until `order` is planned on machine `on`, and return its screen position, or the same time in `row`."""
        return wait_until(lambda: self.page.evaluate(PLACE, [order, on, row]), f"{order} to be drawn on {on}")


def test_a_planner_runs_the_day(tmp_path, tab):
    plant = json.loads(DEMO_PLANT.read_text("utf-8"))
    # A re-solve could move a batch from under the pointer.
    flags = ("--what-if-queue", "4", "--solve-seconds", "0.05", "--idle-search", "false", "--policy", "repair-only")
    with (
        Mosquitto(tmp_path / "broker") as broker,
        Served(tmp_path, broker.url, *flags, plant=plant, environment={"HMRS_ACTION_TOKEN": TOKEN}) as service,
        visit(tab, service.ready().url, 1440, 1000) as page,
    ):
        planner = Planner(page)
        for part in (takes_an_order, rescues_it, uploads_the_table, moves_work, holds_and_cancels, minds_a_machine):
            part(planner)
        assert page.locator("main img, dialog img").count() == 0
        # The browser logs an error for each refused request, and for the reply that the test drops.
        assert [error for error in page.errors if not error.startswith("Failed to load resource")] == []
        assert service.stop() == 0

    events = read_recording(service.state).events
    assert {event.source for event in events} == {SOURCE}
    assert [event.type for event in events] == [
        *("order_arrived", "plant_changed", "order_changed", "order_changed", "order_arrived"),
        *("order_pinned", "order_pinned", "order_pinned", "order_unpinned"),
        *("order_held", "order_resumed", "order_cancelled"),
        *("batch_started", "batch_completed", "machine_down", "machine_up"),
        *("maintenance_planned", "maintenance_cancelled"),
    ]
    last = {event.type: event for event in events}
    order = events[0].order
    assert (order.id, order.product, order.quantity, order.release, order.due) == ("N-1", "flange", 2, 955, 17 * HOUR)
    assert (events[3].quantity, last["order_arrived"].order.id, last["order_held"].reason) == (3, MARKUP, MARKUP)
    assert last["batch_completed"].produced[0].quantity == 0
    assert last["machine_down"].expected_duration == 1.5 * HOUR
    assert (last["maintenance_planned"].start, last["maintenance_planned"].end) == (8 * HOUR, 9.5 * HOUR)


def takes_an_order(planner):
    """Turn a what-if answer into an order, after two refused order numbers and a wrong token."""
    page = planner.page
    for label, value in {"Pieces": "2", "Due on": "2026-01-05", "At (else": "23:00"}.items():
        page.locator("#question").get_by_label(label).fill(value)
    page.locator("#question").get_by_label("Product").select_option("flange")
    planner.presses("Ask the twin")
    planner.presses("Make it a real order")
    planner.presses("Show the effect")
    assert planner.fault_at("Order number")
    page.keyboard.type("R-102\n")
    assert planner.fault_at("Order number") == "There is already an order 'R-102'"
    planner.fills({"Order number": "N-1", "Not before": "2026-01-05", "Not before, time of day": "21:55"})
    page.keyboard.press("Enter")
    planner.sees_effect("would be finished Tue 6 Jan.* late")
    planner.fills({"Action token": "not-the-right-token"})
    page.keyboard.press("Enter")
    assert planner.fault_at("Action token") == "That is not the service's action token."
    planner.fills({"Action token": TOKEN})
    planner.form.get_by_role("button", name="Add the order").dblclick()
    planner.sees("#toast", "Order N-1 is added")


def rescues_it(planner):
    """Add overtime for the order, which is released just before the shift ends. The first reply is dropped."""
    page = planner.page
    planner.opens_order("N-1")
    page.locator("#order-remedies li", has_text="Overtime").get_by_role("button", name="Try it").first.click()
    planner.sees_effect("N-1.*earlier")
    page.route("**/page/actions", lambda route: (route.fetch(), route.abort()), times=1)
    planner.applies("The overtime is added")
    planner.sees("#order-facts", "On time")
    planner.does("Change", "#order", {"Priority": "4"}, "Order N-1 is changed")


def uploads_the_table(planner):
    planner.presses("Upload orders")
    table = {"name": "today.csv", "mimeType": "text/csv", "buffer": TABLE.encode()}
    planner.form.get_by_label("Order table").set_input_files(table)
    planner.presses("Show the differences")
    planner.sees_effect("1 new, 1 changed.*quantity was 2, is now 3; due was .*, is now Tue 6 Jan 2026 24:00.*onerror")
    planner.applies("The table is applied")


def moves_work(planner):
    """Pin the order by form, mouse and keyboard. It waits for its release, so it stands alone and is not frozen."""
    page = planner.page
    page.evaluate(FIND_CHART)
    planner.does("Pin N-1", "#order", {"Machine": "MILL-1"}, "N-1 is pinned to MILL-1")
    page.mouse.move(*planner.place_of("N-1", "MILL-1"))
    page.mouse.down()
    page.mouse.move(*planner.place_of("N-1", "MILL-1", row="TURN-1"), steps=3)
    page.mouse.up()
    planner.sees_effect("finished .* on TURN-1")
    planner.applies("Pinned to TURN-1")

    planner.place_of("N-1", "TURN-1")
    page.mouse.move(0, 0)
    page.focus("#gantt canvas")
    for _ in range(5):
        page.keyboard.press("ArrowDown")
    for _ in range(40):
        if "N-1" in page.locator(".gantt-tip").text_content().replace("TURN-1", ""):
            break
        page.keyboard.press(".")
    page.keyboard.press("m")
    page.locator(".gantt-drag-able").first.wait_for()
    page.keyboard.press("ArrowUp")
    page.keyboard.press("Enter")
    planner.applies("Pinned to MILL-2")
    planner.does("Unpin N-1", "#order", {}, "Order N-1 is unpinned")


def holds_and_cancels(planner):
    planner.opens_order(MARKUP)
    planner.does("Hold", "#order", {"Reason": MARKUP}, "is on hold")
    planner.does("Resume", "#order", {}, "is resumed")
    planner.presses("Cancel order", "#order")
    planner.sees_effect("is cancelled")
    planner.page.keyboard.press("Escape")
    planner.does("Cancel order", "#order", {}, "onerror.* is cancelled")


def minds_a_machine(planner):
    page = planner.page
    page.locator("#machines a", has_text="MILL-2").click()
    planner.does("Start", "#work-list", {}, "is started")
    batch = page.inner_text("#toast").split()[0]
    page.locator("#work-list li.running", has_text=f"Batch {batch} ").get_by_role("button", name="Finish").click()
    planner.sees_effect()
    good = planner.form.get_by_label("Good pieces").first
    good.fill("999")
    good.press("Enter")
    assert good.get_attribute("aria-invalid") == "true"
    good.fill("0")
    good.press("Enter")
    planner.applies(f"{batch} is finished")
    planner.does("Report a breakdown", "#work-list", {"Repair takes about": "1.5"}, "is down")
    planner.does("Report a repair", "#work-list", {}, "is back")

    planner.presses("Plan maintenance")
    planner.fills({"From, time of day": "14:00", "Until, time of day": "13:00"})
    page.keyboard.press("Enter")
    assert planner.fault_at("Until") == "Must come after start"
    planner.fills({"Until, time of day": "15:30"})
    page.keyboard.press("Enter")
    planner.applies("is planned")
    planner.does("Cancel maintenance", "#work-list", {}, "maintenance of .* is cancelled")
