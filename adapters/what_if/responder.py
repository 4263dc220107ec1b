"""What-if over MQTT. Questions have their own broker connection, so that they never queue with events."""

import threading
from typing import Self

import structlog

from adapters.mqtt.connection import Delivery
from adapters.mqtt.decoding import leading_id
from adapters.mqtt.outbox import Message
from adapters.mqtt.truncation import truncate_lists
from adapters.rates import Allowance
from adapters.service.service import Service
from adapters.what_if.question_queue import QuestionQueue, refusal
from adapters.what_if.worker import Reply
from scheduler.errors import InputError

log = structlog.get_logger()

REQUEST, REPLY = "what-if/request", "what-if/reply"
QUESTIONS_PER_SECOND = 20
QUESTIONS_AT_ONCE = 50
MAX_TOPIC_LENGTH = 512
MAX_TOPIC_LEVELS = 32
MAX_REPLIES_WAITING = 100

# A service's own topics are recognised by their ending under any prefix, since one broker login may serve several
# plants.
_SERVICE_ENDINGS = ("/acks", "/schedule", "/state", "/status", "/dispatch", f"/{REQUEST}")


def response_topic_fault(topic: str, prefix: str) -> str | None:
    """Return why a reply may not be sent to `topic`, or None if it may.

    A reply is published under the service's login. An asker who could aim it at one of the service's own topics would
    get round the broker's access rules.
    """
    rest = "/" + topic.removeprefix(f"{prefix}/")
    if not topic.isprintable() or topic.startswith("$") or "+" in topic or "#" in topic:
        return "may not start with $, or hold +, # or control characters"
    if len(rest) > MAX_TOPIC_LENGTH or rest.count("/") > MAX_TOPIC_LEVELS:
        return f"is past the limit of {MAX_TOPIC_LENGTH} characters or {MAX_TOPIC_LEVELS} levels"
    if "/events/" in f"{rest}/" or rest.endswith(_SERVICE_ENDINGS):
        return f"may not be one of a service's own topics; use one below {prefix}/{REPLY}"
    return None


class Responder:
    """Passes questions from the broker to the queue and publishes the replies, for the length of a `with` block."""

    def __init__(self, service: Service, questions: QuestionQueue) -> None:
        self._questions, self._prefix = questions, service.topics.prefix
        self._allowance = Allowance(QUESTIONS_PER_SECOND, QUESTIONS_AT_ONCE)
        self._warnings = Allowance(1, 1)
        self._closing = threading.Event()
        self.link = service.link.beside((f"{self._prefix}/{REQUEST}",), self._take)

    def __enter__(self) -> Self:
        self.link.__enter__()
        threading.Thread(target=self._report_refusal, name="what-if-login", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self.link.__exit__()

    def _report_refusal(self) -> None:
        """Log the broker's refusal of this connection. The service goes on, since events matter more."""
        try:
            while not (self._closing.wait(1) or self.link.connections):
                self.link.raise_if_refused()
        except InputError as error:
            log.error("what-if questions cannot be taken over MQTT", cause=str(error))

    def _take(self, delivery: Delivery) -> None:
        if delivery.topic != f"{self._prefix}/{REQUEST}" or self.link.backlog > MAX_REPLIES_WAITING:
            return
        within_rate = self._allowance.take()
        if not (within_rate or self._warnings.take()):
            return
        fault = delivery.response_topic and response_topic_fault(delivery.response_topic, self._prefix)
        topic = (None if fault else delivery.response_topic) or f"{self._prefix}/{REPLY}"

        def send(reply: Reply) -> None:
            self.link.send(
                Message(topic, reply.body, correlation_data=delivery.correlation_data, truncate=truncate_lists)
            )

        if not within_rate:
            reason = f"questions past {QUESTIONS_PER_SECOND} a second are dropped"
            send(refusal(leading_id(delivery.payload), "busy", reason))
        elif fault:
            send(refusal(leading_id(delivery.payload), "rejected", f"response topic: {fault}"))
        else:
            self._questions.ask(delivery.payload).add_done_callback(lambda reply: send(reply.result()))
