"""The record of a solve: which part found each incumbent and each bound, and when."""

import threading

from scheduler.budget import Meter
from scheduler.result import Progress, Request


class History:
    """Records each improvement and passes it to the request's listener. It also holds the bound on the makespan."""

    def __init__(self, request: Request, meter: Meter) -> None:
        self._listener, self._meter = request.on_progress, meter
        self._committed = request.problem.committed_until
        self._lock = threading.Lock()
        self._makespan: int | None = None
        self.lower_bound = self._committed
        self.entries: list[Progress] = []

    def incumbent(self, source: str, makespan: int) -> None:
        """Record a new incumbent that the part named `source` has found."""
        with self._lock:
            self._makespan = max(makespan, self._committed)
            self._add(
                Progress(self._meter.seconds, self._meter.work, "incumbent", source, self._makespan, self.lower_bound)
            )

    def bound(self, source: str, bound: int) -> None:
        """Record a lower bound on the makespan, in plant time, if it is the best so far."""
        with self._lock:
            if bound > self.lower_bound:
                self.lower_bound = bound
                self._add(Progress(self._meter.seconds, self._meter.work, "bound", source, self._makespan, bound))

    def _add(self, progress: Progress) -> None:
        last = self.entries[-1] if self.entries else None
        # A bisection raises the bound many times in quick succession, and only its last step is kept.
        if last and last.improved == "bound" and last[2:4] == progress[2:4] and progress.work - last.work < 0.002:
            self.entries.pop()
        self.entries.append(progress)
        if self._listener:
            self._listener(progress)
