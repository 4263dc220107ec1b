import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("adapters", "scenarios", "scheduler", "twin")


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_a_wheel_gets_every_file_of_the_packages(tmp_path):
    source, staged = tmp_path / "source", tmp_path / "staged"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    expected = files_in(source)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    # This step stages what a wheel then zips, and needs no network.
    build = [sys.executable, "-c", "import setuptools; setuptools.setup()", "build_py", "--build-lib", staged]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    assert {"scenarios/bundled/events.jsonl", "adapters/reports/static/gantt.js"} <= expected
    assert expected - files_in(staged) == set()
