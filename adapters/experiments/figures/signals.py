"""Measure acknowledgements while 5,000 irrelevant tag updates a second pass through the broker.

It needs Linux and Mosquitto, and runs everything on one computer. docs/reference/figures.md has the results.
"""

import argparse
import json
import random
import tempfile
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from adapters.child_process import child_process
from adapters.experiments.figures.printing import show, show_delays
from adapters.experiments.harness.timed_service import TimedService, timed_service
from adapters.mqtt.broker import Broker
from adapters.signals.sparkplug_payloads import Payload

TAGS = 500
SECONDS = 20
SETTINGS = """
[[signals]]
machine = "M1"
topic = "hall/m1/status"
path = "state.mode"
timestamp = "at"
down = ["FAULT"]
up = ["RUN"]

[[signals]]
machine = "M2"
sparkplug = "hall/gateway/m2"
metric = "Faulted"
down = [true]
up = [false]
"""
LOADS = {
    "none": "no tag updates",
    "unmapped": "topics that no signal reads",
    "plain": "JSON on a signal's own topic",
    "sparkplug": "other metrics of a signal's device",
}


def update(load: str, number: int, *, faulted: bool | None = None) -> tuple[str, bytes]:
    """Return the topic and payload of a message with one tag, which is the costliest way to send tags.

    With `faulted`, the message sets the machine's fault signal instead.
    """
    now, tag = round(1000 * time.time()), number % TAGS
    if load == "sparkplug":
        value = (
            {"alias": 1 + tag, "double_value": number} if faulted is None else {"alias": 0, "boolean_value": faulted}
        )
        payload = Payload(timestamp=now, seq=(number + 2) % 256, metrics=[{"timestamp": now, **value}])
        return "spBv1.0/hall/DDATA/gateway/m2", payload.SerializeToString()
    topic = f"hall/m1/tag-{tag}" if load == "unmapped" and faulted is None else "hall/m1/status"
    return topic, json.dumps(
        {"at": now, "state": {"mode": "FAULT" if faulted else "RUN"}, f"tag-{tag}": number}
    ).encode()


def births() -> Iterator[tuple[str, bytes]]:
    """Yield the Sparkplug birth messages of the gateway and its device."""
    tags = [{"name": b"Tag/%d" % tag, "alias": 1 + tag, "datatype": 10, "double_value": 0} for tag in range(TAGS)]
    fault = {"name": b"Faulted", "alias": 0, "datatype": 11, "boolean_value": False}
    session = {"name": b"bdSeq", "datatype": 4, "long_value": 0}
    yield "spBv1.0/hall/NBIRTH/gateway", Payload(seq=0, metrics=[session]).SerializeToString()
    yield "spBv1.0/hall/DBIRTH/gateway/m2", Payload(seq=1, metrics=[fault, *tags]).SerializeToString()


def send_tags(pipe: Connection, port: int, load: str, rate: int) -> None:
    """Publish tag updates at `rate` a second, in a child process, until the parent sends a message.

    Then publish a fault and its end, and send the parent the rate that was reached.
    """
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    while not client.is_connected():
        client.loop()
    for topic, payload in births():
        client.publish(topic, payload)
    pipe.send(None)
    began, sent = time.perf_counter(), 0
    while not pipe.poll(0.002):
        while load != "none" and sent < rate * (time.perf_counter() - began) and not pipe.poll():
            for _ in range(5):
                client.publish(*update(load, sent))
                sent += 1
        if client.want_write():
            client.loop_write()
    reached = sent / (time.perf_counter() - began)
    for number, faulted in enumerate((True, False), sent):
        client.publish(*update(load, number, faulted=faulted))
    while client.want_write():
        client.loop()
    pipe.send(reached)
    time.sleep(600)


def measure(shop: TimedService, events: Iterator[Any], load: str, rate: int, seconds: float) -> None:
    """Send events for `seconds` under one kind of load, and print the delays."""
    service, rng, names = shop.service, random.Random(0), []
    port = Broker.from_url(service.logged("connected to the broker")["broker"]).port
    reader = psutil.Process(service.logged("reads signals has started")["pid"])
    changes = sum("a signal changed" in line for line in service.lines)
    with child_process("tags", send_tags, port, load, rate) as (pipe, _):
        pipe.recv()
        reader.cpu_percent()
        until = time.perf_counter() + seconds
        while time.perf_counter() < until:
            time.sleep(rng.uniform(0.01, 0.1))
            shop.send(event := next(events))
            shop.wait_for_plan(event["id"])
            names.append(event["id"])
        share, stopped = reader.cpu_percent(), time.perf_counter()
        pipe.send(None)
        reached = pipe.recv()
        service.logged("a signal changed", times=changes + 2)
        behind = time.perf_counter() - stopped
    print(f"{LOADS[load]}: {reached:,.0f} a second, {len(names)} events")
    show_delays("  event to acknowledgement", [shop.acknowledged[name] - shop.sent[name] for name in names])
    show("  a fault behind the last update is taken in after", f"{1000 * behind:.0f} ms")
    show("  the process that reads signals, of one core", f"{share:.0f}%")


def main() -> None:
    """Start a service with two signals, and measure it under each kind of load."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=5000, help="tag updates a second")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="of each load")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, timed_service() as shop:
        (config := Path(folder) / "settings.toml").write_text(SETTINGS, "utf-8")
        shop.start("--config", str(config))
        events = shop.disturbances()
        for load in LOADS:
            measure(shop, events, load, arguments.rate, arguments.seconds)


if __name__ == "__main__":
    main()
