import pytest
from typer.testing import CliRunner

from adapters.cli import build_app
from adapters.cli.options import POLICY_NAMES
from twin.rescheduling.policies import POLICIES


def test_the_command_line_names_exactly_the_built_in_policies():
    assert sorted(POLICY_NAMES) == sorted(POLICIES)


@pytest.mark.parametrize("command", ["replay", "serve", "stress"])
def test_the_help_lists_them(command, monkeypatch):
    monkeypatch.setattr("adapters.logs.configure_logging", lambda *_: None)
    shown = "".join(CliRunner().invoke(build_app(), [command, "--help"]).output.split())
    assert ",".join(POLICY_NAMES) in shown
