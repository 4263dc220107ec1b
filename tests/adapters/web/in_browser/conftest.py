"""One Chromium tab for all the tests of this folder."""

import pytest

from tests.support.browser import chromium_tab


@pytest.fixture(scope="package")
def tab():
    with chromium_tab() as opened:
        yield opened
