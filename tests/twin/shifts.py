"""Seeded event streams for tiny plants. Times are coarse, so that much happens at the same instant."""

import random

from tests.support.tiny import PLANT_SWITCHES, PLANT_TIMING_SWITCHES, some, tiny_plant


def hostile_shift(seed, *, delays=False):
    """A plant and its events as documents. Every outage ends."""
    rng = random.Random(seed)
    whole = tiny_plant(seed, *some(seed, PLANT_SWITCHES + PLANT_TIMING_SWITCHES), orders=10)
    plant = whole.model_copy(update={"orders": whole.orders[:5]})
    known, later, events, time = [o.id for o in plant.orders], whole.orders[5:], [], 0
    for _ in range(25):
        time += rng.choice([0, 0, 1, 4, 15])
        machine = {"machine": rng.choice(plant.machines).id}
        head = machine | {"configuration": rng.choice(["C1", "C2", "C3"])}
        hint = rng.choice([None, 0, 5, 30])
        choices = [
            {"type": "machine_down", "batch": rng.choice(["restart", "resume"]), "expected_duration": hint, **machine},
            {"type": "machine_up", **machine},
            {"type": "machine_up", **machine},
            {"type": "configuration_down", **head},
            {"type": "configuration_up", **head},
            {"type": "maintenance_planned", "start": time + rng.randint(-5, 20), "end": time + 30, **machine},
            {"type": "order_changed", "order_id": rng.choice(known), "release": time + rng.randint(-5, 30)},
            {"type": rng.choice(["order_changed", "order_cancelled"]), "order_id": rng.choice(known), "due": time + 20},
            *([{"type": "batch_delayed", "delay": rng.randint(0, 9), **machine}] if delays else []),
        ]
        if later and rng.random() < 0.25:
            known.append(later[-1].id)
            choices = [{"type": "order_arrived", "order": later.pop().model_dump(exclude_none=True)}]
        events.append({"time": time, **rng.choice(choices)})
    for machine in plant.machines:
        events.append({"time": time + 5, "type": "machine_up", "machine": machine.id})
        events += [
            {"time": time + 5, "type": "configuration_up", "machine": machine.id, "configuration": head.id}
            for head in machine.configurations
        ]
    return plant, [{"id": f"e{number}", **fields} for number, fields in enumerate(events)]
