from types import SimpleNamespace

import httpx
import pytest

from tests.support.browser import chromium_tab
from tests.support.mosquitto import PATIENCE_SECONDS, Mosquitto, Observer
from tests.support.service import PREFIX, Served, small_plant

MARKUP = "<img src=x onerror=alert(1)>"


def client(url, **headers):
    return httpx.Client(base_url=url, headers=headers, timeout=PATIENCE_SECONDS, trust_env=False)


@pytest.fixture(scope="package")
def shop(tmp_path_factory):
    """One service for the tests that change nothing."""
    folder, plant = tmp_path_factory.mktemp("shop"), small_plant(6)
    plant["orders"][5]["id"] = MARKUP
    with (
        Mosquitto(folder / "broker") as broker,
        Observer(broker.port, PREFIX) as observer,
        Served(folder, broker.url, "--what-if-queue", "4", plant=plant) as service,
        client(service.url) as http,
    ):
        service.logged("connected to the broker", about="what-if/request")
        service.logged("what-if is ready")
        observer.latest("status", lambda status: status["online"])
        yield SimpleNamespace(broker=broker, observer=observer, service=service, http=http)


@pytest.fixture(scope="module")
def tab():
    with chromium_tab() as opened:
        yield opened
