"""What a plan costs on the floor: its risk of lateness, its length, its flow time, its machine time and its moves."""

from typing import NamedTuple

from scheduler.compilable import compilable_inline
from scheduler.timing.rows import Numbers, Row, Rows
from scheduler.units import NEVER, WEIGHT_SCALE

EXPECTED_DELAY_AT_THE_DATE = 0.4
"""The expected tardiness, in standard deviations, of an order that is planned to end exactly at its due date."""
MARGIN_DEVIATIONS = 2.8
"""An order that ends this many standard deviations from its due date is as good as sure to be on that side of it."""


class Weights(NamedTuple):
    """The cost of one tick of each measure. A tick of expected weighted tardiness costs 1."""

    makespan: float
    flow_time: float = 0.0
    """It is paid for each order."""
    machine_time: float = 0.0
    """It is paid for each machine's time in changes, setups and processing."""
    move: float = 0.0
    """The cost of one move, in ticks."""


class Preferences(NamedTuple):
    """How a live shop chooses among plans."""

    weights: Weights
    slack: float
    """The ticks by which a plan may be longer than the best-scoring one, whose moves count as added length."""


class Limits(NamedTuple):
    """Hard limits on a solve's final choice, which no saving in weighted cost outweighs. Tardiness is as in `Score`."""

    makespan: float
    splits: float
    tardiness: float
    """The least tardiness that the solve has found."""
    moves: float
    """The moves of the plan with that tardiness. Each move fewer allows as much more tardiness as a move costs."""
    most_tardiness: float
    """The tardiness that no plan may pass, however many moves it saves."""


@compilable_inline
def cost_of_ends(weights: Weights, goals: Rows, margins: Rows, job_ends: Numbers) -> float:
    """Return the weighted cost of the orders' expected tardiness and flow time."""
    cost = 0.0
    for job in range(len(goals)):
        goal, end = goals[job], job_ends[job]
        if goal.last_job == job and end < NEVER:
            cost += weights.flow_time * end
            if end > margins[job].opens:
                cost += goal.weight / WEIGHT_SCALE * expected_delay(end, goal.due, margins[job])
    return cost


@compilable_inline
def cost_of_effort(weights: Weights, makespan: int, machine_time: float, moves: int, splits: int) -> float:
    """Return the weighted cost of the makespan, the machine time and the moves. A split costs as much as a move."""
    return weights.makespan * makespan + weights.machine_time * machine_time + weights.move * (moves + splits)


@compilable_inline
def expected_delay(end: int, due: int, margin: Row) -> float:
    """Return the expected tardiness of an order that is planned to end at `end`.

    A cubic stands in for the normal curve.
    """
    if end > due:
        nearness = max(0.0, 1 - (end - due) / (1 + MARGIN_DEVIATIONS * margin.deviation))
    else:
        nearness = min(1.0, (end - margin.opens) / max(1, margin.closes - margin.opens))
    return max(0, end - due) + EXPECTED_DELAY_AT_THE_DATE * margin.deviation * nearness * nearness * nearness


@compilable_inline
def excess_tardiness(weights: Weights, limits: Limits, tardiness: float, moves: int) -> float:
    """Return by how much a plan's tardiness passes what the limits allow for a plan with this many moves."""
    allowed = limits.tardiness + WEIGHT_SCALE * weights.move * max(0.0, limits.moves - moves)
    return max(0.0, tardiness - min(allowed, limits.most_tardiness))
