"""The data of the Lagrangian bound on makespan: each order's weight in each slot, and the cost of using a slot."""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Flags, Floats, Ints
from scheduler.blocks.held_karp import subset_paths
from scheduler.blocks.model import Blocks

MOST_TABULATED = 10
_OUT_OF_REACH = 2**55


class Relaxation(NamedTuple):
    """No weight or fixed time here exceeds the true one, so no machine's subproblem is valued too low."""

    weight: Floats
    """By slot and order, the processing time plus a share of the setups. It is infinite where ineligible."""
    share: Floats
    fixed_setup: Floats
    """By slot, the setup time that is charged once for using the slot, instead of through the weights."""
    least_change: Floats
    """By slot, the time of the quickest change into it from another slot."""
    lead_time: Floats
    """By machine, a time such that this plus the `least_change` of every slot in use is at most the ready time plus the
    changes."""
    paths: Ints
    """By machine and subset of its slots, the shortest path. It is -1 for a machine with over MOST_TABULATED slots."""
    spread_weight: Floats
    """By machine and order, the least weight if each slot's fixed time is divided among all orders that it can take."""
    is_spread: Flags
    """By machine, whether it is valued by `spread_weight`, because too many sets of its slots are worth trying."""
    rate: Floats
    """By machine, the dual value of a tick in its last subproblem. Any value is valid, and a good one prunes more."""


def relaxation_of(blocks: Blocks, shares: Floats) -> Relaxation:
    """Build the relaxation. `shares` comes from `batch_shares`."""
    times = np.ascontiguousarray(blocks.times.T)
    eligible = times >= 0
    machines, orders = len(blocks.ready), len(blocks.areas)
    # A slot in use needs at least one batch, and at least the sum of its orders' shares. Either is a valid count of
    # setups, so each slot takes the one that is likely to be larger.
    mean_share = np.where(eligible, shares, 0.0).sum(axis=1) / np.maximum(1, eligible.sum(axis=1))
    one_batch = mean_share * np.minimum(eligible.sum(axis=1), orders / machines) < 1
    one_batch &= ~blocks.single_order
    fixed_setup = np.where(one_batch, blocks.setup, 0.0)
    weight = np.where(eligible, times + np.where(one_batch, 0.0, blocks.setup)[:, None] * shares, np.inf)

    widest = min(blocks.change.shape[1], MOST_TABULATED)
    least_change, lead_time = np.zeros(len(times)), np.zeros(machines)
    paths, spread_weight = np.full((machines, 1 << widest), -1, dtype=np.int64), np.empty((machines, orders))
    for machine in range(machines):
        slots = slice(blocks.first_slot[machine], blocks.first_slot[machine + 1])
        entry, used = blocks.entry[slots], eligible[slots].sum(axis=1) > 0
        size = len(entry)
        change = blocks.change[slots, :size]
        into = np.where(np.eye(size, dtype=bool) | ~used[:, None], np.inf, change).min(axis=0)
        least_change[slots] = np.where(np.isfinite(into), into, 0.0)
        lead_time[machine] = (entry - least_change[slots])[used].min() if used.any() else 0.0
        opening = (least_change[slots] + fixed_setup[slots]) / np.maximum(1, eligible[slots].sum(axis=1))
        spread_weight[machine] = (weight[slots] + opening[:, None]).min(axis=0)
        if size <= MOST_TABULATED:
            # A slot that can take no order, such as a failed configuration, must not serve as a short cut.
            table = subset_paths(np.where(used, entry, _OUT_OF_REACH), np.where(used, change, _OUT_OF_REACH))
            paths[machine, 1 : 1 << size] = table[1:].min(axis=1)
    is_spread = np.zeros(machines, dtype=np.bool_)
    return Relaxation(
        weight, shares, fixed_setup, least_change, lead_time, paths, spread_weight, is_spread, np.ones(machines)
    )
