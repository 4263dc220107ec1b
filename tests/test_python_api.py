import dataclasses
import inspect
import re
from importlib import import_module

import pytest
from pydantic import BaseModel

import scheduler
import twin
from scenarios.replay import replay
from tests.support.manual import PYTHON_PAGE, code_blocks, promised_calls, public_names

PAGE = PYTHON_PAGE.read_text(encoding="utf-8")
PUBLIC = {name: getattr(import_module(module), name) for module, name in sorted(public_names())}
FUNCTIONS = (
    {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
    | {f"Twin.{name}": getattr(twin.Twin, name) for name in promised_calls() if name != "wants_solve"}
    | {f"Policy.{name}": getattr(twin.Policy, name) for name in ("repair", "next_solve", "solve")}
)
# Only some attributes of a Problem are promised, and the manual lists those.
CLASSES = {name: value for name, value in PUBLIC.items() if isinstance(value, type) and name != "Problem"}


def fields_of(model):
    if issubclass(model, BaseModel):
        return list(model.model_fields)
    if dataclasses.is_dataclass(model):
        return [field.name for field in dataclasses.fields(model) if field.init]
    if issubclass(model, tuple):
        return list(model._fields)
    return list(inspect.signature(model.__init__).parameters)[1:] if "__init__" in vars(model) else []


def undescribed(names, docstring):
    return [name for name in names if not re.search(rf"^\s+(\w+, )*\**{name}(, \w+)*: \S", docstring, re.MULTILINE)]


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = [text for language, text in code_blocks(PAGE) if language == "python"]
    assert len(examples) == 4
    exec("\n".join(examples), {})


@pytest.mark.parametrize("package", [scheduler, twin], ids=lambda package: package.__name__)
def test_the_page_lists_exactly_the_names_that_a_package_exports(package):
    assert {name for module, name in public_names() if module == package.__name__} == set(package.__all__)


@pytest.mark.parametrize("function", [scheduler.solve, replay])
def test_the_documented_arguments_and_defaults_are_the_real_ones(function):
    stated = re.search(rf"`{function.__name__}(\(.*?\))`", PAGE).group(1)
    real = inspect.signature(function).parameters
    for name, promised in inspect.signature(eval(f"lambda {stated[1:-1]}: None")).parameters.items():
        assert (real[name].kind, real[name].default) == (promised.kind, promised.default)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_functions_docstring_gives_each_parameter_and_its_result(name):
    signature, docstring = inspect.signature(FUNCTIONS[name]), FUNCTIONS[name].__doc__
    assert docstring
    assert undescribed([parameter for parameter in signature.parameters if parameter != "self"], docstring) == []
    assert signature.return_annotation is None or re.search(r"\b(Returns|Yields):", docstring)


@pytest.mark.parametrize("name", CLASSES)
def test_a_public_classes_docstring_gives_each_field(name):
    model = CLASSES[name]
    assert model.__doc__
    docstring = f"{model.__doc__}\n{vars(model).get('__init__', str).__doc__}"
    assert undescribed([field for field in fields_of(model) if not field.startswith("_")], docstring) == []
