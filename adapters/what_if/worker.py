"""The process that answers questions, one at a time. It ends the moment its parent does."""

import io
import pickle
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

from adapters.garbage import collection_paused
from scheduler.errors import InputError
from scheduler.model.plant import Plant
from scheduler.model.problem import Problem
from scheduler.model.shop import Shop
from scheduler.timing.many_runs import ManyRuns
from scheduler.warm_up import warm_up_repair
from twin.loop import Twin
from twin.questions import Question, Refusal, WhatIfAnswer
from twin.state.changed_shop import ChangedShop
from twin.what_if import what_if


class Reply(NamedTuple):
    """An answer or a refusal, already as JSON, so that the service spends no time on it."""

    status: str
    body: bytes
    fault: str | None = None
    """For the log."""

    @classmethod
    def of(cls, document: WhatIfAnswer | Refusal, fault: str | None = None) -> "Reply":
        return cls(document.status, document.model_dump_json().encode(), fault)


class _ForkPickler(pickle.Pickler):
    """A fork shares its Shop with the live twin, which may be filling the Shop's caches, so the child builds one.

    Calling into Python for each object also lets other threads have the interpreter meanwhile.
    """

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ChangedShop):
            return ChangedShop, (value.plant, value.stated, value.version)
        return (Shop, (value.plant,)) if isinstance(value, Shop) else NotImplemented


def pack(fork: Twin, question: Question) -> bytes:
    buffer = io.BytesIO()
    _ForkPickler(buffer).dump((fork, question))
    return buffer.getvalue()


def load_kernels() -> None:
    """Load the kernels that an answer can call, so that no question waits for one. An answer never solves."""
    warm_up_repair()
    # The noisy runs of a large plan with shifts are timed by a kernel that a repair does not use.
    machine = {"id": "M", "configurations": [{"id": "C"}]}
    calendar = {"period": 2, "shifts": [{"start": 0, "end": 1}]}
    toy = Problem.from_plant(Plant.model_validate({"machines": [machine], "calendar": calendar}))
    ticks = np.ones(2, dtype=np.int64)
    ManyRuns(toy, 0, compiled=True).times(ticks, ticks, ticks, None)


def work(pipe: Connection, spread: float | None) -> None:
    """Sends None once it is warm, and then a Reply for each packed question."""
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
