"""Where a broker is, and how to log in to it."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from string import punctuation
from typing import Literal
from urllib.parse import quote, unquote, urlsplit

from scheduler.errors import InputError

MqttVersion = Literal["auto", "5", "3.1.1"]

# The largest packet that MQTT allows, and the size that every broker is assumed to accept.
LARGEST_PACKET_BYTES = 2**28
SMALLEST_LIMIT_BYTES = 1024

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_USUAL_WEBSOCKET_PATH = "/mqtt"


@dataclass(frozen=True)
class Broker:
    """A broker's address, login and connection options. Its `str` and `repr` show no secret."""

    host: str
    port: int
    version: MqttVersion = "auto"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    keepalive_seconds: int = 15
    websocket_path: str | None = field(default=None, repr=False)
    """The path with its query, which may hold a token. It is None for plain MQTT."""
    max_packet_size: int | None = None

    @classmethod
    def from_url(cls, url: str) -> "Broker":
        """Parse a broker's URL. Raises InputError, whose text never repeats the URL, as it may hold a password."""
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = parts.hostname, parts.port
            if parts.scheme not in _DEFAULT_PORTS or not host or port == 0:
                raise ValueError
            path = None
            if parts.scheme in ("ws", "wss"):
                path = quote(parts.path or _USUAL_WEBSOCKET_PATH, punctuation)
                path += f"?{quote(parts.query, punctuation)}" if parts.query else ""
            if parts.fragment or (path is None and (parts.path.strip("/") or parts.query)):
                raise ValueError
            host.encode("idna")
        except ValueError:
            raise InputError(
                "broker: expected mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS; "
                "for WebSockets, ws://HOST:PORT/PATH or wss://HOST:PORT/PATH"
            ) from None
        return cls(
            host,
            port or _DEFAULT_PORTS[parts.scheme],
            username=unquote(parts.username) if parts.username else None,
            password=unquote(parts.password) if parts.password else None,
            tls=tls_context(None, None, None) if parts.scheme in ("mqtts", "wss") else None,
            websocket_path=path,
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("ws" if self.websocket_path else "mqtt") + ("s" if self.tls else "")
        return f"{scheme}://{host}:{self.port}{(self.websocket_path or '').partition('?')[0]}"


def tls_context(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    """Return a context that verifies the broker and its host name against `ca_file`, or the system's authorities.

    Raises InputError if a file cannot be read.
    """
    if key_file and not cert_file:
        raise InputError("key_file: needs cert_file too")
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"ca_file: cannot read a PEM certificate from {ca_file}: {error.strerror}") from None
    # From 3.13 on, Python refuses an authority with no key usage, which is what Mosquitto's own recipe makes.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if cert_file:
        try:
            # The empty password keeps OpenSSL from prompting for one.
            context.load_cert_chain(cert_file, key_file, password="")
        except OSError as error:
            raise InputError(
                f"cert_file: cannot read a PEM certificate from {cert_file} "
                f"with its unencrypted key from {key_file or cert_file}: {error.strerror}"
            ) from None
    return context
