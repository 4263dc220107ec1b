"""Measure `hmrs sync`, `hmrs plant apply` and a restart with many open orders and a limit on the packet size.

It needs Mosquitto. docs/reference/figures.md has the results.
"""

import json
import tempfile
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from adapters.experiments.harness.commands import Command, ServeCommand
from adapters.experiments.harness.host import HarnessError
from adapters.experiments.harness.mosquitto import MosquittoProcess

PACKET_LIMIT = 131_072
MACHINES, PRODUCTS = 20, 200
_PREFIX = "corrections"
_PATIENCE_SECONDS = 1800


def main(orders: Annotated[int, typer.Option(min=100, max=50_000)] = 50_000) -> None:
    """Print the time of each whole command. The floor runs very slowly, so that all orders stay open."""
    with (
        tempfile.TemporaryDirectory() as name,
        MosquittoProcess(Path(name), f"max_packet_size {PACKET_LIMIT}") as broker,
    ):
        folder, address = Path(name), ("--broker", broker.url, "--prefix", _PREFIX)
        table, edited, flags = folder / "orders.csv", folder / "edited.json", ("--prefix", _PREFIX, "--speed", 0.001)
        typer.echo(f"{orders:,} orders on {MACHINES} machines, and packets of at most {PACKET_LIMIT:,} bytes")
        with ServeCommand(folder, broker.url, *flags, plant=_plant(MACHINES)) as service:
            service.ready()
            for label, changed in (("every order is new", 0), ("nothing has changed", 0), ("1% has changed", 1)):
                _write_table(table, orders, changed)
                _time(f"sync, {label}", "sync", table, *address)
            edited.write_text(json.dumps(_plant(MACHINES - 1)), "utf-8")
            _time("plant apply, a machine is retired", "plant", "apply", edited, *address)
            service.process.terminate()
            service.process.wait(_PATIENCE_SECONDS)
        for label in ("the table is new to it", "the table is unedited"):
            began = time.perf_counter()
            with ServeCommand(folder, broker.url, *flags, "--orders", table, plant=_plant(MACHINES - 1)) as service:
                service.ready()
                typer.echo(f"{f'restart, {label}':<36}{time.perf_counter() - began:>7.1f} s")


def _plant(machines: int) -> dict[str, Any]:
    heads = [{"id": name, "setup_time": 5, "mount_time": 10} for name in ("mill", "clad")]

    def times(product: int) -> dict[str, Any]:
        eligible = ((product + step) % MACHINES for step in (0, 3, 7))
        return {f"M{n}": {heads[product % 2]["id"]: 10 + (product + n) % 30} for n in eligible if n < machines}

    return {
        "machines": [{"id": f"M{number}", "area": 100, "configurations": heads} for number in range(machines)],
        "products": [{"id": f"P{n}", "area": 20, "processing_times": times(n)} for n in range(PRODUCTS)],
    }


def _write_table(path: Path, orders: int, percent_changed: int) -> None:
    rows = (f"WO-{n:06},P{n % PRODUCTS},{500 + n + 60 * (n % 100 < percent_changed)}" for n in range(orders))
    path.write_text("\n".join(["id,product,due", *rows]), "utf-8")


def _time(label: str, *arguments: object) -> None:
    began = time.perf_counter()
    with Command(*arguments) as command:
        assert command.process.stdout
        printed = command.process.stdout.readlines()
        if command.wait():
            raise HarnessError(f"{label}: {''.join(command.lines[-5:])}")
    typer.echo(f"{label:<36}{time.perf_counter() - began:>7.1f} s   {printed[-1].strip()}")


if __name__ == "__main__":
    typer.run(main)
