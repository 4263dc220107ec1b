"""Measure what-if answers, and their effect on acknowledgements, with 400 orders on 20 machines.

It needs Linux, Mosquitto, Chromium, curl and the `test` extra. docs/reference/figures.md has the results.
"""

import argparse
import json
import random
import subprocess
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count, islice
from typing import Any

import numpy as np

from adapters.experiments.figures.printing import show, show_delays
from adapters.experiments.harness.browser import launch_chromium, open_page
from adapters.experiments.harness.host import require_program
from adapters.experiments.harness.timed_service import (
    REPLY_TIMEOUT_SECONDS,
    WAITING,
    Document,
    TimedService,
    timed_service,
)

VIEWERS = 8

_ZOOM_ON_EVERY_FRAME = """async (frames) => {
    const [canvas, times] = [document.querySelector("canvas"), []];
    for (let frame = 0; frame <= frames; frame++) {
        const deltaY = frame % 60 < 30 ? -8 : 8;
        canvas.dispatchEvent(new WheelEvent("wheel", { deltaY, ctrlKey: true, clientX: 500, cancelable: true }));
        times.push(await new Promise(requestAnimationFrame));
    }
    return times;
}"""


def questions() -> Iterator[Document]:
    """Yield three questions in turn: an order with no date, an order that cannot be on time, and a stop."""
    rng = random.Random(0)
    for _ in count():
        # The flow of events cancels up to 240 of the oldest orders, so newer ones are copied.
        like = f"O{rng.randint(WAITING * 3 // 4, WAITING)}"
        yield {"type": "order_arrived", "order": {"like": like}}
        yield {"type": "order_arrived", "order": {"like": like, "due": 30, "priority": 5}}
        yield {"type": "machine_down", "machine": f"M{rng.randint(1, 20)}", "duration": 120}


def curl(url: str) -> list[str]:
    """Return a command that fetches the URL. A separate process does not disturb the timing of acknowledgements."""
    return [require_program("curl"), "--silent", "--noproxy", "*", url]


def ask(url: str, question: Document) -> float:
    """Ask one what-if question over HTTP, and return the seconds until its answer."""
    began = time.perf_counter()
    body = ["-H", "Content-Type: application/json", "-d", json.dumps(question)]
    answer = subprocess.check_output([*curl(f"{url}/what-if"), *body], timeout=REPLY_TIMEOUT_SECONDS)
    assert b'"status":"answered"' in answer, answer
    return time.perf_counter() - began


def show_answers(name: str, seconds: list[float]) -> None:
    """Print the worst and the median of the answer times."""
    name, worst = f"{name}, worst of {len(seconds)} (median {np.median(seconds):.2f})", max(seconds)
    show(name, f"{worst:.2f} s")


def under_load(shop: TimedService, events: Iterator[Document]) -> None:
    """Print the delays of events while questions are asked without a pause and viewers follow the page's feed."""
    url, done = shop.service.url, threading.Event()

    def keep_asking() -> list[float]:
        return [ask(url, question) for question, _ in zip(questions(), iter(done.is_set, True), strict=False)]

    with ExitStack() as stack:
        viewers = []
        for _ in range(VIEWERS):
            viewers.append(stack.enter_context(subprocess.Popen(curl(f"{url}/page/feed"), stdout=subprocess.DEVNULL)))
            stack.callback(viewers[-1].terminate)
        asking = stack.enter_context(ThreadPoolExecutor(1)).submit(keep_asking)
        stack.callback(done.set)
        show_delays("ack with questions and viewers", acknowledgement_seconds(shop, events))
        assert all(viewer.poll() is None for viewer in viewers), "a viewer lost the feed"
    show_answers("answer during re-solves", asking.result())


def acknowledgement_seconds(shop: TimedService, events: Iterator[Document]) -> list[float]:
    """Send the events one by one, and return the delay of each acknowledgement."""
    rng, seconds = random.Random(0), []
    for event in events:
        time.sleep(rng.uniform(0.01, 0.25))
        shop.send(event)
        shop.wait_for_acks()
        seconds.append(shop.acknowledged[event["id"]] - shop.sent[event["id"]])
    return seconds


def show_frame_times(page: Any, frames: int) -> None:
    """Zoom the page's chart on every frame, and print the time between frames."""
    median, p95 = np.percentile(np.diff(page.evaluate(_ZOOM_ON_EVERY_FRAME, frames)), [50, 95])
    show(f"frame while zooming, p95 (median {median:.1f})", f"{p95:.1f} ms")


def main() -> None:
    """Start a service and a browser on this computer, and print all the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the work, for a quick look")
    scale = min(1.0, parser.parse_args().scale)
    with timed_service() as shop:
        shop.start("--what-if-queue", "8")
        shop.service.logged("what-if is ready")
        url = shop.service.url
        show_answers("answer", [ask(url, question) for question in islice(questions(), max(3, round(18 * scale)))])
        events, each = shop.disturbances(), max(1, round(300 * scale))
        show_delays("ack with nobody asking", acknowledgement_seconds(shop, islice(events, each)))
        under_load(shop, islice(events, each))
        with launch_chromium() as browser, open_page(browser, url, 1440, 900) as page:
            page.wait_for_selector("#machines li")
            show_frame_times(page, round(600 * scale))


if __name__ == "__main__":
    main()
