import shutil

import pytest

from tests.adapters.journal.folders import begun, run_days


@pytest.fixture(scope="package")
def _seven_days(tmp_path_factory):
    with begun(state := tmp_path_factory.mktemp("seven-days")) as journalled:
        run_days(journalled, range(1, 8), retention_days=4)
    return state


@pytest.fixture
def state(_seven_days, tmp_path):
    """A state folder after seven days. The first three are archived, each in a file of its own."""
    return shutil.copytree(_seven_days, tmp_path / "state")
