"""The service that the web tests share, and an HTTP client for it."""

from types import SimpleNamespace

import httpx
import pytest

from tests.support.mosquitto import PATIENCE_SECONDS, Mosquitto, Observer
from tests.support.service import PREFIX, Served, small_plant

MARKUP = "<img src=x onerror=alert(1)>"


def client(url, **headers):
    return httpx.Client(base_url=url, headers=headers, timeout=PATIENCE_SECONDS, trust_env=False)


@pytest.fixture(scope="package")
def shop(tmp_path_factory):
    """Yield a running service with what-if, its broker, an observer and a client. Tests must not change its shop."""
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
