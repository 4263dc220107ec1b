"""Measure the live service's latency, throughput and growth, with 400 orders waiting.

It needs Linux and Mosquitto, and runs the sender, the broker and the service on one computer. docs/reference/figures.md
has the results.
"""

import argparse
import json
import random
import time
from collections.abc import Callable

import numpy as np

from adapters.experiments.figures.plants import routed_plant
from adapters.experiments.figures.printing import show, show_delays
from adapters.experiments.harness.timed_service import WAITING, TimedService, timed_service


def latency(shop: TimedService, scale: float) -> None:
    """Send one event at a time, each at a random moment of the re-solve that the previous event started."""
    rng, events, during_solves = random.Random(0), shop.disturbances(), 0
    shop.start()
    for _ in range(round(400 * scale)):
        time.sleep(rng.uniform(0.01, 0.25))
        during_solves += int(shop.metric("hmrs_solving"))
        event = next(events)
        shop.send(event)
        shop.wait_for_plan(event["id"])
    show("events, and how many met a running solve", f"{len(shop.sent)}, {during_solves}")
    show_delays("event to acknowledgement", [shop.acknowledged[name] - at for name, at in shop.sent.items()])
    show_delays("event to plan", [shop.planned[name] - at for name, at in shop.sent.items()])


def burst(shop: TimedService, scale: float, *, cancelling: bool = True) -> None:
    """Send 10,000 events at once, and print the rate at which they are acknowledged."""
    flow = shop.flow(cancelling=cancelling)
    events = [next(flow) for _ in range(round(10_000 * scale))]
    shop.start()
    began = time.perf_counter()
    for event in events:
        shop.send(event)
    shop.wait_for_acks()
    rate = len(events) / (max(shop.acknowledged.values()) - began)
    name = f"burst of {len(events):,} {'arrivals and cancellations' if cancelling else 'arrivals'}"
    show(name, f"{rate:,.0f} a second")
    shop.wait_for_plan(events[-1]["id"])
    show("  until a plan holds them all", f"{time.perf_counter() - began:.1f} s")
    lost = len(events) - shop.journalled()
    show("  lost", str(lost))


def pile_up(shop: TimedService, scale: float) -> None:
    """Send a burst of arrivals with no cancellations, so that the open orders pile up."""
    burst(shop, scale, cancelling=False)


def endurance(shop: TimedService, scale: float) -> None:
    """Send ten equal stretches of events to a running floor, and then time a restart after a kill."""
    events, size, stretches = shop.flow(cancelling=True), round(10_000 * scale), []
    shop.start("--speed", "300")
    for stretch in range(1, 11):
        before = shop.metric("process_cpu_seconds_total")
        for _ in range(size // 50):
            for _ in range(50):
                shop.send(next(events))
            shop.wait_for_acks()
        cpu_ms = 1000 * (shop.metric("process_cpu_seconds_total") - before) / size
        service, solver = shop.megabytes()
        stretches.append((cpu_ms, service, solver))
        print(f"  {stretch * size:7,} events: {cpu_ms:.2f} ms each; service {service:.0f} MB, solver {solver:.0f} MB")
    growth = np.mean(stretches[-3:], axis=0) / np.mean(stretches[2:5], axis=0)
    for name, ratio in zip(("CPU time an event", "service memory", "solver memory"), growth, strict=True):
        show(f"{name}, stretches 8-10 over 3-5", f"{ratio:.2f}")
    shop.service.kill()
    seconds = shop.start("--speed", "300")
    name = f"restart on {shop.journalled():,} events"
    show(name, f"{seconds:.1f} s")


PARTS: dict[str, Callable[[TimedService, float], None]] = {
    "latency": latency,
    "burst": burst,
    "pile-up": pile_up,
    "endurance": endurance,
}


def main() -> None:
    """Run each part that the command line names, on a service of its own."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {json.dumps(list(PARTS))}; default: all")
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the events, for a quick look")
    parser.add_argument("--routed", action="store_true", help="orders of five steps, with due dates")
    parser.add_argument("--shifts", action="store_true", help="the same, on a week of shifts")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)!r}")
    routed = arguments.routed or arguments.shifts
    plant = routed_plant(2 * WAITING, 1, shifts=arguments.shifts) if routed else None
    for part in arguments.parts or PARTS:
        with timed_service(plant) as shop:
            PARTS[part](shop, arguments.scale)


if __name__ == "__main__":
    main()
