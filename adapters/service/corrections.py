"""The service's side of `hmrs sync`, `hmrs plant` and SIGHUP.

Requests arrive on a separate connection with no persistent session. The broker therefore drops a request that is sent
to a stopped service, and it cannot change the plant unexpectedly at the next start.
"""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, Literal, Protocol, Self

import structlog
from pydantic import BaseModel, Field, ValidationError

from adapters.corrections.order_book import order_book
from adapters.corrections.pages import (
    MAX_PACKED_BYTES,
    PAGE_CHARACTERS,
    PAGES_AT_ONCE,
    Envelope,
    missing,
    paged,
    unpaged,
)
from adapters.corrections.preview import preview
from adapters.files.faults import validated
from adapters.journal.dates import event_with_definite_dates
from adapters.journal.edited_files import Files, PlantOrigin
from adapters.journal.journalled_twin import JournalledTwin
from adapters.mqtt.connection import Delivery
from adapters.mqtt.link import Link
from adapters.mqtt.outbox import Message
from adapters.mqtt.topics import Topics
from scheduler.errors import InputError
from scheduler.model.fields import Id
from scheduler.model.plant import Plant
from twin.events.base import EventError
from twin.events.plant import PlantChanged
from twin.state.changed_shop import plant_version, whole_plant_document

log = structlog.get_logger()

MAX_EXCHANGES = 8
MAX_IDS = 2_000_000
FORGOTTEN_AFTER_SECONDS = 60
_TOO_MANY = "it is answering too many others"

OnTwin = Callable[[JournalledTwin], Any]


class _Host(Protocol):
    topics: Topics
    link: Link

    @property
    def problem(self) -> str | None: ...

    def correct(self, function: OnTwin) -> "Future[Any]": ...


class _CorrectionRequest(BaseModel):
    kind: Literal["plant", "orders", "change-plant"]
    ids: Annotated[list[str], Field(max_length=MAX_IDS)] = []
    event_id: Id = "plant"
    plant: dict[str, Any] = {}
    dry_run: bool = True


@dataclass
class _Exchange:
    """One request and its reply, each as numbered pages."""

    pages: int
    heard_at: float
    request: dict[int, str] = field(default_factory=dict)
    size: int = 0
    is_taken: bool = False
    reply: list[str] | None = None


