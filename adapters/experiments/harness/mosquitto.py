"""A real Mosquitto on loopback."""

import getpass
import socket
import subprocess
from pathlib import Path
from typing import Self

from adapters.experiments.harness.host import HarnessError, free_port, require_program, wait_until


class MosquittoProcess:
    """A Mosquitto broker. `settings` are further lines for its configuration. A restart keeps the port."""

    def __init__(self, folder: Path, *settings: str, anonymous: bool = True) -> None:
        self.program, self.folder, self.port = require_program("mosquitto"), folder, free_port()
        self.command = [self.program, "-c", "mosquitto.conf"]
        self.process: subprocess.Popen[bytes] | None = None
        folder.mkdir(parents=True, exist_ok=True)
        self.configure(
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {str(anonymous).lower()}",
            "max_queued_messages 0",
            "set_tcp_nodelay true",
            *settings,
        )

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def url(self) -> str:
        return f"mqtt://127.0.0.1:{self.port}"

    def configure(self, *lines: str) -> None:
        """Replace the configuration file with these lines, for the next start."""
        # Started as root, Mosquitto would become a user who cannot read a private folder.
        (self.folder / "mosquitto.conf").write_text("\n".join([f"user {getpass.getuser()}", *lines, ""]), "utf-8")

    def start(self) -> Self:
        """Start the broker, and wait until it accepts connections."""
        with (self.folder / "mosquitto.log").open("ab") as log:
            self.process = subprocess.Popen(self.command, cwd=self.folder, stdout=log, stderr=log)
        wait_until(self._listens, "Mosquitto to listen")
        return self

    def stop(self, kill: bool = False) -> None:
        """End the broker with SIGTERM, or with SIGKILL if `kill` is set."""
        if self.process:
            (self.process.kill if kill else self.process.terminate)()
            self.process.wait()
            self.process = None

    def _listens(self) -> bool:
        if self.process is None or self.process.poll() is not None:
            raise HarnessError(f"Mosquitto ended: {(self.folder / 'mosquitto.log').read_text('utf-8')}")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
