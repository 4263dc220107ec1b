"""The process that reads signals. It is separate so that decoding them never holds the service's interpreter lock."""

import os
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, Self

import structlog

from adapters.child_process import child_process, lower_own_priority
from adapters.mqtt.broker import Broker
from adapters.signals.listener import POLL_SECONDS, Listener, Listening
from adapters.signals.readings import NOT_CONNECTED, News, Reading
from scheduler.errors import InputError

log = structlog.get_logger()

FIRST_RESTART_SECONDS = 0.5
LAST_RESTART_SECONDS = 30.0


class LogEntry(NamedTuple):
    """A log entry of the child process, which the service writes to its own log."""

    level: str
    fields: dict[str, Any]


class SignalProcess:
    """Runs the process that reads signals, and restarts it whenever it dies.

    The child sends no more readings until the last ones are confirmed.
    """

    def __init__(
        self, broker: Callable[[], Broker], listening: Callable[[], Listening], on_news: Callable[[], None]
    ) -> None:
        """`broker` is called in the child, as a TLS context cannot be sent there."""
        self._broker, self._listening, self._on_news = broker, listening, on_news
        self.news: queue.SimpleQueue[tuple[News, Callable[[], None]]] = queue.SimpleQueue()
        """The child's readings, each with the function that confirms it."""
        self.has_tried = threading.Event()
        """Set once the child has subscribed, or failed to."""
        self._closing, self._outdated = threading.Event(), threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, name="signals", daemon=True)

    def __enter__(self) -> Self:
        self._supervisor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._supervisor.join()

    def restart(self) -> None:
        """Replace the child, because the settings that `listening` returns have changed."""
        self._outdated.set()

    def _supervise(self) -> None:
        delay = FIRST_RESTART_SECONDS
        while not self._closing.is_set():
            self._outdated.clear()
            began, listening = time.monotonic(), self._listening()
            try:
                with child_process("hmrs-signals", _work, self._broker, listening) as (pipe, child):
                    self._relay(pipe, child.pid)
            except Exception as error:  # Usually EOFError, as the child has ended.
                ended = time.monotonic()
                readings = [Reading(number, ended, stale=NOT_CONNECTED) for number in range(len(listening.signals))]
                self._hand_over(News(readings, []), lambda: None)
                delay = FIRST_RESTART_SECONDS if ended - began > LAST_RESTART_SECONDS else delay
                # The error is logged after the wait, because a SIGTERM to the whole group may reach the child first.
                if not self._closing.wait(delay):
                    log.error("the process that reads signals ended, and is started again", cause=repr(error))
                delay = min(2 * delay, LAST_RESTART_SECONDS)

    def _relay(self, pipe: Connection, pid: int) -> None:
        def confirm() -> None:
            with suppress(OSError):
                pipe.send(None)

        log.info("the process that reads signals has started", pid=pid)
        while not (self._closing.is_set() or self._outdated.is_set()):
            if not pipe.poll(5 * POLL_SECONDS):
                continue
            message = pipe.recv()
            if isinstance(message, LogEntry):
                getattr(log, message.level)(**message.fields)
            else:
                self._hand_over(message, confirm)

    def _hand_over(self, news: News, confirm: Callable[[], None]) -> None:
        self.news.put((news, confirm))
        self.has_tried.set()
        self._on_news()


def _work(pipe: Connection, broker: Callable[[], Broker], listening: Listening) -> None:
    sending = threading.Lock()

    def send(message: News | LogEntry) -> None:
        with sending, suppress(OSError):
            pipe.send(message)

    def forward(_logger: Any, level: str, fields: Any) -> Any:
        send(LogEntry(level, {**fields, "part": "signals"}))
        raise structlog.DropEvent

    structlog.configure(processors=[structlog.processors.format_exc_info, forward])
    try:
        _listen(pipe, Listener(broker(), listening).__enter__(), send)
    except (EOFError, OSError):
        pass  # The service has ended.
    except InputError as error:
        log.error("signals cannot be read", cause=str(error))
    except Exception:
        log.exception("signals cannot be read")
    # Exit without an MQTT DISCONNECT, so that the broker publishes the Sparkplug host's last will.
    os._exit(0)


def _listen(pipe: Connection, listener: Listener, send: Callable[[News], None]) -> None:
    lower_own_priority(all_threads=True)
    while True:
        if pipe.poll(POLL_SECONDS):
            pipe.recv()
            listener.confirm()
            continue
        listener.attend()
        if news := listener.take():
            send(news)
