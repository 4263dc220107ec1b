"""Choosing which configurations each machine uses, by annealing on a fluid model of the orders.

For a given choice, each order is spread over its open machines in proportion to `pull * affinity`, and the pulls
are scaled until all machines finish together (Sinkhorn's method). That finish time is an estimate, never a bound.
"""

from typing import NamedTuple

import numpy as np

from scheduler.jit import helper, kernel, vectorised
from scheduler.lbbd.blocks import Blocks, Flags, Floats
from scheduler.lbbd.chance import Dice, below, uniform
from scheduler.lbbd.layout import NONE, arc
from scheduler.shop import Ints

SHARPNESS = 50.0
"""Affinity is effort to the power of minus this: 2% more effort draws about a third as much of an order."""
_MOST_SWEEPS = 40


class Fluid(NamedTuple):
    effort: Floats
    affinity: Floats
    """By slot and order; zero where ineligible."""
    overhead: Floats
    """The setup time that an open slot loses to its last, part-filled batch."""
    opening_cost: Floats
    """What it costs in moved orders to have a slot open; negative where orders are placed already."""
    is_open: Flags
    pull: Floats
    machine_affinity: Floats
    machine_work: Floats
    fixed_time: Floats
    total_draw: Floats
    load: Floats


@vectorised
def refresh(blocks: Blocks, fluid: Fluid, machine: int) -> None:
    """Derive a machine's rows from its open slots."""
    affinity, work = fluid.machine_affinity[machine], fluid.machine_work[machine]
    for order in range(len(work)):
        affinity[order] = work[order] = 0.0
    fluid.fixed_time[machine] = _route_estimate(blocks, fluid.is_open, machine)
    for slot in range(blocks.first_slot[machine], blocks.first_slot[machine + 1]):
        if fluid.is_open[slot]:
            fluid.fixed_time[machine] += fluid.overhead[slot]
            for order in range(len(work)):
                if fluid.affinity[slot, order] > affinity[order]:
                    affinity[order] = fluid.affinity[slot, order]
                    work[order] = affinity[order] * fluid.effort[slot, order]


@kernel
def _route_estimate(blocks: Blocks, is_open: Flags, machine: int) -> float:
    """The best nearest-neighbour route from any of the first few slots."""
    stops, count = np.empty(blocks.change.shape[1], dtype=np.int64), 0
    for slot in range(blocks.first_slot[machine], blocks.first_slot[machine + 1]):
        if is_open[slot]:
            stops[count] = slot
            count += 1
    best = 0.0
    for first in range(min(count, 4)):
        route = stops.copy()
        route[0], route[first] = route[first], route[0]
        total = float(arc(blocks, NONE, route[0]))
        for index in range(1, count):
            for later in range(index + 1, count):
                if arc(blocks, route[index - 1], route[later]) < arc(blocks, route[index - 1], route[index]):
                    route[index], route[later] = route[later], route[index]
            total += arc(blocks, route[index - 1], route[index])
        best = total if first == 0 else min(best, total)
    return best


@vectorised
def balance(fluid: Fluid, give_up_above: float) -> tuple[float, int]:
    """The estimated makespan and the sweeps that it took; infinite if an order has no open slot."""
    machines, orders = fluid.machine_work.shape
    draw, pull, load = fluid.total_draw, fluid.pull, fluid.load
    level = 0.0
    for sweep in range(1, _MOST_SWEEPS + 1):
        for order in range(orders):
            draw[order] = 0.0
        for machine in range(machines):
            row, strength = fluid.machine_affinity[machine], pull[machine]
            for order in range(orders):
                draw[order] += strength * row[order]
        uncovered = 0
        for order in range(orders):
            uncovered += draw[order] == 0.0
            draw[order] = 1.0 / (draw[order] + 1e-290)
        if uncovered:
            return np.inf, sweep
        weighted = weights = longest = 0.0
        for machine in range(machines):
            row, work = fluid.machine_work[machine], 0.0
            for order in range(orders):
                work += row[order] * draw[order]
            load[machine] = fluid.fixed_time[machine] + work * pull[machine]
            if work > 0:
                weight = pull[machine] ** (-1.0 / SHARPNESS)
                weighted, weights = weighted + weight * load[machine], weights + weight
                longest = max(longest, load[machine])
        level = weighted / (weights + 1e-290)
        if (sweep > 2 and level > give_up_above) or longest <= 1.004 * level or sweep == _MOST_SWEEPS:
            return level + 0.2 * max(0.0, longest - 1.004 * level), sweep
        for machine in range(machines):
            wanted = (level - fluid.fixed_time[machine]) / (load[machine] - fluid.fixed_time[machine] + 1e-9)
            pull[machine] = min(max(pull[machine] * min(max(wanted, 0.02), 50.0) ** 1.6, 1e-60), 1e60)
    return level, _MOST_SWEEPS


