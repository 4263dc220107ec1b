"""Where a broker is, and how to log in to it."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urlsplit

from scheduler.errors import InputError

MqttVersion = Literal["auto", "5", "3.1.1"]

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    version: MqttVersion = "auto"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    keepalive_seconds: int = 15

    @classmethod
    def from_url(cls, url: str) -> "Broker":
        """Errors never repeat the URL, which may hold a password."""
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = parts.hostname, parts.port
            if parts.scheme not in _DEFAULT_PORTS or not host or port == 0:
                raise ValueError
            if parts.path.strip("/") or parts.query or parts.fragment:
                raise ValueError
            host.encode("idna")
        except ValueError:
            raise InputError("broker: expected mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS") from None
        return cls(
            host,
            port or _DEFAULT_PORTS[parts.scheme],
            username=unquote(parts.username) if parts.username else None,
            password=unquote(parts.password) if parts.password else None,
            tls=ssl.create_default_context() if parts.scheme == "mqtts" else None,
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def tls_context(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    """Verifies the broker and its host name, against `ca_file` or else the system's authorities."""
    if key_file and not cert_file:
        raise InputError("key_file: needs cert_file too")
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"ca_file: cannot read a PEM certificate from {ca_file}: {error.strerror}") from None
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
