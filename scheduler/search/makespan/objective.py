"""What the local search minimises: a smooth stand-in for the makespan, in ticks of machine time."""

from typing import NamedTuple

from scheduler.arrays import Floats, Ints
from scheduler.blocks.model import Blocks
from scheduler.jit import helper, inlined

# Machines with slack still pay a little, so that they stay efficient for the next re-solve.
_SLACK_WEIGHT = 0.02
_HALF_FULL_PENALTY = 0.45
_LEARNING_RATE = 0.015


class Objective(NamedTuple):
    """The terms of the cost. A machine pays for the square of its load above a level that adapts during the search."""

    level: Floats
    """By machine, the load above which it pays."""
    weight: Floats
    """A running estimate of what a tick on each machine is worth. Its mean is 1."""
    softness: float
    """The rise in load that adds 1 to a machine's marginal cost."""
    move_penalty: float
    target: float
    """The levels never press a machine to finish earlier than this."""


@inlined
def load_change(objective: Objective, machine: int, before: int, after: int) -> float:
    """Return the change in cost when a machine's load goes from `before` to `after`."""
    old, new = max(0.0, before - objective.level[machine]), max(0.0, after - objective.level[machine])
    return (new - old) * (new + old) * (0.5 / objective.softness) + _SLACK_WEIGHT * (after - before)


@inlined
def fill_change(blocks: Blocks, objective: Objective, slot: int, area: int, added: int) -> float:
    """Return the change in cost when `added` area joins a batch that holds `area`.

    Half-full batches cost most, which drains some batches into others until a setup is saved.
    """
    if blocks.single_order[slot]:
        return 0.0
    scale = 1.0 / blocks.capacity[slot]
    return _HALF_FULL_PENALTY * blocks.setup[slot] * added * scale * (1.0 - (2.0 * area + added) * scale)


@inlined
def moves_added(blocks: Blocks, order: int, source: int, target: int) -> int:
    """Return 1 if the order leaves its placed slot, -1 if it returns there, and otherwise 0."""
    home = blocks.homes[order]
    return int(source == home) - int(target == home)


@helper
def relevel(objective: Objective, load: Ints) -> None:
    """Set the levels so that marginal costs average 1, and let the weights follow them (a method of multipliers)."""
    machines = len(load)
    water = -1e30
    for _ in range(machines):
        total, above = 0.0, 0
        for machine in range(machines):
            height = load[machine] + objective.softness * objective.weight[machine]
            if height > water:
                total, above = total + height, above + 1
        risen = (total - objective.softness * machines) / above
        if risen <= water:
            break
        water = risen
    for machine in range(machines):
        objective.level[machine] = max(water, objective.target) - objective.softness * objective.weight[machine]
        marginal = max(0.0, load[machine] - objective.level[machine]) / objective.softness
        objective.weight[machine] += _LEARNING_RATE * (marginal - objective.weight[machine])
