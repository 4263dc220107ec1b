"""Measure the live page with 2,000 operations: its frame times, its response times, and its effect on events.

It needs Linux, Mosquitto, Chromium, curl and the `test` extra. docs/reference/figures.md has the results.
"""

import argparse
import random
import subprocess
import time
from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import numpy as np

from adapters.experiments.figures.plants import routed_plant
from adapters.experiments.figures.printing import show, show_delays
from adapters.experiments.figures.what_if import curl, show_frame_times
from adapters.experiments.harness.browser import launch_chromium, open_page
from adapters.experiments.harness.timed_service import WAITING, Document, TimedService, timed_service

# With up to six pieces in an order, the plan is a little over four weeks long.
MAX_PIECES = 6

_UNTIL_PAINTED = """async ([act, isShown]) => {
    const began = performance.now();
    act();
    do await new Promise(requestAnimationFrame); while (!isShown());
    await new Promise((resolve) => setTimeout(resolve));
    return performance.now() - began;
}"""
_FIND = "const find = (selector) => document.querySelector(selector);"
_SEARCH = 'const box = find("#orders [name=search]"); box.value = "{}"; box.form.dispatchEvent(new Event("input"))'


def gestures(turn: int) -> dict[str, tuple[str, str]]:
    """Return, for each gesture, a script that makes it and a condition that holds once the page has responded."""
    column = ("due", "chance", "id")[turn % 3]
    return {
        "sort the orders": (f'find("#orders [value={column}]").click()', "true"),
        "search the orders": (_SEARCH.format(turn % 9 + 1), "true"),
        "open an order, with why it is late": (
            f'location.hash = "order=O{turn + 1}"',
            f'find("#order h2").textContent === "O{turn + 1}" && !find("#order-body").hidden',
        ),
        "show the load": ('find("[name=list][value=load]").click()', 'find("#load td")'),
        "open a work list": (f'location.hash = "machine=M{turn % 20 + 1}"', '!find("#work-list").hidden'),
        "return to the plan": (
            'location.hash = ""; find("[name=list][value=orders]").click()',
            '!find("#overview").hidden',
        ),
    }


def answers(page: Any, turns: int) -> None:
    """Make each gesture `turns` times, and print how long the page took to paint the response."""
    taken: dict[str, list[float]] = {}
    for turn in range(turns):
        for name, (act, is_shown) in gestures(turn).items():
            script = f"() => {{ {_FIND} return ({_UNTIL_PAINTED})([() => {{ {act} }}, () => {is_shown}]); }}"
            taken.setdefault(name, []).append(page.evaluate(script))
    for name, times in taken.items():
        show(f"{name}, worst (median {np.median(times):.0f})", f"{max(times):.0f} ms")


def change_on_the_page(shop: TimedService, page: Any) -> None:
    """Print the time from sending an event until the page shows the new plan."""
    began = time.perf_counter()
    shop.send({"id": "hold", "type": "order_held", "order_id": f"O{WAITING}"})
    page.wait_for_selector("#figures :text('1 held')")
    seconds = time.perf_counter() - began
    show("from an event to the page's new plan", f"{seconds:.2f} s")


def changed_priorities() -> Iterator[Document]:
    """Yield an endless series of events that each change one order's priority."""
    for number in count():
        order = f"O{number % WAITING + 1}"
        yield {"id": f"p{number}", "type": "order_changed", "order_id": order, "priority": 7}


def delays(name: str, shop: TimedService, events: Iterator[Document]) -> None:
    """Print the delays to acknowledgement and to plan.

    Each event is sent after the previous one's plan has come, so that it competes only with the work for the page.
    """
    rng, acknowledged, planned = random.Random(0), [], []
    for event in events:
        time.sleep(rng.uniform(0.01, 0.25))
        shop.send(event)
        shop.wait_for_acks()
        shop.wait_for_plan(event["id"])
        acknowledged.append(shop.acknowledged[event["id"]] - shop.sent[event["id"]])
        planned.append(shop.planned[event["id"]] - shop.sent[event["id"]])
    show_delays(f"ack {name}", acknowledged)
    show(f"event to plan {name}, median", f"{1000 * np.median(planned):.0f} ms")


def main() -> None:
    """Start a service and a browser on this computer, and print all the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the work, for a quick look")
    scale = min(1.0, parser.parse_args().scale)
    with timed_service(routed_plant(WAITING, 1, shifts=True, max_quantity=MAX_PIECES)) as shop:
        shop.start()
        url = shop.service.url
        with launch_chromium() as browser, open_page(browser, url, 1440, 900) as page:
            page.wait_for_selector("#orders tbody a")
            show_frame_times(page, round(300 * scale))
            answers(page, max(1, round(9 * scale)))
            change_on_the_page(shop, page)
        events, each = changed_priorities(), max(1, round(30 * scale))
        delays("with no page open", shop, islice(events, each))
        with subprocess.Popen(curl(f"{url}/page/feed"), stdout=subprocess.DEVNULL) as viewer:
            try:
                delays("with the feed followed", shop, islice(events, each))
            finally:
                viewer.terminate()


if __name__ == "__main__":
    main()
