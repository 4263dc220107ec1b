"""The flags of the commands that use a broker. Each is also a variable HMRS_<NAME> and a key in the --config file."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from adapters.cli.options import POLICY_CHOICES, Command, replace_parameter

BROKER_FLAGS = {
    "config": ("FILE", "A TOML file of settings. Flags win over the environment, and both over the file."),
    "broker": ("URL", "mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS; ws:// and wss:// take a path too."),
    "prefix": ("TOPIC", "The start of every topic. A service's default is hmrs/v1/<plant name>."),
    "username": ("NAME", "The broker login. Its password comes from HMRS_PASSWORD or --password-file."),
    "password_file": ("FILE", "A file that holds the password."),
    "ca_file": ("FILE", "The CA certificate to verify the broker with. Default: the system's."),
    "cert_file": ("FILE", "A client certificate, if the broker asks for one."),
    "key_file": ("FILE", "The client certificate's private key."),
    "mqtt_version": ("auto|5|3.1.1", "The MQTT version. Default: auto, which is 5 unless the broker refuses it."),
    "keepalive": ("SECONDS", "A connection counts as lost after twice this long in silence. Default: 15."),
    "max_packet_size": ("BYTES", "The broker's packet limit. Default: as the broker states it, or found by trial."),
}
SERVICE_FLAGS = {
    "state": ("DIR", "The state folder, which holds the journal."),
    "retention_days": ("DAYS", "Events and plans older than this move to compressed archives. Default: never."),
    "archive_days": ("DAYS", "Archives whose entries are all older than this are deleted. Default: never."),
    "execution": ("simulated|reported", "Whether the twin runs the floor itself (default) or follows its reports."),
    "speed": ("X", "How many times faster than real time a simulated floor runs. Default: 1."),
    "policy": (
        "NAME",
        f"How to repair and when to re-solve: {POLICY_CHOICES}. Default: lbbd.",
    ),
    "client_id": ("ID", "The MQTT client id. Default: derived from the prefix."),
    "solve_seconds": ("SECONDS", "The time limit of each re-solve. Default: 2."),
    "idle_search": ("true|false", "Go on searching for a better plan while nothing happens. Default: true."),
    "seed": ("N", "The solver's seed. Default: 0."),
    "move_cost": ("TIME", "The makespan that moving one operation must save."),
    "frozen_horizon": ("TIME", "Work that starts within this much plant time is not replanned."),
    "least_gain": ("TIME", "How much better a new plan must be to be adopted."),
    "drift_threshold": ("TIME", "How far a machine may run ahead or behind before a re-solve."),
    "learned_times": ("true|false", "Plan on the durations that the floor reports. Default: false."),
    "max_days_ahead": ("DAYS", "Events dated further ahead of the twin's clock are rejected. Default: 60."),
    "max_clock_skew": ("SECONDS", "A floor's report dated up to this far ahead takes effect at once. Default: 30."),
    "http_host": ("ADDRESS", "Where the live page, /health and /metrics listen. Default: 127.0.0.1."),
    "http_port": ("PORT", "The live page's port. Default: 8350, or a free port if that is busy. 0 is any free port."),
    "http_token_file": ("FILE", "A file with the access token, required unless on loopback. Or set HMRS_HTTP_TOKEN."),
    "action_token_file": (
        "FILE",
        "A file with the token for changes from the page. Or set HMRS_ACTION_TOKEN. Default: a read-only page.",
    ),
    "what_if_spread": (
        "SHARE",
        "The noise on processing times in what-if answers. Default: the plant's variability.",
    ),
    "what_if_queue": ("N", "How many what-if questions may wait. 0 turns what-if off. Default: 8."),
}


def with_flags(table: dict[str, tuple[str, str]]) -> Callable[[Command], Command]:
    """Replace a command's `flags` parameter with the table's flags. `flags` receives those that were given."""
    flags = {name: _flag(name, *entry) for name, entry in table.items()}
    return lambda command: replace_parameter(command, "flags", flags, _given)


def _flag(name: str, metavar: str, help_text: str) -> Any:
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=help_text, envvar=f"HMRS_{name.upper()}")
    return Annotated[str | None, option]


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
