"""Comparing whole plans by their weighted cost, within the limits that the best plans set."""

from typing import NamedTuple

from scheduler.model.problem import Problem
from scheduler.objectives.margins import Margin, margin_records
from scheduler.objectives.weights import Limits, Preferences, Weights, cost_of_effort, cost_of_ends, excess_tardiness
from scheduler.timing.goals import goal_rows
from scheduler.timing.rows import as_tuples
from scheduler.timing.timetable import Timetable


class Rank(NamedTuple):
    """A plan's place in a solve's final choice. Ranks compare as tuples, and lower is better.

    Each `excess` is the amount by which the plan passes one of the `Limits`.
    """

    untimed: int
    excess_tardiness: float
    excess_splits: float
    excess_makespan: float
    cost: float


def limits_of(preferences: Preferences, *timetables: Timetable) -> Limits:
    """Return the limits that the best-scoring of these plans sets. The tardiest of them sets `most_tardiness`."""
    best = min(timetables, key=lambda timetable: timetable.score)
    return Limits(
        makespan=float(best.makespan + preferences.weights.move * best.moves + preferences.slack),
        splits=float(best.score.splits),
        tardiness=float(best.score.tardiness),
        moves=float(best.moves),
        most_tardiness=float(max(timetable.score.tardiness for timetable in timetables)),
    )


class Ranking:
    """Ranks the plans of one problem under fixed weights and limits."""

    def __init__(self, problem: Problem, weights: Weights, limits: Limits) -> None:
        self.problem, self.weights, self.limits = problem, weights, limits
        self._goals, self._margins = goal_rows(problem), as_tuples(margin_records(problem), Margin)

    def of(self, timetable: Timetable) -> Rank:
        weights, limits, (untimed, tardiness, splits, _) = self.weights, self.limits, timetable.score
        machine_time = float(timetable.segments[:, 4].sum())
        return Rank(
            untimed,
            excess_tardiness(weights, limits, float(tardiness), timetable.moves),
            max(0, splits - limits.splits),
            max(0, timetable.makespan - limits.makespan),
            cost_of_ends(weights, self._goals, self._margins, timetable.job_ends.tolist())
            + cost_of_effort(weights, timetable.makespan, machine_time, timetable.moves, splits),
        )
