"""Whether the service is ready to plan, as published on the `status` topic."""

import structlog
from pydantic_core import to_json

from adapters.mqtt.link import Link
from adapters.mqtt.outbox import Message
from adapters.mqtt.topics import Topics
from adapters.service.truncated_messages import truncate_answer
from adapters.service.view import LiveView

log = structlog.get_logger()


def status_message(topics: Topics, problem: str | None) -> Message:
    """Return the retained status, which is online if `problem` is None and otherwise gives it as the reason."""
    status = {"online": False, "reason": problem} if problem else {"online": True}
    return Message(topics.status, to_json(status), retain=True, truncate=truncate_answer)


class Readiness:
    """Holds the reason why the service is offline, and publishes each change of it."""

    def __init__(self, link: Link, topics: Topics, view: LiveView) -> None:
        self._link, self._topics, self._view = link, topics, view
        self.problem: str | None = "starting"
        """Why the service is not ready; None once it is."""

    def set_problem(self, problem: str | None) -> None:
        """Publish the status. None means that the service is ready."""
        self.problem = problem
        self._link.send(status_message(self._topics, problem))
        if problem is None:
            log.info("ready to plan", prefix=self._topics.prefix, revision=self._view.latest.schedule["revision"])
