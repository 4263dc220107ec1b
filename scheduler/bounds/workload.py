"""Bounds from each order's routing and from the workload of sets of machines. They all count closed hours."""

from collections.abc import Iterator

import numpy as np

from scheduler.arrays import Flags, Ints
from scheduler.bounds.demands import Demands

MACHINE_SETS_WEIGHED = 60
"""The load is computed for this many sets of machines, and a bound for the MACHINE_SETS_TIMED most loaded ones."""
MACHINE_SETS_TIMED = 12
MAX_TAILS = 24
_TIMES_TRIED_AT_ONCE = 64


def _unavoidable_tardiness(demands: Demands) -> int:
    """Return the weighted tardiness that the orders would have if each had the shop to itself."""
    late = np.maximum(0, demands.ends[demands.last] - demands.due)
    # The sum uses Python's integers, because it may not fit into 64 bits.
    return sum(weight * ticks for weight, ticks in zip(demands.weight.tolist(), late.tolist(), strict=True))


def tardiness_bound(demands: Demands, beyond: float = 0.0) -> int:
    """Return a lower bound on weighted tardiness: the unavoidable part plus `beyond`, a bound on the rest.

    The sum is rounded up to the next value that weighted tardiness can take.
    """
    ticks = int(np.gcd.reduce(demands.due[demands.weight > 0], initial=demands.grain))
    grain = ticks * max(1, int(np.gcd.reduce(demands.weight)))
    return -(-(_unavoidable_tardiness(demands) + int(beyond)) // grain) * grain


def workload_bound(demands: Demands) -> int:
    """Return a lower bound on the makespan, in ticks of plant time.

    For each of the most loaded sets of machines, the jobs that can go nowhere else must do all their work on those
    machines, after their heads and before their tails.
    """
    if not demands.counted.any():
        return 0
    bound, work = int(demands.ends[demands.counted].max()), demands.work.min(axis=1)
    for machines, jobs in _machine_sets(demands, work):
        mounted = demands.mounted[jobs].min(axis=0)
        for head, load, tail in _densest_stretches(demands.heads[jobs], work[jobs], demands.tails[jobs], machines):
            bound = tail + _end_of_work(demands, mounted, head, load, max(head, bound - tail))
        bound = max(bound, _staggered_bound(demands, jobs, int(work[jobs].sum()), machines))
    return -(-bound // demands.grain) * demands.grain


def _machine_sets(demands: Demands, work: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield the most loaded sets of machines, each as its size and the jobs that can go to no other machine."""
    jobs = np.flatnonzero(demands.counted)
    eligible = demands.eligible[jobs]
    bits = np.packbits(eligible, axis=1)
    _, examples, kinds = np.unique(bits.view(f"V{bits.shape[1]}").ravel(), return_index=True, return_inverse=True)
    own_sets, own_work = eligible[examples], np.bincount(kinds, work[jobs])
    sets = own_sets[np.argsort(-own_work / own_sets.sum(axis=1), kind="stable")[:MACHINE_SETS_WEIGHED]]
    sets = np.vstack((sets, eligible.any(axis=0)))
    holds: Flags = ~(~sets @ own_sets.T)
    loads = (holds * own_work).sum(axis=1) / sets.sum(axis=1)
    for index in np.argsort(-loads, kind="stable")[:MACHINE_SETS_TIMED].tolist():
        if 2 * loads[index] >= loads.max() or len(demands.last) < len(demands.order):
            yield int(sets[index].sum()), jobs[holds[index, kinds]]


def _densest_stretches(heads: Ints, work: Ints, tails: Ints, machines: int) -> set[tuple[int, int, int]]:
    """Return triples of a head, a load and a tail. The load is the work of jobs with at least that head and tail.

    One triple covers all jobs, and the other promises the best bound. On one machine, the best of all such triples
    gives the makespan of Jackson's preemptive schedule.
    """
    latest_first, levels = np.argsort(-heads, kind="stable"), np.unique(tails)
    levels = levels[:: -(-len(levels) // MAX_TAILS), None]
    heads = heads[latest_first]
    loads = np.cumsum(work[latest_first] * (tails[latest_first] >= levels), axis=1)
    best = divmod(int(((heads + loads // machines + levels) * (loads > 0)).argmax()), len(heads))
    return {(heads.item(at), loads.item(level, at), levels.item(level)) for level, at in (best, (0, -1))}


def _staggered_bound(demands: Demands, jobs: Ints, work: int, machines: int) -> int:
    """Carlier's bound for parallel machines.

    Each machine in use is idle for the head of its first piece, and the tail of its last piece follows. With k machines
    in use, k times the makespan is therefore at least the work plus the k least heads and the k least tails. The result
    is the least of these bounds over all k.
    """
    pieces = np.minimum(demands.problem.columns["pieces"][jobs], machines)
    heads, tails = (np.sort(np.repeat(times[jobs], pieces))[:machines] for times in (demands.heads, demands.tails))
    return int((-(-(work + np.cumsum(heads + tails)) // np.arange(1, len(heads) + 1))).min())


def _end_of_work(demands: Demands, mounted: Ints, since: int, work: int, earliest: int) -> int:
    """Return the first time from `earliest` on by which the machines together can do `work`, starting at `since`."""
    groups = demands.machines_by_clock.items()
    starts = [(clock, np.maximum(clock.at(since), mounted[machines])) for clock, machines in groups]

    def is_enough(times: Ints) -> Flags:
        done = sum(np.maximum(0, clock.at(times)[:, None] - start).sum(axis=1) for clock, start in starts)
        return np.asarray(done) >= work

    if is_enough(np.array([earliest]))[0]:
        return earliest
    low, high = earliest, min(int(clock.reaches(start.min() + work)) for clock, start in starts)
    while high - low > 1:
        times = np.append(np.arange(low, high, -(-(high - low) // _TIMES_TRIED_AT_ONCE)), high)
        first = int(is_enough(times).argmax())
        low, high = times.item(first - 1), times.item(first)
    return high
