"""Who may reach the service over HTTP."""

import ipaddress
import os
import re

from adapters.files.decoding import read_text
from adapters.service.settings import ServiceSettings
from scheduler.errors import InputError

SHORTEST_TOKEN = 16


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def read_token(settings: ServiceSettings) -> str | None:
    """Errors never repeat the token."""
    source, token = "HMRS_HTTP_TOKEN", os.environ.get("HMRS_HTTP_TOKEN") or None
    if settings.http_token_file:
        source, token = str(settings.http_token_file), read_text(settings.http_token_file, None, 4096)
    if token is None:
        if not is_loopback(settings.http_host):
            raise InputError(
                f"http_host: {settings.http_host} is not a loopback address, so it needs a token; "
                "set HMRS_HTTP_TOKEN or give --http-token-file"
            )
        return None
    if not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},}}", token.strip()):
        raise InputError(f"{source}: a token is at least {SHORTEST_TOKEN} ASCII letters, digits or signs, no spaces")
    return token.strip()
