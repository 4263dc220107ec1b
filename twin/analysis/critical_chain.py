"""The chain of activities and waits that decides when a plan completes an order. Times are ticks.

Every activity starts as early as it can, so its start is set by whichever condition was met last. The chain follows
those conditions back from the order's last batch to now.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

from scheduler.model.calendars import Window
from scheduler.model.jobs import order_and_operation, order_of
from scheduler.timing.timetable import Step
from twin.rescheduling.timed_plan import TimedPlan
from twin.simulation import shifts
from twin.simulation.transitions import activity_of, expected_end
from twin.state import failed_heads
from twin.state.records import with_pieces
from twin.state.shop_state import ShopState

Cause = Literal[
    "work",
    "machine",
    "earlier_step",
    "wait",
    "release",
    "change",
    "service",
    "closed",
    "maintenance",
    "machine_repair",
    "configuration_repair",
]


class ChainLink(NamedTuple):
    """One stretch of a critical chain, with the reason why the order is not complete during it."""

    cause: Cause
    start: int
    end: int
    machine: int | None = None
    orders: tuple[str, ...] = ()
    """The other orders whose work, release or wait fills the stretch."""
    operation: str | None = None
    configuration: str | None = None
    work_left: int = 0
    """For the cause `closed`, the working time that the waiting activity still needs."""


class _Place(NamedTuple):
    machine: int
    position: int


class _Condition(NamedTuple):
    """Something that an activity cannot start before."""

    met_at: int
    after: _Place | None = None
    """The activity that must end first, if there is one."""
    wait: ChainLink | None = None
    """The link for the time from that activity's end, or from now, until the condition is met."""
    order: str | None = None
    """The order whose routing or release sets the condition."""


