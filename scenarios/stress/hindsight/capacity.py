"""The most time that a machine can have given to the demands, whatever the policy."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from scenarios.stress.checking.facts import Downtime, RunFacts
from scenarios.stress.checking.hours import Span, outside, union
from scenarios.stress.hindsight.demands import StepDemand
from scheduler.model.shop import Shop
from scheduler.units import NEVER

# Past so many shifts the machine counts as always open, which only weakens the bound.
_MAX_SHIFTS = 100_000


class UsableTime:
    def __init__(
        self, facts: RunFacts, shop: Shop, machine: str, demands: Sequence[StepDemand], *, is_noisy: bool
    ) -> None:
        self._hours = facts.hours[machine]
        own = merged_downtimes(facts.downtimes[machine, None])
        self._resumable = union((down.start, down.end) for down in facts.resumable(machine))
        lost = [*((down.start, down.end) for down in own), *_all_configurations_down(facts, machine)]
        # Work that is slow or resumed runs on into maintenance.
        if not is_noisy and not self._resumable:
            lost += [
                (w.start, min(w.end, w.cancelled))
                for w in facts.maintenance[machine]
                if not w.announced and w.start < w.cancelled
            ]
        self._lost = union(lost)
        self._slowest, self._longest_batch = 1.0, 0
        if self._hours.ever_closes:
            self._slowest, self._longest_batch = _overruns(shop, shop.machine_index[machine], demands)
        self._horizon, self._windows, self._totals = -1, list[Span](), [0]

    def between(self, since: int, until: int) -> int:
        return self._until(until) - self._until(since) if since < until else 0

    def _until(self, time: int) -> int:
        if time > self._horizon:
            self._horizon = 2 * time
            self._windows = list(outside(union(self._shifts_with_overruns()), self._lost))
            self._totals = [0, *accumulate(closes - opens for opens, closes in self._windows)]
        begun = bisect_left(self._windows, time, key=lambda window: window[0])
        return self._totals[begun] - (max(0, self._windows[begun - 1][1] - time) if begun else 0)

    def _shifts_with_overruns(self) -> Iterator[Span]:
        """Each shift, and the time after it that a batch begun in it may take."""
        hours = self._hours
        for number, (opens, closes) in enumerate(hours.windows(0)):
            opens = max(0, opens)
            if opens > self._horizon or closes == NEVER or number == _MAX_SHIFTS:
                yield opens, NEVER
                return
            if hours.pauses:
                yield opens, closes
            elif hours.runs_on:
                yield opens, self._after(opens, closes - opens + self._longest_batch)
            else:
                yield opens, self._after(opens, math.ceil((closes - opens) * self._slowest))

    def _after(self, start: int, work: int) -> int:
        """The end of so much work, if it goes on after each breakdown that lets it."""
        end, downtimes = start + work, self._resumable
        position = bisect_right(downtimes, start, key=lambda down: down[1])
        while position < len(downtimes) and downtimes[position][0] < end:
            end += downtimes[position][1] - max(start, downtimes[position][0])
            position += 1
        return min(NEVER, end)


def merged_downtimes(downtimes: Iterable[Downtime]) -> list[Downtime]:
    """Joined where they touch. A batch outlasts a joined one only if it outlasts every part."""
    joined: list[Downtime] = []
    for down in sorted(downtimes):
        if joined and down.start <= (last := joined[-1]).end:
            joined[-1] = Downtime(last.start, max(last.end, down.end), last.resumes and down.resumes)
        else:
            joined.append(down)
    return joined


def first_time(since: int, is_enough: Callable[[int], bool]) -> int:
    """The first time from `since` on at which a test holds that never fails again afterwards; or NEVER."""
    low = high = since
    while not is_enough(high):
        if high >= NEVER:
            return NEVER
        low, high = high + 1, min(NEVER, 2 * high - since + 1024)
    return low + bisect_left(range(low, high), True, key=is_enough)


def _all_configurations_down(facts: RunFacts, machine: str) -> list[Span]:
    spans = [(0, NEVER)]
    for name in facts.configurations[machine]:
        pairs = ((span, down) for span in spans for down in facts.downtimes[machine, name])
        spans = [(max(a, down.start), min(b, down.end)) for (a, b), down in pairs if a < down.end and down.start < b]
    return spans


def _overruns(shop: Shop, machine: int, demands: Sequence[StepDemand]) -> tuple[float, int]:
    """The most that real time is of nominal time on this machine, and the most processing that a batch can hold."""
    slots, machine_area = slice(shop.first_slot[machine], shop.first_slot[machine + 1]), shop.capacity.item(machine)
    slowest, total, densest = 1.0, 0, 0.0
    for demand in demands:
        if (longest := int(demand.times[slots].max())) > 0:
            slowest = max(slowest, (demand.times[slots] / np.maximum(1, demand.job.times[slots])).max())
            total += demand.pieces * longest
            densest = max(densest, longest * machine_area / demand.job.area if demand.job.area else NEVER)
    return slowest, min(total, math.ceil(densest))
