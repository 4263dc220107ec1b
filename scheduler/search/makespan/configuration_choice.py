"""Drives the search over configurations, and turns a choice of them into a first assignment."""

import numpy as np

from scheduler.arrays import Flags, Floats, Ints
from scheduler.blocks.model import Blocks
from scheduler.budget import Meter
from scheduler.search.makespan.fluid_model import SHARPNESS, Fluid, balance, refresh, search_configurations
from scheduler.search.random_numbers import new_random_state

_SLICE_WORK = 0.004
# The first temperature, as a share of the time to open a slot.
_HEAT = 0.3


class ConfigurationChooser:
    """Chooses the slots that a plan uses, called its open slots, by annealing on the fluid model."""

    def __init__(self, blocks: Blocks, effort: Floats, generator: np.random.Generator) -> None:
        self._blocks, self._generator, self._rng = blocks, generator, new_random_state(generator)
        machines, orders = len(blocks.ready), len(blocks.areas)
        eligible = np.isfinite(effort)
        relative = (effort.min(axis=0) + 1.0) / (effort + 1.0)
        affinity = np.maximum(relative, 0.02) ** SHARPNESS * eligible
        placed = np.bincount(blocks.homes[blocks.homes >= 0], minlength=len(blocks.setup))
        self._moves_cost = blocks.move_cost * np.where(placed > 0, -placed, 0.3 * placed.sum() / machines)
        self._fluid = Fluid(
            affinity=affinity,
            work=affinity * np.where(eligible, effort, 0.0),
            overhead=np.where(blocks.single_order, 0.0, 0.5 * blocks.setup),
            opening_cost=np.zeros(len(blocks.setup)),
            is_open=np.zeros(len(blocks.setup), dtype=np.bool_),
            pull=np.ones(machines),
            machine_affinity=np.zeros((machines, orders)),
            machine_work=np.zeros((machines, orders)),
            fixed_time=np.zeros(machines),
            total_draw=np.zeros(orders),
            load=np.zeros(machines),
            stops=np.zeros(blocks.change.shape[1] + 1, dtype=np.int64),
        )
        changes = blocks.change.sum() / max(1, np.count_nonzero(blocks.change))
        self._opening_time = changes + blocks.setup.mean() + 1e-3 * effort.min(axis=0).mean() + 1
        self._sweep_work = 0.6e-9 * machines * orders + 2e-9 * orders + 60e-9 * machines + 0.3e-6

    def adopt(self, is_open: Flags) -> float:
        """Make this the current choice, and return its estimated makespan."""
        self._fluid.is_open[:] = is_open
        for machine in range(len(self._blocks.ready)):
            refresh(self._blocks, self._fluid, machine)
        balance(self._fluid, np.inf)
        return balance(self._fluid, np.inf)[0]

    def improve(self, start: Flags, noise: float, meter: Meter) -> Flags:
        """Return the best choice found within the meter.

        `noise` perturbs the slots' costs, so that repeated calls differ.
        """
        blur = noise * self._opening_time * self._generator.normal(size=len(start))
        self._fluid.opening_cost[:] = self._moves_cost + blur / len(self._blocks.ready)
        self.adopt(start)
        best_open, best, work = start.copy(), np.inf, meter.budget.amount
        sweeps = max(100, round(min(_SLICE_WORK, work / 4) / self._sweep_work))
        while not meter.expired():
            temperature = _HEAT * self._opening_time / 8 ** (meter.spent / work) / len(self._blocks.ready)
            best = search_configurations(self._blocks, self._fluid, self._rng, temperature, sweeps, best_open, best)
            meter.charge(sweeps * self._sweep_work)
        return best_open

    def machine_weights(self) -> Floats:
        """Return what a tick on each machine is worth under the current choice. The mean is 1."""
        weights = self._fluid.pull ** (-1.0 / SHARPNESS)
        return weights / weights.mean()

    def spread_orders(self) -> Ints:
        """Draw a slot for each order, with the shares that the fluid model gives as probabilities."""
        fluid = self._fluid
        slots = np.flatnonzero(fluid.is_open)
        machines = self._blocks.machine_of[slots]
        affinity = fluid.affinity[slots]
        draw = np.where(affinity == fluid.machine_affinity[machines], affinity * fluid.pull[machines, None], 0.0)
        return slots[np.argmax(draw / (self._generator.exponential(size=draw.shape) + 1e-30), axis=0)]
