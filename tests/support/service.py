"""`hmrs` as a real process, and a small plant to serve."""

import http.client
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

from tests.support.mosquitto import PATIENCE_SECONDS, wait_until

ROOT = Path(__file__).parents[2]
PREFIX = "hmrs/v1/hall"


def small_plant(orders=4, **fields):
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
    return {"id": name, "type": "order_arrived", "order": {"id": f"order-{name}", "product": "impeller"}, **fields}


def planned_orders(schedule):
    return sorted(o for machine in schedule["machines"] for a in machine["activities"] for o in a.get("orders", ()))


class Command:
    """Starts at once. Its standard error gathers in `lines`."""

    def __init__(self, *arguments, environment=None):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("HMRS_")}
        self.process = subprocess.Popen(
            [sys.executable, "-m", "adapters", *map(str, arguments)],
            cwd=ROOT,
            env=inherited | (environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )
        self.lines = []
        self._reader = threading.Thread(target=lambda: self.lines.extend(self.process.stderr), daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(*self.lines[-40:], sep="")

    def logged(self, text, times=1):
        """Wait until this many log entries hold the text, and return the last of them."""

        def found():
            alive = self._reader.is_alive()
            lines = [line for line in self.lines[:] if text in line]
            assert alive or len(lines) >= times, "".join(self.lines)
            return lines[times - 1 : times]

        return json.loads(wait_until(found, f"a log entry with {text!r}")[0])

    def wait(self):
        """The exit code. Standard error closes only once the command's children have ended too."""
        code = self.process.wait(PATIENCE_SECONDS)
        self._reader.join(PATIENCE_SECONDS)
        assert not self._reader.is_alive(), "a child process outlived the command"
        return code

    def kill(self):
        self.process.kill()
        self.wait()

    def stop(self):
        self.process.terminate()
        return self.wait()


class Served(Command):
    """`hmrs serve` on `folder`/state. The plant is written to `folder`/plant.json."""

    def __init__(self, folder, broker_url, *flags, plant=None, environment=None):
        self.state, plant_file = folder / "state", folder / "plant.json"
        plant_file.write_text(json.dumps(plant or small_plant()), "utf-8")
        defaults = {"HMRS_HTTP_PORT": "0", "HMRS_SOLVE_SECONDS": "0.2", "HMRS_WHAT_IF_QUEUE": "0"}
        arguments = ("serve", plant_file, "--broker", broker_url, "--state", self.state, *flags)
        super().__init__(*arguments, environment=defaults | (environment or {}))

    def ready(self):
        self.logged("ready to plan")
        self.logged("connected to the broker")
        return self

    @property
    def url(self):
        return self.logged("serving HTTP")["url"]

    def get(self, path):
        connection = http.client.HTTPConnection(self.url.removeprefix("http://"), timeout=PATIENCE_SECONDS)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()
