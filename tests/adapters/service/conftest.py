import pytest

from tests.support.mosquitto import Mosquitto, Observer
from tests.support.service import PREFIX


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker", "persistence true") as running:
        yield running


@pytest.fixture
def observer(broker):
    with Observer(broker.port, PREFIX) as listening:
        yield listening
