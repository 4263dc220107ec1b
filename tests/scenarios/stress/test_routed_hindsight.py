"""The bound against an exhaustive search that knows the future, with routings, lots and shifts. Whole minutes."""

import math
import os
from functools import cache
from itertools import product

from scenarios.stress.hindsight import hindsight_bound
from scenarios.stress.scenario import Scenario, random_stream
from scheduler import Plant
from tests.twin.shops import event

PERIOD = 24
CASES = int(os.environ.get("HMRS_BOUND_CASES", 40))


def test_the_bound_never_passes_the_best_clairvoyant_schedule_and_is_close_to_it():
    ratios = {}
    for seed in range(CASES):
        machines, orders, outages = tiny_shop(seed)
        events = [
            event(f"machine_{way}", time, machine=machine, batch=kind)
            for machine, (since, until, kind) in outages.items()
            for way, time in (("down", since), ("up", until))
        ]
        shop = Plant.model_validate({"machines": machines, "orders": orders})
        bound = hindsight_bound(Scenario(shop, sorted(events, key=lambda e: e.time)), work=0.01)
        ratios[seed] = bound / best_makespan(machines, orders, outages)
    assert {seed: ratio for seed, ratio in ratios.items() if ratio > 1} == {}
    assert sum(ratios.values()) / CASES > 0.75


def tiny_shop(seed):
    draws, names = random_stream(seed, "tiny routed shop"), ("M1", "M2")
    draw = draws.randint
    machines = [
        {
            "id": name,
            "area": 10,
            "initial_configuration": "c",
            "configurations": [{"id": "c", "setup_time": draw(0, 2), "single_order": not draw(0, 3)}],
            "calendar": {"period": PERIOD, "shifts": [{"start": (start := draw(0, 4)), "end": start + draw(7, 16)}]},
            "at_shift_end": draws.choice(["finish", "pause", "run_on"]),
        }
        for name in names
    ]

    def step(number):
        times = {name: {"c": draw(1, 5)} for name in draws.sample(names, draw(1, 2))}
        return {"id": str(number), "wait": draw(0, 1) * draw(0, 6), "processing_times": times}

    orders = [
        {"id": name, "area": draw(3, 6), "quantity": draw(1, most), "release": draw(0, 1) * draw(0, 9)}
        | {"operations": [step(number) for number in range(draw(1, 2))]}
        for name, most in (("A", 3), ("B", 2))
    ]
    outages = {name: (at := draw(0, 20), at + draw(1, 8), draws.choice(["restart", "resume"])) for name in names}
    return machines, orders, outages


def best_makespan(machines, orders, outages):
    """Tries every next batch on every machine, each at its earliest."""

    @cache
    def end_of(index, ready, processing):
        machine = machines[index]
        (shift,), rule, setup = (
            machine["calendar"]["shifts"],
            machine["at_shift_end"],
            machine["configurations"][0]["setup_time"],
        )
        since, until, kind = outages[machine["id"]]
        attended = {"finish": setup + processing, "run_on": setup, "pause": 1}[rule]
        for start in range(ready, ready + 4 * PERIOD):
            if since <= start < until or not shift["start"] <= start % PERIOD <= shift["end"] - attended:
                continue
            time, left = start, setup + processing
            while left:
                is_break = rule == "pause" and not shift["start"] <= time % PERIOD < shift["end"]
                left -= not (is_break or since <= time < until)
                time += 1
            if kind == "resume" or not start < since < time:
                return time
        return math.inf

    def after(order, progress, pieces, end):
        """Return an order's progress after a batch: its step, the pieces left, its ready time and latest end."""
        step, left, ready, latest = progress
        if not pieces:
            return progress
        if pieces < left:
            return step, left - pieces, ready, max(latest, end)
        is_last = step + 1 == len(order["operations"])
        return (
            (step, 0, 0, 0)
            if is_last
            else (step + 1, order["quantity"], max(latest, end) + order["operations"][step]["wait"], 0)
        )

    @cache
    def best(free, progress):
        options = [math.inf if any(left for _, left, _, _ in progress) else max(free)]
        for (index, machine), counts in product(enumerate(machines), product(*(range(p[1] + 1) for p in progress))):
            held = [(order, own, n) for order, own, n in zip(orders, progress, counts, strict=True) if n]
            times = [order["operations"][own[0]]["processing_times"].get(machine["id"]) for order, own, _ in held]
            most = 1 if machine["configurations"][0]["single_order"] else 2
            if not 1 <= len(held) <= most or None in times or sum(order["area"] * n for order, _, n in held) > 10:
                continue
            ready = max(free[index], *(own[2] for _, own, _ in held))
            end = end_of(index, ready, sum(time["c"] * n for time, (_, _, n) in zip(times, held, strict=True)))
            if end < math.inf:
                moved = tuple(after(*entry, end) for entry in zip(orders, progress, counts, strict=True))
                options.append(best((*free[:index], end, *free[index + 1 :]), moved))
        return min(options)

    return best((0, 0), tuple((0, order["quantity"], order["release"], 0) for order in orders))
