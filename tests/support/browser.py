"""Real Chromium, driven by Playwright."""

import os
import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def chromium():
    """Yield a browser. Without Chromium on the PATH the test is skipped, or in CI fails."""
    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if executable is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, timeout=120_000)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_page(browser, url, width=1400, height=900):
    """Yield a page that lists its `errors`, policy violations among them, and its `requests_made`."""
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
