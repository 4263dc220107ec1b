"""The quickest ways between a machine's configurations, chains included."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from scheduler.arrays import Ints
from scheduler.units import NEVER


@dataclass(frozen=True, eq=False)
class Changeovers:
    """The quickest changes of one machine. Rows and columns are its configurations, and last, nothing mounted.

    `times` holds shortest paths, so it obeys the triangle inequality even where the plant does not. `first_stop` holds
    the configuration that each such path mounts first.
    """

    times: Ints
    first_stop: Ints

    def stops(self, source: int, target: int) -> list[int]:
        """Return the configurations that are mounted on the way, the target included."""
        stops = []
        while source != target:
            source = int(self.first_stop[source, target])
            stops.append(source)
        return stops

    def passes_through(self, position: int) -> bool:
        """Whether the quickest way to some other configuration mounts this one."""
        return bool((np.delete(self.first_stop, position, axis=1) == position).any())


def quickest_changeovers(direct: Ints, unusable: Collection[int], *, may_chain: bool = True) -> Changeovers:
    """Find the quickest chains by Floyd-Warshall. An unusable head can be taken off, but no chain mounts it."""
    size = len(direct)
    times = direct.copy()
    times[:, [*unusable, size - 1]] = NEVER
    np.fill_diagonal(times, 0)
    straight = np.broadcast_to(np.arange(size), (size, size))
    if not may_chain:
        return Changeovers(times, straight)
    first_stop, chained = straight.copy(), np.empty_like(times)
    for via in range(size - 1):
        np.add(times[:, via, None], times[via], out=chained)
        quicker = np.flatnonzero(chained < times)
        times.put(quicker, chained.take(quicker))
        first_stop.put(quicker, first_stop[quicker // size, via])
    return Changeovers(times, first_stop)
