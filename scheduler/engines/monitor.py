"""Monitoring an engine on another thread or in another process, so that the caller's limit always holds."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from queue import Empty, Queue
from threading import Thread
from typing import Any

from scheduler.arrays import Floats

Message = tuple[str, Any]
"""("incumbent", (values, objective)), ("bound", bound), ("done", fields of a MipResult) or ("failed", exception)."""

POLL_SECONDS = 0.01
GRACE_SECONDS = 0.05
"""How long an engine has to answer after it has been told to stop."""


@dataclass(frozen=True)
class MipResult:
    """What an engine has found and proven."""

    values: Floats | None = None
    """The best solution, indexed by `var.index`, or None if no solution was found."""
    objective: float | None = None
    bound: float = -math.inf
    """The dual bound, proven to the engine's tolerances. It is infinite if there is none or the model is infeasible."""
    finished: bool = False
    """Whether the requested gap was reached or the model is infeasible. It is false if a limit ended the solve."""
    infeasible: bool = False
    iterations: int = 0
    nodes: int = 0


class EngineMonitor:
    """Collects an engine's messages into the best result so far, and stops the engine at the limit.

    All callbacks run on the caller's thread. `sense` is 1 to minimise and -1 to maximise.
    """

    def __init__(
        self,
        seconds: float | None,
        should_stop: Callable[[], bool] | None,
        on_incumbent: Callable[[Any, float], None] | None,
        on_bound: Callable[[float], None] | None,
        sense: int,
    ) -> None:
        self.messages: Queue[Message] = Queue()  # A SimpleQueue can wait past its time-out after Ctrl-C.
        self.best = MipResult(bound=-sense * math.inf)
        self.answered = False
        self.interruptible = seconds is not None or should_stop is not None
        self._deadline = math.inf if seconds is None else time.perf_counter() + seconds
        self._should_stop, self._on_incumbent, self._on_bound = should_stop, on_incumbent, on_bound
        self._sense = sense

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.perf_counter())

    def is_over(self) -> bool:
        return self.seconds_left == 0 or (self._should_stop is not None and self._should_stop())

    def check(self) -> None:
        """Raise TimeoutError if the time is up or the caller has asked to stop."""
        if self.is_over():
            raise TimeoutError

    def run_on_thread(self, solve: Callable[[], dict[str, Any]], stop: Callable[[], None]) -> MipResult:
        """Run `solve` on a new thread and follow it. An engine that is slow to stop finishes in the background."""

        def work() -> None:
            try:
                self.messages.put(("done", solve()))
            except Exception as error:
                self.messages.put(("failed", error))

        # The thread is not a daemon, because native code that calls back into an exiting interpreter would crash it.
        Thread(target=work, name="hmrs-engine", daemon=False).start()
        return self.follow(stop)

    def follow(self, stop: Callable[[], None]) -> MipResult:
        """Receive messages until the engine answers. At the limit, call `stop` and wait only briefly for the answer."""
        try:
            while not self.answered and not self.is_over():
                self._receive()
        finally:
            if not self.answered:
                stop()
        give_up = time.perf_counter() + GRACE_SECONDS
        while not self.answered and (time.perf_counter() < give_up or not self.messages.empty()):
            self._receive()
        return self.best

    def _receive(self) -> None:
        try:
            kind, content = self.messages.get(timeout=POLL_SECONDS)
        except Empty:
            return
        if kind == "failed":
            raise content
        if kind == "incumbent":
            self._take_incumbent(*content)
        elif kind == "bound":
            self._take_bound(content)
        else:
            self._take_answer(MipResult(**content))

    def _take_answer(self, answer: MipResult) -> None:
        self.answered = True
        if answer.values is not None and answer.objective is not None:
            self._take_incumbent(answer.values, answer.objective)
        self._take_bound(answer.bound)
        bound = self._sense * math.inf if answer.infeasible else self.best.bound
        self.best = replace(answer, values=self.best.values, objective=self.best.objective, bound=bound)

    def _take_incumbent(self, values: Floats, objective: float) -> None:
        if self.best.objective is None or self._sense * (objective - self.best.objective) < 0:
            self.best = replace(self.best, values=values, objective=objective)
            if self._on_incumbent:
                self._on_incumbent(values, objective)

    def _take_bound(self, bound: float) -> None:
        if math.isfinite(bound) and self._sense * (bound - self.best.bound) > 0:
            self.best = replace(self.best, bound=bound)
            if self._on_bound:
                self._on_bound(bound)
