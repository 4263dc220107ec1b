import subprocess
import sys
from pathlib import Path

import pytest

from adapters.start_up import libraries_hidden, seconds_to_search

PLANT = '{"machines": [{"id": "M", "configurations": [{"id": "C"}]}], "orders": [%s]}'
ORDER = '{"id": "A", "processing_times": {"M": {"C": 1}}}'
LIST_MODULES = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); import adapters.cli as c; c.main()"


def test_a_solve_loads_no_library_that_it_does_without(tmp_path):
    (tmp_path / "plant.json").write_text(PLANT % ORDER, encoding="utf-8")
    arguments = ["solve", tmp_path / "plant.json", "--method", "milp", "--out", tmp_path / "schedule.json"]
    command = [sys.executable, "-c", LIST_MODULES, *arguments]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True, check=True)
    loaded = set(done.stdout.split())
    assert "docplex" in loaded
    assert not loaded & {"cplex", "matplotlib", "numba", "openpyxl", "pandas", "rich"}


def test_a_library_is_hidden_only_for_a_while(monkeypatch):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    with libraries_hidden("colorsys"), pytest.raises(ImportError):
        import colorsys
    import colorsys

    assert colorsys.rgb_to_hsv(0, 0, 0) == (0, 0, 0)


@pytest.mark.parametrize(("limit", "start_up", "left"), [(10, 1, 10), (10, 3.25, 8), (1, 30, 0.5), (0, 5, 0)])
def test_a_slow_start_comes_out_of_the_time_limit(limit, start_up, left):
    assert seconds_to_search(limit, start_up) == left
