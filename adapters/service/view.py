"""What the service last published, for other threads to read."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from adapters.journal.store import Rejection
from twin.rescheduling.revisions import Revision

REVISIONS_SHOWN = 100
REJECTIONS_SHOWN = 50


@dataclass(frozen=True)
class View:
    """An immutable record of what was published. `schedule` and `state` are empty until the first plan."""

    version: int = 0
    schedule: dict[str, Any] = field(default_factory=dict)
    """The schedule without its `machines`."""
    state: dict[str, Any] = field(default_factory=dict)
    revisions: tuple[Revision, ...] = ()
    rejections: tuple[Rejection, ...] = ()


class LiveView:
    """Holds the latest View. Any thread may read `latest` or wait for it to change."""

    def __init__(self) -> None:
        self.latest = View()
        self._changed = threading.Condition()

    def update(self, **changes: Any) -> None:
        """Replace these fields, raise the version and wake all waiting threads."""
        with self._changed:
            self.latest = replace(self.latest, version=self.latest.version + 1, **changes)
            self._changed.notify_all()

    def wait_for(self, condition: Callable[[View], bool], timeout: float) -> View:
        """Return the latest view once it meets the condition, or after `timeout` seconds."""
        with self._changed:
            self._changed.wait_for(lambda: condition(self.latest), timeout)
            return self.latest
