"""Helpers for the commands that send requests to a running service."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.cli.exits import FAILED_VALIDATION
from adapters.text import printable

if TYPE_CHECKING:
    from adapters.corrections.client import ServiceClient

DEFAULT_TIMEOUT = 10.0

TimeoutOption = Annotated[
    float, typer.Option(metavar="SECONDS", min=0.1, max=86_400, help="Give up if the service is silent for this long.")
]


def print_lines(lines: Iterable[str]) -> None:
    """Write lines to standard output, with control characters escaped."""
    from adapters.files.writing import emit

    emit("".join(f"{printable(line)}\n" for line in lines), None)


@contextmanager
def service_client(flags: dict[str, str], timeout: float) -> Iterator["ServiceClient"]:
    """Yield a client for the service that the flags name. If the service does not answer, exit with 1."""
    from adapters.corrections.client import NoAnswerError, ServiceClient
    from adapters.mqtt.topics import Topics
    from adapters.service.settings import load_settings

    settings = load_settings(flags)
    try:
        with ServiceClient(settings.to_broker(), Topics(settings.required("prefix").rstrip("/")), timeout) as client:
            yield client
    except NoAnswerError as error:
        print("error:", *map(printable, str(error).split("\n")), file=sys.stderr)
        raise typer.Exit(FAILED_VALIDATION) from None
