"""The tasks of a campaign. Each can be pickled, runs on one thread, and gives the same result on any computer."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from scenarios.replay import Replay
from scenarios.stress.checking.facts import RunFacts
from scenarios.stress.drawing import LoadedDesign, draw
from scenarios.stress.execution import run_checked
from scenarios.stress.hindsight import hindsight_bound
from scenarios.stress.hostile import hostile_scenario
from scenarios.stress.scenario import Scenario
from scheduler.model.fields import Record
from scheduler.units import to_ticks

BOUND = "hindsight"
"""Takes the place of a policy's name in the task that proves the hindsight bound."""

_HOSTILE_BOUND_WORK = 0.005
_MAX_VIOLATIONS_KEPT = 20
_SETTLING_SHARE = 0.25


class RunResult(Record):
    """The outcome of one task, as it is saved in the results folder."""

    format: Literal["hmrs-stress-run/1"] = "hmrs-stress-run/1"
    figures: dict[str, float] = {}
    violations: list[str] = []
    error: str | None = None
    drawn: bool = True
    """False if the error occurred while the scenario was drawn, so that there is no scenario to save."""
    reports: list[dict[str, Any]] = []
    """The reports of failed inspections, which a saved scenario needs in order to repeat the run."""

    @property
    def faults(self) -> list[str]:
        """The error, if any, followed by the violations."""
        return [*([self.error] if self.error else []), *self.violations]


@dataclass(frozen=True, eq=False)
class StressTask:
    """One policy to run, or one bound to prove, on the scenario of one seed."""

    loaded: LoadedDesign | None
    """None for a hostile scenario, which depends only on the seed."""
    seed: int
    policy: str

    def scenario(self) -> Scenario:
        return draw(self.loaded, self.seed) if self.loaded else hostile_scenario(self.seed)


def perform(task: StressTask) -> RunResult:
    """Carry out a task. An exception is returned as the result's `error`, so that the other runs go on."""
    scenario = None
    try:
        scenario = task.scenario()
        if task.loaded and task.policy == BOUND:
            return RunResult(figures={"bound": hindsight_bound(scenario, task.loaded.design.solver.bound_work)})
        return _checked_result(task, scenario)
    except Exception as error:
        return RunResult(error=f"{type(error).__name__}: {error}", drawn=scenario is not None)


def bound_violations(makespan: float, bound: float) -> list[str]:
    """Return a violation if the makespan is below the hindsight bound, and otherwise an empty list."""
    return [f"hindsight bound: the makespan {makespan:.12g} is below the bound {bound:.12g}"] * (makespan < bound)


def _checked_result(task: StressTask, scenario: Scenario) -> RunResult:
    checked, figures = run_checked(scenario, task.policy), {}
    violations = checked.violations[:_MAX_VIOLATIONS_KEPT]
    if (run := checked.run) and task.loaded:
        figures = _figures(run) | _backlog_growth(run, to_ticks(task.loaded.design.arrivals_end))
    elif run:
        violations += bound_violations(run.trace.makespan, hindsight_bound(scenario, _HOSTILE_BOUND_WORK))
    reports = [report.to_document() for report in checked.reports]
    return RunResult(figures=figures, violations=violations, error=checked.error, reports=reports)


def _figures(run: Replay) -> dict[str, float]:
    """Return the run's metrics. None of them depends on the wall clock, so they are the same under any load."""
    summary = run.summary
    return {
        "makespan": summary["makespan"],
        "weighted_tardiness": summary["weighted_tardiness"],
        "late_orders": summary["orders"]["late"],
        "flow_time": summary["flow_time"]["mean"],
        "flow_time_p90": summary["flow_time"]["p90"],
        "utilisation": round(100 * summary["utilisation"], 2),
        "setup_time": summary["time"]["setup"],
        "head_change_time": summary["time"]["head_change"],
        "orders_moved": summary["orders_moved"],
        "solve_work": summary["solves"]["work"],
    }


def _backlog_growth(run: Replay, until: int) -> dict[str, float]:
    """Return the slope of the number of open orders up to the tick `until`, in percent of the arrival rate.

    The first quarter of the time is left out, to let the shop settle. The result is empty if no order arrives later.
    """
    ends = {completion.order: completion.end for completion in run.completions}
    orders = RunFacts(run.plant, run.events).orders
    came = np.sort([known.releases[0][0] for known in orders.values()])
    left = np.sort([min(known.cancelled, ends.get(name, known.cancelled)) for name, known in orders.items()])
    times = np.linspace(_SETTLING_SHARE * until, until, 200)
    arrived, departed = (np.searchsorted(moments, times, side="right") for moments in (came, left))
    if arrived[0] == arrived[-1]:
        return {}
    # The least-squares slopes are computed in whole numbers, so that every computer gives the same result.
    centred = 2 * np.arange(len(times)) - (len(times) - 1)
    return {"backlog_growth": round(100 * int(centred @ (arrived - departed)) / int(centred @ arrived), 3)}
