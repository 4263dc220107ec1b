"""A real Dask scheduler and two workers, on loopback."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from tests.adapters.stress.campaigns import HERE, InProcess, write_campaign
from tests.support.cli import hmrs
from tests.support.extras import require_extra
from tests.support.mosquitto import wait_until

ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
ROOT = Path(__file__).parents[3]
PATIENCE_SECONDS = 240
# Dask's own profiler and health checks would otherwise use CPU time all through the test.
QUIET = {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "false", "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s"}


@contextmanager
def dask(folder, *arguments, cwd=ROOT):
    environment = os.environ | {"STALLED_PROCESS": str(folder / "stalled"), "DASK_TEMPORARY_DIRECTORY": str(folder)}
    command = [sys.executable, "-m", "dask", *map(str, arguments), *ON_LOOPBACK]
    process = subprocess.Popen(command, cwd=cwd, env=environment | QUIET, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def written(path, last_character):
    def is_whole():
        return path.exists() and path.read_text(encoding="utf-8").rstrip(" ").endswith(last_character)

    wait_until(is_whole, f"{path.name} to be written", PATIENCE_SECONDS)
    return json.loads(path.read_bytes())


def test_a_cluster_that_loses_a_worker_gives_the_results_of_a_local_run(tmp_path, no_plots):
    require_extra("distributed")
    arguments = ("stress", write_campaign(tmp_path), "--policies", f"right-shift,{HERE}:StallsOnce", "--out")
    with mock.patch("adapters.cli.stress._workers", return_value=InProcess()):
        assert hmrs(*arguments, tmp_path / "local").code == 0
    with dask(tmp_path, "scheduler", "--port", 0, "--scheduler-file", tmp_path / "scheduler.json"):
        address = written(tmp_path / "scheduler.json", "}")["address"]
        worker = ("worker", address, "--nthreads", 1, "--no-nanny")
        with dask(tmp_path, *worker) as first, dask(tmp_path, *worker) as second, ThreadPoolExecutor() as threads:
            workers = {first.pid: first, second.pid: second}
            killing = threads.submit(lambda: workers[written(tmp_path / "stalled", "\n")].kill())
            assert hmrs(*arguments, tmp_path / "cluster", "--cluster", address).code == 0
            killing.result()
            assert [first.poll(), second.poll()].count(None) == 1
            hanging = ("stress", "--hostile", 1, "--policies", f"{HERE}:Hangs", "--timeout", 0.2, "--out", tmp_path)
            code, stdout, _ = hmrs(*hanging, "--cluster", address)
            assert (code, "FAILED: seed 0" in stdout, "it timed out after 0.2 s" in stdout) == (1, True, True)
    for name in ("runs.csv", "means.csv", "differences.csv"):
        assert (tmp_path / "cluster" / name).read_bytes() == (tmp_path / "local" / name).read_bytes()


def test_a_scheduler_that_lacks_the_package_is_named(tmp_path):
    require_extra("distributed")
    # In the scheduler's working folder, this file hides the real package.
    (tmp_path / "adapters.py").touch()
    with dask(tmp_path, "scheduler", "--port", 0, "--scheduler-file", tmp_path / "scheduler.json", cwd=tmp_path):
        address = written(tmp_path / "scheduler.json", "}")["address"]
        code, _, stderr = hmrs("stress", "--hostile", 1, "--out", tmp_path, "--cluster", address)
    assert (code, f"the scheduler at {address} cannot import hmrs-twin" in stderr) == (2, True)


def test_an_empty_address_starts_no_cluster(tmp_path):
    require_extra("distributed")
    code, _, stderr = hmrs("stress", write_campaign(tmp_path), "--out", tmp_path, "--cluster", "")
    assert (code, "--cluster: give the scheduler's address" in stderr) == (2, True)
