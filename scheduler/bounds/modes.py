"""The relaxed problem behind both Lagrangian bounds on tardiness, in which pieces run one at a time.

An order is at least as late as any of its pieces at any step, once the step's tail is added. So the order's weight may
be divided among the pieces of several steps without overstating its tardiness. Only the steps on the busiest machines
are kept, and from here on each of those is treated as an order of its own.
"""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.bounds.demands import Demands
from scheduler.bounds.open_time import OpenTime
from scheduler.bounds.order_subproblem import DURATION, FIRST_END
from scheduler.units import NEVER

BUSY_SHARE = 0.8
"""A step is kept if its machines have at least this share of the load of those of its order's busiest step."""


class Modes(NamedTuple):
    """The ways to make each order that has a due date.

    A pool is a set of identical machines, and a mode is one order on one pool. `jobs`, `dues` and `weights` have one
    entry for each order; `clocks`, `ready` and `sizes` have one for each pool.
    """

    jobs: Ints
    dues: Ints
    """The plant time by which the job must end, if it is to add no tardiness beyond the unavoidable part."""
    weights: Floats
    """The job's part of the weight of the real order."""
    first: Ints
    """Order i has the modes from `first[i]` up to `first[i + 1]`."""
    table: Floats
    """One row for each mode, with the columns that `order_subproblem` names. All times are whole numbers."""
    pool: Ints
    """By mode, its pool."""
    clocks: list[OpenTime]
    ready: Ints
    sizes: Ints
    """The number of machines in each pool."""

    @property
    def have_releases(self) -> bool:
        """Whether some mode cannot start as soon as its pool is ready."""
        return bool((self.table[:, FIRST_END] > self.table[:, DURATION]).any())


def modes_of(demands: Demands) -> Modes:
    """Build the relaxed problem.

    Each due time is put off by the order's unavoidable lateness, which `tardiness_bound` adds separately.
    """
    problem, jobs = demands.problem, _busiest_steps(demands)
    rows = np.full(len(problem.jobs), -1)
    rows[jobs] = np.arange(len(jobs))
    options = np.flatnonzero(rows[demands.job] >= 0)
    row, slot, machine = rows[demands.job[options]], demands.slot[options], demands.machine[options]
    pieces, orders = problem.columns["pieces"][jobs], demands.order[jobs]

    # A slot in use is changed into at least once, so all pieces that could use it may share the quickest change.
    slot_pieces = np.bincount(slot, pieces[row], len(problem.shop.setup)).astype(np.float64)
    likely_pieces = np.bincount(slot, (pieces / np.bincount(row))[row], len(slot_pieces)).astype(np.float64)
    leads, ways = _least_changes(demands, slot_pieces, likely_pieces)
    ready, changes = demands.ready + leads, ways[slot]
    durations = (demands.effort[options] + changes / slot_pieces[slot] + 1e-6).astype(np.int64)
    heads = np.empty((len(jobs), len(demands.clocks)), dtype=np.int64)
    for clock, machines in demands.machines_by_clock.items():
        heads[:, machines] = clock.at(demands.heads[jobs])[:, None] - ready[machines]
    # The machine may change before the job is released, so the interval may begin that much earlier.
    ends = np.maximum(0, heads[row, machine] - changes) + durations
    duration, first_end = np.full((2, *heads.shape), NEVER)
    np.minimum.at(duration, (row, machine), durations)
    np.minimum.at(first_end, (row, machine), ends)

    pools: dict[object, list[int]] = {}
    for index in np.unique(machine).tolist():
        key = demands.clocks[index], ready[index], duration[:, index].tobytes(), first_end[:, index].tobytes()
        pools.setdefault(key, []).append(index)
    machines, sizes = np.array([(members[0], len(members)) for members in pools.values()]).T
    row, pool = np.nonzero(duration[:, machines] < NEVER)
    machine = machines[pool]
    due = np.maximum(demands.due, demands.ends[demands.last])[orders] - demands.tails[jobs]
    weights = demands.weight[orders] / np.bincount(orders)[orders]
    columns = (
        duration[row, machine],
        first_end[row, machine],
        due[row] - ready[machine],
        # A piece that takes no time could end just as the machine closes, before the first cell. It gets no weight.
        (weights / pieces)[row] * (first_end[row, machine] > 0),
        pieces[row],
    )
    first, clocks = row.searchsorted(np.arange(len(jobs) + 1)), [demands.clocks[own] for own in machines]
    return Modes(jobs, due, weights, first, np.column_stack(columns), pool, clocks, ready[machines], sizes)


def _busiest_steps(demands: Demands) -> Ints:
    """Return the jobs to keep: for each order that can be late, the steps whose machines have the most work."""
    is_dated = demands.weight[demands.order] > 0
    spread = demands.work.min(axis=1) * is_dated / demands.eligible.sum(axis=1)
    loads = (spread[:, None] * demands.eligible).sum(axis=0)
    pressure = np.where(demands.eligible, loads, np.inf).min(axis=1)
    most = np.maximum.reduceat(pressure, np.append(0, demands.last[:-1] + 1))
    return np.flatnonzero(is_dated & (pressure >= BUSY_SHARE * most[demands.order]))


def _least_changes(demands: Demands, slot_pieces: Floats, likely_pieces: Floats) -> tuple[Ints, Ints]:
    """Return the least time before each machine's first batch, and the least further time to change into each slot.

    The machine's first change may be counted in either result, but only once. It goes where it is likely to delay more
    work.
    """
    problem, shop = demands.problem, demands.problem.shop
    leads, ways = np.zeros(len(demands.clocks), dtype=np.int64), np.zeros(len(shop.setup), dtype=np.int64)
    for machine, start in enumerate(problem.machines):
        used = np.flatnonzero(slot_pieces[shop.first_slot[machine] : shop.first_slot[machine + 1]])
        if not len(used):
            continue
        times, slots = problem.changeovers(machine).times, shop.first_slot[machine] + used
        firsts = times[shop.position(machine, start.mounted), used]
        later = np.where(used[:, None] == used, NEVER, times[used[:, None], used]).min(axis=0)
        if 2 * firsts.min() >= np.minimum(firsts, later) @ (likely_pieces[slots] / slot_pieces[slots]):
            leads[machine] = firsts.min()
        ways[slots] = np.minimum(firsts - leads[machine], later)
    return leads, ways