class CriticalChains:
    """Finds the critical chain of any open order in one timed plan."""

    def __init__(self, state: ShopState, plan: TimedPlan) -> None:
        self._state = state
        self._lanes = [
            [*self._running(index), *(step for timetable in plan.timetables for step in timetable.lanes[index])]
            for index in range(len(state.machines))
        ]
        self._last_batches: dict[str, _Place] = {}
        self._pieces = Counter[str]()
        for machine, lane in enumerate(self._lanes):
            for position, step in enumerate(lane):
                for job, pieces in with_pieces(step.jobs, step.pieces):
                    self._pieces[job] += pieces
                    if job not in self._last_batches or step.end >= self._at(self._last_batches[job]).end:
                        self._last_batches[job] = _Place(machine, position)

    def of(self, order: str) -> list[ChainLink] | None:
        """Return the links in order of time, with no gap from now to the completion.

        None if the order is not completed.
        """
        record, now = self._state.orders[order], self._state.clock
        if any(self._pieces[job.id] < own.unmade for job, own in zip(record.jobs, record.progress, strict=True)):
            return None
        batches = [self._last_batches[job.id] for job in reversed(record.jobs) if job.id in self._last_batches]
        place = max(batches, key=lambda place: self._at(place).end, default=None)
        links: list[ChainLink] = []
        is_own_queue = True
        while place and (step := self._at(place)).end > now:
            is_own_queue = is_own_queue or order in map(order_of, step.jobs)
            links += reversed(list(self._during(place.machine, step, order, is_own_queue=is_own_queue)))
            if step.start <= now:
                break
            # If two conditions are met at the same tick, the order's own is the more useful explanation.
            conditions = (each for each in self._conditions(place, order) if each.met_at <= step.start)
            last = max(conditions, key=lambda condition: (condition.met_at, condition.order == order))
            links += reversed(list(self._before(place.machine, step, max(now, last.met_at))))
            links += [last.wait] if last.wait else []
            place, is_own_queue = last.after, is_own_queue and last.order in (None, order)
        return [
            link._replace(start=max(now, link.start)) for link in reversed(links) if link.end > max(now, link.start)
        ]

    def _at(self, place: _Place) -> Step:
        return self._lanes[place.machine][place.position]

    def _running(self, index: int) -> list[Step]:
        state, work = self._state, self._state.machines[index].work
        if work is None:
            return []
        activity = activity_of(state, index, work, expected_end(state, index), back=self._back_at(index))
        return [Step(*activity[:6], activity.pieces, activity.pauses)]

    def _back_at(self, index: int) -> int:
        down, now = self._state.machines[index].down, self._state.clock
        return (down.expected_end(now) if down else None) or now

    def _conditions(self, place: _Place, order: str) -> Iterator[_Condition]:
        state, (index, position), now = self._state, place, self._state.clock
        lane, back = self._lanes[index], self._back_at(index)
        if position:
            yield _Condition(lane[position - 1].end, _Place(index, position - 1))
        else:
            yield _Condition(back, wait=ChainLink("machine_repair", now, back, index))
        if state.machines[index].configuration_failures:
            # No change towards a failed configuration begins before it is back.
            needed = next(lane[n].configuration for n in range(position, len(lane)) if lane[n].kind == "batch")
            back = failed_heads.awaited(state, index).get(needed, now)
            yield _Condition(back, wait=ChainLink("configuration_repair", now, back, index, configuration=needed))
        for job in lane[position].jobs:
            yield from self._conditions_of_job(job, order)

    def _conditions_of_job(self, job: str, order: str) -> Iterator[_Condition]:
        record, now = self._state.orders[order_of(job)], self._state.clock
        others, release = () if record.id == order else (record.id,), record.jobs[0].release
        for step in reversed(range(record.step_of(job))):
            earlier, place = record.jobs[step], self._last_batches.get(record.jobs[step].id)
            if place or record.progress[step].is_done:
                ended = self._at(place).end if place else record.progress[step].ended
                wait = ChainLink("wait", ended, ended + earlier.wait, None, others, order_and_operation(earlier.id)[1])
                yield _Condition(wait.end, place, wait, record.id)
        yield _Condition(release, None, ChainLink("release", now, release, None, others), record.id)

    def _during(self, index: int, step: Step, order: str, *, is_own_queue: bool) -> Iterator[ChainLink]:
        own = next((job for job in step.jobs if order_of(job) == order), None)
        if step.kind != "batch":
            cause: Cause = "change" if step.kind == "reconfigure" else "service"
            link = ChainLink(cause, 0, 0, index, configuration=step.configuration)
        elif own:
            link = ChainLink("work", 0, 0, index, operation=order_and_operation(own)[1])
        else:
            link = ChainLink(
                "machine" if is_own_queue else "earlier_step", 0, 0, index, tuple(map(order_of, step.jobs))
            )
        time, left, back = step.start, _working_time(step), self._back_at(index)
        for since, until in step.pauses:
            yield link._replace(start=time, end=since)
            left, repaired = left - (since - time), min(until, max(since, back))
            yield ChainLink("machine_repair", since, repaired, index)
            yield ChainLink("closed", repaired, until, index, work_left=left)
            time = until
        yield link._replace(start=time, end=step.end)

    def _before(self, index: int, step: Step, ready: int) -> Iterator[ChainLink]:
        """Yield the links between `ready` and the activity's start, each caused by closed hours or by maintenance.

        Open time that is too short for the activity is put down to whichever of the two cuts it short.
        """
        if ready >= step.start:
            return
        shop, duration = self._state.shop, _working_time(step)
        hours, runs_on = shop.hours[index], shop.at_shift_end[index] == "run_on" and step.kind == "batch"
        attended = shop.setup.item(shop.slot(index, step.configuration)) if runs_on else duration
        breaks: tuple[Window, ...] = hours.breaks(ready, step.start) if hours else ()
        for since, until in pairwise(sorted({ready, step.start, *(edge for span in breaks for edge in span)})):
            is_closed = (since, until) in breaks or shifts.earliest_start(
                shop, index, since, duration, attended, ()
            ) > since
            yield ChainLink(
                "closed" if is_closed else "maintenance", since, until, index, work_left=duration * is_closed
            )


def _working_time(step: Step) -> int:
    return step.end - step.start - sum(until - since for since, until in step.pauses)
