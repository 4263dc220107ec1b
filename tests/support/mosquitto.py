"""A real Mosquitto on loopback, and a client that records what it hears."""

import json
import os
import socket
import subprocess
import threading
from collections import defaultdict

import pytest
from paho.mqtt import client as paho

from adapters.experiments.harness.host import PATIENCE_SECONDS, find_program, free_port, wait_until
from adapters.experiments.harness.mosquitto import MosquittoProcess

__all__ = [
    "PATIENCE_SECONDS",
    "Mosquitto",
    "Observer",
    "as_payload",
    "free_port",
    "missing",
    "password_file",
    "require",
    "wait_until",
]


def require(*names):
    """Return the path of a program that a test needs. Without it the test is skipped, or fails in CI."""
    return find_program(*names) or missing(names[0])


def missing(what):
    """Skip the test because a tool is not installed. In CI, fail it."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not installed")


class Mosquitto(MosquittoProcess):
    """A real broker on a free loopback port, which runs while it is entered."""

    def __init__(self, folder, *settings, anonymous=True):
        require("mosquitto")
        super().__init__(folder, *settings, anonymous=anonymous)

    def publish(self, topic, payload, *options):
        """Publish one message with the real `mosquitto_pub`."""
        address = ["-h", "127.0.0.1", "-p", str(self.port)]
        command = [require("mosquitto_pub"), *address, "-q", "1", "-t", topic, "-s", *options]
        subprocess.run(command, input=as_payload(payload), check=True, timeout=PATIENCE_SECONDS)


def as_payload(value):
    """Return bytes as they are, and anything else as JSON."""
    return value if isinstance(value, bytes) else json.dumps(value).encode()


def password_file(path, **passwords):
    """Write a Mosquitto password file for these users, and return its path."""
    path.touch(0o600)
    for user, password in passwords.items():
        subprocess.run([require("mosquitto_passwd"), "-b", path, user, password], check=True, capture_output=True)
    return path


class Observer:
    """Plain paho, sharing no code with the service. `heard[name]` lists the JSON messages on `<prefix>/<name>`."""

    def __init__(self, port, prefix, *, login=None, tls=None, client_id=""):
        self.prefix, self.heard = prefix, defaultdict(list)
        self.subscribed = threading.Event()
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id)
        client.reconnect_delay_set(0.05, 0.2)
        client.on_connect = lambda *_: client.subscribe(f"{prefix}/#", 1)
        client.on_subscribe = lambda *_: self.subscribed.set()
        client.on_disconnect = lambda *_: self.subscribed.clear()
        client.on_socket_open = lambda _, __, stream: stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.on_message = self._record
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set_context(tls)
        client.connect_async("127.0.0.1", port)

    def __enter__(self):
        self.client.loop_start()
        wait_until(self.subscribed.is_set, "the observer to subscribe")
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, payload, name="events", retain=False):
        return self.client.publish(f"{self.prefix}/{name}", as_payload(payload), 1, retain)

    def latest(self, name, condition=lambda message: True):
        """Wait until the newest message on a topic meets the condition, and return it."""
        heard = self.heard[name]
        return wait_until(
            lambda: next(filter(condition, heard[-1:]), None), lambda: f"{name}; the last was {heard[-1:]}"[:2000]
        )

    def first(self, name, condition=lambda message: True, since=0):
        """Wait for any message on a topic that meets the condition."""
        heard = self.heard[name]
        return wait_until(
            lambda: next(filter(condition, heard[since:]), None), lambda: f"{name}; the last was {heard[-1:]}"[:2000]
        )

    def ask(self, payload):
        """Send one event, and return the next acknowledgement."""
        since = len(self.heard["acks"])
        self.send(payload)
        return self.first("acks", since=since)

    def _record(self, _client, _userdata, message):
        name = message.topic.removeprefix(f"{self.prefix}/")
        try:
            self.heard[name].append(json.loads(message.payload))
        except (ValueError, RecursionError):
            self.heard[name].append(message.payload)
