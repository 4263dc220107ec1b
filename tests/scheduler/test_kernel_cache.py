import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import scheduler
from scheduler.jit import source_digest

PACKAGE = Path(scheduler.__file__).parent


@pytest.mark.parametrize(
    ("kernels", "changed", "recompiles"),
    [
        ("search/makespan/annealing_loop.py", "blocks/model.py", True),
        ("bounds/machine_subproblem.py", "bounds/makespan_relaxation.py", True),
        ("search/timed/annealing.py", "search/timed/tables.py", True),
        ("search/timed/annealing.py", "units.py", True),
        ("search/timed/annealing.py", "paper/milp.py", False),
    ],
)
def test_the_key_follows_every_file_that_a_kernel_depends_on(tmp_path, kernels, changed, recompiles):
    def key(root):
        shutil.copytree(PACKAGE, root / "scheduler", ignore=shutil.ignore_patterns("__pycache__"))
        if root.name == "after":
            with (root / "scheduler" / changed).open("a") as file:
                file.write("# changed\n")
        return source_digest(PACKAGE / kernels, root)

    assert (key(tmp_path / "before") != key(tmp_path / "after")) == recompiles


def test_with_no_writable_cache_folder_it_compiles_and_says_so(tmp_path):
    (tmp_path / "file").touch()
    program = (
        "import numpy as np; from scheduler.blocks.held_karp import subset_paths;"
        "print(subset_paths(np.array([7]), np.zeros((1, 1), dtype=np.int64))[1, 0])"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    run = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True)
    assert run.stdout == "7\n"
    assert "Set NUMBA_CACHE_DIR to a writable folder" in run.stderr


def test_a_second_checkout_reuses_the_kernels_of_the_first(tmp_path):
    program = (
        "import numpy as np; from scheduler.blocks.held_karp import path_table, subset_paths;"
        "subset_paths(np.array([7]), np.zeros((1, 1), dtype=np.int64)); print(len(path_table.stats.cache_hits))"
    )

    def cache_hits(checkout):
        shutil.copytree(PACKAGE, checkout / "scheduler")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(checkout)}
        return int(subprocess.check_output([sys.executable, "-c", program], env=environment, cwd=checkout))

    assert (cache_hits(tmp_path / "first"), cache_hits(tmp_path / "second")) == (0, 1)
