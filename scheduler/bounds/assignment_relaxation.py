"""A Lagrangian bound on weighted tardiness that counts the change from each order to the next.

It relaxes the rule that each order is made exactly once. Each order gets a multiplier, and each machine runs the chain
of orders with the least tardiness minus multipliers. A real plan is one such chain on each machine and collects every
multiplier once. So its tardiness is at least the sum of the multipliers plus the costs of the cheapest chains.
"""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.bounds.chaining import MULTIPLIER, cheapest_chain
from scheduler.bounds.demands import Demands
from scheduler.bounds.modes import Modes
from scheduler.bounds.volume import safe_difference, volume_ascent
from scheduler.budget import Meter
from scheduler.units import NEVER

MAX_NODES = 250
MAX_POINTS = 20_000
MAX_CELLS = 1_000_000
"""The limit on grid points times nodes. It keeps each round short, so that a cancelled solve returns promptly."""
GRIDS = ((0.3, 100), (0.5, 40), (1.0, 12))
"""For each grid in turn: its share of the remaining budget, and the number of rounds that this share must cover."""
MAX_ROUNDS = 400
FEWEST_POINTS_PER_ORDER = 4
DRAG = 0.3
"""How strongly a step in one multiplier also moves the larger multipliers."""
_WORK_PER_STEP, _WORK_PER_ROUND = 2.5e-9, 4e-5
_USUAL_STEPS_PER_CELL = 5


class _Network(NamedTuple):
    """One machine's nodes, each an order in one slot. Times are on the machine's clock, from its ready time."""

    machine: int
    rows: Ints
    """By node, the index of its order in `Modes`."""
    earliest: Ints
    sources: Ints
    gaps: Ints


class _Chains(NamedTuple):
    """A network with its times rounded to a grid. All fields but `rows` are arguments of `cheapest_chain`."""

    rows: Ints
    nodes: Floats
    sources: Ints
    gaps: Ints
    clock: Floats
    cheapest: Floats


def fits_assignment_relaxation(demands: Demands, modes: Modes) -> bool:
    """Return whether the problem is small enough, and each order is one piece.

    The pieces of a larger order could alternate with other orders, which a chain cannot express.
    """
    problem = demands.problem
    return problem.columns["pieces"][modes.jobs].max() == 1 and (problem.times[modes.jobs] >= 0).sum() <= MAX_NODES


