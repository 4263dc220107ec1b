"""The subproblem of the capacity relaxation: each order takes the interval of machine time that costs it least."""

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.jit import lean

DURATION, FIRST_END, DUE, WEIGHT, PIECES = range(5)
"""The columns of a mode. DURATION and FIRST_END, the earliest end, are for one piece on the pool's clock, and DUE is a
plant time. The pool's ready time is subtracted from FIRST_END and DUE."""


@lean
def cheapest_stretches(
    first_mode: Ints,
    modes: Floats,
    cells: Ints,
    knots: Floats,
    lost: Floats,
    multipliers: Floats,
    used: Floats,
    costs: Floats,
) -> int:
    """Find each order's cheapest interval, over all its modes and all end times.

    The cost is piecewise linear in the end time. It bends only where the start or the end passes a knot and where the
    piece becomes late, so only those end times are tried.

    Args:
        first_mode: Order i has the modes from `first_mode[i]` up to `first_mode[i + 1]`.
        modes: One row for each mode, with the columns named above.
        cells: By mode, the cell of its earliest start and the cell of its earliest end.
        knots: Cell k runs from `knots[k]` to `knots[k + 1]` on its pool's clock. A pool's last cell never ends.
        lost: During cell k, the clock is at least `lost[k]` behind plant time.
        multipliers: By cell, the price of a tick. It is 0 in a pool's last cell.
        used: The time that the orders take in each cell is added to this.
        costs: Receives each order's least cost.

    Returns:
        The number of steps taken, for counted work.
    """
    steps = 0
    for order in range(len(first_mode) - 1):
        least, chosen, chosen_end, chosen_cell = np.inf, 0, 0.0, 0
        for mode in range(first_mode[order], first_mode[order + 1]):
            duration, end = modes[mode, DURATION], modes[mode, FIRST_END]
            due, weight = modes[mode, DUE], modes[mode, WEIGHT]
            back, front, time_cost = cells[mode, 0], cells[mode, 1], 0.0
            for cell in range(back, front + 1):
                time_cost += multipliers[cell] * (min(end, knots[cell + 1]) - max(end - duration, knots[cell]))
            while True:
                steps += 1
                late = weight * max(0.0, end + lost[front] - due)
                if late + time_cost <= least:
                    least, chosen, chosen_end, chosen_cell = late + time_cost, mode, end, back
                if end >= knots[front + 1]:
                    front += 1
                if end >= knots[back + 1] + duration:
                    back += 1
                following = min(knots[front + 1], knots[back + 1] + duration)
                if late > least or following == np.inf:
                    break
                if end < due - lost[front] < following:
                    following = due - lost[front]
                time_cost += (multipliers[front] - multipliers[back]) * (following - end)
                end = following
        pieces, start = modes[chosen, PIECES], chosen_end - modes[chosen, DURATION]
        costs[order] = pieces * least
        while start < chosen_end:
            until = min(chosen_end, knots[chosen_cell + 1])
            used[chosen_cell] += pieces * (until - start)
            start, chosen_cell = until, chosen_cell + 1
    return steps
