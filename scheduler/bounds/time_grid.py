"""The grid of the capacity relaxation, which cuts each pool's time into cells. Any grid gives a valid bound."""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.bounds.modes import Modes
from scheduler.bounds.order_subproblem import DUE, DURATION, FIRST_END, PIECES

GROWTH = 1.6
"""Each grid has this many times the cells of the one before."""
EVEN_SHARE = 0.15
"""The weight given to spacing cells evenly, so that an interval with level multipliers still gets some."""


class TimeGrid(NamedTuple):
    """The arrays that `cheapest_stretches` reads, by pool and cell.

    `first_cells` is by mode, and `lengths` leaves out each pool's last cell, which never ends.
    """

    knots: Floats
    lost: Floats
    first_cells: Ints
    lengths: Floats


def first_grid(modes: Modes, horizon: int, cells: int) -> TimeGrid:
    """Return a grid with about evenly spaced cells up to `horizon`, a plant time."""
    ends = [clock.at(horizon) - ready for clock, ready in zip(modes.clocks, modes.ready, strict=True)]
    return _grid_near(modes, np.outer(np.maximum(1, ends), np.linspace(0, 1, cells + 1)))


def refined(modes: Modes, grid: TimeGrid, multipliers: Floats) -> tuple[TimeGrid, Floats]:
    """Return a finer grid, densest where the multipliers change, and the same multipliers carried over to it."""
    knots = grid.knots[:, :-1].copy()
    knots[:, -1] += grid.lengths[:, -1] * (multipliers[:, -1] > 0)
    lengths, jumps = np.diff(knots), np.abs(np.diff(multipliers, prepend=multipliers[:, :1], append=0))
    need = np.sqrt((jumps[:, 1:] + jumps[:, :-1]) * lengths)
    need = need / np.maximum(1e-9, need.sum(axis=1, keepdims=True)) + EVEN_SHARE * lengths / knots[:, -1:]
    marks = np.linspace(0, 1, int(GROWTH * multipliers.shape[1]) + 1)
    wanted = [np.interp(marks * own.sum(), np.append(0, own.cumsum()), at) for own, at in zip(need, knots, strict=True)]
    finer = _grid_near(modes, np.array(wanted))
    pools = zip(finer.knots[:, :-2] + finer.lengths / 2, knots, multipliers, strict=True)
    return finer, np.array([own[at[1:-1].searchsorted(middles)] for middles, at, own in pools])


def _grid_near(modes: Modes, wanted: Floats) -> TimeGrid:
    """Return a grid with knots near those wanted.

    Multipliers change most at closures and at due times that are hard to meet, so the nearest knots move there.
    """
    table, steps = modes.table, np.arange(wanted.shape[1])
    knots = np.full((len(wanted), len(steps) + 1), np.inf)
    lost, first_cells = np.zeros_like(knots), np.zeros((len(table), 2), dtype=np.int64)
    choices = np.repeat(np.add.reduceat(modes.sizes[modes.pool], modes.first[:-1]), np.diff(modes.first))
    for pool, (clock, ready) in enumerate(zip(modes.clocks, modes.ready, strict=True)):
        mine = np.flatnonzero(modes.pool == pool)
        mine = mine[np.argsort(table[mine, DUE], kind="stable")]
        dues = clock.at(table[mine, DUE].astype(np.int64) + ready) - ready
        overload = np.cumsum(table[mine, DURATION] * table[mine, PIECES] / choices[mine]) - dues
        closures = clock.stops[np.argsort(clock.reopens - clock.closes, kind="stable")] - ready
        places = np.concatenate((closures[::-1], dues[np.argsort(-overload, kind="stable")]))
        places, own = places[(places > 0) & (places < wanted[pool, -1])], wanted[pool].astype(np.int64)
        nearest = ((wanted[pool, 1:-1] + wanted[pool, 2:]) / 2).searchsorted(places) + 1
        moved, firsts = np.unique(nearest, return_index=True)
        own[moved[moved < steps[-1]]] = places[firsts[moved < steps[-1]]]
        own = np.maximum.accumulate(own - steps) + steps  # No cell is empty.
        knots[pool, :-1], lost[pool, :-1] = own, clock.reaches(own + ready + 1) - (own + ready + 1)
        ends = table[mine, FIRST_END]
        spans = np.column_stack((ends - table[mine, DURATION], ends))
        first_cells[mine] = pool * knots.shape[1] + own[1:].searchsorted(spans)
    return TimeGrid(knots, lost, first_cells, np.diff(knots[:, :-1]))
