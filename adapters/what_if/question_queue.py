"""The queue of what-if questions, and the thread that supervises the process that answers them."""

import queue
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, Literal, NamedTuple, Self

import structlog

from adapters.child_process import child_process
from adapters.files.faults import validated
from adapters.mqtt.decoding import claimed_id, decode_json
from adapters.service.service import Service
from adapters.what_if.twin_thread import run_on_twin
from adapters.what_if.worker import Reply, pack, work
from scheduler.errors import InputError
from twin.loop import Twin
from twin.questions import QUESTION_TYPES, Question, Refusal

log = structlog.get_logger()

MAX_QUESTION_BYTES = 262_144
HUNG_AFTER_SECONDS = 60
RESTART_SECONDS = 2
_POLL_SECONDS = 0.1


class _Waiting(NamedTuple):
    question: Question
    reply: "Future[Reply]"


def refusal(name: str | None, status: Literal["rejected", "busy", "failed"], reason: str) -> Reply:
    """Return the reply for a question that gets no answer. `name` is the question's id, if it is known."""
    # Users' text may hold half a surrogate pair, which JSON can carry and UTF-8 cannot.
    name, reason = name and name.encode(errors="replace").decode(), reason.encode(errors="replace").decode()
    return Reply.of(Refusal(id=name, status=status, reason=reason))


def read_question(document: Any) -> Question:
    """Return the question in a decoded JSON document. Raises InputError, which names the field at fault."""
    kind = document.get("type") if isinstance(document, dict) else None
    if not isinstance(kind, str) or kind not in QUESTION_TYPES:
        raise InputError(f"type: a question is a JSON object whose type is one of {', '.join(QUESTION_TYPES)}")
    if document.keys() & {"time", "timestamp"}:
        raise InputError("time: a question is about now, so leave its date out; an order may have a release")
    question: Any = validated(QUESTION_TYPES[kind], document, "question")
    return question


class QuestionQueue:
    """Gives every question exactly one reply, for the length of a `with` block.

    The twin is forked only when a question's turn comes, so the answer is about the newest plan. The answering process
    is started again if it dies or hangs.
    """

    def __init__(self, service: Service) -> None:
        self._service, self._room = service, service.settings.what_if_queue
        self.ready = threading.Event()
        self._waiting: queue.Queue[_Waiting] = queue.Queue(self._room)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="what-if", daemon=True)

    def __enter__(self) -> Self:
        if self._room:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        if self._room:
            self._thread.join()

    def ask(self, payload: bytes) -> "Future[Reply]":
        """Queue a question given as JSON, and return its future reply. Any thread may call this; it never blocks."""
        reply: Future[Reply] = Future()
        reply.set_running_or_notify_cancel()
        document = None
        try:
            if len(payload) > MAX_QUESTION_BYTES:
                raise InputError(f"payload: its size is past the limit of {MAX_QUESTION_BYTES:,} bytes")
            document = decode_json(payload)
            if not self._room:
                raise InputError("what-if is turned off: what_if_queue is 0")
            if not self._service.view.latest.schedule or self._service.stopping.is_set():
                reply.set_result(refusal(claimed_id(document), "busy", "the service is starting or stopping"))
            else:
                self._waiting.put_nowait(_Waiting(read_question(document), reply))
        except InputError as error:
            reply.set_result(refusal(claimed_id(document), "rejected", str(error).removeprefix("question: ")))
        except queue.Full:
            reply.set_result(refusal(claimed_id(document), "busy", f"the queue of {self._room} questions is full"))
        return reply

    def _supervise(self) -> None:
        # Wait for the solver process, which on a first start compiles the kernels that both processes use.
        while not (self._service.solver.ready.wait(_POLL_SECONDS) or self._closing.is_set()):
            pass
        while not self._closing.is_set():
            try:
                with self._child() as pipe:
                    self._serve(pipe)
            except (EOFError, OSError) as error:
                if self._service.stopping.is_set() or self._closing.is_set():
                    break
                log.error("the what-if process failed, and is started again", cause=repr(error))
                if not self.ready.is_set():
                    self._turn_away("the what-if process cannot start")
                self.ready.clear()
                self._closing.wait(RESTART_SECONDS)
        self._turn_away("the service is stopping")

    @contextmanager
    def _child(self) -> Iterator[Any]:
        spread = self._service.settings.what_if_spread
        with child_process("hmrs-what-if", work, spread, low_priority=True) as (pipe, child):
            self._receive(pipe, float("inf"))
            log.info("what-if is ready", pid=child.pid)
            self.ready.set()
            yield pipe

    def _serve(self, pipe: Any) -> None:
        while not self._closing.is_set():
            if pipe.poll():
                raise EOFError("the process ended")
            with suppress(queue.Empty):
                question, future = self._waiting.get(timeout=_POLL_SECONDS)
                reply = refusal(question.id, "failed", "the what-if process ended before it answered")
                try:
                    with self._service.resolver.giving_way():
                        reply = self._answer(pipe, question)
                finally:
                    future.set_result(reply)

    def _answer(self, pipe: Any, question: Question) -> Reply:
        began = time.monotonic()
        try:
            fork = run_on_twin(self._service, Twin.fork)
        except TimeoutError:
            return refusal(question.id, "busy", "the twin is busy with events")
        pipe.send_bytes(pack(fork, question))
        reply: Reply = self._receive(pipe, HUNG_AFTER_SECONDS)
        if reply.fault:
            log.error("a question failed", question_id=question.id, cause=reply.fault)
        log.debug("answered", question_id=question.id, status=reply.status, seconds=round(time.monotonic() - began, 3))
        return reply

    def _receive(self, pipe: Any, seconds: float) -> Any:
        deadline = time.monotonic() + seconds
        while not pipe.poll(_POLL_SECONDS):
            if self._closing.is_set() or time.monotonic() > deadline:
                raise TimeoutError("no answer came")
        return pipe.recv()

    def _turn_away(self, reason: str) -> None:
        while not self._waiting.empty():
            question, future = self._waiting.get()
            future.set_result(refusal(question.id, "failed", reason))
