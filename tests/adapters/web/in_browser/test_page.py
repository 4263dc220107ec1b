"""The live page in Chromium, against a real service."""

import json
import re
import shutil
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import pytest

from adapters.reports.plant_clock import clock_document
from adapters.web.chart import Chart
from adapters.web.order_views import order_details
from scheduler import Plant
from tests.adapters.web.conftest import MARKUP
from tests.support.browser import visit
from tests.support.mosquitto import Mosquitto, Observer, free_port, wait_until
from tests.support.service import PREFIX, Command, Served, small_plant
from tests.twin.reporter import Reporter
from tests.twin.shops import order, plant, started, tell

TOKEN = "a-token-for-the-tests"


def sees(page, selector, text):
    page.locator(selector, has_text=text).first.wait_for()


@contextmanager
def page_of(tab, shop, twin, state):
    """Open the service's page, but replace its feed with the present state of `twin`."""
    chart, plant = Chart(), twin.shop.plant
    about = {"name": "hall", "time_unit": plant.time_unit, "clock": clock_document(plant), "products": []}
    parts = [
        ("plant", about | {"machines": [{"id": machine.id} for machine in plant.machines]}),
        *(("revision", revision.model_dump()) for revision in twin.revisions),
        ("plan", chart.draw(chart.capture(twin))),
        ("status", {"version": 1, "health": {"online": True}, "state": state | {"speed": 1}}),
    ]
    lines = "".join(json.dumps({"part": name, "data": data}) + "\n" for name, data in parts)

    def answer(route):
        route.fulfill(json=order_details(chart.latest, parse_qs(urlsplit(route.request.url).query)["id"][0]))

    with visit(tab, "about:blank") as page:
        page.route("**/page/feed", lambda route: route.fulfill(body=lines))
        page.route("**/page/order?*", answer)
        page.goto(shop.service.url)
        yield page


def test_the_page_shows_the_shop_from_its_own_files_alone(shop, tab):
    with visit(tab, shop.service.url, 1440, 900) as page:
        sees(page, "#link", "Live")
        sees(page, "#figures", re.compile(r"^Late orders0.*Open orders62 running.*Proven gap[\d.]+%"))
        sees(page, "#machines li", re.compile("M1working(mill|clad)"))
        sees(page, "#revisions", "The first plan")
        assert page.locator("#demo").is_hidden()
        position = page.locator(".gantt-now").get_attribute("style")
        wait_until(lambda: page.locator(".gantt-now").get_attribute("style") != position, "the now line to move")

        page.keyboard.press("/")
        page.keyboard.type("O3")
        sees(page, ".gantt-found", "1 batch")
        page.locator("canvas").press("ArrowDown")
        sees(page, ".gantt-tip", re.compile("M1.*running.*impeller"))
        page.keyboard.press(".")
        sees(page, ".gantt-tip", "may still be replanned")

        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.errors == []
        assert all(url.startswith(shop.service.url) for url in page.requests_made)


def test_an_idle_page_does_not_animate(shop, tab):
    with visit(tab, shop.service.url) as page:
        sees(page, "#link", "Live")
        # A page that animates has always asked for its next frame, so it asks at least once between any two frames.
        asks_between_frames = """async () => {
            const ask = requestAnimationFrame, nextFrame = () => new Promise((resolve) => ask(resolve));
            let asked = 0;
            await nextFrame();
            window.requestAnimationFrame = (callback) => (asked++, ask(callback));
            await nextFrame();
            window.requestAnimationFrame = ask;
            return asked;
        }"""
        wait_until(lambda: page.evaluate(asks_between_frames) == 0, "the page to rest")


def test_a_planner_asks_both_questions(shop, tab):
    with visit(tab, shop.service.url) as page:
        page.locator("#question").get_by_label("Due on").fill("2099-01-09")
        page.keyboard.press("Enter")
        sees(page, "#answer", re.compile(r"Finished on M\d.*P50.*P90.*Chance of missing Fri 9 Jan 2099 24:00"))

        page.locator("#question").get_by_label("Product").select_option("")
        page.get_by_label("Order to copy").fill(f"{MARKUP}!")
        page.keyboard.press("Enter")
        sees(page, "#answer", f"no order '{MARKUP}!' is waiting")
        page.get_by_label("Order to copy").fill(MARKUP)
        page.keyboard.press("Enter")
        sees(page, "#answer", "Finished on")

        page.get_by_label("a machine stops").check()
        page.get_by_role("button", name="Ask the twin").click()
        sees(page, "#answer", re.compile("With M1 stopped for 2 h.*later"))
        page.get_by_role("button", name="Show in plan").click()
        sees(page, "#picked", "would delay")
        assert page.locator("main img").count() == 0


