"""What the local search minimises: a smooth stand-in for the makespan, in ticks of machine time."""

from typing import NamedTuple

from scheduler.jit import helper, inlined
from scheduler.lbbd.blocks import Blocks, Floats
from scheduler.shop import Ints

# Machines with slack still pay a little, so that they stay efficient for the next re-solve.
_SLACK_WEIGHT = 0.02
_HALF_FULL_PENALTY = 0.45
_LEARNING_RATE = 0.015


class Energy(NamedTuple):
    level: Floats
    """Each machine pays for its squared load above this."""
    weight: Floats
    """A running estimate of what a tick on each machine is worth. Its mean is 1."""
    softness: float
    """The rise in load that adds 1 to a machine's marginal cost."""
    move_penalty: float
    target: float
    """No machine is pressed to finish earlier than this."""


@inlined
def load_change(energy: Energy, machine: int, before: int, after: int) -> float:
    old, new = max(0.0, before - energy.level[machine]), max(0.0, after - energy.level[machine])
    return (new - old) * (new + old) * (0.5 / energy.softness) + _SLACK_WEIGHT * (after - before)


@inlined
def fill_change(blocks: Blocks, energy: Energy, slot: int, area: int, added: int) -> float:
    """Half-full batches cost most. That drains some into others, until a setup is saved."""
    if blocks.single_order[slot]:
        return 0.0
    scale = 1.0 / blocks.capacity[slot]
    return _HALF_FULL_PENALTY * blocks.setup[slot] * added * scale * (1.0 - (2.0 * area + added) * scale)


@inlined
def moves_added(blocks: Blocks, order: int, source: int, target: int) -> int:
    home = blocks.homes[order]
    return int(source == home) - int(target == home)


@helper
def relevel(energy: Energy, load: Ints) -> None:
    """Set the levels so that marginal costs average 1, and let the weights follow them (a method of multipliers)."""
    machines = len(load)
    water = -1e30
    for _ in range(machines):
        total, above = 0.0, 0
        for machine in range(machines):
            height = load[machine] + energy.softness * energy.weight[machine]
            if height > water:
                total, above = total + height, above + 1
        risen = (total - energy.softness * machines) / above
        if risen <= water:
            break
        water = risen
    for machine in range(machines):
        energy.level[machine] = max(water, energy.target) - energy.softness * energy.weight[machine]
        marginal = max(0.0, load[machine] - energy.level[machine]) / energy.softness
        energy.weight[machine] += _LEARNING_RATE * (marginal - energy.weight[machine])
