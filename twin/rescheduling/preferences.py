"""The weights by which a re-solve chooses its plan, which follow how often orders arrive and plans are upset."""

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
"""What each change that a machine can expect before the plan ends adds to the move cost, in mean processing times."""
MOST_MOVE_COST = 0.15
RECENT_ORDER_TIMES = 2.0
"""The rate of changes is measured over this many mean processing times."""
FEWEST_ARRIVALS = 4
"""Orders must have arrived at this many separate times before the twin expects more."""
TURNOVERS = (0.4, 0.9)
"""Turnover is the orders that arrive within one plan's length, divided by the open orders.

Below the first value the shop counts as emptying, and above the second as never empty.
"""
LEAST_MAKESPAN_WEIGHT = 0.05
FLOW_WEIGHTS = (0.02, 0.3)
"""The weight of the mean flow time, and the weight that each order's flow time gains in a shop that never empties."""
MACHINE_TIME_WEIGHTS = (0.5, 0.6)
"""The same two weights for the machines' busy time. Time that is wasted now is lacking at the next change."""


def preferences_of(state: ShopState, settings: Settings) -> Preferences:
    """Return the weights for the next re-solve, and how much makespan it may give up for them."""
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
    """Return whether the `new` plan should replace the one in force.

    A plan that times more of the work always should. Otherwise a tardier plan never should, and any other must gain at
    least `thresholds.least_gain` after paying for its moves.
    """
    if new.score.untimed != in_force.score.untimed or new.score.tardiness > in_force.score.tardiness:
        return new.score.untimed < in_force.score.untimed
    least = max(1, thresholds.least_gain)
    limits = limits_of(preferences._replace(slack=preferences.slack + least), new, in_force)
    ours, theirs = map(Ranking(problem, preferences.weights, limits).of, (new, in_force))
    if theirs.excess_tardiness >= least * WEIGHT_SCALE or new.score.tardiness == 0 < theirs.excess_tardiness:
        return True
    return ours._replace(excess_tardiness=theirs.excess_tardiness, cost=ours.cost + least) <= theirs


def next_review(state: ShopState, settings: Settings) -> int | None:
    """Return the tick at which the surcharge on moves will end if nothing else happens, or None if there is none."""
    if settings.move_cost is None and len(recent := _recent(state)) > 1:
        return recent[-2].time + _recent_span(state)
    return None


def _surcharge(state: ShopState, ahead: int) -> int:
    """Return the extra cost of a move while changes keep coming, since the next change may undo what a move gains.

    The first recent change is not counted, because a single change is no sign of more to come.
    """
    rate = max(0, len(_recent(state)) - 1) / _recent_span(state)
    return round(state.order_time * min(MOST_MOVE_COST, MOVE_COST_PER_CHANGE * rate * ahead / len(state.machines)))


def _steadiness(state: ShopState, ahead: int) -> float:
    """Return a value from 0, for a shop that is working off its order book, to 1, for one that arrivals keep busy."""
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