@helper
def _cover(fluid: Fluid, blocks: Blocks, dice: Dice, closed: int) -> int:
    """A slot to open for an order left with none, favouring good ones. NONE if all are covered, or it has no other."""
    for order in range(len(fluid.total_draw)):
        if fluid.total_draw[order] > 1e289:
            best, strongest = NONE, 0.0
            for slot in range(len(fluid.is_open)):
                strength = fluid.affinity[slot, order] * fluid.pull[blocks.machine_of[slot]] * uniform(dice) ** 3
                if slot != closed and strength > strongest:
                    best, strongest = slot, strength
            return best
    return NONE


@kernel
def search_heads(
    blocks: Blocks, fluid: Fluid, dice: Dice, temperature: float, sweep_budget: int, best_open: Flags, best: float
) -> float:
    """Open, close and exchange slots for `sweep_budget` sweeps, saving any choice estimated below `best`."""
    current, sweeps = balance(fluid, np.inf)
    current += _moves_cost(fluid)
    saved_pull, flipped = fluid.pull.copy(), np.empty(6, dtype=np.int64)
    while sweeps < sweep_budget:
        sweeps += 1
        if current < best:
            best = current
            for slot in range(len(best_open)):
                best_open[slot] = fluid.is_open[slot]
        count = _propose(blocks, fluid, dice, flipped)
        limit = current * (1.0 - temperature * np.log(uniform(dice)))
        estimate, done = np.inf, 0
        while done < count:
            for index in range(done, count):
                _flip(blocks, fluid, flipped[index])
            moves = _moves_cost(fluid)
            estimate, used = balance(fluid, limit - moves)
            estimate, sweeps, done = estimate + moves, sweeps + used, count
            if estimate == np.inf and count < len(flipped):
                flipped[count] = _cover(fluid, blocks, dice, flipped[0])
                count += flipped[count] != NONE
        accepted = estimate < limit
        current = estimate if accepted else current
        for index in range(0 if accepted else count):
            _flip(blocks, fluid, flipped[index])
        for machine in range(len(saved_pull)):
            saved_pull[machine] = fluid.pull[machine] = fluid.pull[machine] if accepted else saved_pull[machine]
    return best


@helper
def _moves_cost(fluid: Fluid) -> float:
    total = 0.0
    for slot in range(len(fluid.is_open)):
        total += max(0.0, fluid.opening_cost[slot] if fluid.is_open[slot] else -fluid.opening_cost[slot])
    return total


@helper
def _propose(blocks: Blocks, fluid: Fluid, dice: Dice, flipped: Ints) -> int:
    """Close a slot, open one, or both at once, on one machine."""
    machine = below(dice, len(fluid.pull))
    first, size = blocks.first_slot[machine], blocks.first_slot[machine + 1] - blocks.first_slot[machine]
    kind, count = below(dice, 6), 0
    for wanted_open in (True, False):
        if kind != int(wanted_open):
            chosen, seen = NONE, 0
            for slot in range(first, first + size):
                if fluid.is_open[slot] == wanted_open:
                    seen += 1
                    chosen = slot if below(dice, seen) == 0 else chosen
            flipped[count] = chosen
            count += chosen != NONE
    return count


@kernel
def _flip(blocks: Blocks, fluid: Fluid, slot: int) -> None:
    fluid.is_open[slot] = not fluid.is_open[slot]
    refresh(blocks, fluid, blocks.machine_of[slot])
