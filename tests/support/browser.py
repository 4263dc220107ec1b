"""Real Chromium, driven by Playwright. Tests share one tab, because a window is costly to open."""

from contextlib import contextmanager

from adapters.experiments.harness.browser import CHROMIUM_NAMES, launch_chromium, open_page
from tests.support.mosquitto import require


@contextmanager
def chromium_tab():
    """Yield an empty tab for `visit`. Without Chromium the test is skipped, or fails in CI.

    While Playwright is running, `asyncio.run` fails in the same thread, so keep such tests out of the tab's scope.
    """
    require(*CHROMIUM_NAMES)
    with launch_chromium() as browser, open_page(browser, "about:blank") as tab:
        yield tab


@contextmanager
def visit(tab, url, width=1400, height=900):
    """Load `url` and yield the tab, with its `errors` and `requests_made` emptied. Reset the tab afterwards."""
    tab.errors.clear()
    tab.requests_made.clear()
    tab.set_viewport_size({"width": width, "height": height})
    try:
        tab.goto(url)
        yield tab
    finally:
        if tab.url.startswith("http:"):  # A live page keeps its token, and goes on reading the feed.
            tab.evaluate("sessionStorage.clear()")
            tab.goto("about:blank")
            tab.unroute_all()
        tab.emulate_media(media="null")
        tab.mouse.move(0, 0)
