"""The plan in force with the times of all its activities, which is what gets published."""

from collections.abc import Mapping
from typing import NamedTuple

from scheduler.model.problem import Problem
from scheduler.timing.timetable import Timetable, lay_out
from twin.rescheduling.adoption import Forecast, forecast
from twin.rescheduling.remaining import RemainingProblem, remaining_problem, with_times
from twin.settings import Thresholds
from twin.state.records import Queues
from twin.state.shop_state import ShopState


class TimedPlan(NamedTuple):
    """The plan in force with its times in ticks."""

    queues: Queues
    """The batches that can run."""
    timetables: tuple[Timetable, ...]
    """The timetable of the frozen work, if there is any, and then that of the revisable work."""
    frozen: list[int]
    """For each machine, how many batches at the front of its queue are frozen."""
    figures: Forecast
    problem: Problem
    """The problem of the revisable work, to which the last timetable belongs."""
    started_until: int

    @property
    def held(self) -> Mapping[str, str]:
        """The orders that are left out of the plan, each with its reason."""
        return self.problem.held


def timed_plan(remaining: RemainingProblem, queues: Queues, timetable: Timetable, figures: Forecast) -> TimedPlan:
    """Join the frozen work and the `timetable` of the revisable work into one timed plan."""
    timetables = (remaining.frozen_timetable, timetable) if remaining.frozen_timetable else (timetable,)
    frozen = [len(queue) for queue in remaining.frozen]
    return TimedPlan(queues, timetables, frozen, figures, remaining.problem, remaining.started_until)


def retimed_plan(state: ShopState, thresholds: Thresholds) -> TimedPlan:
    """Time the queues in force again, from where the floor stands now."""
    remaining = remaining_problem(state, thresholds)
    timetable = lay_out(remaining.problem, remaining.plan)
    lanes = zip(remaining.frozen, with_times(remaining.revisable, timetable), strict=True)
    queues = tuple((*frozen, *revisable) for frozen, revisable in lanes)
    return timed_plan(remaining, queues, timetable, forecast(state, queues))
