"""How long before its due date each order must end to be safe, given the spread of the processing times."""

from dataclasses import replace
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.model.problem import Problem
from scheduler.model.working_hours import WorkingHours
from scheduler.objectives.weights import MARGIN_DEVIATIONS
from scheduler.timing.goals import goal_records
from scheduler.timing.rows import Rows, from_columns
from scheduler.units import NEVER

MOST_SHIFTS_WEIGHED = 2000
"""An order that is due after more shifts than this gets no margin."""


class Margin(NamedTuple):
    """The margin of an order, in ticks. Each job has a row, which is that of its order."""

    opens: int
    """The start of the margin. An order that ends by then is as good as sure to be on time."""
    closes: int
    """The last working time before the due date."""
    deviation: int
    """The standard deviation of the order's completion, if that is near the due date."""


def margin_records(problem: Problem) -> Rows:
    """Return a `Margin` record for each job. The result is cached in the problem."""
    if "margins" not in problem.derived:
        dues = goal_records(problem)["due"]
        opens, closes, deviations = dues.copy(), dues.copy(), np.zeros_like(dues)
        for hours, jobs in _by_calendar(problem, np.flatnonzero(dues < NEVER)).items():
            opens[jobs], closes[jobs], deviations[jobs] = _margins(problem, hours, np.array(jobs), dues[jobs])
        problem.derived["margins"] = from_columns((opens, closes, deviations), Margin)
    return problem.derived["margins"]


def earlier_dates(problem: Problem, part: float) -> Ints:
    """Return by job its order's due date, brought forward by `part` of its margin, or NEVER if it has no due date."""
    margins = margin_records(problem)
    return margins["closes"] - (part * (margins["closes"] - margins["opens"])).astype(np.int64)


def with_margins(problem: Problem, part: float) -> Problem:
    """Return a copy of the problem with each due date brought forward by `part` of its margin."""
    dated = zip(problem.jobs, earlier_dates(problem, part).tolist(), strict=True)
    return replace(problem, jobs=tuple(replace(job, due=due) if due < NEVER else job for job, due in dated))


def _by_calendar(problem: Problem, dated: Ints) -> dict[WorkingHours | None, list[int]]:
    """Group the jobs by the hours of the quickest machine for their order's last step.

    None means no closed hours count.
    """
    shop, groups = problem.shop, dict[WorkingHours | None, list[int]]()
    for job, last in zip(dated.tolist(), goal_records(problem)["last_job"][dated].tolist(), strict=True):
        machine = shop.machine_of.item(problem.jobs[last].quickest_slot)
        groups.setdefault(None if shop.at_shift_end[machine] == "run_on" else shop.hours[machine], []).append(job)
    return groups


def _margins(problem: Problem, hours: WorkingHours | None, jobs: Ints, dues: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the three columns of `Margin` for these jobs, with the margins counted in the open time of `hours`."""
    starts = [start for start in problem.machines if start.available]
    since = min(start.ready for start in starts)
    if hours is None:
        deviations = _deviations(problem, jobs, np.maximum(0, dues - since))
        return dues - (MARGIN_DEVIATIONS * deviations).astype(np.int64), dues, deviations
    latest, every_window = dues.max(), islice(hours.windows_from(since), MOST_SHIFTS_WEIGHED)
    windows = np.maximum(since, [(since, since), *takewhile(lambda window: window[0] < latest, every_window)])
    worked = np.cumsum(windows[:, 1] - windows[:, 0])
    is_weighed = (dues > since) & ((dues <= windows[-1, 1]) | (len(windows) <= MOST_SHIFTS_WEIGHED))
    open_time = np.interp(dues, windows.ravel(), np.column_stack((worked - np.diff(windows)[:, 0], worked)).ravel())
    deviations = _deviations(problem, jobs, open_time) * is_weighed

    def instant(open_times: Ints) -> Ints:
        window = np.searchsorted(worked, open_times).clip(max=len(worked) - 1)
        return np.where(is_weighed, windows[window, 1] - (worked[window] - open_times), dues).astype(np.int64)

    return instant(open_time - MARGIN_DEVIATIONS * deviations), instant(open_time), deviations


def _deviations(problem: Problem, jobs: Ints, open_time: Ints) -> Ints:
    """Estimate the standard deviation of the completion of each job's order.

    Variances add up along the order's routing, and along a machine's queue up to the due date. The larger sum counts.
    """
    times = (problem.columns["pieces"] * problem.columns["least_time"]).astype(np.float64)
    variances = (times * [job.spread for job in problem.jobs]) ** 2
    starts, last_jobs = [start for start in problem.machines if start.available], goal_records(problem)["last_job"]
    queued = variances.sum() / max(1.0, times.sum()) * np.minimum(open_time, times.sum() / len(starts))
    own = np.bincount(last_jobs, variances)[last_jobs[jobs]]
    return np.sqrt(np.maximum(queued, own) + np.mean([float(s.deviation) ** 2 for s in starts])).astype(np.int64)
