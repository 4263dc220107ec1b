"""Choosing which configurations each machine uses, by annealing on a fluid model of the orders.

For a given choice of open slots, each order is spread over the machines in proportion to `pull * affinity`. Affinity
says how well a slot suits the order, and a machine's pull is a factor that is scaled until all machines finish together
(Sinkhorn's method). One pass of that scaling is a sweep. The finish time is an estimate, never a bound.
"""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Flags, Floats, Ints
from scheduler.blocks.model import NONE, Blocks
from scheduler.jit import helper, kernel, vectorised
from scheduler.search.makespan.layout import arc
from scheduler.search.random_numbers import RandomState, below, uniform
from scheduler.units import NEVER

SHARPNESS = 50.0
"""Affinity is effort to the power of minus this, so a slot with 2% more effort gets about a third as much of an order.
"""
_MOST_SWEEPS = 40
_SHORT = 5


class Fluid(NamedTuple):
    """The fluid model's data and working space.

    The `machine_` arrays hold each order's best open slot on each machine.
    """

    affinity: Floats
    """By slot and order. It is zero where the order is not eligible."""
    work: Floats
    """Affinity times effort."""
    overhead: Floats
    """The setup time that an open slot loses to its last, part-filled batch."""
    opening_cost: Floats
    """By slot, the move cost of having it open.

    A negative value is the cost of closing a slot that holds placed orders.
    """
    is_open: Flags
    pull: Floats
    machine_affinity: Floats
    machine_work: Floats
    fixed_time: Floats
    total_draw: Floats
    load: Floats
    stops: Ints


@vectorised
def refresh(blocks: Blocks, fluid: Fluid, machine: int) -> float:
    """Recompute a machine's rows from its open slots. Returns the work that this took, in sweeps."""
    affinity, work = fluid.machine_affinity[machine], fluid.machine_work[machine]
    for order in range(len(work)):
        affinity[order] = work[order] = 0.0
    count = 0
    for slot in range(blocks.first_slot[machine], blocks.first_slot[machine + 1]):
        fluid.stops[count] = slot
        count += fluid.is_open[slot]
    stops = fluid.stops[:count]
    fluid.fixed_time[machine] = _short_path(blocks, stops) if count <= _SHORT else _long_path(blocks, stops)
    for slot in stops:
        fluid.fixed_time[machine] += fluid.overhead[slot]
        own_affinity, own_work = fluid.affinity[slot], fluid.work[slot]
        for order in range(len(work)):
            work[order] = own_work[order] if own_affinity[order] > affinity[order] else work[order]
            affinity[order] = max(affinity[order], own_affinity[order])
    return (count + 1) * (1 + 2 * count / len(work)) / len(fluid.pull)


@helper
def _short_path(blocks: Blocks, path: Ints) -> int:
    """Return the change time of the best nearest-neighbour path through these slots, trying each slot as the first."""
    best, previous_first = 0, NONE
    for attempt in range(len(path)):
        for index in range(1, len(path)):
            if path[0] <= previous_first or previous_first < path[index] < path[0]:
                path[0], path[index] = path[index], path[0]
        previous_first, total = path[0], blocks.entry[path[0]]
        for index in range(1, len(path)):
            for later in range(index + 1, len(path)):
                if arc(blocks, path[index - 1], path[later]) < arc(blocks, path[index - 1], path[index]):
                    path[index], path[later] = path[later], path[index]
            total += arc(blocks, path[index - 1], path[index])
        best = min(best, total) if attempt else total
    return best


@helper
def _long_path(blocks: Blocks, stops: Ints) -> int:
    """Estimate the change time through many slots from the quickest change into each.

    Nearest neighbour is too erratic here.
    """
    first = blocks.first_slot[blocks.machine_of[stops[0]]]
    total, head_start = 0, NEVER
    for slot in stops:
        way_in = NEVER
        for other in stops:
            way_in = min(way_in, NEVER if other == slot else blocks.change[other, slot - first])
        total, head_start = total + way_in, min(head_start, blocks.entry[slot] - way_in)
    return total + head_start


@vectorised
def balance(fluid: Fluid, give_up_above: float) -> tuple[float, int]:
    """Scale the pulls, and return the estimated makespan and the sweeps taken.

    It is infinite if an order has no open slot.
    """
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
def _cover(fluid: Fluid, blocks: Blocks, rng: RandomState, closed: int) -> int:
    """Draw a good slot to open for an order that has no open slot.

    Returns NONE if there is no such order or no such slot.
    """
    for order in range(len(fluid.total_draw)):
        if fluid.total_draw[order] > 1e289:
            best, strongest = NONE, 0.0
            for slot in range(len(fluid.is_open)):
                strength = fluid.affinity[slot, order] * fluid.pull[blocks.machine_of[slot]] * uniform(rng) ** 3
                if slot != closed and strength > strongest:
                    best, strongest = slot, strength
            return best
    return NONE


@kernel
def search_configurations(
    blocks: Blocks, fluid: Fluid, rng: RandomState, temperature: float, sweep_budget: int, best_open: Flags, best: float
) -> float:
    """Open, close and exchange slots for `sweep_budget` sweeps, saving any choice estimated below `best`."""
    current, sweeps = balance(fluid, np.inf)[0], 0.0
    current += _moves_cost(fluid)
    saved_pull, flipped = fluid.pull.copy(), np.empty(6, dtype=np.int64)
    while sweeps < sweep_budget:
        sweeps += 1
        if current < best:
            best = current
            for slot in range(len(best_open)):
                best_open[slot] = fluid.is_open[slot]
        count = _propose(blocks, fluid, rng, flipped)
        limit = current - temperature * np.log(uniform(rng))
        estimate, done = np.inf, 0
        while done < count:
            for index in range(done, count):
                sweeps += _flip(blocks, fluid, flipped[index])
            moves = _moves_cost(fluid)
            estimate, used = balance(fluid, limit - moves)
            estimate, sweeps, done = estimate + moves, sweeps + used, count
            if estimate == np.inf and count < len(flipped):
                flipped[count] = _cover(fluid, blocks, rng, flipped[0])
                count += flipped[count] != NONE
        accepted = estimate < limit
        current = estimate if accepted else current
        for index in range(0 if accepted else count):
            sweeps += _flip(blocks, fluid, flipped[index])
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
def _propose(blocks: Blocks, fluid: Fluid, rng: RandomState, flipped: Ints) -> int:
    """Draw a slot to close, one to open, or both, on one machine.

    They go into `flipped`, and their number is returned.
    """
    machine = below(rng, len(fluid.pull))
    first, size = blocks.first_slot[machine], blocks.first_slot[machine + 1] - blocks.first_slot[machine]
    kind, count = below(rng, 6), 0
    for wanted_open in (True, False):
        if kind != int(wanted_open):
            chosen, seen = NONE, 0
            for slot in range(first, first + size):
                if fluid.is_open[slot] == wanted_open:
                    seen += 1
                    chosen = slot if below(rng, seen) == 0 else chosen
            flipped[count] = chosen
            count += chosen != NONE
    return count


@helper
def _flip(blocks: Blocks, fluid: Fluid, slot: int) -> float:
    fluid.is_open[slot] = not fluid.is_open[slot]
    return refresh(blocks, fluid, blocks.machine_of[slot])