class AssignmentRelaxation:
    """The bound for one problem. Its grids reach up to `horizon`, a plant time."""

    def __init__(self, demands: Demands, modes: Modes, horizon: int) -> None:
        options = np.flatnonzero(np.isin(demands.job, modes.jobs))
        machines = demands.machine[options]
        self._networks = [_network(demands, modes.jobs, options[machines == own]) for own in np.unique(machines)]
        self._demands, self._horizon = demands, horizon
        self._dues, self._weights = modes.dues, modes.weights
        self._chains: list[_Chains] = []
        self._caps: Floats = np.zeros(0)
        self._value, self._rounds = 0.0, 0

    def changes_vary(self) -> bool:
        """Return whether change times depend much on the preceding order.

        If a third of the orders can precede a typical order at nearly its least change time, then the capacity
        relaxation, which charges that least time, is about as strong.
        """
        gaps = np.concatenate([network.gaps[:, [0, len(network.rows) // 3]] for network in self._networks])
        least, usual = np.median(gaps, axis=0)
        return bool(usual > 1.02 * least)

    def ascend(self, multipliers: Floats, meter: Meter) -> float:
        """Improve the multipliers, and return a bound on the tardiness beyond the unavoidable part.

        Coarse grids find good multipliers cheaply. The last grid is the finest that the budget allows, so that it loses
        least by rounding.
        """
        nodes = sum(len(network.rows) for network in self._networks)
        cost_per_point, step_size = nodes * _USUAL_STEPS_PER_CELL * _WORK_PER_STEP, multipliers.max() / 10
        for share, rounds in GRIDS:
            part = meter.portion(share * meter.remaining)
            points = int(min(part.remaining / rounds / cost_per_point, MAX_POINTS, MAX_CELLS / nodes))
            if points * len(self._networks) < FEWEST_POINTS_PER_ORDER * len(multipliers):
                break
            self._lay_grid(points)
            multipliers, self._rounds = np.minimum(multipliers, self._caps), 0
            step_size = step_size or self._caps.max() / 100
            multipliers, step_size = volume_ascent(
                multipliers, step_size, self._evaluate, self._stepped, MAX_ROUNDS, part
            )
            cost_per_point = part.work / self._rounds / max(len(chains.clock) for chains in self._chains)
        return self._value

    def _lay_grid(self, points: int) -> None:
        """Round all times down to a grid of about `points` points, which keeps the bound valid.

        A real plan may end an order beyond the grid, where no chain can hold it. So each multiplier is capped at what
        its order would cost there at least.
        """
        demands, self._chains, self._caps = self._demands, [], np.full(len(self._dues), np.inf)
        for machine, rows, earliest, sources, gaps in self._networks:
            clock, ready = demands.clocks[machine], demands.ready[machine]
            span = max(1, clock.at(self._horizon) - ready)
            step = -(-span // (points * demands.grain)) * demands.grain
            times = clock.reaches(ready + step * np.arange(span // step + 2)).astype(np.float64)
            columns = earliest // step, self._dues[rows], self._weights[rows], np.zeros(len(rows))
            nodes = np.column_stack(columns).astype(np.float64)
            cheapest = np.empty((len(times), len(rows) + 1))
            self._chains.append(_Chains(rows, nodes, sources, gaps // step, times, cheapest))
            # An order shorter than one step could repeat without taking any time, so its multiplier is held at 0.
            is_long = np.minimum(gaps[:, 0], earliest) >= step
            caps = self._weights[rows] * np.maximum(0, times[-1] - self._dues[rows]) * is_long
            np.minimum.at(self._caps, rows, caps)

    def _evaluate(self, multipliers: Floats, meter: Meter) -> tuple[float, Floats]:
        """Return the dual value of the multipliers and a subgradient: 1 minus the times that each order is made."""
        constant, gain, missing = float(multipliers.sum()), 0.0, np.ones(len(multipliers))
        for rows, nodes, sources, gaps, clock, cheapest in self._chains:
            nodes[:, MULTIPLIER], visits = multipliers[rows], np.zeros(len(rows))
            cost, steps = cheapest_chain(nodes, sources, gaps, clock, cheapest, visits)
            meter.charge(_WORK_PER_ROUND + _WORK_PER_STEP * (steps + cheapest.size))
            gain -= cost
            missing -= np.bincount(rows, visits, len(multipliers))
        self._value, self._rounds = max(self._value, safe_difference(constant, gain)), self._rounds + 1
        return constant - gain, missing

    def _stepped(self, multipliers: Floats, missing: Floats, step_size: float) -> Floats | None:
        """Return the multipliers after one step, or None if none can move.

        Orders with high multipliers run first and delay the rest, so raising one multiplier also raises those above it.
        """
        slopes = missing * np.where(missing > 0, multipliers < self._caps, multipliers > 0)
        ranks = np.argsort(multipliers, kind="stable")
        slopes[ranks] += DRAG * slopes[ranks][::-1].cumsum()[::-1].cumsum() / len(multipliers)
        return (
            np.clip(multipliers + step_size / size * slopes, 0, self._caps) if (size := np.abs(slopes).max()) else None
        )


def _network(demands: Demands, jobs: Ints, options: Ints) -> _Network:
    problem, machine, job = demands.problem, demands.machine.item(options[0]), demands.job[options]
    slots = demands.slot[options] - problem.shop.first_slot[machine]
    changes, efforts = problem.changeovers(machine).times, (demands.effort[options] + 1e-6).astype(np.int64)
    heads = demands.clocks[machine].at(demands.heads[job]) - demands.ready[machine]
    first_changes = changes[problem.shop.position(machine, problem.machines[machine].mounted), slots]
    gaps = np.where(job[:, None] == job, NEVER, changes[slots, slots[:, None]] + efforts[:, None])
    sources = np.argsort(gaps, axis=1, kind="stable")
    earliest = np.maximum(heads, first_changes) + efforts
    return _Network(machine, jobs.searchsorted(job), earliest, sources, np.take_along_axis(gaps, sources, axis=1))