def test_orders_at_risk_pins_real_durations_and_stale_machines_are_shown_as_text(shop, tab):
    floor = Reporter()
    floor.make(*[13] * 8)
    floor.send("order_arrived", order={"id": MARKUP, "product": "Q", "due": floor.now + 22, "machine": "M2"})
    floor.send("order_arrived", order={"id": "safe", "product": "P", "due": 10_000})
    floor.send("order_pinned", order_id="safe", machine="M1", next=True)
    state = floor.twin.status()
    state["machines"][1]["stale"] = True
    state["signals"] = [{"machine": "M2", "source": "hall/m2", "stale": MARKUP}]
    with page_of(tab, shop, floor.twin, state) as page:
        sees(page, "#machines li", re.compile(f"M2.*stale: {re.escape(MARKUP)}"))
        sees(page, "#pins li", "safenext on M1")
        sees(page, "#durations", re.compile(r"M18\+30%0%\+30%"))
        page.get_by_label("In detail").check()
        sees(page, "#durations", re.compile(r"mill8\+30%.*P8\+30%"))
        page.get_by_role("button", name="At risk 1").click()
        sees(page, "#orders tbody tr", re.compile(r"[45]\d%"))
        page.get_by_role("link", name=MARKUP, exact=True).click()
        sees(page, "#picked", MARKUP)
        page.locator("canvas").press("ArrowDown")
        page.locator("canvas").press("ArrowDown")
        sees(page, ".gantt-tip", re.compile(r"[45]\d% chance of being late"))
        assert page.locator("main img").count() == 0
    assert shop.http.get("/durations").json() == {"format": "hmrs-durations/1", "learned_times": False, "rows": []}


def test_a_week_of_shifts_reads_in_dates_and_hours_and_fits_a_phone(shop, tab):
    week = [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "06:00", "to": "14:00"}]
    orders = order("O10", 598, due="2026-01-09"), order("O9", 118, due="2026-01-30"), order("O2", 58, "M2", "clad")
    document = plant(*orders, at_shift_end="pause").to_document()
    document |= {"start": "2026-01-09T05:00", "timezone": "Asia/Tokyo", "calendar": {"week": week}}
    twin = started(Plant.model_validate(document))
    tell(twin, 0, "maintenance_planned", machine="M2", start=240, end=330)
    twin.revisions.append(twin.revisions[-1].model_copy(update={"number": 3, "routine": True, "cause": "B1 began"}))
    with page_of(tab, shop, twin, twin.status()) as page:
        sees(page, "#figures", re.compile("^Late orders1the worst by 2 d 8 hOn time50%1 of 2 "))
        sees(page, "#machines li", re.compile("M1off shift.*to 06:00"))
        sees(page, "#orders tr", re.compile("O10.*Mon 12 Jan 08:00Fri 9 Jan 24:002 d 8 h9[0-9]%"))
        for column, names in [("Order", "O2 O9 O10"), ("Due", "O10 O9 O2"), ("Due", "O9 O10 O2")]:
            page.locator("#orders th button", has_text=column).click()
            assert page.locator("#orders tbody a").all_inner_texts() == names.split()
        page.get_by_label("Search orders").fill("o1")
        assert page.locator("#orders tbody a").all_inner_texts() == ["O10"]

        page.get_by_role("link", name="O10").click()
        sees(page, "#order-why", re.compile("2 d 17 hwaiting for the next shift on M1.*10 hits own work on M1"))
        page.locator("canvas").dblclick(position={"x": 2, "y": 2})
        assert page.evaluate("location.hash") == "#order=O10"

        assert page.locator("#revisions li:visible").count() == 2
        page.get_by_label("Show 1 routine report").check()
        page.locator("summary", has_text="B1 began").press("End")
        sees(page, "summary:focus", "The first plan")
        page.locator(".gantt-name", has_text="M1").press("Tab")
        page.locator("canvas:focus").wait_for()

        page.get_by_label("Load", exact=True).check()
        assert [row.locator("td").all_inner_texts() for row in page.locator("#load tbody tr").all()] == [
            ["12 / 16", "8 / 8", "closed", "closed", "4 / 8"],
            ["1.1 / 14.5", "1.1 / 6.5", "closed", "closed", "0 / 8"],
        ]
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.locator("#load").get_by_role("link", name="M2").click()
        sees(page, "#work-list ol", re.compile("^Fri 9 Jan06:00.*Change over from mill to clad.*O2.*09:00.*Maint"))
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.emulate_media(media="print")
        assert page.locator("button:visible").count() == 0
        assert page.errors == []


