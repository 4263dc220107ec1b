"""The flags of the commands that talk to a broker. Each is also a variable HMRS_<NAME>, and a key of --config."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from adapters.cli.options import POLICY_CHOICES

BROKER_FLAGS = {
    "config": ("FILE", "A TOML file of settings. Flags win over the environment, and both over the file."),
    "broker": ("URL", "mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS; ws:// and wss:// take a path too."),
    "prefix": ("TOPIC", "The start of every topic. A service's default is hmrs/v1/<plant name>."),
    "username": ("NAME", "The broker login. Its password comes from HMRS_PASSWORD or --password-file."),
    "password_file": ("FILE", "A file that holds the password."),
    "ca_file": ("FILE", "The authority that signed the broker's certificate. Default: the system's."),
    "cert_file": ("FILE", "A client certificate."),
    "key_file": ("FILE", "The client certificate's key."),
    "mqtt_version": ("auto|5|3.1.1", "Default: auto, which is 5 unless the broker refuses it."),
    "keepalive": ("SECONDS", "A silent connection counts as cut after twice this. Default: 15."),
    "max_packet_size": ("BYTES", "The broker's packet limit. Default: as the broker states it, or found by trial."),
}
SERVICE_FLAGS = {
    "state": ("DIR", "The folder of the journal."),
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
    "move_cost": ("TIME", "The makespan that moving one order must save."),
    "frozen_horizon": ("TIME", "Work that starts within this much plant time is not replanned."),
    "least_gain": ("TIME", "The gain that a re-plan needs to be adopted."),
    "drift_threshold": ("TIME", "How far the floor may stray from the plan before a re-solve."),
    "learned_times": ("true|false", "Plan on the durations that the floor reports. Default: false."),
    "max_days_ahead": ("DAYS", "Events dated further ahead of the twin's clock are rejected. Default: 60."),
    "max_clock_skew": ("SECONDS", "A floor's report dated up to this far ahead takes effect at once. Default: 30."),
    "http_host": ("ADDRESS", "Where the live page, /health and /metrics listen. Default: 127.0.0.1."),
    "http_port": ("PORT", "Default: 8350, or a free port if that is busy. 0 is any free port."),
    "http_token_file": ("FILE", "Holds the token that any address but loopback needs. Or set HMRS_HTTP_TOKEN."),
    "action_token_file": (
        "FILE",
        "Holds the token with which the page may act. Or set HMRS_ACTION_TOKEN. Default: the page is read-only.",
    ),
    "what_if_spread": (
        "SHARE",
        "How much processing times vary, for what-if's P50 and P90. Default: as the plant states.",
    ),
    "what_if_queue": ("N", "How many what-if questions may wait. 0 turns what-if off. Default: 8."),
}

Command = Callable[..., None]


def with_flags(table: dict[str, tuple[str, str]]) -> Callable[[Command], Command]:
    """Replace a command's `flags` parameter with the table's flags. It receives the ones that were given."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: value for name in table if (value := arguments.pop(name)) is not None}
            command(**arguments, flags=given)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
        parameters = [*own, *(_flag(name, *entry) for name, entry in table.items())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _flag(name: str, metavar: str, help_text: str) -> inspect.Parameter:
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=help_text, envvar=f"HMRS_{name.upper()}")
    annotation: Any = Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
