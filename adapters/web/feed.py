"""The stream of JSON lines that keeps the page current.

Each line holds one part of the page: `plant`, `revision`, `rejections`, `plan` or `status`. A line is built once for
all viewers, and only while there is a viewer.
"""

import asyncio
import threading
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Self

import structlog
from pydantic_core import to_json

from adapters.reports.plant_clock import clock_document
from adapters.service.service import Service
from adapters.service.view import REVISIONS_SHOWN, View
from adapters.web.chart import Chart
from adapters.web.order_views import ShownPlan
from adapters.what_if.twin_thread import run_on_twin
from scheduler.units import SECONDS_PER_UNIT
from twin.rescheduling.revisions import Revision

log = structlog.get_logger()

MAX_VIEWERS = 32
SECONDS_BETWEEN_BUILDS = 0.25
# After drawing the plan, the feed pauses this many times as long, so drawing takes about 2% of the interpreter's time.
PAUSE_PER_SECOND_OF_DRAWING = 50
# Time with no drawing is saved up to this limit and shortens a later pause, so that a planner's change shows at once
# even in a large plan.
MOST_PAUSE_SAVED_SECONDS = 20
# Work becomes frozen as the clock nears it, without a new revision, so the plan is also redrawn at this age.
OLDEST_PLAN_SECONDS = 5
HEARTBEAT_SECONDS = 1
_SEND_SECONDS = 0.1


class Feed:
    """Builds the feed's lines in a thread that runs for the length of a `with` block."""

    def __init__(self, service: Service, *, demo: bool) -> None:
        self.viewers = 0
        self._service, self._demo, self._chart = service, demo, Chart()
        self._lines: dict[str, bytes] = {}
        """The current line of each part. The dict is replaced and never changed, so viewers need no lock."""
        self._sources: dict[str, Any] = {}
        self._draw_after = self._drawn_at = float("-inf")
        self._drawing_lock = threading.RLock()
        self._notable: deque[Revision] = deque(maxlen=REVISIONS_SHOWN)
        """The revisions that are not routine. Routine ones soon push them out of the service's view."""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="page", daemon=True)

    def __enter__(self) -> Self:
        self._service.ask(self._chart.listen)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(1)

    async def follow(self) -> AsyncIterator[bytes]:
        """Yield every part, and then each part that changes. A slow viewer skips to the newest, so nothing piles up."""
        sent: dict[str, bytes] = {}
        self.viewers += 1
        try:
            while not self._service.stopping.is_set():
                lines = self._lines
                if lines is not sent:
                    yield b"".join(line for part, line in lines.items() if sent.get(part) is not line)
                    sent = lines
                await asyncio.sleep(_SEND_SECONDS)
        finally:
            self.viewers -= 1

    def shown_plan(self) -> ShownPlan:
        """Return the plan on show, or a recent one if no page is open. Raises TimeoutError if there is none yet."""
        with self._drawing_lock:
            view, latest = self._service.view.latest, self._chart.latest
            if not view.state:
                raise TimeoutError
            is_current = latest and latest.schedule["revision"] >= view.state["revision"] and not self._is_old()
            if not (is_current or "plan" in self._lines):
                self._plan()
            assert self._chart.latest
            return self._chart.latest

    def _is_old(self) -> bool:
        return time.monotonic() - self._drawn_at >= OLDEST_PLAN_SECONDS

    def _run(self) -> None:
        while not self._closing.wait(SECONDS_BETWEEN_BUILDS):
            newest = self._notable[-1].number if self._notable else 0
            self._notable.extend(r for r in self._service.view.latest.revisions if r.number > newest and not r.routine)
            if not self.viewers:
                self._lines, self._sources = {}, {}
                continue
            try:
                self._build(self._service.view.latest)
            except Exception:
                log.exception("the live page's view failed")
                self._closing.wait(OLDEST_PLAN_SECONDS)

    def _build(self, view: View) -> None:
        service, lines = self._service, {}

        def part(name: str, source: Any, document: Any) -> None:
            if name not in self._lines or self._sources[name] != source:
                lines[name] = to_json({"part": name.split()[0], "data": document()}) + b"\n"
                self._sources[name] = source
            else:
                lines[name] = self._lines[name]

        # Tuples compare their items by identity first, which spares a deep comparison of an unchanged plant.
        part("plant", (service.plant,), self._plant)
        first = view.revisions[0].number if view.revisions else 0
        for revision in [*(older for older in self._notable if older.number < first), *view.revisions]:
            part(f"revision {revision.number}", None, lambda r=revision: r.model_dump(exclude={"caused_by"}))
        if view.state:
            part("rejections", view.rejections, lambda: _rejections(view))
        if "plan" in self._lines:
            lines["plan"] = self._lines["plan"]
        if view.state and service.problem is None and self._may_draw(view):
            with suppress(TimeoutError):
                part("plan", _chart_key(view), self._plan)
        view = service.view.latest
        status = {"version": view.version, "health": service.health(), "state": view.state or None}
        part("status", (view.version, time.monotonic() // HEARTBEAT_SECONDS), lambda: status)
        self._lines, self._sources = lines, {name: self._sources[name] for name in lines}

    def _may_draw(self, view: View) -> bool:
        """Return whether the pause is over. Only a new page or a revision that is not routine may use saved pause."""
        drawn = self._chart.latest.schedule["revision"] if self._chart.latest and "plan" in self._lines else -1
        is_news = drawn < 0 or any(revision.number > drawn and not revision.routine for revision in view.revisions)
        return time.monotonic() - self._draw_after >= (0 if is_news else MOST_PAUSE_SAVED_SECONDS)

    def _plan(self) -> dict[str, Any]:
        with self._drawing_lock:
            capture = run_on_twin(self._service, self._chart.capture)
            began = time.thread_time()
            plan = self._chart.draw(capture)
            pause, self._drawn_at = PAUSE_PER_SECOND_OF_DRAWING * (time.thread_time() - began), time.monotonic()
            self._draw_after = max(self._draw_after, self._drawn_at - MOST_PAUSE_SAVED_SECONDS) + pause
            return plan

    def _plant(self) -> dict[str, Any]:
        plant, settings = self._service.plant, self._service.settings
        return {
            "name": plant.name,
            "time_unit": plant.time_unit,
            "clock": clock_document(plant),
            "machines": [
                {"id": machine.id, "description": machine.description, "has_heads": machine.head_changer is not None}
                for machine in plant.machines
            ],
            "products": [product.id for product in plant.products],
            "what_if": settings.what_if_queue > 0,
            "demo": self._demo,
        }


def _rejections(view: View) -> list[dict[str, Any]]:
    """Return the rejected events, each with the plant time of its receipt, worked back at the clock's speed."""
    state, now = view.state, datetime.now(UTC)
    pace = state["speed"] / SECONDS_PER_UNIT[state["time_unit"]]
    ages = [(now - datetime.fromisoformat(rejection.received)).total_seconds() for rejection in view.rejections]
    times = [max(0, state["clock"] - age * pace) for age in ages]
    return [rejection._asdict() | {"time": at} for rejection, at in zip(view.rejections, times, strict=True)]


def _chart_key(view: View) -> Any:
    """Return a value that changes whenever the chart needs to be drawn again."""
    machines = [(machine["state"], machine["activity"]) for machine in view.state["machines"]]
    return view.state["revision"], machines, time.monotonic() // OLDEST_PLAN_SECONDS
