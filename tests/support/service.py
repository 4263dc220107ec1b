"""`hmrs` as a real process, and a small plant to serve."""

from adapters.experiments.harness import commands
from adapters.experiments.harness.commands import ROOT
from tests.support.forking import CAN_FORK, ForkedProcess

__all__ = [
    "PREFIX",
    "ROOT",
    "ColdCommand",
    "ColdServed",
    "Command",
    "Served",
    "arrival",
    "planned_orders",
    "small_plant",
]

PREFIX = "hmrs/v1/hall"


def small_plant(orders=4, **fields):
    """Return a plant document with two machines and this many equal orders."""
    heads = [{"id": "mill", "setup_time": 2, "mount_time": 5}, {"id": "clad", "setup_time": 3, "mount_time": 6}]
    times = {"M1": {"mill": 40, "clad": 50}, "M2": {"mill": 45}}
    return {
        "name": "hall",
        "machines": [
            {"id": name, "area": 100, "initial_configuration": "mill", "configurations": heads} for name in times
        ],
        "products": [{"id": "impeller", "area": 60, "processing_times": times}],
        "orders": [{"id": f"O{number}", "product": "impeller"} for number in range(1, orders + 1)],
        **fields,
    }


def arrival(name, **fields):
    """Return an `order_arrived` event with this id, for the order `order-<name>` of the small plant's product."""
    return {"id": name, "type": "order_arrived", "order": {"id": f"order-{name}", "product": "impeller"}, **fields}


def planned_orders(schedule):
    """Return the sorted order ids of all batches in a schedule document."""
    return sorted(o for machine in schedule["machines"] for a in machine["activities"] for o in a.get("orders", ()))


ColdCommand = commands.Command
"""`hmrs` in a new interpreter, exactly as a user starts it. It costs seconds of CPU time."""


class Command(ColdCommand):
    """`hmrs` forked from a preloaded process, where the system allows that."""

    def _launch(self, arguments, environment):
        return ForkedProcess(arguments, environment) if CAN_FORK else super()._launch(arguments, environment)


class ColdServed(commands.ServeCommand):
    """`hmrs serve` in a new interpreter. It serves the small plant, unless it is given another."""

    def __init__(self, folder, broker_url, *flags, plant=None, environment=None):
        super().__init__(folder, broker_url, *flags, plant=plant or small_plant(), environment=environment)


class Served(ColdServed, Command):
    """The same, forked from a preloaded process."""
