"""Barahona and Anbil's volume algorithm, which maximises a Lagrangian bound along averaged subgradients."""

from collections.abc import Callable

from scheduler.arrays import Floats
from scheduler.budget import Meter

MEMORY = 0.93
PATIENCE = 5
GROW, SHRINK = 1.2, 0.7
_MARGIN = 1e-8


def volume_ascent(
    multipliers: Floats,
    step_size: float,
    evaluate: Callable[[Floats, Meter], tuple[float, Floats]],
    stepped: Callable[[Floats, Floats, float], Floats | None],
    rounds: int,
    meter: Meter,
) -> tuple[Floats, float]:
    """Take steps from the best multipliers so far. The step size adapts, so no estimate of the optimum is needed.

    Args:
        multipliers: The starting point.
        step_size: The first step size.
        evaluate: Returns the dual value and a subgradient at some multipliers.
        stepped: Moves multipliers in a direction, each by at most the step size. It returns None if none can move.
        rounds: The most steps to take.
        meter: The budget.

    Returns:
        The best multipliers, and the step size that followed the last improvement.
    """
    best, at_best = evaluate(multipliers, meter)
    average, good_step_size, failures = at_best, step_size, 0
    for _ in range(rounds):
        trial = stepped(multipliers, average, step_size)
        if trial is None and average is not at_best:
            average, step_size = at_best, step_size / 2
            continue
        if trial is None or meter.expired():
            break
        value, subgradient = evaluate(trial, meter)
        average = MEMORY * average + (1 - MEMORY) * subgradient
        if value > best:
            best, multipliers, at_best, failures = value, trial, subgradient, 0
            good_step_size = step_size = step_size * GROW
        elif (failures := failures + 1) == PATIENCE:
            step_size, failures = step_size * SHRINK, 0
    return multipliers, good_step_size


def safe_difference(larger: float, smaller: float) -> float:
    """Return the difference of two positive sums, less a margin that covers their floating-point error."""
    return larger - smaller - _MARGIN * (larger + smaller)
