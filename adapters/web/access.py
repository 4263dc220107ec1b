"""The viewing token and the action token, which decide who may reach the service over HTTP."""

import ipaddress
import os
import re
from pathlib import Path
from typing import NamedTuple

from adapters.files.decoding import read_text
from adapters.service.settings import ServiceSettings
from scheduler.errors import InputError

SHORTEST_TOKEN = 16


class Acting(NamedTuple):
    """Permission to change the shop from the page. A read-only service has None in its place."""

    token: str | None
    """The action token. Only the demo has none, because it listens on loopback and stores nothing."""


def is_loopback(host: str) -> bool:
    """Return whether `host` is `localhost` or a loopback address. No name is resolved."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def read_token(settings: ServiceSettings) -> str | None:
    """Return the viewing token, or None if there is none.

    Raises:
        InputError: The token is malformed, or it is missing although the service listens beyond loopback.
    """
    token = _token("HMRS_HTTP_TOKEN", settings.http_token_file)
    if token is None and not is_loopback(settings.http_host):
        raise InputError(
            f"http_host: {settings.http_host} is not a loopback address, so it needs a token; "
            "set HMRS_HTTP_TOKEN or give --http-token-file"
        )
    return token


def read_acting(settings: ServiceSettings, viewing_token: str | None) -> Acting | None:
    """Return the permission to act, or None if there is no action token and the service is read-only.

    Raises:
        InputError: The action token is malformed, or is the same as the viewing token.
    """
    token = _token("HMRS_ACTION_TOKEN", settings.action_token_file)
    if token is not None and token == viewing_token:
        source = settings.action_token_file or "HMRS_ACTION_TOKEN"
        raise InputError(f"{source}: must differ from the token for viewing, or every viewer could act")
    return None if token is None else Acting(token)


def _token(variable: str, file: Path | None) -> str | None:
    """Read a token from `file`, or else from the environment. Error messages never contain the token."""
    token = read_text(file, None, 4096) if file else os.environ.get(variable) or None
    if token is not None and not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},}}", token.strip()):
        cause = f"a token is at least {SHORTEST_TOKEN} ASCII letters, digits or signs, no spaces"
        raise InputError(f"{file or variable}: {cause}")
    return token and token.strip()
