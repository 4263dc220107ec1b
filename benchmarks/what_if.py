"""What-if and the live page, with 400 orders on 20 machines: python -m benchmarks.what_if

It needs Linux, Mosquitto, Chromium and the `test` extra. They and the service's three processes share the machine.
"""

import argparse
import random
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice
from pathlib import Path

import httpx
import numpy as np

from benchmarks.service import ACK_MS, show, show_delays
from benchmarks.service_rig import PATIENCE_SECONDS, WAITING, Document, Rig, rig
from tests.support.browser import chromium, open_page

ANSWER_SECONDS = 3
VIEWERS = 8
# One dropped frame at 60 a second.
FRAME_MS = 34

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
    """In turn: an order with no date, one that cannot be on time, and a stop of two hours."""
    dice = random.Random(0)
    for _ in count():
        # The flow of events cancels the oldest orders, so the newer ones are copied.
        like = f"O{dice.randint(WAITING * 3 // 4, WAITING)}"
        yield {"type": "order_arrived", "order": {"like": like}}
        yield {"type": "order_arrived", "order": {"like": like, "due": 30, "priority": 5}}
        yield {"type": "machine_down", "machine": f"M{dice.randint(1, 20)}", "duration": 120}


def ask(url: str, question: Document) -> float:
    with httpx.Client(timeout=PATIENCE_SECONDS, trust_env=False) as http:
        began = time.perf_counter()
        answer = http.post(f"{url}/what-if", json=question).json()
    assert answer["status"] == "answered", answer
    return time.perf_counter() - began


def show_answers(name: str, seconds: list[float]) -> None:
    name, worst = f"{name}, worst of {len(seconds)} (median {np.median(seconds):.2f})", max(seconds)
    show(name, f"{worst:.2f} s", f"<= {ANSWER_SECONDS}", worst <= ANSWER_SECONDS)


def under_load(shop: Rig, events: int) -> None:
    url, done = shop.service.url, threading.Event()

    def keep_asking() -> list[float]:
        return [ask(url, question) for question, _ in zip(questions(), iter(done.is_set, True), strict=False)]

    def watch() -> None:
        with httpx.stream("GET", f"{url}/page/feed", timeout=PATIENCE_SECONDS, trust_env=False) as feed:
            feed.raise_for_status()
            any(done.is_set() for _ in feed.iter_raw())

    with ThreadPoolExecutor(1 + VIEWERS) as pool:
        asking, viewers = pool.submit(keep_asking), [pool.submit(watch) for _ in range(VIEWERS)]
        try:
            send_events(shop, events)
        finally:
            done.set()
    for viewer in viewers:
        viewer.result()
    delays = [shop.acknowledged[name] - at for name, at in shop.sent.items()]
    show_delays("acknowledgement under load", delays, ACK_MS)
    show_answers("answer during re-solves", asking.result())


def send_events(shop: Rig, events: int) -> None:
    dice = random.Random(0)
    for event in islice(shop.disturbances(), events):
        time.sleep(dice.uniform(0.01, 0.25))
        shop.send(event)
        shop.wait_for_acks()


def frames(url: str, how_many: int) -> None:
    with chromium() as browser, open_page(browser, url, 1440, 900) as page:
        page.wait_for_selector("#machines li")
        median, p95 = np.percentile(np.diff(page.evaluate(_ZOOM_ON_EVERY_FRAME, how_many)), [50, 95])
    show(f"frame while zooming, p95 (median {median:.1f})", f"{p95:.1f} ms", f"<= {FRAME_MS}", p95 <= FRAME_MS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the work, for a quick look")
    scale = min(1.0, parser.parse_args().scale)
    with tempfile.TemporaryDirectory() as folder, rig(Path(folder)) as shop:
        shop.start("--what-if-queue", "8")
        shop.service.logged("what-if is ready")
        url = shop.service.url
        show_answers("answer", [ask(url, question) for question in islice(questions(), max(3, round(18 * scale)))])
        under_load(shop, round(300 * scale))
        frames(url, round(600 * scale))


if __name__ == "__main__":
    main()
