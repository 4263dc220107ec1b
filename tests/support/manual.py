"""Reading the manual, so that tests can hold the product to it."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PYTHON_PAGE = ROOT / "docs/reference/python.md"


def pages():
    return sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])


def code_blocks(text):
    """Each fenced block, as its language and its text."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def public_names():
    """The promised names, as pairs of module and name."""
    rows = re.findall(r"^\| `([a-z._]+)` \| (`\w+`[^|]*) \|", PYTHON_PAGE.read_text("utf-8"), re.MULTILINE)
    return {(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}


def promised_calls():
    """The names of the promised methods and properties of `Twin`."""
    table = PYTHON_PAGE.read_text("utf-8").partition("| Call | Purpose |")[2]
    return re.findall(r"`(?:Twin\.)?(\w+)[^`]*`", " ".join(re.findall(r"^\| (`[^|]*) \|", table, re.MULTILINE)))
