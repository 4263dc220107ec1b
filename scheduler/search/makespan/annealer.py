"""One cooling run of the local search."""

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.blocks.model import NONE, Assignment, Blocks
from scheduler.budget import Meter
from scheduler.search.makespan.annealing_loop import Core, Neighbours, anneal_steps
from scheduler.search.makespan.compound_moves import new_lifted
from scheduler.search.makespan.cooling import Cooling, between
from scheduler.search.makespan.layout import Layout, empty_layout, fill
from scheduler.search.makespan.objective import Objective
from scheduler.search.random_numbers import new_random_state
from scheduler.units import NEVER

_SLICE_WORK = 0.004
_FEWEST_SLICES = 16
_WORK_PER_SLICE = 2e-5
# A table of times this large misses the processor's caches, which halves the search's speed.
_CACHED_TIMES = 2_000_000
_CORE_PAIRS_PER_ORDER = 2.3
_MOST_CORE_SHARE = 0.5
# Among few orders, a pair drawn at random is a good one often enough.
_CORE_SHARE_PER_ORDER = 1 / 400


class Annealer:
    """Builds layouts for one problem and anneals them.

    `effort` is each order's machine time by slot, with its setup share.
    """

    def __init__(self, blocks: Blocks, effort: Floats, generator: np.random.Generator) -> None:
        self._blocks, self._effort, self._rng = blocks, effort, new_random_state(generator)
        eligible = np.isfinite(effort)
        durations = effort.sum(axis=0, where=eligible) / eligible.sum(axis=0)
        self.order_time = max(1.0, float(effort.min(axis=0).mean()))
        by_duration, by_area = np.argsort(durations, kind="stable"), np.argsort(blocks.areas, kind="stable")
        reach = max(4, len(durations) // 10)
        self._near = Neighbours(by_duration, np.argsort(by_duration), by_area, np.argsort(by_area), reach)

    def layout_of(self, assignment: Assignment) -> Layout:
        """Return a layout with the assignment's slots and batches."""
        _, leaders, group = np.unique(assignment.batch_of, return_index=True, return_inverse=True)
        layout = empty_layout(self._blocks)
        fill(
            self._blocks, layout, np.arange(len(group)), assignment.slot_of, leaders[group], assignment.changeover_paths
        )
        return layout

    def relocated(self, assignment: Assignment, slot_of: Ints) -> Layout:
        """Return a layout with the orders in new slots.

        Those that stay keep their batch, and the others go where they fit.
        """
        stays, moves = np.flatnonzero(slot_of == assignment.slot_of), np.flatnonzero(slot_of != assignment.slot_of)
        _, leaders, group = np.unique(assignment.batch_of[stays], return_index=True, return_inverse=True)
        leader, layout = np.full_like(slot_of, NONE), empty_layout(self._blocks)
        leader[stays] = stays[leaders[group]]
        fill(self._blocks, layout, np.concatenate((stays, moves)), slot_of, leader, layout.changeover_paths.copy())
        return layout

    def packed(self, slot_of: Ints) -> Layout:
        """Return a layout with the orders in these slots, batched by best fit decreasing."""
        layout = empty_layout(self._blocks)
        largest_first = self._near.by_area[::-1].copy()
        fill(self._blocks, layout, largest_first, slot_of, np.full_like(slot_of, NONE), layout.changeover_paths.copy())
        return layout

    def _core(self, layout: Layout, weights: Floats, meter: Meter) -> Core:
        """Choose the promising pairs of an order and a slot in use.

        With a move cost the core gets no share of the steps, because keeping moves few then matters more.
        """
        slots, orders = np.flatnonzero(layout.member_count), len(layout.slot_of)
        worth = self._effort[slots] * np.maximum(weights, 0.1)[self._blocks.machine_of[slots], None]
        regret = worth - worth.min(axis=0)
        finite = regret[np.isfinite(regret)]
        rank = min(len(finite) - 1, int(orders * _CORE_PAIRS_PER_ORDER))
        is_core = (regret <= np.partition(finite, rank)[rank]) | (slots[:, None] == layout.slot_of)
        rows, order = np.nonzero(is_core & (is_core.sum(axis=0) > 1))
        meter.charge(5e-5 + 1.5e-8 * regret.size)
        share = min(_MOST_CORE_SHARE, _CORE_SHARE_PER_ORDER * orders)
        return Core(order.copy(), slots[rows], share if len(order) and not self._blocks.move_cost else 0.0)

    def run(self, layout: Layout, weights: Floats, cooling: Cooling, meter: Meter) -> Assignment:
        """Anneal `layout` in place over what remains of the meter, and return the best solution that was met."""
        core = self._core(layout, weights, meter)
        blocks, began, work = self._blocks, meter.spent, max(meter.remaining, 1e-6)
        best = Assignment(layout.slot_of.copy(), layout.batch_of.copy(), layout.changeover_paths.copy())
        step_work = 55e-9 + core.share * 45e-9 + cooling.compound_share * (1500e-9 + 8e-9 * blocks.change.shape[1])
        step_work *= 1 + min(1.0, blocks.times.size / _CACHED_TIMES)
        steps = max(64, round(min(_SLICE_WORK, work / _FEWEST_SLICES) / step_work))
        lifted, level, weights = new_lifted(layout), np.zeros(len(weights)), weights.copy()
        cost, progress, move_penalty = NEVER, 0.0, float(blocks.move_cost * len(weights))
        while True:
            temperature = self.order_time * between(*cooling.temperature, progress)
            softness = self.order_time * between(*cooling.softness, progress)
            objective = Objective(level, weights, softness, move_penalty, float(cooling.target))
            search = (blocks, layout, objective, self._near, core, lifted, self._rng)
            cost = anneal_steps(*search, cooling.compound_share, temperature, steps, best, cost)
            meter.charge(steps * step_work + _WORK_PER_SLICE)
            if meter.expired():
                return best
            progress = min(1.0, (meter.spent - began) / work)
