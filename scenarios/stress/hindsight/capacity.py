"""An upper limit on the time that a machine can spend working, whatever the policy."""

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

# After this many shifts the machine counts as always open, which can only weaken the bound.
_MAX_SHIFTS = 100_000


class UsableTime:
    """The time in which one machine could work: its shifts and their possible overruns, less its outages."""

    def __init__(
        self, facts: RunFacts, shop: Shop, machine: str, demands: Sequence[StepDemand], *, is_noisy: bool
    ) -> None:
        self._hours = facts.hours[machine]
        own = merged_downtimes(facts.downtimes[machine, None])
        self._resumable = union((down.start, down.end) for down in facts.resumable(machine))
        lost = [*((down.start, down.end) for down in own), *_all_configurations_down(facts, machine)]
        # Maintenance counts as lost time only if no work can run into it, as slow or resumed work does.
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
        """Return the usable ticks between two times."""
        return self._until(until) - self._until(since) if since < until else 0

    def _until(self, time: int) -> int:
        if time > self._horizon:
            self._horizon = 2 * time
            self._windows = list(outside(union(self._shifts_with_overruns()), self._lost))
            self._totals = [0, *accumulate(closes - opens for opens, closes in self._windows)]
        begun = bisect_left(self._windows, time, key=lambda window: window[0])
        return self._totals[begun] - (max(0, self._windows[begun - 1][1] - time) if begun else 0)

    def _shifts_with_overruns(self) -> Iterator[Span]:
        """Yield each shift, extended by the longest time that a batch begun in it may run on."""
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
        """Return when `work` ticks end if they begin at `start` and pause for every resumable breakdown."""
        end, downtimes = start + work, self._resumable
        position = bisect_right(downtimes, start, key=lambda down: down[1])
        while position < len(downtimes) and downtimes[position][0] < end:
            end += downtimes[position][1] - max(start, downtimes[position][0])
            position += 1
        return min(NEVER, end)


def merged_downtimes(downtimes: Iterable[Downtime]) -> list[Downtime]:
    """Join downtimes that touch. A batch resumes after a joined one only if it resumes after every part."""
    joined: list[Downtime] = []
    for down in sorted(downtimes):
        if joined and down.start <= (last := joined[-1]).end:
            joined[-1] = Downtime(last.start, max(last.end, down.end), last.resumes and down.resumes)
        else:
            joined.append(down)
    return joined


def first_time(since: int, is_enough: Callable[[int], bool]) -> int:
    """Return the first tick from `since` on at which `is_enough` holds, or NEVER. Once true, it must stay true."""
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
    """Return the machine's largest ratio of real to nominal time, and the longest processing time of any batch."""
    slots, machine_area = slice(shop.first_slot[machine], shop.first_slot[machine + 1]), shop.capacity.item(machine)
    slowest, total, densest = 1.0, 0, 0.0
    for demand in demands:
        if (longest := int(demand.times[slots].max())) > 0:
            slowest = max(slowest, (demand.times[slots] / np.maximum(1, demand.job.times[slots])).max())
            total += demand.pieces * longest
            densest = max(densest, longest * machine_area / demand.job.area if demand.job.area else NEVER)
    return slowest, min(total, math.ceil(densest))
