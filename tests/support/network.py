"""A TCP proxy whose connections can be cut, a helper to await a link's refusal, and certificates for loopback."""

import socket
import subprocess
import threading
from contextlib import suppress

import pytest

from scheduler.errors import InputError
from tests.support.mosquitto import require, wait_until


class Cable:
    """Forwards a free loopback port to `target_port`. `cut` breaks every connection made so far."""

    def __init__(self, target_port):
        self._target_port = target_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._streams = []
        self._silenced = set()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._streams.append(self._listener)
        self.cut()

    def cut(self):
        streams, self._streams = self._streams, []
        for stream in streams:
            with suppress(OSError):
                stream.shutdown(socket.SHUT_RDWR)
            stream.close()

    def go_silent(self):
        """The connections stay open and carry nothing, as with a pulled plug."""
        self._silenced.update(self._streams)

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.socket()
                if far.connect_ex(("127.0.0.1", self._target_port)):
                    near.close()
                    far.close()
                    continue
                self._streams += [near, far]
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=pair, daemon=True).start()

    def _carry(self, source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self._silenced:
                    target.sendall(data)
        if source not in self._silenced:
            with suppress(OSError):
                target.shutdown(socket.SHUT_RDWR)


def refusal_of(link):
    """Start the link, and return the text of the refusal that it must end with."""
    with link, pytest.raises(InputError) as refusal:
        wait_until(link.raise_if_refused, "a refusal")
    return str(refusal.value)


def make_certificates(folder):
    """Writes ca, stranger (another authority), and broker and client (signed by ca), each as .crt and .key."""
    folder.mkdir(parents=True, exist_ok=True)
    authority = ["-addext", "keyUsage=critical,keyCertSign"]
    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    signed += ["-addext", "subjectAltName=IP:127.0.0.1"]
    for name, options in (("ca", authority), ("stranger", authority), ("broker", signed), ("client", signed)):
        command = [require("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
        command += ["-nodes", "-days", "2", "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run([*command, *options], cwd=folder, check=True, capture_output=True)
    return folder


def tls_settings(certificates):
    """Lines of mosquitto.conf for a listener that demands a client certificate."""
    files = {"cafile": "ca.crt", "certfile": "broker.crt", "keyfile": "broker.key"}
    return [*(f"{key} {certificates / name}" for key, name in files.items()), "require_certificate true"]
