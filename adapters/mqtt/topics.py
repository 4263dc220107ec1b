"""The topics under one prefix."""

import re
from dataclasses import dataclass
from urllib.parse import quote

from scheduler.errors import InputError

MAX_PREFIX_BYTES = 4096

_RESERVED = frozenset("/+#%")


def topic_level(name: str) -> str:
    """Return an id as one topic level. Separators, wildcards, `%` and unprintable characters are percent-encoded."""
    return "".join(quote(c, safe="") if c in _RESERVED or not c.isprintable() else c for c in name)


@dataclass(frozen=True)
class Topics:
    """The names of one service's topics. Creating it raises InputError if the prefix is not a valid topic."""

    prefix: str

    def __post_init__(self) -> None:
        if not self.prefix.isprintable() or re.search(r"[+#]|^\$|^$", self.prefix):
            raise InputError(f"prefix: {self.prefix[:80]!r} may not be empty, start with $, or hold + or #")
        if len(self.prefix.encode()) > MAX_PREFIX_BYTES:
            raise InputError(f"prefix: is longer than {MAX_PREFIX_BYTES} bytes")

    @classmethod
    def choose(cls, prefix: str | None, plant_name: str) -> "Topics":
        """Use `prefix` if it is given, and otherwise `hmrs/v1/<plant name>`."""
        return cls(f"hmrs/v1/{topic_level(plant_name)}" if prefix is None else prefix.rstrip("/"))

    @property
    def events(self) -> str:
        return f"{self.prefix}/events"

    @property
    def all_events(self) -> str:
        """A filter for `events` itself and everything below it."""
        return f"{self.events}/#"

    @property
    def acks(self) -> str:
        return f"{self.prefix}/acks"

    @property
    def schedule(self) -> str:
        return f"{self.prefix}/schedule"

    @property
    def state(self) -> str:
        return f"{self.prefix}/state"

    @property
    def status(self) -> str:
        return f"{self.prefix}/status"

    @property
    def correction_requests(self) -> str:
        return f"{self.prefix}/corrections/request"

    def correction_reply(self, asker: str) -> str:
        return f"{self.prefix}/corrections/reply/{asker}"

    @property
    def all_dispatches(self) -> str:
        return f"{self.prefix}/machines/+/dispatch"

    def dispatch(self, machine: str) -> str:
        return f"{self.prefix}/machines/{topic_level(machine)}/dispatch"
