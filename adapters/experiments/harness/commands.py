"""Running `hmrs` as a real process."""

import http.client
import json
import os
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import adapters
from adapters.experiments.harness.host import PATIENCE_SECONDS, HarnessError, wait_until

ROOT = Path(adapters.__file__).parents[1]


class Command:
    """An `hmrs` process, which starts when this object is made. Its standard error is collected in `lines`.

    The `HMRS_` variables of this process are not passed on. Leaving a `with` block kills the process.
    """

    def __init__(self, *arguments: object, environment: Mapping[str, str] | None = None) -> None:
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("HMRS_")}
        self.process = self._launch([*map(str, arguments)], {**inherited, **(environment or {})})
        self.lines: list[str] = []
        self._reader = threading.Thread(target=lambda: self.lines.extend(self.process.stderr or ()), daemon=True)
        self._reader.start()

    def _launch(self, arguments: list[str], environment: dict[str, str]) -> "subprocess.Popen[str]":
        """Start the process. A subclass may start it in another way."""
        return subprocess.Popen(
            [sys.executable, "-m", "adapters", *arguments],
            cwd=ROOT,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self.kill()
        if failure:
            print(*self.lines[-40:], sep="")

    def logged(self, text: str, times: int = 1, about: str = "") -> dict[str, Any]:
        """Wait until `times` log entries contain both `text` and `about`, and return the last of them."""

        def found() -> list[str]:
            alive = self._reader.is_alive()
            lines = [line for line in self.lines[:] if text in line and about in line]
            if not alive and len(lines) < times:
                raise HarnessError(f"the command ended without logging {text!r}:\n{''.join(self.lines)}")
            return lines[times - 1 : times]

        return json.loads(wait_until(found, f"a log entry with {text!r}")[0])

    def wait(self) -> int:
        """Wait until the command and all its child processes have ended, and return the exit code."""
        code = self.process.wait(PATIENCE_SECONDS)
        self._reader.join(PATIENCE_SECONDS)
        if self._reader.is_alive():
            raise HarnessError("a child process outlived the command")
        return code

    def kill(self) -> None:
        self.process.kill()
        self.wait()

    def stop(self) -> int:
        """Ask the command to stop with SIGTERM, and return its exit code."""
        self.process.terminate()
        return self.wait()


class ServeCommand(Command):
    """`hmrs serve` with its plant file and its state folder in `folder`.

    Unless told otherwise, it takes a free HTTP port, solves for 0.2 s and starts no what-if process.
    """

    def __init__(
        self,
        folder: Path,
        broker_url: str,
        *flags: object,
        plant: Mapping[str, Any],
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.state, plant_file = folder / "state", folder / "plant.json"
        plant_file.write_text(json.dumps(plant), "utf-8")
        defaults = {"HMRS_HTTP_PORT": "0", "HMRS_SOLVE_SECONDS": "0.2", "HMRS_WHAT_IF_QUEUE": "0"}
        arguments = ("serve", plant_file, "--broker", broker_url, "--state", self.state, *flags)
        super().__init__(*arguments, environment={**defaults, **(environment or {})})

    def ready(self) -> Self:
        """Wait until the service can plan and has subscribed to its events."""
        self.logged("ready to plan")
        self.logged("connected to the broker", about="/events/#")
        return self

    @property
    def url(self) -> str:
        return self.logged("serving HTTP")["url"]

    def get(self, path: str) -> tuple[int, str]:
        """Request a path from the service, and return the HTTP status and the body."""
        connection = http.client.HTTPConnection(self.url.removeprefix("http://"), timeout=PATIENCE_SECONDS)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()
