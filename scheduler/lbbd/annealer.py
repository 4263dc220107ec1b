"""One cooling run of the local search."""

import math
from dataclasses import dataclass

import numpy as np

from scheduler.budget import Meter
from scheduler.lbbd.annealing_loop import Neighbours, anneal_steps
from scheduler.lbbd.blocks import Assignment, Blocks, Floats
from scheduler.lbbd.chance import new_dice
from scheduler.lbbd.compound_moves import new_lifted
from scheduler.lbbd.energy import Energy
from scheduler.lbbd.layout import NONE, Layout, empty_layout, fill
from scheduler.shop import Ints
from scheduler.units import NEVER

_SLICE_WORK = 0.004
_FEWEST_SLICES = 16


@dataclass(frozen=True)
class Cooling:
    """Temperature and softness, as shares of a typical order's time, at the start and the end of a run."""

    temperature: tuple[float, float] = (0.02, 0.002)
    softness: tuple[float, float] = (8.0, 0.05)
    half_full_penalty: float = 0.5
    learning_rate: float = 0.01
    pair_share: float = 0.1
    join_share: float = 0.15
    compound_share: float = 0.01
    same_slot: float = 0.25
    by_duration: float = 0.35
    by_area: float = 0.2
    reach: float = 0.05


class Annealer:
    def __init__(self, blocks: Blocks, effort: Floats, generator: np.random.Generator) -> None:
        self._blocks, self._dice = blocks, new_dice(generator)
        eligible = np.isfinite(effort)
        durations = np.where(eligible, effort, 0.0).sum(axis=0) / eligible.sum(axis=0)
        self._unit = max(1.0, float(effort.min(axis=0).mean()))
        by_duration, by_area = np.argsort(durations, kind="stable"), np.argsort(blocks.areas, kind="stable")
        self._near = Neighbours(by_duration, np.argsort(by_duration), by_area, np.argsort(by_area), 1)

    def layout_of(self, assignment: Assignment) -> Layout:
        _, leaders, group = np.unique(assignment.batch_of, return_index=True, return_inverse=True)
        layout = empty_layout(self._blocks)
        fill(self._blocks, layout, np.arange(len(group)), assignment.slot_of, leaders[group], assignment.routes)
        return layout

    def packed(self, slot_of: Ints) -> Layout:
        """The orders in these slots, batched by best fit decreasing."""
        layout = empty_layout(self._blocks)
        largest_first = self._near.by_area[::-1].copy()
        fill(self._blocks, layout, largest_first, slot_of, np.full_like(slot_of, NONE), layout.routes.copy())
        return layout

    def run(self, layout: Layout, weights: Floats, cooling: Cooling, meter: Meter) -> Assignment:
        """Cool over what remains of the meter, and return the best solution met."""
        work = max(meter.remaining, 1e-6)
        blocks, orders = self._blocks, len(layout.slot_of)
        best = Assignment(layout.slot_of.copy(), layout.batch_of.copy(), layout.routes.copy())
        c = cooling
        near = self._near._replace(reach=max(4, round(orders * c.reach)))
        mix = np.array(
            [
                0,
                0,
                0,
                1 - c.compound_share,
                c.same_slot,
                c.same_slot + c.by_duration,
                c.same_slot + c.by_duration + c.by_area,
            ]
        )
        mix[2] = mix[3] - 0.01
        mix[1] = mix[2] - c.join_share
        mix[0] = mix[1] - c.pair_share
        step_work = 55e-9 + c.compound_share * (1500e-9 + 8e-9 * blocks.change.shape[1])
        slice_work = min(_SLICE_WORK, work / _FEWEST_SLICES)
        steps = max(64, round(slice_work / step_work))
        lifted, level, weights = new_lifted(layout), np.zeros(len(weights)), weights.copy()
        began, cost, progress = meter.spent, NEVER, 0.0
        while progress < 1:
            temperature, softness = (self._unit * _between(*ends, progress) for ends in (c.temperature, c.softness))
            energy = Energy(level, weights, softness, c.half_full_penalty, float(blocks.move_cost * len(weights)))
            cost = anneal_steps(
                blocks, layout, energy, near, lifted, self._dice, mix, temperature, c.learning_rate, steps, best, cost
            )
            meter.charge(steps * step_work + 2e-5)
            progress = math.inf if meter.expired() else (meter.spent - began) / work
        return best


def _between(start: float, end: float, progress: float) -> float:
    return start * (end / start) ** progress
