"""The earliest that an order could end if no other order were in the shop."""

from collections.abc import Sequence

import numpy as np

from scenarios.stress.checking.facts import RunFacts
from scenarios.stress.hindsight.capacity import UsableTime, first_time, merged_downtimes
from scenarios.stress.hindsight.demands import StepDemand
from scheduler.model.shop import Shop
from scheduler.units import NEVER

_ROUNDING = 1e-9


class EmptyShop:
    """The machines with their shifts and outages, but with no work on them and no change times."""

    def __init__(self, facts: RunFacts, shop: Shop, usable: Sequence[UsableTime]) -> None:
        self._shop, self._usable = shop, usable
        self._hours = [facts.hours[machine] for machine, names in facts.configurations.items() for _ in names]
        self._downtimes = [
            merged_downtimes([*facts.downtimes[machine, None], *facts.downtimes[machine, name]])
            for machine, names in facts.configurations.items()
            for name in names
        ]

    def time_order(self, demands: Sequence[StepDemand], ready: int) -> int:
        """Set each demand's `earliest_start` and `time_after`, and return the earliest end of the last."""
        for demand in demands:
            runs = [self._earliest_run(demand, slot, ready) for slot in demand.slots.tolist()]
            demand.earliest_start, end = min(start for start, _ in runs), min(end for _, end in runs)
            ready = min(NEVER, max(end, self._end_of_lot(demand)) + demand.wait)
        after = 0
        for demand in reversed(demands):
            demand.time_after = after = after + demand.wait
            after += self._least_length(demand)
        return ready

    def _earliest_run(self, demand: StepDemand, slot: int, ready: int) -> tuple[int, int]:
        """Return the earliest start and end of a batch of one piece in this slot that is not aborted."""
        hours, setup = self._hours[slot], self._shop.setup.item(slot)
        attended, length = hours.attended(setup + demand.job.times.item(slot), setup), setup + demand.times.item(slot)
        start = hours.first_start(ready, attended)
        end = hours.spans(start, length)[-1][1]
        for down in self._downtimes[slot]:
            if down.end <= start or (down.start >= end and down.start > start) or end >= NEVER:
                continue
            if down.resumes and down.start > start:
                closed = sum(b - a for a, b in hours.breaks(down.start, end)) if hours.pauses else 0
                end = hours.spans(down.end, end - down.start - closed)[-1][1]
            else:
                start = hours.first_start(down.end, attended)
                end = hours.spans(start, length)[-1][1]
        return start, end

    def _end_of_lot(self, demand: StepDemand) -> int:
        """Return the demand's earliest end if its pieces are shared among all machines that can make them."""
        since, paces = demand.earliest_start, self._paces(demand)

        def is_enough(time: int) -> bool:
            made = (self._usable[machine].between(since, time) / pace for machine, pace in paces.items())
            return sum(int(pieces * (1 + _ROUNDING)) for pieces in made) >= demand.pieces

        return first_time(since, is_enough) if paces else 0

    def _least_length(self, demand: StepDemand) -> int:
        """Return the shortest time from the demand's start to its end if no machine ever stops."""
        one_batch, paces = int((demand.times + self._shop.setup)[demand.slots].min()), self._paces(demand)
        return max(one_batch, int(demand.pieces / sum(1 / pace for pace in paces.values())) if paces else 0)

    def _paces(self, demand: StepDemand) -> dict[int, float]:
        """Return each machine's shortest time per piece in full batches.

        The result is empty if it would give no bound: for a single piece, or if some machine needs no time.
        """
        if demand.pieces == 1:
            return {}
        shop, slots, area = self._shop, demand.slots, demand.job.area
        machines = shop.machine_of[slots]
        per_batch = np.minimum(demand.pieces, shop.capacity[machines] // area) if area else demand.pieces
        times = demand.times[slots] + shop.setup[slots] / per_batch
        paces = {machine: float(times[machines == machine].min()) for machine in set(machines.tolist())}
        return paces if all(paces.values()) else {}