def follow_a_late_order_by_keyboard(page):
    page.get_by_role("button", name="Late orders 2").press("Enter")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    sees(page, "#order", re.compile(r"O3.*late.*Why it is late.*its own work on M\d.*Routing", re.DOTALL))
    sees(page, "#picked", "Tracing O3")
    page.keyboard.press("Escape")
    sees(page, "#orders a:focus", "O3")

    page.locator("#machines a").first.press("Enter")
    sees(page, "#work-list li.running", "Now")
    page.reload()
    sees(page, "#work-list li.running", "Now")
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").press("Enter")
    assert download.value.suggested_filename == "work-list-M1.csv"
    assert download.value.path().read_text("utf-8").splitlines()[1].startswith("M1,")
    page.keyboard.press("Escape")


def test_with_a_token_the_page_follows_events_goes_stale_and_comes_back(tmp_path, tab):
    plant, flags = small_plant(name=MARKUP), ("--prefix", PREFIX, "--http-port", free_port(), "--what-if-queue", "0")
    plant["orders"].append({"id": MARKUP, "product": "impeller", "height": 1, "area": 900})
    plant["orders"][2]["due"], plant["orders"][3]["due"] = 30, 10

    with Mosquitto(tmp_path / "broker") as broker, Observer(broker.port, PREFIX) as observer:

        def serve():
            return Served(tmp_path, broker.url, *flags, plant=plant, environment={"HMRS_HTTP_TOKEN": TOKEN})

        with serve() as service, visit(tab, service.url) as page:
            page.get_by_label("Token").fill("not-the-token")
            page.keyboard.press("Enter")
            sees(page, "#login-fault", "not the service's token")
            page.get_by_label("Token").fill(TOKEN)
            page.keyboard.press("Enter")
            sees(page, "#link", "Live")
            sees(page, "h1", MARKUP)
            sees(page, "#held li", f"{MARKUP}area 900 exceeds")
            follow_a_late_order_by_keyboard(page)
            assert service.get("/work-list.csv")[0] == 401

            observer.send({"id": MARKUP, "type": "machine_down", "machine": "M9"})
            observer.send({"id": "down", "type": "machine_down", "machine": "M1"})
            sees(page, "#rejected li", "the plant has no machine 'M9'")
            sees(page, "#machines [data-state=down]", "M1")
            sees(page, ".gantt-legend", re.compile("aborted.*machine down"))
            page.locator("summary", has_text="M1 went down").press("Enter")
            sees(page, ".explanation", re.compile("passed.*M1 \u00b7 mill.*M2 \u00b7 mill"))
            sees(page, "#picked", "moved")
            assert page.locator("main img, h1 img").count() == 0

            service.kill()
            sees(page, "#banner", "Reconnecting")
            sees(page, "#link", "Stale")
            with serve():
                sees(page, "#link", "Live")
                sees(page, ".gantt-legend", "machine down")
                assert page.locator("summary", has_text="M1 went down").count() == 1
                broker.stop()
                sees(page, "#banner", "No events are coming in")
        assert TOKEN not in "".join(service.lines)


@pytest.mark.skipif(not shutil.which("true"), reason="needs a stand-in for the desktop's browser")
def test_the_demos_buttons_send_events_that_the_twin_takes_in(tmp_path, tab):
    with Command("demo", "--out", tmp_path, "--speed", "30", environment={"BROWSER": "true"}) as demo:
        url = next(line.split()[-1] for line in demo.process.stdout if line.startswith("Live page:"))
        with visit(tab, url) as page:
            sees(page, "#link", "Live")
            for button, cause in [
                ("Add a rush order", "Order RUSH-P1 arrived"),
                ("Break a machine", "went down"),
                ("Fail a head", "failed"),
                ("Add 20 orders", re.compile("Order P-.*more")),
            ]:
                page.get_by_role("button", name=button).click()
                sees(page, "#revisions .cause", cause)
            page.fill(".gantt-search", "R-102")
            sees(page, ".gantt-found", re.compile("[3-9] batches"))
            page.locator("#question").get_by_label("Product").select_option("blade-tip")
            page.locator("#question").get_by_label("Pieces").fill("3")
            page.locator("#question").get_by_label("Due on").fill("2026-01-09")
            page.get_by_role("button", name="Ask the twin").click()
            sees(page, "#answer", re.compile(r"Finished on CELL-\d with mill.*missing Fri 9 Jan 24:00: under 1%"))
            assert page.errors == []
        assert demo.stop() == 0
    assert '"page-2"' in (tmp_path / "events.jsonl").read_text("utf-8")
