"""The programs in examples/, each run as a user would run it."""

import ast
import re
import runpy
import sys

import pytest

from tests.support.cli import hmrs
from tests.support.manual import ROOT, public_names
from tests.support.starter import EVENTS, ORDERS, PLANT

EXAMPLES = ROOT / "examples"


def output_of(name, capsys):
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return capsys.readouterr().out


def numbers(pattern, text):
    return [float(number) for number in re.search(pattern, text).groups()]


def test_both_methods_prove_the_same_optimum_for_the_papers_example(capsys):
    lines = output_of("paper_example.py", capsys).splitlines()
    assert lines[:2] == [f"{method}: makespan 228, lower bound 228, 0 faults" for method in ("lbbd-paper", "lbbd")]
    assert {"make O2, O3, O4", "make O1, O5", "make O7, O8"} <= {line.split("  ")[-1] for line in lines}


def test_the_repair_shop_plans_its_orders_and_finishes_them_with_the_rush_order(capsys):
    output = output_of("repair_shop.py", capsys)
    assert "R-1 ends on Mon" in output
    assert "Mon 08:00  cell went down" in output
    assert "Mon 12:00  order RUSH arrived" in output
    assert "4 orders were completed by Wed" in output


def test_the_simple_policy_runs_and_is_beaten_by_lbbd(capsys):
    output = output_of("own_policy.py", capsys)
    assert numbers(r"lbbd: makespan (\d+)", output) < numbers(r"EarliestFinish: makespan (\d+)", output)


def test_the_commands_find_that_policy_in_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    monkeypatch.setattr(sys, "path", [*sys.path])
    flags = ["--orders", ORDERS, "--out", tmp_path, "--first-work", 0.01, "--policy", "own_policy:EarliestFinish"]
    outcome = hmrs("replay", PLANT, EVENTS, *flags)
    assert outcome.code == 0, outcome
    assert "own_policy:EarliestFinish" in outcome.stdout


def test_what_if_gives_a_date_and_the_cost_of_a_stop(capsys):
    output = output_of("what_if.py", capsys)
    assert 60 < numbers(r"would end at minute (\d+), on", output)[0] < numbers(r"end by minute (\d+)", output)[0]
    with_stop, without = numbers(r"would end at minute (\d+) and not (\d+)", output)
    assert without < with_stop
    assert "minutes later" in output


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_an_example_is_in_the_manual_and_imports_only_public_names(example):
    assert f"examples/{example.name}" in (ROOT / "docs/reference/python.md").read_text("utf-8")
    imports = [node for node in ast.walk(ast.parse(example.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
    used = {(node.module, alias.name) for node in imports for alias in node.names}
    assert {(module, name) for module, name in used if module not in sys.stdlib_module_names} <= public_names()
