"""What a re-solve should aim for, given how often orders have been coming and plans have been upset."""

from scheduler.lbbd.weighing import MAKESPAN_FOR_MARGINS
from scheduler.model.problem import Problem
from scheduler.objectives.ranking import Ranking, limits_of
from scheduler.objectives.weights import Preferences, Weights
from scheduler.timing.timetable import Timetable
from scheduler.units import WEIGHT_SCALE
from twin.settings import Settings, Thresholds
from twin.state.planning import ShopChange
from twin.state.shop_state import ShopState

MOVE_COST_PER_CHANGE = 0.015
"""In mean processing times, for each change that a machine can expect before its plan ends."""
MOST_MOVE_COST = 0.15
RECENT_ORDER_TIMES = 2.0
"""The rate of changes is taken over this many mean processing times."""
FEWEST_ARRIVALS = 4
"""At separate times. Fewer say nothing of what is to come."""
TURNOVERS = (0.4, 0.9)
"""The orders that came within one plan's length, over those that wait: below it a shop empties, above it never."""
LEAST_MAKESPAN_WEIGHT = 0.05
FLOW_WEIGHTS = (0.02, 0.3)
"""Of the mean flow time where the shop empties, and of each order's where it never does."""
MACHINE_TIME_WEIGHTS = (0.5, 0.6)
"""Likewise of the machines' mean time and of each one's. Time spent for nothing is missed at the next change."""


def preferences_of(state: ShopState, settings: Settings) -> Preferences:
    ahead = state.time_planned
    steadiness = _steadiness(state, ahead)
    weights = Weights(
        makespan=max(LEAST_MAKESPAN_WEIGHT, 1 - steadiness),
        flow_time=FLOW_WEIGHTS[0] / max(1, len(state.orders)) + steadiness * FLOW_WEIGHTS[1],
        machine_time=MACHINE_TIME_WEIGHTS[0] / len(state.machines) + steadiness * MACHINE_TIME_WEIGHTS[1],
        move=float(settings.thresholds(state.order_time).move_cost),
    )
    if settings.move_cost is None:
        weights = weights._replace(move=weights.move + _surcharge(state, ahead))
    return Preferences(weights, (MAKESPAN_FOR_MARGINS + steadiness) * ahead)


def is_worth_adopting(
    problem: Problem, preferences: Preferences, thresholds: Thresholds, new: Timetable, in_force: Timetable
) -> bool:
    """A tardier plan never is. A less tardy one is, if the gain pays for its moves."""
    if new.score.untimed != in_force.score.untimed or new.score.tardiness > in_force.score.tardiness:
        return new.score.untimed < in_force.score.untimed
    least = max(1, thresholds.least_gain)
    limits = limits_of(preferences._replace(slack=preferences.slack + least), new, in_force)
    ours, theirs = map(Ranking(problem, preferences.weights, limits).of, (new, in_force))
    if theirs.excess_tardiness >= least * WEIGHT_SCALE or new.score.tardiness == 0 < theirs.excess_tardiness:
        return True
    return ours._replace(excess_tardiness=theirs.excess_tardiness, cost=ours.cost + least) <= theirs


def next_review(state: ShopState, settings: Settings) -> int | None:
    """When moves will cost the least again, if they cost more now and nothing else happens."""
    if settings.move_cost is None and len(recent := _recent(state)) > 1:
        return recent[-2].time + _recent_span(state)
    return None


def _surcharge(state: ShopState, ahead: int) -> int:
    """What a move gains now, the next change may undo. A single change is no sign of more to come."""
    rate = max(0, len(_recent(state)) - 1) / _recent_span(state)
    return round(state.order_time * min(MOST_MOVE_COST, MOVE_COST_PER_CHANGE * rate * ahead / len(state.machines)))


def _steadiness(state: ShopState, ahead: int) -> float:
    """From 0 for a shop that is working off its order book, to 1 for one that new orders keep busy."""
    arrivals = [change for change in state.planning.changes if change.orders and change.time]
    if len(arrivals) < FEWEST_ARRIVALS:
        return 0.0
    since = min(state.clock - ahead, arrivals[-FEWEST_ARRIVALS].time - 1)
    count = sum(change.orders for change in arrivals if change.time > since)
    since = max(since, state.planning.changes[0].time) if state.planning.has_forgotten_changes else since
    turnover = count * ahead / max(1, state.clock - since) / max(1, len(state.orders))
    return min(1.0, max(0.0, (turnover - TURNOVERS[0]) / (TURNOVERS[1] - TURNOVERS[0])))


def _recent(state: ShopState) -> list[ShopChange]:
    return [change for change in state.planning.changes if change.time > max(0, state.clock - _recent_span(state))]


def _recent_span(state: ShopState) -> int:
    return max(1, round(RECENT_ORDER_TIMES * state.order_time))
