"""The child process that answers what-if questions, one at a time."""

import io
import pickle
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from adapters.garbage import collection_paused
from scheduler.errors import InputError
from scheduler.model.shop import Shop
from scheduler.warm_up import warm_up_repair, warm_up_risk_runs
from twin.loop import Twin
from twin.questions import Question, Refusal, WhatIfAnswer
from twin.state.changed_shop import ChangedShop
from twin.what_if import what_if


class Reply(NamedTuple):
    """An answer or a refusal. It is encoded as JSON by its maker, so that a large answer costs the service no time."""

    status: str
    body: bytes
    fault: str | None = None
    """The traceback of an answer that failed. It goes to the log, and not to the asker."""

    @classmethod
    def of(cls, document: WhatIfAnswer | Refusal, fault: str | None = None) -> "Reply":
        return cls(document.status, document.model_dump_json().encode(), fault)


class _ForkPickler(pickle.Pickler):
    """Pickles a `Shop` as the arguments from which the child builds its own.

    A fork shares its `Shop` with the live twin, whose thread may be filling the shop's caches at that moment. As a side
    effect, the Python call for each object lets other threads run during a long pickle.
    """

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ChangedShop):
            return ChangedShop, (value.plant, value.stated, value.version)
        return (Shop, (value.plant,)) if isinstance(value, Shop) else NotImplemented


def pack(fork: Twin, question: Question) -> bytes:
    """Pickle a fork of the twin and a question, for the answering process."""
    buffer = io.BytesIO()
    _ForkPickler(buffer).dump((fork, question))
    return buffer.getvalue()


def load_kernels() -> None:
    """Load the kernels that an answer can call, so that no question waits for one. An answer never solves."""
    warm_up_repair()
    warm_up_risk_runs()


def work(pipe: Connection, spread: float | None) -> None:
    """Run the child process: send None once the kernels are loaded, then a `Reply` for each packed question.

    `spread` is the service's `what_if_spread` setting.
    """
    with collection_paused(keep=True):
        load_kernels()
    with suppress(EOFError, OSError):
        pipe.send(None)
        while True:
            pipe.send(_reply(*pickle.loads(pipe.recv_bytes()), spread=spread))


def _reply(fork: Twin, question: Question, *, spread: float | None) -> Reply:
    try:
        return Reply.of(what_if(fork, question, spread=spread))
    except InputError as error:
        return Reply.of(Refusal(id=question.id, status="rejected", reason=str(error)))
    except Exception:
        refusal = Refusal(id=question.id, status="failed", reason="the answer failed; the service's log has the cause")
        return Reply.of(refusal, traceback.format_exc())
