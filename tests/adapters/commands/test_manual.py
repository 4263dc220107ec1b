"""The page of commands has a section for every command, and lists exactly the flags that `--help` shows."""

import re
from pathlib import Path

import pytest
from typer.main import get_command

from adapters.cli import build_app
from adapters.cli.service_options import BROKER_FLAGS, SERVICE_FLAGS

PAGE = (Path(__file__).parents[3] / "docs/reference/commands.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"^##+ ([^\n]+)\n(.*?)(?=^#|\Z)", PAGE, re.DOTALL | re.MULTILINE))
HMRS = get_command(build_app())


def commands_of(group, prefix=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands_of(command, f"{name} ")
        else:
            yield prefix + name, command


COMMANDS = dict(commands_of(HMRS))


def documented_flags(title):
    """Return the flags in the first column of a section's table, and those of the shared sets that it links to."""
    section = SECTIONS[title]
    flags = set(re.findall(r"`(--[a-z-]+)", " ".join(re.findall(r"^\|([^|]*)", section, re.MULTILINE))))
    for shared in re.findall(r"\(#(\w+)-flags\)", section):
        flags |= documented_flags(f"{shared.capitalize()} flags")
    if title == "serve":
        assert "(settings.md)" in section
        flags |= {f"--{name.replace('_', '-')}" for name in BROKER_FLAGS | SERVICE_FLAGS}
    return flags


def test_the_sections_are_the_commands():
    assert {title for title in SECTIONS if not title.endswith(" flags")} == set(COMMANDS)


@pytest.mark.parametrize(("title", "command"), [("Global flags", HMRS), *COMMANDS.items()], ids=["hmrs", *COMMANDS])
def test_a_section_lists_exactly_the_flags_of_its_command(title, command):
    assert documented_flags(title) == {flag for each in command.params for flag in each.opts if flag.startswith("--")}
    assert all(each.help for each in command.params)
