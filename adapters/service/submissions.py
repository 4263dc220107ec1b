"""Events that reach the intake from inside the service, and not through the broker."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from adapters.journal.journalled_twin import JournalledTwin
from adapters.service.intake import Ack

MAX_SUBMISSIONS = 32

Compose = Callable[[JournalledTwin], bytes | Ack]
"""Returns the payload to take in, or an Ack if there is nothing to send.

It runs on the twin's thread, and only reads.
"""


class Submission(NamedTuple):
    """Events that wait for the twin's thread, and the future for their acknowledgements."""

    origin: str
    """Recorded in place of the topic if an event is rejected."""
    compose: Compose
    answer: "Future[list[Ack]]"
