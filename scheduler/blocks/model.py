"""The block problem: the paper's problem, in which a machine runs one block of batches in each slot that it uses.

Release dates, due dates, closed hours and services are left out. They can only delay work, so a lower bound on the
block problem is also a lower bound on the real one.
"""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Flags, Floats, Ints
from scheduler.model.problem import Problem
from scheduler.units import NEVER

NONE = -1
"""The index that stands for no slot, no batch or no order."""


class Blocks(NamedTuple):
    """The data of the block problem. All times are ticks, and instants count from `origin`."""

    times: Ints
    """The processing time, by order and slot. It is negative where the order cannot go."""
    areas: Ints
    homes: Ints
    """By order, the slot that it can leave only at `move_cost`, or NONE."""
    machine_of: Ints
    first_slot: Ints
    """Machine m owns the slots from `first_slot[m]` up to `first_slot[m + 1]`."""
    setup: Ints
    single_order: Flags
    capacity: Ints
    """By slot, the area of its machine, or NEVER if there is no limit."""
    ready: Ints
    entry: Ints
    """When each slot could start if it came first: the machine's ready time plus the change from what is mounted."""
    change: Ints
    """`change[slot, k]` is the time of the quickest change from a slot to the k-th slot of the same machine."""
    origin: int
    """The plant time at which the first machine is ready."""
    move_cost: int


class Assignment(NamedTuple):
    """A solution: each order's slot and batch, and each machine's sequence of slots, padded with NONE."""

    slot_of: Ints
    batch_of: Ints
    changeover_paths: Ints


def blocks_of(problem: Problem) -> Blocks:
    """Return the block problem that relaxes `problem`. Each change time is that of the quickest chain of changes."""
    shop = problem.shop
    origin = min((start.ready for start in problem.machines if start.available), default=0)
    ready = np.array([max(0, start.ready - origin) for start in problem.machines], dtype=np.int64)
    entry = np.zeros(len(shop.setup), dtype=np.int64)
    change = np.zeros((len(shop.setup), int(np.diff(shop.first_slot).max())), dtype=np.int64)
    for machine, start in enumerate(problem.machines):
        slots = slice(shop.first_slot[machine], shop.first_slot[machine + 1])
        # No order can go to an unusable configuration, so the time to reach one is never read.
        closure = problem.changeovers(machine).times
        closure = np.where(closure < NEVER, closure, 0)
        entry[slots] = ready[machine] + closure[shop.position(machine, start.mounted), :-1]
        change[slots, : len(closure) - 1] = closure[:-1, :-1]
    return Blocks(
        times=problem.times,
        areas=problem.areas,
        homes=problem.homes,
        machine_of=shop.machine_of,
        first_slot=shop.first_slot,
        setup=shop.setup,
        single_order=shop.single_order,
        capacity=shop.capacity[shop.machine_of],
        ready=ready,
        entry=entry,
        change=change,
        origin=int(origin),
        move_cost=int(problem.move_cost),
    )


def batch_shares(blocks: Blocks) -> Floats:
    """Return the share of a batch that an order takes, by slot and order. The shares of one batch sum to at most 1."""
    capacity = blocks.capacity[:, None]
    shares = np.where(capacity < NEVER, blocks.areas / capacity, 0.0)
    alone = blocks.single_order[:, None] | (blocks.areas + blocks.areas.min() > capacity)
    return np.where(alone, 1.0, shares)


def efforts(blocks: Blocks, shares: Floats) -> Floats:
    """Return the processing time plus the order's share of a setup, by slot and order; infinite where ineligible."""
    times = blocks.times.T
    return np.ascontiguousarray(np.where(times >= 0, times + blocks.setup[:, None] * shares, np.inf))


def finish_times(blocks: Blocks, assignment: Assignment) -> Ints:
    """Return the time at which each machine finishes, or zero for an idle machine."""
    slot_of, changeover_paths = assignment.slot_of, assignment.changeover_paths
    finish = np.zeros(len(blocks.ready), dtype=np.int64)
    np.add.at(finish, blocks.machine_of[slot_of], blocks.times[np.arange(len(slot_of)), slot_of])
    batch_slots = slot_of[np.unique(assignment.batch_of, return_index=True)[1]]
    np.add.at(finish, blocks.machine_of[batch_slots], blocks.setup[batch_slots])
    finish += np.where(changeover_paths[:, 0] >= 0, blocks.entry[changeover_paths[:, 0]], 0)
    machines, steps = np.nonzero(changeover_paths[:, 1:] >= 0)
    targets = changeover_paths[machines, steps + 1] - blocks.first_slot[machines]
    np.add.at(finish, machines, blocks.change[changeover_paths[machines, steps], targets])
    return finish


def grain(blocks: Blocks) -> int:
    """Return the greatest common divisor of all times. Every makespan is a multiple of it, so bounds may round up."""
    parts = (np.maximum(blocks.times, 0), blocks.setup, blocks.entry, blocks.change)
    return max(1, int(np.gcd.reduce([np.gcd.reduce(part, axis=None) for part in parts])))