class Corrections:
    """Answers requests about the plant and the orders, and applies changes to the plant.

    The network thread collects the pages of a request. A worker thread then decodes and answers it.
    """

    def __init__(self, service: _Host, plant: Plant, origin: PlantOrigin) -> None:
        self._service, self._origin, self._topics = service, origin, service.topics
        self._file_has_start = plant.start is not None
        self._exchanges: dict[str, _Exchange] = {}
        self._tasks: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._link = service.link.beside((service.topics.correction_requests,), self._take)

    def __enter__(self) -> Self:
        self._link.__enter__()
        threading.Thread(target=self._work, name="corrections", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._link.__exit__()

    def read_files_again(self) -> None:
        """Queue a new reading of the plant file and the order table, with the same effect as a restart.

        It is safe to call from a signal handler.
        """
        self._tasks.put(self._read_files)

    def _work(self) -> None:
        is_reported = False
        while not self._closing.is_set():
            try:
                with suppress(queue.Empty):
                    self._tasks.get(timeout=0.5)()
                if not is_reported:
                    self._link.raise_if_refused()
            except InputError as error:
                is_reported = True
                log.error("`hmrs sync` and `hmrs plant` cannot reach this service", cause=str(error))
            except Exception:
                log.exception("a correction failed")

    def _read_files(self) -> None:
        if self._origin.read_again is None:
            return
        try:
            shop = self._on_twin(lambda journalled: journalled.twin.shop)
            files = Files.read(self._origin.read_again(), self._origin, shop)
            self._on_twin(lambda journalled: journalled.take_in_edits(files))
            log.info("read the files again", plant=self._origin.name)
        except (InputError, OSError) as error:
            log.error("the files were refused, and nothing has changed", cause=str(error))

    def _on_twin(self, function: OnTwin) -> Any:
        return self._service.correct(function).result()

    def _take(self, delivery: Delivery) -> None:
        if delivery.topic != self._topics.correction_requests or len(delivery.payload) > 2 * PAGE_CHARACTERS:
            return
        try:
            asked = Envelope.model_validate_json(delivery.payload)
        except ValidationError:
            return
        if (exchange := self._exchange_of(asked)) is None:
            self._send(Envelope(id=asked.id, problem=_TOO_MANY))
        elif asked.page is not None:
            self._gather(asked, asked.page, exchange)
        elif exchange.reply:
            self._send_pages(asked.id, exchange.reply, asked.wanted)
        elif exchange.is_taken:
            self._send(Envelope(id=asked.id, problem=self._service.problem))
        else:
            self._send(Envelope(id=asked.id, wanted=missing(exchange.request, exchange.pages)))

    def _exchange_of(self, asked: Envelope) -> _Exchange | None:
        """Find or begin the exchange of this message. Return None if too many others are still unanswered."""
        now, asker = time.monotonic(), _asker_of(asked.id)
        if asked.id not in self._exchanges:
            # A client has one request at a time, so its earlier one is dropped. If there is still no room, the oldest
            # answered exchange is dropped.
            others = [(name, e) for name, e in self._exchanges.items() if _asker_of(name) != asker]
            live = [(name, e) for name, e in others if now - e.heard_at < FORGOTTEN_AFTER_SECONDS]
            live.sort(key=lambda pair: (pair[1].reply is None, pair[1].heard_at))
            if len(live) >= MAX_EXCHANGES and live.pop(0)[1].reply is None:
                return None
            self._exchanges = dict(live) | {asked.id: _Exchange(asked.pages, now)}
        self._exchanges[asked.id].heard_at = now
        return self._exchanges[asked.id]

    def _gather(self, asked: Envelope, page: int, exchange: _Exchange) -> None:
        if exchange.is_taken or page >= exchange.pages or page in exchange.request:
            return
        exchange.request[page], exchange.size = asked.data, exchange.size + len(asked.data)
        if len(exchange.request) == exchange.pages or exchange.size > MAX_PACKED_BYTES:
            exchange.is_taken = True
            self._tasks.put(partial(self._answer, asked.id, exchange))

    def _answer(self, name: str, exchange: _Exchange) -> None:
        room = self._link.payload_room(self._topics.correction_reply(_asker_of(name)))
        try:
            reply = paged(self._reply(validated(_CorrectionRequest, unpaged(exchange.request), "the request")), room)
        except InputError as error:
            reply = paged({"refused": error.reason if isinstance(error, EventError) else str(error)}, room)
        except Exception as error:
            log.exception("a correction failed")
            reply = paged({"refused": f"internal error: {error!r}"}, room)
        exchange.request, exchange.reply = {}, reply
        self._send_pages(name, reply, list(range(PAGES_AT_ONCE)))

    def _reply(self, request: _CorrectionRequest) -> dict[str, Any]:
        if request.kind == "plant":
            shop = self._on_twin(lambda journalled: journalled.twin.shop)
            return whole_plant_document(shop) | {"file_has_start": self._file_has_start}
        if request.kind == "orders":
            return {"orders": self._on_twin(lambda j: order_book(j.twin.state, request.ids, j.journal.finished_order))}
        plant = validated(Plant, request.plant, "plant")
        event = PlantChanged(id=request.event_id, source="hmrs plant apply", plant=plant)
        answer: dict[str, Any] = self._on_twin(partial(_change_plant, event=event, dry_run=request.dry_run))
        return answer

    def _send_pages(self, name: str, reply: list[str], wanted: list[int]) -> None:
        self._send(*(Envelope(id=name, pages=len(reply), page=n, data=reply[n]) for n in wanted if n < len(reply)))

    def _send(self, *envelopes: Envelope) -> None:
        if self._link.backlog <= MAX_EXCHANGES * PAGES_AT_ONCE:
            self._link.send(
                *(Message(self._topics.correction_reply(_asker_of(e.id)), e.to_payload()) for e in envelopes)
            )


def _asker_of(exchange: str) -> str:
    return exchange.partition("-")[0]


def _change_plant(journalled: JournalledTwin, event: PlantChanged, *, dry_run: bool) -> dict[str, Any]:
    """Preview the change, and apply it unless this is a dry run.

    A request that is repeated after a restart changes nothing, because its event is already in the journal.
    """
    definite = event_with_definite_dates(event, journalled.plant)
    assert isinstance(definite, PlantChanged)
    if journalled.is_repeat(definite):
        return {"version": plant_version(journalled.twin.shop), "differences": [], "consequences": []}
    effects = preview(journalled.twin, definite)
    if effects.differences and not dry_run:
        journalled.submit_own(definite)
        log.info("the plant has changed", version=effects.version + 1, differences=effects.differences)
    return effects._asdict()
