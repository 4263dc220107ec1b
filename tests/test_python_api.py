import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import scheduler
import twin
from scenarios.replay import replay

PAGE = (Path(__file__).parents[1] / "docs/reference/python.md").read_text(encoding="utf-8")


def documented_names():
    rows = re.findall(r"^\| `([a-z.]+)` \| (`\w+`[^|]*) \|", PAGE, re.MULTILINE)
    return {(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert len(examples) == 5
    exec("\n".join(examples), {})


def test_the_page_lists_exactly_the_public_names():
    names = documented_names()
    assert all(hasattr(import_module(module), name) for module, name in names)
    for package in (scheduler, twin):
        assert {name for module, name in names if module == package.__name__} == set(package.__all__)


@pytest.mark.parametrize("function", [scheduler.solve, replay])
def test_the_documented_arguments_and_defaults_are_the_real_ones(function):
    stated = re.search(rf"`{function.__name__}(\(.*?\))`", PAGE).group(1)
    real = inspect.signature(function).parameters
    for name, promised in inspect.signature(eval(f"lambda {stated[1:-1]}: None")).parameters.items():
        assert (real[name].kind, real[name].default) == (promised.kind, promised.default)
