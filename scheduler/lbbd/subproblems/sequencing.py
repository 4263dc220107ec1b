"""The sequencing subproblem: the order of a machine's slots that takes the least change time."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.blocks.greedy import nearest_neighbour
from scheduler.blocks.held_karp import subset_paths
from scheduler.blocks.model import Blocks
from scheduler.budget import Meter
from scheduler.engines import new_model
from scheduler.lbbd.metered_mip import solve_metered
from scheduler.units import NEVER

MOST_FOR_HELD_KARP = 15


class ChangeoverPath(NamedTuple):
    """An order of slots, its change time, and a lower bound on that of any order. The ready time is not included."""

    slots: tuple[int, ...]
    time: int
    at_least: int


class Sequencer:
    """Finds shortest changeover paths, and caches those that it has proven optimal."""

    def __init__(self, blocks: Blocks, engine: str) -> None:
        self._blocks, self._engine = blocks, engine
        self._proven: dict[frozenset[int], ChangeoverPath] = {}

    def path(self, slots: list[int], work: float, meter: Meter) -> ChangeoverPath:
        """Return the best order of `slots` that is found within `work`. It is never worse than the order given."""
        if known := self._proven.get(frozenset(slots)):
            return known
        blocks, machine = self._blocks, self._blocks.machine_of[slots[0]]
        entry = blocks.entry[slots] - blocks.ready[machine]
        change = blocks.change[np.ix_(slots, np.array(slots) - blocks.first_slot[machine])]
        if len(slots) <= MOST_FOR_HELD_KARP:
            order = _held_karp_order(entry, change)
            at_least = _time_of(order, entry, change)
            meter.charge(1e-9 * 2 ** len(slots) * len(slots) ** 2 + 5e-5)
        else:
            order, at_least = self._path_by_mip(entry, change, meter.portion(work))
        path = ChangeoverPath(tuple(slots[index] for index in order), _time_of(order, entry, change), at_least)
        if path.time == path.at_least:
            self._proven[frozenset(slots)] = path
        return path

    def _path_by_mip(self, entry: Ints, change: Ints, meter: Meter) -> tuple[list[int], int]:
        """Return an order and a bound from an assignment model, whose cycles are cut off until it is one path."""
        size = len(entry)
        best = min(list(range(size)), nearest_neighbour(entry, change), key=lambda o: _time_of(o, entry, change))
        into = np.where(np.eye(size, dtype=bool), NEVER, change).min(axis=0)
        at_least = int(into.sum() + (entry - into).min())
        if at_least == _time_of(best, entry, change) or meter.remaining < 0.05 + 5e-5 * size**2:
            return best, at_least
        # One more node stands for the start; the return to it is free, which makes the path a tour.
        cost = np.zeros((size + 1, size + 1), dtype=np.int64)
        cost[:size, :size], cost[size, :size] = change, entry
        model, nodes = new_model("path"), range(size + 1)
        arcs = model.binary_var_dict([(i, j) for i in nodes for j in nodes if i != j])
        model.minimize(model.scal_prod(list(arcs.values()), [int(cost[arc]) for arc in arcs]))
        for node in nodes:
            model.add_constraint(model.sum_vars(arcs[node, j] for j in nodes if j != node) == 1)
            model.add_constraint(model.sum_vars(arcs[i, node] for i in nodes if i != node) == 1)
        while at_least < _time_of(best, entry, change) and not meter.expired():
            result = solve_metered(model, self._engine, meter, absolute_gap=0.5)
            if math.isfinite(result.bound):
                at_least = max(at_least, math.ceil(result.bound * (1 - 1e-9) - 1e-3))
            if result.values is None:
                break
            tours = cycles({i: j for (i, j), arc in arcs.items() if result.values[arc.index] > 0.5}, size)
            joined = [node for tour in tours for node in tour if node != size]
            best = min(best, joined, key=lambda order: _time_of(order, entry, change))
            if len(tours) == 1:
                break
            for tour in tours:
                model.add_constraint(model.sum_vars(arcs[i, j] for i in tour for j in tour if i != j) <= len(tour) - 1)
        return best, min(at_least, _time_of(best, entry, change))


def cycles(successor: dict[int, int], start: int) -> list[list[int]]:
    """Split arcs, given as each node's successor, into the path from `start` and then each separate cycle."""
    left, found = dict(successor), []
    for node in (start, *successor):
        chain = []
        while node in left:
            chain.append(node)
            node = left.pop(node)
        if chain:
            found.append(chain)
    return found


def _time_of(order: list[int], entry: Ints, change: Ints) -> int:
    return int(entry[order[0]] + sum(change[arc] for arc in pairwise(order)))


def _held_karp_order(entry: Ints, change: Ints) -> list[int]:
    table = subset_paths(entry, change)
    subset, order = len(table) - 1, [int(table[-1].argmin())]
    while subset := subset & ~(1 << order[-1]):
        order.append(int((table[subset] + change[:, order[-1]]).argmin()))
    return order[::-1]
