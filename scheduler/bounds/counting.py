"""Lower bounds on the makespan of the block problem that need only sums and sorting."""

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.blocks.model import Blocks
from scheduler.units import NEVER


def counting_bound(blocks: Blocks, effort: Floats, releases: Ints) -> int:
    """Return the best of three simple bounds on the makespan.

    `effort` comes from `efforts`. The releases and the result are ticks since `blocks.origin`.
    """
    return max(
        _longest_order(blocks, releases), _work_after_release(blocks, effort, releases), _most_orders(blocks, effort)
    )


def _longest_order(blocks: Blocks, releases: Ints) -> int:
    """No plan ends before any one order could end if it had the shop to itself."""
    alone = np.maximum(blocks.entry, releases[:, None]) + blocks.setup + blocks.times
    return int(np.where(blocks.times >= 0, alone, NEVER).min(axis=1).max())


def _work_after_release(blocks: Blocks, effort: Floats, releases: Ints) -> int:
    """For each release time, the orders released then or later need all their work done after that time."""
    machines = len(np.unique(blocks.machine_of[np.isfinite(effort).any(axis=1)]))
    latest_first = np.argsort(-releases, kind="stable")
    work = np.cumsum(effort.min(axis=0)[latest_first]) * (1 - 1e-9)
    return int((releases[latest_first] + np.ceil(work / machines - 1e-6).astype(np.int64)).max())


def _most_orders(blocks: Blocks, effort: Floats) -> int:
    """A pigeonhole bound.

    Among the q * machines + r longest orders, the r machines with most of them have at least r * (q + 1). At best those
    are the shortest of these orders, and one of the r machines has at least an r-th of their work.
    """
    usable = np.isfinite(effort).any(axis=1)
    machines = len(np.unique(blocks.machine_of[usable]))
    totals = np.concatenate(([0.0], np.cumsum(np.sort(effort.min(axis=0))[::-1])))
    longest = np.arange(1, len(totals))
    each, crowded = (longest - 1) // machines, (longest - 1) % machines + 1
    work = totals[longest] * (1 - 1e-9) - totals[longest - crowded * (each + 1)]
    return int(blocks.entry[usable].min() + np.ceil((work / crowded).max() - 1e-6))
