"""Real Chromium, driven by Playwright, which the `test` extra installs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from adapters.experiments.harness.host import require_program

CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome")


@contextmanager
def launch_chromium() -> Iterator[Any]:
    """Yield a headless Playwright browser that runs the system's Chromium."""
    executable = require_program(*CHROMIUM_NAMES)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, timeout=120_000)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_page(browser: Any, url: str, width: int = 1400, height: int = 900) -> Iterator[Any]:
    """Yield a page opened at `url`, with two added lists.

    `errors` has its script and console errors, including those of the content security policy. `requests_made` has the
    URLs that it requested.
    """
    page = browser.new_page(viewport={"width": width, "height": height})
    page.set_default_timeout(60_000)
    page.errors, page.requests_made = [], []
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    page.on("request", lambda request: page.requests_made.append(request.url))
    try:
        page.goto(url)
        yield page
    finally:
        page.close()
